"""`pnc ber`: error rates over SNR."""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._files import PathLike, check_writable
from .._text import choice
from ..phy import CODE_RATES, SCHEMES
from ._channel_options import add_channel_options, channel_from, channel_words
from ._lists import Joined, JoinedNumbers, Single
from ._options import add_link_options, link_settings, link_words

if TYPE_CHECKING:
    from ..lab import Results, Sweep

# Option: the argument of Sweep that it sets, its placeholder, its help.
_SWEEP = {
    "--modulation": ("modulation", "NAME", "the constellation, or a codebook file (default 16qam)"),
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
        "stop a point after this many fading blocks (default 10M; flat 20k, ofdm 500)",
    ),
    "--blocks": ("blocks", "N", "run exactly this many fading blocks, or rounds on flat and ofdm"),
    "--block-symbols": ("block_symbols", "N", "symbols that share one fade, on ideal (default 16)"),
}
_OUTPUT = {
    "--out": ("FILE", "keep results in this JSON file, and resume from it if it exists"),
    "--csv": ("FILE", "write a row for each point"),
    "--plot": ("FILE", "draw the curves: .png, .pdf or .svg"),
    "--measure": (
        "NAME",
        "what --plot draws: the bit, symbol, frame or relay's cluster error rate, as ber "
        "(default), ser, fer or cer",
    ),
    "--paper": ("DIR", "redraw the paper's two figures, with every scheme, in this folder"),
}
_WITH_PAPER = ("--paper", "--snr", "--seed", "--precision", "--max-blocks", "--blocks")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.register("action", None, Single)
    sweep = parser.add_argument_group("sweep")
    for option, (name, placeholder, summary) in _SWEEP.items():
        action = {"--scheme": Joined, "--snr": JoinedNumbers}.get(option, Single)
        sweep.add_argument(option, dest=name, action=action, metavar=placeholder, help=summary)
    sweep.add_argument(
        "--code-rate",
        dest="link_code_rate",
        metavar="RATE",
        help=f"the code rate on flat and ofdm: {', '.join(CODE_RATES)} (default 1, uncoded; 3/4 "
        "with --code)",
    )
    sweep.add_argument("--workers", metavar="N", help="cores to use (default all)")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    output = parser.add_argument_group("output")
    for option, (placeholder, summary) in _OUTPUT.items():
        output.add_argument(option, metavar=placeholder, help=summary)
    add_link_options(parser, without=(*_SWEEP, "--code-rate", "--adaptive"))
    add_channel_options(parser, without=("--snr",))


def run(args: argparse.Namespace) -> dict[str, Any]:
    from ..lab import MEASURES, Sweep, check_plot_path, file_kind, save_plot

    given = {name: getattr(args, name) for name, _, _ in _SWEEP.values()}
    settings = {name: value for name, value in given.items() if value is not None}
    settings |= {"channel": channel_from(args, args.waveform or "ideal")}
    if args.paper is not None:
        return _paper(args, settings)
    sweep = Sweep(**settings, link=link_settings(args))

    files = {"json": None, "csv": args.csv, "plot": args.plot}
    if args.out is not None:  # `--out curves.csv` means what it says
        kind = file_kind(args.out)
        if files[kind] is not None:
            raise InputError(f"--out {args.out} and --{kind} ask for the same thing: give one")
        files[kind] = args.out
    names = [Path(name).expanduser().resolve() for name in files.values() if name is not None]
    if len(set(names)) < len(names):
        raise InputError("--out, --csv and --plot each need a file of their own")
    measure = choice("measure", args.measure or "ber", MEASURES)
    if files["plot"] is not None:
        check_plot_path(files["plot"])
    elif args.measure is not None:
        raise InputError("--measure says what to draw, so it needs --plot FILE")
    if files["csv"] is not None:
        check_writable(files["csv"])

    results = _measure(args, sweep, files["json"])
    if not args.json:
        print(results)
    if files["csv"] is not None:
        results.save_csv(files["csv"])
    if files["plot"] is not None:
        save_plot(files["plot"], results, measure)
    return results.to_dict()


def _measure(args: argparse.Namespace, sweep: "Sweep", out: PathLike | None) -> "Results":
    from ..lab import run_sweep

    # A lost cluster is reported in one line, which Dask's own tracebacks would bury.
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
    where = {"workers": args.workers, "scheduler": args.scheduler}
    try:
        return run_sweep(sweep, out=out, progress=sys.stderr.isatty(), **where)
    except KeyboardInterrupt:
        if out is not None:
            print(f"pnc: the same command resumes from {out}", file=sys.stderr)
        raise


def _paper(args: argparse.Namespace, settings: dict[str, Any]) -> dict[str, Any]:
    from ..lab import PAPER_PRECISION, PAPER_SETTINGS, Sweep, comparison, redraw_paper

    options = [option for option, (name, _, _) in _SWEEP.items() if name in settings]
    options += [option for option in _OUTPUT if getattr(args, option[2:]) is not None]
    options += [word.partition("=")[0] for word in (*link_words(args), *channel_words(args))]
    if fixed := [option for option in options if option not in _WITH_PAPER]:
        raise InputError(f"--paper has its own settings and files: leave out {fixed[0]}")
    base = Sweep(**PAPER_SETTINGS | settings)
    if args.precision is None and args.blocks is None:
        base = replace(base, precision=PAPER_PRECISION)
    found = redraw_paper(args.paper, base, lambda sweep, out: _measure(args, sweep, out))
    if not args.json:
        print(f"{comparison(found)}\nThe figures and their data are in {args.paper}")
    points = [
        {"channel": channel, "modulation": modulation, **point}
        for (channel, modulation), results in found.items()
        for point in results.to_dict()["points"]
    ]
    return {"points": points, "folder": args.paper}
