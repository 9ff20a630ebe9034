"""`pnc goodput`: what each scheme carries, over SNR or any other setting."""

import argparse
from typing import Any

from .._errors import InputError
from .._text import bare
from ..phy import SCHEMES, LinkConfig, combines, scheme_object
from ._channel_options import add_channel_options
from ._options import add_link_options, is_adaptive, link_settings
from ._study import Options, add_study_options, run_study, sweep_settings

_USUAL = {"schemes": "auto,df-three-slot,df-routing", "snr_db": "5:30:5", "waveform": "ofdm"}
_SWEEP: Options = {
    "--scheme": (
        "schemes",
        "LIST",
        f"the schemes to compare: {', '.join(SCHEMES)}, FILE.py:Class or all "
        f"(default {_USUAL['schemes']})",
    ),
    "--snr": ("snr_db", "LIST", "Es/N0 in dB: 20,25,30 or START:STOP:STEP (default 5:30:5)"),
    "--rounds": ("blocks", "N", "rounds to measure at each point (default 200)"),
    "--traffic": (
        "traffic",
        "A:B",
        "the ratio in which the nodes offer data, such as 10:1 or 1:0 (default: each all it can)",
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_options(parser, _SWEEP)
    add_link_options(parser, without=("--scheme",))
    add_channel_options(parser, without=("--snr",))


def run(args: argparse.Namespace) -> dict[str, Any]:
    from ..lab import GoodputResults, Sweep, run_goodput_sweep

    link = link_settings(args)
    settings: dict[str, Any] = {**_USUAL}
    settings |= {name: link.pop(name) for name in ("modulation", "waveform") if name in link}
    settings |= sweep_settings(args, _SWEEP, settings["waveform"])
    if bare(settings["schemes"]) == "all":
        steered = link.get("shared_clock", settings["channel"].shared_clock)
        settings["schemes"] = [s for s in SCHEMES if steered or not combines(scheme_object(s))]
    vary = settings.get("vary", {})
    for name in vary.keys() & {"code-rate", "packet-bytes"}:  # which fix a link, also when varied
        setattr(args, f"link_{name.replace('-', '_')}", vary[name][0])
    if bare(settings["waveform"]) == "ideal":
        raise InputError("goodput needs real frames: use waveform ofdm or flat, or pnc capacity")
    oldest = min(vary.get("air-version", [link.get("air_version", LinkConfig.air_version)]))
    usual = LinkConfig(waveform=settings["waveform"], air_version=oldest)
    link["adaptive"] = is_adaptive(args, usual.can_adapt)  # users' schemes too, to be fair
    return run_study(args, run_goodput_sweep, Sweep(**settings, link=link), GoodputResults.measures)
