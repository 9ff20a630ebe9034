"""`pnc relay`: the relay as a program."""

import argparse
from typing import Any

from .._errors import JobError
from ._experiment import add_dwell_option, dwell_seconds, links_in_turn
from ._radio_options import link_for_radio
from ._station import add_station_options, run_stations
from ._supervision import obey_supervisor
from ._turns import Turns


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Without --dwell it runs until Ctrl-C."
    add_dwell_option(parser)
    add_station_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    obey_supervisor(args)
    dwell, link = dwell_seconds(args), link_for_radio(args)
    turns = Turns(links := links_in_turn(link, args.link_scheme), dwell)
    status = run_stations(args, link, {"relay": turns.relay}, turns=turns)["relay"]
    if dwell and turns.finished < len(links):
        if status["interrupted"]:
            raise KeyboardInterrupt
        cause = f"after {turns.finished} of {len(links)} steps"
        if status["step_start"] is None:
            cause = f"before the link came up, without {status['missing'] or 'any frame'}"
        raise JobError(f"the time was up {cause}", status)
    if not args.json:
        print(f"Relayed {status['frames_relayed']:,} frames in {status['rounds']:,} rounds.")
    return status
