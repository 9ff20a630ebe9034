"""`pnc relay`: the relay as a program."""

import argparse
from typing import Any

from ._radio_options import link_for_radio
from ._station import add_station_options, run_stations
from ._supervision import obey_supervisor


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It runs until Ctrl-C."
    add_station_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    obey_supervisor(args)
    link = link_for_radio(args)
    from ..blocks import relay

    status = run_stations(args, link, {"relay": lambda: relay(link)})["relay"]
    if not args.json:
        print(f"Relayed {status['frames_relayed']:,} frames in {status['rounds']:,} rounds.")
    return status
