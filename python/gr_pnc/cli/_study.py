"""What `pnc ber`, `pnc goodput` and `pnc capacity` share: options, running, and output files."""

import argparse
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError, JobError
from .._files import PathLike, check_writable
from .._text import choice
from ._channel_options import channel_from
from ._lists import Joined, JoinedNumbers, Single

if TYPE_CHECKING:
    from ..lab import Sweep

# Option: the argument of Sweep that it sets, its placeholder, its help.
Options = dict[str, tuple[str, str, str]]
OUTPUT = ("--out", "--csv", "--plot", "--measure", "--x-axis")


def add_study_options(
    parser: argparse.ArgumentParser, own: Options, measures: str | None = None
) -> Any:
    """Add the command's `own` options, and those of all sweeps. Returns the output's group."""
    parser.register("action", None, Single)
    sweep = parser.add_argument_group("sweep")
    for option, (name, placeholder, summary) in own.items():
        action = {"--scheme": Joined, "--snr": JoinedNumbers}.get(option, Single)
        sweep.add_argument(option, dest=name, action=action, metavar=placeholder, help=summary)
    sweep.add_argument(
        "--vary", action="append", nargs="+", metavar="NAME=LIST",
        help="also sweep a numeric option, such as k-factor=0,5,10 or relay-position=0.1:0.9:0.1, "
        "or fade-magnitude or fade-angle (in degrees); it may be repeated",
    )  # fmt: skip
    sweep.add_argument(
        "--equal-energy", action="store_true",
        help="scale each scheme's power, so that its stations together spend what amplify's do",
    )  # fmt: skip
    sweep.add_argument("--workers", metavar="N", help="cores to use (default all)")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    output = parser.add_argument_group("output")
    output.add_argument(
        "--out",
        metavar="FILE",
        help="keep results in this JSON file, and resume from it if it exists",
    )
    output.add_argument("--csv", metavar="FILE", help="write a row for each point")
    output.add_argument("--plot", metavar="FILE", help="draw the curves: .png, .pdf or .svg")
    if measures:
        output.add_argument("--measure", metavar="NAME", help=f"what --plot draws: {measures}")
    output.add_argument(
        "--x-axis", metavar="NAME", help="snr, or a varied setting (default the first varied one)"
    )
    return output


def sweep_settings(args: argparse.Namespace, own: Options, waveform: str) -> dict[str, Any]:
    """The arguments of `Sweep` that were given, but for `link`."""
    from ..lab import SETTINGS, read_vary

    given = {name: getattr(args, name) for name, _, _ in own.values()}
    texts: list[str] = []
    for words in args.vary or ():  # a list may go on after a space, as for --snr
        for place, word in enumerate(words):
            texts.append(word if word.find("=") > 0 or not place else f"{texts.pop()} {word}")
    given |= {"vary": read_vary(texts) or None, "equal_energy": args.equal_energy or None}
    for name in given["vary"] or ():
        places = (f"{prefix}{SETTINGS[name].field}" for prefix in ("", "air_", "link_"))
        if any(vars(args).get(place) is not None for place in places):
            logging.getLogger("gr_pnc").warning("warning: --vary %s replaces --%s", name, name)
    settings = {name: value for name, value in given.items() if value is not None}
    return settings | {"channel": channel_from(args, waveform)}


def run_study(
    args: argparse.Namespace, run: Callable[..., Any], sweep: "Sweep", measures: tuple[str, ...]
) -> dict[str, Any]:
    """Check the output options, `run` the sweep, print its table and write its files."""
    from ..lab import axis_of, check_plot_path

    files, wanted = _files(args), getattr(args, "measure", None)
    measure = choice("measure", wanted or measures[0], measures)
    if files["plot"] is not None:
        check_plot_path(files["plot"])
        axis_of(sweep.vary, args.x_axis)
    elif wanted is not None or args.x_axis is not None:
        raise InputError("--measure and --x-axis say what to draw, so they need --plot FILE")
    if files["csv"] is not None:
        check_writable(files["csv"])

    _warn_of_fallbacks(run, sweep)
    results = measured(args, run, sweep, files["json"])
    try:
        if files["csv"] is not None:
            results.save_csv(files["csv"])
        if files["plot"] is not None:
            results.save_plot(files["plot"], measure, args.x_axis)
    except JobError as error:
        raise JobError(str(error), results.to_dict()) from None
    finally:  # last, so that a closed pipe costs no file
        if not args.json:
            print(results)
    return dict(results.to_dict())


def _warn_of_fallbacks(run: Callable[..., Any], sweep: "Sweep") -> None:
    from ..lab import run_capacity_sweep
    from ..phy import combines, warn_if_not_combining

    for name in dict.fromkeys(key.scheme for key in sweep.keys if run is not run_capacity_sweep):
        warn_if_not_combining(link := sweep.link_for(name))
        shared = sweep.air.shared_clock or "wander" in sweep.vary or not sweep.air.fades
        if combines(link.relay_scheme) and link.shaped and not shared:
            logging.getLogger("gr_pnc").warning(
                "warning: %s needs a still channel and one clock, as on --channel bench; while "
                "its steering does not hold, the relay amplifies instead",
                name,
            )


def measured(
    args: argparse.Namespace, run: Callable[..., Any], sweep: "Sweep", out: PathLike | None
) -> Any:
    # A lost cluster is reported in one line, which Dask's own tracebacks would bury.
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
    where = {"workers": args.workers, "scheduler": args.scheduler}
    try:
        return run(sweep, out=out, progress=sys.stderr.isatty(), **where)
    except KeyboardInterrupt:
        if out is not None:
            print(f"pnc: the same command resumes from {out}", file=sys.stderr)
        raise


def _files(args: argparse.Namespace) -> dict[str, str | None]:
    from ..lab import file_kind

    files = {"json": None, "csv": args.csv, "plot": args.plot}
    if args.out is not None:  # `--out curves.csv` means what it says
        kind = file_kind(args.out)
        if files[kind] is not None:
            raise InputError(f"--out {args.out} and --{kind} ask for the same thing: give one")
        files[kind] = args.out
    names = [Path(name).expanduser().resolve() for name in files.values() if name is not None]
    if len(set(names)) < len(names):
        raise InputError("--out, --csv and --plot each need a file of their own")
    return files
