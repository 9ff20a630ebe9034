"""`pnc capacity`: sum rate and outage with ideal codes."""

import argparse
from typing import Any

from .._text import bare
from ._channel_options import add_channel_options
from ._study import Options, add_study_options, run_study, sweep_settings

_SWEEP: Options = {
    "--scheme": (
        "schemes",
        "LIST",
        "the schemes to compare, or FILE.py:Class (default all that have a formula)",
    ),
    "--snr": ("snr_db", "LIST", "Es/N0 in dB: 20,25,30 or START:STOP:STEP (default 0:40:5)"),
    "--outage-at": (
        "outage_at",
        "BITS",
        "a direction is in outage below this rate, in bits a channel use (default 1)",
    ),
    "--precision": (
        "precision",
        "PART",
        "stop a point once its 95%% confidence intervals are within this fraction (default 5%%)",
    ),
    "--max-blocks": ("max_blocks", "N", "stop a point after this many fades (default 10M)"),
    "--blocks": ("blocks", "N", "draw exactly this many fades"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_options(parser, _SWEEP, "sum-rate (default) or outage")
    add_channel_options(parser, without=("--snr",))


def run(args: argparse.Namespace) -> dict[str, Any]:
    from ..lab import CapacityResults, Sweep, run_capacity_sweep, schemes_with_formula

    settings = {"snr_db": "0:40:5", **sweep_settings(args, _SWEEP, "ideal")}
    if bare(settings.get("schemes", "all")) == "all":
        settings["schemes"] = schemes_with_formula()
    return run_study(args, run_capacity_sweep, Sweep(**settings), CapacityResults.measures)
