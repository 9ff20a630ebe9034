"""`pnc check`: measures a radio set-up, and says what to change."""

import argparse
import inspect
import shlex
import sys
import time
from contextlib import ExitStack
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
    radio_from,
    radio_settings,
    radio_words,
)

if TYPE_CHECKING:
    from ..radio import Radio
    from ..radio.check import Bench, Survey

_PICTURES = ("png", "pdf", "svg")
_SILENT_DRIVER = 120  # seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "By itself it measures the radio's own test bursts. Between two stations, run --send at "
        "one and --listen at the other. The transmit gain starts at its lowest, and --tx-gain is "
        "the most that it may reach."
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--send", action="store_true", help="only send test bursts")
    mode.add_argument(
        "--listen", action="store_true", help="only measure the test bursts of another station"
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
        help="relay (default), a or b: selects the table of --config, and the role on pnc air",
    )
    parser.add_argument("--plot", metavar="FILE", help="save a picture: .png, .pdf or .svg")
    parser.add_argument("--record", metavar="DIR", help="save the measured samples, as SigMF")
    add_radio_options(parser)
    add_link_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    role, seconds = choice("role", args.role, STATIONS), number("--duration", args.duration, 0, 1e6)
    link = link_for_radio(args)
    _refuse_early(args, link)
    from ..radio import RADIOS, RecordingWriter
    from ..radio.check import Bench, Procedure

    kind, given = RADIOS.find(args.radio), radio_settings(args)
    if args.frequency is None and "frequency" not in given and kind is not RADIOS.find("air"):
        raise InputError("pnc check needs a frequency (--frequency) on which you may transmit")
    # Without a lead-in, the start of a burst shows how long the transmitter takes to come on.
    changes: dict[str, Any] = {"lead_in": 0} | ({"tx_gain": None} if kind.adjustable else {})
    if "frequency" not in inspect.signature(kind).parameters and kind is not RADIOS.find("air"):
        args = argparse.Namespace(**vars(args) | {"frequency": None})
    with ExitStack() as stack:
        if args.record is not None:
            path = Path(args.record, "check_rx")
            recording = stack.enter_context(RecordingWriter(path, link, "check_rx"))
        radio, bench = radio_from(args, link, role, **changes), Bench(link)
        procedure = Procedure(link, radio, bench, given.get("tx_gain"), _say)
        if args.send:
            bench.follow(procedure.send(seconds))
            return _send(link, radio, bench)
        if args.listen:
            _say(f"listening for up to {seconds:g} s")
        bench.follow(procedure.listen(seconds) if args.listen else procedure.loop_back())
        _stream(radio, bench)
        if args.record is not None:
            recording.write(procedure.survey.last.samples)
    return _report(args, link, radio, procedure.survey, given)


def _refuse_early(args: argparse.Namespace, link: LinkConfig) -> None:
    from ..radio.check import lead_in_seconds

    lead_in_seconds(radio_settings(args).get("lead_in"))
    if link.waveform != "ofdm":
        raise InputError("pnc check needs the ofdm waveform, as real radios do")
    if args.send and (args.plot is not None or args.record is not None):
        raise InputError("--send measures nothing: give --plot and --record where you --listen")
    if args.plot is not None:
        choice("type of picture", Path(args.plot).suffix[1:], _PICTURES)
        check_writable(args.plot)


def _stream(radio: "Radio", bench: "Bench") -> None:
    from gnuradio import gr

    from ..blocks.runtime import run_until

    top = gr.top_block("check")
    top.connect(radio, bench, radio)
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


def _send(link: LinkConfig, radio: "Radio", bench: "Bench") -> dict[str, Any]:
    try:
        _stream(radio, bench)
    except KeyboardInterrupt:
        _say("stopped")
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
