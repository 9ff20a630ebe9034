"""`pnc goodput`: what each scheme carries, over SNR."""

import argparse
import sys
from typing import Any

from .._files import check_writable
from .._text import bare
from ..phy import SCHEMES, LinkConfig
from ._channel_options import add_channel_options, channel_from
from ._lists import Joined, JoinedNumbers, Single
from ._options import add_link_options, is_adaptive, link_settings

_USUAL = "auto,df-three-slot,df-routing"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.register("action", None, Single)
    sweep = parser.add_argument_group("sweep")
    sweep.add_argument(
        "--scheme", action=Joined, default=_USUAL, metavar="LIST",
        help=f"the schemes to compare: {', '.join(SCHEMES)}, FILE.py:Class or all "
        f"(default {_USUAL})",
    )  # fmt: skip
    sweep.add_argument(
        "--snr", action=JoinedNumbers, default="5:30:5", metavar="LIST",
        help="Es/N0 in dB: 20,25,30 or START:STOP:STEP (default 5:30:5)",
    )  # fmt: skip
    sweep.add_argument(
        "--rounds", metavar="N", help="rounds to measure at each point (default 200)"
    )
    sweep.add_argument("--workers", metavar="N", help="cores to use (default all)")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    output = parser.add_argument_group("output")
    output.add_argument("--out", metavar="FILE", help="write the results as JSON")
    output.add_argument("--csv", metavar="FILE", help="write a row for each point")
    output.add_argument("--plot", metavar="FILE", help="draw the curves: .png, .pdf or .svg")
    add_link_options(parser, without=("--scheme",))
    add_channel_options(parser, without=("--snr",))


def run(args: argparse.Namespace) -> dict[str, Any]:
    from tqdm import tqdm

    from ..lab import Sweep, check_plot_path, run_goodput_sweep

    given = link_settings(args)
    own = {name: given.pop(name) for name in ("modulation", "waveform") if name in given}
    own.setdefault("waveform", "ofdm")
    air = {name: given[name] for name in given.keys() & {"air_version"}}
    # Users' schemes adapt too, for a fair comparison.
    given["adaptive"] = is_adaptive(
        args, bare(own["waveform"]) == "ofdm" and LinkConfig(**air).can_adapt
    )
    sweep = Sweep(
        **own, schemes=SCHEMES if bare(args.scheme) == "all" else args.scheme, snr_db=args.snr,
        channel=channel_from(args, own["waveform"]), link=given,
        blocks=args.rounds,
    )  # fmt: skip
    for path in filter(None, (args.out, args.csv)):
        check_writable(path)
    if args.plot is not None:
        check_plot_path(args.plot)
    with tqdm(unit="run", leave=False, disable=not sys.stderr.isatty()) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update()

        results = run_goodput_sweep(
            sweep, workers=args.workers, scheduler=args.scheduler, progress=show
        )
    if not args.json:
        print(results)
    for path, save in (
        (args.out, results.save),
        (args.csv, results.save_csv),
        (args.plot, results.save_plot),
    ):
        if path is not None:
            save(path)
    return results.to_dict()
