"""What `pnc relay` and `pnc node` share: a radio, a status line, a log and recordings."""

import argparse
import json
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from .._errors import InputError, JobError
from .._plugins import blame, is_own
from .._text import number
from ..phy import LinkConfig
from ._live_settings import LiveSettings
from ._options import add_link_options
from ._overload import Overload
from ._radio_options import add_radio_options, ports_from
from ._snapshots import Snapshots, Status
from ._status_line import StatusLine
from ._supervision import add_supervision_option
from ._turns import Turns


def add_station_options(parser: argparse.ArgumentParser) -> None:
    add_radio_options(parser)
    group = parser.add_argument_group("monitoring")
    group.add_argument("--log", metavar="FILE", help="append the status to FILE, as lines of JSON")
    group.add_argument(
        "--interval",
        metavar="SECONDS",
        help="the time between status lines (default 1; 0.25 of air time with --load or --dwell)",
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
    *,
    more: Mapping[str, Callable[[], Status]] | None = None,
    turns: Turns | None = None,
) -> dict[str, dict[str, Any]]:
    """Run until a station ends, the time is up or Ctrl-C. Returns each role's last status.

    `makers` make the stations, by role. `check` is called now and then, and may raise to stop them.
    `more` give further keys of each role's status. `turns` set the scheme, if this is the relay.
    """
    paced = any(vars(args).get(name) is not None for name in ("load", "dwell"))
    usual = 0.25 if paced else 1
    interval = number("--interval", usual if args.interval is None else args.interval, 0.01, 3600)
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

        def status_of(role: str) -> Status:
            own = turns.status() if turns else more[role]() if more else {}
            return {**stations[role].status(), **own}

        def after_round(role: str) -> None:
            snapshots.after_round(role, bool(turns and turns.after_round()))

        rounds = max(round(interval * link.sample_rate / link.round_samples), 1) if paced else None
        snapshots = Snapshots(link, {role: partial(status_of, role) for role in makers}, rounds)
        for role, station in stations.items():
            station.after_each_round(partial(after_round, role))
        appliers: dict[str, Callable[[str], None] | None] = {
            "--scheme": turns.change if turns else None,
            "--tx-gain": partial(_change_gain, radio, "transmitter"),
            "--rx-gain": partial(_change_gain, radio, "receiver"),
        }

        def say(text: str) -> None:
            nonlocal line
            line.close()
            print(f"pnc: {text}", file=sys.stderr, flush=True)
            line = StatusLine(sys.stderr)

        settings = LiveSettings(args, appliers, say, lambda text: line.warn(text))
        latest: dict[str, Status] = {}

        def report(now: Status | None) -> None:
            nonlocal due
            if not (taken := snapshots.collect(now)):
                return
            for status in taken:
                latest[role := status["role"]] = status
                status |= _radio_status(ports[role][0])
                if role == first and (warning := overload.warning(status)):
                    line.warn(warning)
                status["sustainable_rate"] = overload.sustainable_rate
                log(json.dumps(status))
            line.show(*latest.values())
            # Where the rounds set the pace, the clock stands in only if they stop.
            due = time.monotonic() + interval * (2 if paced else 1)

        def final(interrupted: bool) -> dict[str, Status]:
            report({"stopped": True})
            return {role: status | {"interrupted": interrupted} for role, status in latest.items()}

        def is_done() -> bool:
            # A radio's blocks may outlast a node that has ended.
            return any(
                station.ended or station.status()["samples"] >= seconds * link.sample_rate
                for station in stations.values()
            )

        def is_over() -> bool:
            check()
            changes = settings.poll()
            report({"changes": changes} if changes else {} if time.monotonic() >= due else None)
            return is_done()

        try:
            run_until(top, is_over, quiet=True)
            last = final(interrupted=False)
        except KeyboardInterrupt:
            return final(interrupted=True)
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


def _change_gain(radio: Any, side: str, gain: str) -> None:
    if not radio.adjustable:
        raise InputError(f"the radio {type(radio).__name__} has no gain to set")
    with blame(radio, "change_gain"):
        radio.change_gain(side, gain)


def _radio_status(radio: Any) -> Status:
    return asdict(_asked(radio, "mishaps")) | {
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
