"""`pnc ber`: error rates, over SNR or any other setting."""

import argparse
from dataclasses import replace
from typing import Any

from .._errors import InputError
from ..phy import CODE_RATES, SCHEMES
from ._channel_options import add_channel_options, channel_words
from ._options import add_link_options, link_settings, link_words
from ._study import OUTPUT, Options, add_study_options, measured, run_study, sweep_settings

_SWEEP: Options = {
    "--modulation": (
        "modulation",
        "NAME",
        "the constellation, a codebook file or a file of points (default 16qam)",
    ),
    "--scheme": (
        "schemes",
        "LIST",
        f"the schemes to compare: {', '.join(SCHEMES)}, FILE.py:Class or all (default latin)",
    ),
    "--snr": ("snr_db", "LIST", "Es/N0 in dB: 20,25,30 or START:STOP:STEP (default 10:40:5)"),
    "--waveform": (
        "waveform",
        "NAME",
        "ideal (default) is the paper's model, with perfect channel knowledge; flat and ofdm "
        "send real frames and estimate the channel",
    ),
    "--precision": (
        "precision",
        "PART",
        "stop a point once its 95%% confidence interval is within this fraction of its BER "
        "(default 5%%)",
    ),
    "--max-blocks": (
        "max_blocks",
        "N",
        "stop a point after this many fading blocks (default 10M; coded or flat 20k, ofdm 500)",
    ),
    "--blocks": ("blocks", "N", "run exactly this many fading blocks, or rounds on flat and ofdm"),
    "--block-symbols": (
        "block_symbols",
        "N",
        "symbols that share one fade, on ideal (default 16; 4096 with a code)",
    ),
    "--csi-error": (
        "csi_error",
        "DB",
        "on ideal: the mean square error of the receivers' channel estimates, such as -20",
    ),
}
_CODE_RATE: Options = {
    "--code-rate": (
        "link_code_rate",
        "RATE",
        f"the code rate: {', '.join(CODE_RATES)} (default 1, uncoded; 3/4 with --code)",
    )
}
_WITH_PAPER = ("--snr", "--seed", "--precision", "--max-blocks", "--blocks")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    output = add_study_options(
        parser,
        _SWEEP | _CODE_RATE,
        "the bit, symbol, frame or relay's cluster error rate, as ber (default), ser, fer or cer",
    )
    output.add_argument(
        "--paper",
        metavar="DIR",
        help="redraw the paper's two figures, with every scheme, in this folder",
    )
    add_link_options(parser, without=(*_SWEEP, "--code-rate", "--adaptive"))
    add_channel_options(parser, without=("--snr",))


def run(args: argparse.Namespace) -> dict[str, Any]:
    from ..lab import MEASURES, Sweep, run_sweep

    settings = sweep_settings(args, _SWEEP, args.waveform or "ideal")
    if args.paper is not None:
        return _paper(args, settings)
    return run_study(args, run_sweep, Sweep(**settings, link=link_settings(args)), MEASURES)


def _paper(args: argparse.Namespace, settings: dict[str, Any]) -> dict[str, Any]:
    from ..lab import PAPER_PRECISION, PAPER_SETTINGS, Sweep, comparison, redraw_paper, run_sweep

    options = [option for option, (name, _, _) in _SWEEP.items() if name in settings]
    shared = (*OUTPUT, "--vary", "--equal-energy")
    options += [option for option in shared if getattr(args, option[2:].replace("-", "_"))]
    options += [word.partition("=")[0] for word in (*link_words(args), *channel_words(args))]
    if fixed := [option for option in options if option not in _WITH_PAPER]:
        raise InputError(f"--paper has its own settings and files: leave out {fixed[0]}")
    base = Sweep(**PAPER_SETTINGS | settings)
    if args.precision is None and args.blocks is None:
        base = replace(base, precision=PAPER_PRECISION)
    found = redraw_paper(args.paper, base, lambda sweep, out: measured(args, run_sweep, sweep, out))
    if not args.json:
        print(f"{comparison(found)}\nThe figures and their data are in {args.paper}")
    points = [
        {"channel": channel, "modulation": modulation, **point}
        for (channel, modulation), results in found.items()
        for point in results.to_dict()["points"]
    ]
    return {"points": points, "folder": args.paper}
