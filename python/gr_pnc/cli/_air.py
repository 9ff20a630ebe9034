"""`pnc air`: the simulated air as a server."""

import argparse
import sys
from contextlib import closing, suppress
from functools import partial
from typing import Any

from .._text import integer, number
from ..radio.net import AIR_ADDRESS
from ._channel_options import add_channel_options, channel_from
from ._experiment import with_first_scheme
from ._live_settings import LiveSettings
from ._options import add_link_options, link_from, link_words
from ._supervision import add_supervision_option, obey_supervisor

# The options that may change in the settings file, and where the parser keeps them.
_LIVE = {"--snr": "air_snr_db", "--downlink-snr": "air_downlink_snr_db"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It runs until Ctrl-C. Without link options it adopts those of the first station to join."
    )
    parser.add_argument(
        "--air",
        default=AIR_ADDRESS,
        metavar="ADDRESS",
        help="where to listen: PORT, HOST:PORT or ipc://PATH (default %(default)s)",
    )
    parser.add_argument(
        "--wall-clock",
        nargs="?",
        const="1",
        metavar="SPEED",
        help="run at SPEED times real time (default 1) without waiting, and drop late bursts",
    )
    parser.add_argument(
        "--stations", default="3", metavar="N", help="start when N stations have joined (default 3)"
    )
    parser.add_argument(
        "--drop-after",
        default="10",
        metavar="SECONDS",
        help="drop a station that is silent for this long (default 10); it may join again",
    )
    add_supervision_option(parser)
    add_link_options(parser)
    add_channel_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    from ..radio.air import Air, AirServer, AirSettings

    obey_supervisor(args)
    channel, current = channel_from(args), with_first_scheme(args)
    link = link_from(current, streaming=channel.streaming, shared_clock=channel.shared_clock)
    channel.check(link)
    speed = args.wall_clock
    settings = AirSettings(
        channel_for=lambda joined: channel_from(current, joined.waveform),
        link=link,
        adopt=not link_words(args),
        speed=None if speed is None else number("--wall-clock", speed, 1e-3, 1e3),
        wait_for=integer("--stations", args.stations, 1, 3),
        drop_after=number("--drop-after", args.drop_after, 0.5, 3600),
    )

    def change(name: str, text: str) -> None:
        channel_from(argparse.Namespace(**vars(current) | {name: text})).check(link)
        setattr(current, name, text)
        server.adjust()

    def say_when(text: str) -> None:
        _say(f"{text}, after {server.counts['samples']:,} samples")

    appliers = {option: partial(change, name) for option, name in _LIVE.items()}
    edits = LiveSettings(
        args, {**appliers, "--scheme": None}, say_when, lambda text: _say(f"warning: {text}")
    )
    with closing(AirServer(args.air, settings, _say)) as server, suppress(KeyboardInterrupt):
        Air(link, channel).warm_up()
        _say(f"listening at {server.address}")
        while True:
            server.serve()
            edits.poll()
    counts = server.counts
    print(
        f"{counts['samples']:,} samples, {counts['joins']} joins, {counts['refusals']} refusals, "
        f"{counts['drops']} stations dropped, {counts['bad_messages']} bad messages"
    )
    return {"address": server.address, **counts}


def _say(line: str) -> None:
    print(f"air: {line}", file=sys.stderr, flush=True)
