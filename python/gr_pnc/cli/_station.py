"""What `pnc relay` and `pnc node` share: a radio, a status line, a log and recordings."""

import argparse
import json
import sys
import time
from collections.abc import Callable, Iterator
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
from ._radio_options import add_radio_options, radio_from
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


def run_station(
    args: argparse.Namespace,
    link: LinkConfig,
    role: str,
    make_station: Callable[[], Any],
    check: Callable[[], None] = lambda: None,
) -> dict[str, Any]:
    """Run until the station ends, the time is up or Ctrl-C. Returns the last status.

    `check` is called now and then, and may raise to stop the station.
    """
    interval = number("--interval", args.interval, 0.01, 3600)
    seconds = float("inf") if args.duration is None else number("--duration", args.duration, 0)
    from gnuradio import gr

    from ..blocks.runtime import run_until
    from ..radio.recordings import recording_sink

    with _log_file(args.log) as log:
        # The radio first, so that a wrong setting is refused before anything is compiled.
        radio = radio_from(args, link, role)
        top, station, line = gr.top_block(role), make_station(), StatusLine(sys.stderr)
        top.connect(radio, station, radio)
        if args.record is not None:
            for block, name in (radio, f"{role}_rx"), (station, f"{role}_tx"):
                sink = recording_sink(Path(args.record, name), link, name, args.frequency)
                top.connect(block, sink)
        if unseen := " and ".join(name for name in radio.uncounted if name != "late"):
            print(f"pnc: this driver does not report {unseen}; watch slips", file=sys.stderr)
        due, overload = 0.0, Overload(link, role)

        def report() -> dict[str, Any]:
            status = {"version": LOG_VERSION, "time": time.time(), **station.status()}
            status |= asdict(_asked(radio, "mishaps"))
            status["waiting_for"] = _asked(radio, "waiting_for")
            status["uncounted"] = list(radio.uncounted)
            if warning := overload.warning(status):
                line.warn(warning)
            status["sustainable_rate"] = overload.sustainable_rate
            line.show(status)
            log(json.dumps(status))
            return status

        def is_over() -> bool:
            nonlocal due
            check()
            if time.monotonic() >= due:
                due = time.monotonic() + interval
                report()
            # A radio's blocks may outlast a node that has ended.
            return station.ended or station.status()["samples"] >= seconds * link.sample_rate

        try:
            run_until(top, is_over, quiet=True)
            last = {**report(), "interrupted": False}
        except KeyboardInterrupt:
            return {**report(), "interrupted": True}
        finally:
            line.close()
    # A driver's block only logs its failure, and ends the stream.
    if radio.adjustable and not station.ended and last["samples"] < seconds * link.sample_rate:
        raise JobError("the radio has stopped delivering samples: is it still connected?", last)
    return last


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
