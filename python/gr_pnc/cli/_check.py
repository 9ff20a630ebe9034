"""`pnc check`: measures a radio set-up, and says what to change."""

import argparse
import inspect
import math
import shlex
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError, JobError
from .._files import check_writable
from .._text import choice, number
from .._verdicts import conclude
from ..phy import STATIONS, LinkConfig
from ._options import add_link_options
from ._radio_options import (
    add_radio_options,
    link_for_radio,
    ports_from,
    radio_from,
    radio_settings,
    radio_words,
    roles_from,
)

if TYPE_CHECKING:
    from ..radio import Radio
    from ..radio.check import Bench, Survey
    from ._radio_options import Port

_PICTURES = ("png", "pdf", "svg")
_SILENT_DRIVER = 120  # seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "By itself it measures the radio's own test bursts. Between two stations, run --send at "
        "one and --listen at the other. The transmit gain starts at its lowest, and --tx-gain is "
        "the most that it may reach. Only the tones of --phase are sent at --tx-gain itself."
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--send", action="store_true", help="only send test bursts")
    mode.add_argument(
        "--listen", action="store_true", help="only measure the test bursts of another station"
    )
    parser.add_argument(
        "--phase",
        action="store_true",
        help="measure the phase between the nodes, for steering: --send at both, and --listen "
        "at the relay; --role a,b implies it, and needs no relay",
    )
    parser.add_argument(
        "--duration",
        default="60",
        metavar="SECONDS",
        help="how long --send sends, or --listen waits (default 60)",
    )
    parser.add_argument(
        "--role",
        default="relay",
        metavar="NAME",
        help="relay (default), a, b or a,b: selects the table of --config, and the role on pnc air",
    )
    parser.add_argument("--plot", metavar="FILE", help="save a picture: .png, .pdf or .svg")
    parser.add_argument("--record", metavar="DIR", help="save the measured samples, as SigMF")
    add_radio_options(parser)
    add_link_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    roles = roles_from("role", args.role, STATIONS)
    seconds, link = number("--duration", args.duration, 0, 1e6), link_for_radio(args)
    _refuse_early(args, link, roles)
    from ..radio import RADIOS

    kind, given = RADIOS.find(args.radio), radio_settings(args)
    if args.frequency is None and "frequency" not in given and kind is not RADIOS.find("air"):
        raise InputError("pnc check needs a frequency (--frequency) on which you may transmit")
    if "frequency" not in inspect.signature(kind).parameters and kind is not RADIOS.find("air"):
        args = argparse.Namespace(**vars(args) | {"frequency": None})
    if args.phase or len(roles) > 1:
        return _check_phase(args, link, roles, seconds)
    return _check_station(args, link, roles[0], seconds, given)


def _check_station(
    args: argparse.Namespace, link: LinkConfig, role: str, seconds: float, given: dict[str, Any]
) -> dict[str, Any]:
    from ..radio import RADIOS
    from ..radio.check import Bench, Procedure

    # Without a lead-in, the start of a burst shows how long the transmitter takes to come on.
    changes: dict[str, Any] = {"lead_in": 0}
    changes |= {"tx_gain": None} if RADIOS.find(args.radio).adjustable else {}
    with _recording(args, link) as record:
        radio, bench = radio_from(args, link, role, **changes), Bench(link)
        procedure = Procedure(link, radio, bench, given.get("tx_gain"), _say)
        if args.send:
            bench.follow(procedure.send(seconds))
            return _send(link, {bench: (radio, 0)})
        if args.listen:
            _say(f"listening for up to {seconds:g} s")
        bench.follow(procedure.listen(seconds) if args.listen else procedure.loop_back())
        _stream({bench: (radio, 0)})
        record(procedure.survey.last.samples)
    return _report(args, link, radio, procedure.survey, given)


def _check_phase(
    args: argparse.Namespace, link: LinkConfig, roles: list[str], seconds: float
) -> dict[str, Any]:
    from ..lab import save_figure
    from ..radio import check

    with _recording(args, link) as record:
        ports = {check.Bench(link): port for port in ports_from(args, link, roles)}
        meter, first = check.PhaseMeter(link), next(iter(ports))
        for bench, role in zip(ports, roles, strict=True):
            if args.send or bench is not first:
                bench.follow(check.send_tone(link, bench, role, seconds if args.send else math.inf))
        if args.send:
            _say(f"sending the tone of {' and of '.join(map(str.upper, roles))}")
            return _send(link, ports)
        _say(f"waiting up to {seconds:g} s for both nodes' tones")
        first.follow(meter.listen(first, seconds, None if args.listen else roles[0]))
        _stream(ports)
        record(meter.samples)
    errors = ports[first][0].mishaps()
    found = [*check.phase_findings(meter.result), *check.stream_findings(errors)]
    print(*found, sep="\n")
    if args.plot is not None:
        save_figure(args.plot, check.draw_phase(link, meter))
    return conclude(found, **check.phase_figures(meter.result), **asdict(errors))


def _refuse_early(args: argparse.Namespace, link: LinkConfig, roles: list[str]) -> None:
    from ..radio.check import lead_in_seconds

    lead_in_seconds(radio_settings(args).get("lead_in"))
    if link.waveform != "ofdm":
        raise InputError("pnc check needs the ofdm waveform, as real radios do")
    if args.phase and len(roles) == 1 and not (args.listen or (args.send and roles != ["relay"])):
        raise InputError(
            "--phase needs --role a,b; or --send with --role a and --role b, and --listen at the "
            "relay"
        )
    if args.listen and len(roles) > 1:
        raise InputError("--listen takes one channel: give --role a or b, and its --subdev")
    if args.send and (args.plot is not None or args.record is not None):
        raise InputError("--send measures nothing: give --plot and --record where you --listen")
    if args.plot is not None:
        choice("type of picture", Path(args.plot).suffix[1:], _PICTURES)
        check_writable(args.plot)


@contextmanager
def _recording(args: argparse.Namespace, link: LinkConfig) -> Iterator[Callable[[Any], object]]:
    """Gives the function that takes the measured samples."""
    from ..radio import RecordingWriter

    if args.record is None:
        yield lambda samples: None
        return
    with RecordingWriter(Path(args.record, "check_rx"), link, "check_rx") as recording:
        yield recording.write


def _stream(ports: "dict[Bench, Port]") -> None:
    """Until the first bench's script has ended."""
    from gnuradio import gr

    from ..blocks.runtime import run_until

    top = gr.top_block("check")
    for bench, port in ports.items():
        top.connect(port, bench, port)
    bench, (radio, _) = next(iter(ports.items()))
    heard, since = 0, time.monotonic()

    def is_over() -> bool:
        nonlocal heard, since
        if bench.heard > heard or radio.waiting_for():
            heard, since = bench.heard, time.monotonic()
            radio.mishaps()  # some radios count only while they are asked
        return bench.ended or time.monotonic() > since + _SILENT_DRIVER

    run_until(top, is_over)
    if not bench.ended:
        raise JobError(f"the radio delivered {bench.heard:,} samples, and then no more")


def _send(link: LinkConfig, ports: "dict[Bench, Port]") -> dict[str, Any]:
    try:
        _stream(ports)
    except KeyboardInterrupt:
        _say("stopped")
    bench, (radio, _) = next(iter(ports.items()))
    seconds = bench.heard / link.sample_rate
    print(f"Sent test bursts for {seconds:.1f} s.")
    gain = radio.transmitter.gain if radio.adjustable else None
    return {"seconds": seconds, "tx_gain": gain, **asdict(radio.mishaps())}


def _report(
    args: argparse.Namespace,
    link: LinkConfig,
    radio: "Radio",
    survey: "Survey",
    given: dict[str, Any],
) -> dict[str, Any]:
    from ..lab import save_figure
    from ..radio.check import draw, figures, findings, settings

    hertz, errors = number("the frequency", given.get("frequency", 0)), radio.mishaps()
    found, seen = findings(link, survey, given, hertz, errors), figures(link, survey)
    print(*found, sep="\n")
    options = radio_words(args.radio, settings(link, survey, given, hertz))
    if seen["heard"]:
        print(f"Use: {shlex.join(options)}")
    if args.plot is not None:
        save_figure(args.plot, draw(link, survey))
    return conclude(found, options=options, **seen, **asdict(errors))


def _say(line: str) -> None:
    print(f"check: {line}", file=sys.stderr, flush=True)
