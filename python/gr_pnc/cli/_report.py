"""`pnc report`: an experiment's steps from the stations' logs, afterwards or live."""

import argparse
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._errors import InputError, JobError
from .._files import check_writable
from ..lab import Logs, Report, check_plot_path, report_figure, save_figure, station_table

_REFRESH = 0.5  # seconds
_SILENT = 5.0  # seconds without a new line, from which the view says so


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs", nargs="+", metavar="LOG", help="a station's log, or a folder of *.log and *.jsonl"
    )
    parser.add_argument("--csv", metavar="FILE", help="write a row for each step")
    parser.add_argument("--plot", metavar="FILE", help="draw the run over time: .png, .pdf or .svg")
    parser.add_argument(
        "--follow",
        action="store_true",
        help="show all three stations as their logs grow, until they stop or Ctrl-C; then report",
    )


def run(args: argparse.Namespace) -> dict[str, Any]:
    _check_outputs(args)
    logs = Logs(args.logs)
    if args.follow:
        show = live_view(logs)
        with suppress(KeyboardInterrupt):
            while not show():
                time.sleep(_REFRESH / 5)
    logs.read()
    report = Report.of(logs)
    try:
        if args.csv is not None:
            report.save_csv(args.csv)
        if args.plot is not None:
            save_figure(args.plot, report_figure(report))
    except JobError as error:
        raise JobError(str(error), report.to_dict()) from None
    finally:  # last, so that a closed pipe costs no file
        result = shown(args, report)
    return result


def _check_outputs(args: argparse.Namespace) -> None:
    outputs = [Path(name).expanduser().resolve() for name in (args.csv, args.plot) if name]
    inputs = {Path(name).expanduser().resolve() for name in args.logs}
    in_folder = (p for p in outputs if p.parent in inputs and p.suffix in (".log", ".jsonl"))
    if len({*outputs} - inputs) < len(outputs) or any(in_folder):
        raise InputError("--csv and --plot each need a file of their own, which is not a log")
    if args.plot is not None:
        check_plot_path(args.plot)
    if args.csv is not None:
        check_writable(args.csv)


def shown(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    """Print the warnings and the table. Returns what `--json` prints in its place."""
    for warning in report.warnings:
        print(f"pnc: warning: {warning}", file=sys.stderr)
    if not args.json:
        print(report)
    return report.to_dict()


def live_view(logs: Logs) -> Callable[[], bool]:
    """Gives the function that refreshes it now and then, and says whether all have stopped.

    On a terminal it is redrawn. Elsewhere it is printed when it changes.
    """
    news: dict[str, tuple[float, float]] = {}  # each station's last time, and when we saw it
    due, before = 0.0, list[str]()

    def refresh() -> bool:
        nonlocal due, before
        if (now := time.monotonic()) < due:
            return False
        logs.read()
        for role, lines in logs.lines.items():
            if role not in news or news[role][0] != lines[-1].time:
                news[role] = lines[-1].time, now
        silent = {role: now - seen for role, (_, seen) in news.items() if now - seen > _SILENT}
        rows = station_table(logs, silent).splitlines()
        steps = str(Report.of(logs)).splitlines()[1:] if logs.lines else logs.warnings[:3]
        if sys.stderr.isatty():
            size = shutil.get_terminal_size()
            rows += ["", *steps[:1], *steps[1:][-max(size.lines - len(rows) - 4, 1) :]]
            rows = [row[: size.columns - 1] for row in rows]
            print("\033[A" * len(before) + "\033[J" + "\n".join(rows), file=sys.stderr, flush=True)
        elif (rows := [*rows, *steps, ""]) != before:
            print("\n".join(rows), file=sys.stderr, flush=True)
        # Long logs take time, which the stations on this computer need more.
        before, due = rows, now + max(_REFRESH, 10 * (time.monotonic() - now))
        return bool(logs.lines) and all(lines[-1].stopped for lines in logs.lines.values())

    return refresh
