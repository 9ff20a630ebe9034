"""What `pnc relay` and `pnc node` share: a radio, a status line, a log and recordings."""

import argparse
import json
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .._errors import InputError, JobError
from .._plugins import blame, is_own
from .._text import number
from ..phy import LinkConfig
from ._options import add_link_options
from ._overload import Overload
from ._radio_options import add_radio_options, ports_from
from ._status_line import StatusLine
from ._supervision import add_supervision_option

LOG_VERSION = 1


def add_station_options(parser: argparse.ArgumentParser) -> None:
    add_radio_options(parser)
    group = parser.add_argument_group("monitoring")
    group.add_argument("--log", metavar="FILE", help="append the status to FILE, as lines of JSON")
    group.add_argument(
        "--interval",
        default="1",
        metavar="SECONDS",
        help="the time between status lines (default 1)",
    )
    group.add_argument(
        "--record", metavar="DIR", help="record the transmitted and received samples, as SigMF"
    )
    group.add_argument("--duration", metavar="SECONDS", help="stop after this much air time")
    add_supervision_option(parser)
    add_link_options(parser)


def run_stations(
    args: argparse.Namespace,
    link: LinkConfig,
    makers: Mapping[str, Callable[[], Any]],
    check: Callable[[], None] = lambda: None,
) -> dict[str, dict[str, Any]]:
    """Run until a station ends, the time is up or Ctrl-C. Returns each role's last status.

    `makers` make the stations, by role. `check` is called now and then, and may raise to stop them.
    """
    interval = number("--interval", args.interval, 0.01, 3600)
    seconds = float("inf") if args.duration is None else number("--duration", args.duration, 0)
    from gnuradio import gr

    from ..blocks.runtime import run_until
    from ..radio.recordings import recording_sink

    with _log_file(args.log) as log:
        # The radio first, so that a wrong setting is refused before anything is compiled.
        ports = dict(zip(makers, ports_from(args, link, list(makers)), strict=True))
        stations = {role: make() for role, make in makers.items()}
        top, line = gr.top_block("_".join(makers)), StatusLine(sys.stderr)
        for role, port in ports.items():
            top.connect(port, stations[role], port)
            if args.record is not None:
                for block, name in (port, f"{role}_rx"), (stations[role], f"{role}_tx"):
                    sink = recording_sink(Path(args.record, name), link, name, args.frequency)
                    top.connect(block, sink)
        first = next(iter(makers))
        radio, due, overload = ports[first][0], 0.0, Overload(link, first)
        if unseen := " and ".join(name for name in radio.uncounted if name != "late"):
            print(f"pnc: this driver does not report {unseen}; watch slips", file=sys.stderr)

        def report(**more: bool) -> dict[str, dict[str, Any]]:
            statuses = {role: _status(stations[role], ports[role][0]) for role in makers}
            if warning := overload.warning(statuses[first]):
                line.warn(warning)
            line.show(*statuses.values())
            for status in statuses.values():
                status["sustainable_rate"] = overload.sustainable_rate
                log(json.dumps(status))
            return {role: status | more for role, status in statuses.items()}

        def is_done() -> bool:
            # A radio's blocks may outlast a node that has ended.
            return any(
                station.ended or station.status()["samples"] >= seconds * link.sample_rate
                for station in stations.values()
            )

        def is_over() -> bool:
            nonlocal due
            check()
            if time.monotonic() >= due:
                due = time.monotonic() + interval
                report()
            return is_done()

        try:
            run_until(top, is_over, quiet=True)
            last = report(interrupted=False)
        except KeyboardInterrupt:
            return report(interrupted=True)
        finally:
            line.close()
    # A driver's block only logs its failure, and ends the stream.
    if radio.adjustable and not is_done():
        cause = "the radio has stopped delivering samples: is it still connected?"
        raise JobError(cause, result_of(last))
    return last


def result_of(statuses: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """What `--json` prints: a station's status, or both nodes' by name."""
    return statuses if len(statuses) > 1 else next(iter(statuses.values()))


def _status(station: Any, radio: Any) -> dict[str, Any]:
    status = {"version": LOG_VERSION, "time": time.time(), **station.status()}
    status |= asdict(_asked(radio, "mishaps"))
    return status | {
        "waiting_for": _asked(radio, "waiting_for"),
        "uncounted": list(radio.uncounted),
    }


def _asked(radio: object, member: str) -> Any:
    with blame(radio, member) if is_own(radio, member) else nullcontext():
        return getattr(radio, member)()


@contextmanager
def _log_file(path: str | None) -> Iterator[Callable[[str], None]]:
    """Gives the function that appends a line, whole or not at all."""
    if path is None or path == "-":
        yield lambda line: print(line, flush=True) if path else None
        return
    try:
        stream = Path(path).expanduser().open("ab", buffering=0)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None

    def append(line: str) -> None:
        whole, written = f"{line}\n".encode(), 0
        try:
            while written < len(whole):
                written += stream.write(whole[written:])
        except OSError as error:
            if written:
                with suppress(OSError):
                    stream.truncate(stream.tell() - written)
            raise JobError(f"cannot write {path}: {error.strerror}") from None

    with stream:
        yield append
