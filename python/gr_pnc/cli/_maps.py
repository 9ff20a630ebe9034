"""`pnc maps`: show, draw, verify or build a codebook."""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .. import maps
from .._errors import InputError, JobError
from .._text import complex_number, complex_text, number
from ..maps import MAX_TOLERANCE, Codebook, canonical_name

_BUILDING = {
    "--out": ("FILE", "the codebook to write, which --modulation then accepts"),
    "--points-b": ("POINTS", "B's constellation, if it differs from A's"),
    "--tolerance": ("T", "how far a coordinate may be off, at unit energy (default 5e-5)"),
    "--time-limit": ("SECONDS", "stop searching after this long (default 300)"),
    "--improve": (
        "WHAT",
        "what to tune for fewer bit errors: none, points (which broadcast point each cluster "
        "gets) or squares (the squares as well; default)",
    ),
    "--effort": ("X", "scales the length of the search for better squares (default 1)"),
    "--seed": ("N", "seeds that search (default 0)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        metavar="MODULATION",
        help="a constellation, such as 16qam, or a codebook file",
    )
    parser.add_argument(
        "--modulation", metavar="NAME", help="the same as MODULATION (default 16qam)"
    )
    parser.add_argument(
        "--at",
        metavar="Z",
        help="print the square for the fade state h_b / h_a = Z, such as 2+j, or 1@45 in degrees",
    )
    parser.add_argument("--verify", action="store_true", help="check every square by brute force")
    group = parser.add_argument_group("pictures")
    group.add_argument("--plot", metavar="FILE", help="draw to a .png, .svg or .pdf")
    group.add_argument(
        "--picture", metavar="KIND", help="states, regions (default), region, clusters or distance"
    )
    group.add_argument("--span", metavar="X", help="show the plane from -X to X")
    group = parser.add_argument_group("building")
    group.add_argument(
        "--build",
        metavar="POINTS",
        help="build a codebook for this file of points, or this constellation",
    )
    for option, (placeholder, summary) in _BUILDING.items():
        group.add_argument(option, metavar=placeholder, help=summary)
    group.add_argument(
        "--exact",
        action="store_true",
        help="prove with a SAT solver that each square has the fewest clusters (needs python-sat)",
    )


def run(args: argparse.Namespace) -> dict[str, Any]:
    names = [name for name in (args.name, args.modulation, args.build) if name is not None]
    if len(names) > 1:
        raise InputError("give one of MODULATION, --modulation and --build")
    at = None if args.at is None else complex_number("--at", args.at, 0, 1e6)
    if args.plot is None and (args.picture or args.span):
        raise InputError("--picture and --span need --plot FILE")
    say = (lambda text: None) if args.json else print
    name = canonical_name(names[0] if names else "16qam")
    if args.build is not None:
        book = _build(args)
    elif given := [o for o in (*_BUILDING, "--exact") if getattr(args, o[2:].replace("-", "_"))]:
        raise InputError(f"{given[0]} needs --build POINTS")
    elif name and name not in maps.CODEBOOKS and not (args.at or args.verify or args.plot):
        return _counts_only(name, say)
    else:
        book = Codebook(names[0] if names else "16qam")
    result = _summary(book, say)
    if at is not None:
        result["at"] = _square_at(book, at, say)
    if args.plot is not None:
        from ..lab import check_plot_path, picture, save_figure

        check_plot_path(args.plot)
        place = {} if at is None else {"at": at}
        save_figure(args.plot, picture(args.picture or "regions", book, span=args.span, **place))
    if args.verify:
        if faults := maps.codebook_faults(book):
            raise JobError(
                f"{book.name} is unsound: {faults[0]}", {"verified": False, "faults": faults}
            )
        result["verified"] = True
        say("Verified: every square obeys the exclusive law and removes its fade state.")
    return result


def _counts_only(name: str, say: Callable[[str], None]) -> dict[str, Any]:
    count = len(maps.singular_states(name))
    result = {"name": name, "fade_states": count}
    say(f"{name}: {count:,} singular fade states; no codebook is shipped for it")
    if "+" not in name:
        result["closed_form"] = maps.closed_form_count(name)
        say(f"  closed form  {result['closed_form']:,}")
    return result


def _summary(book: Codebook, say: Callable[[str], None]) -> dict[str, Any]:
    table, count = book.table, len(book.fade_states)
    sizes = dict(sorted(Counter(table.sizes[table.constellation[:count]].tolist()).items()))
    say(f"{book.name}: {len(book.points_a)} points at A, {len(book.points_b)} at B")
    say(f"  fade states  {count:,}, merged within {book.tolerance:.1g}")
    say("  squares      " + ", ".join(f"{n:,} of {size} symbols" for size, n in sizes.items()))
    say(f"  fingerprint  {book.fingerprint:08x}")
    return {
        "name": book.name,
        "points_a": book.points_a,
        "points_b": book.points_b,
        "fade_states": count,
        "symbols": sizes,
        "tolerance": book.tolerance,
        "fingerprint": book.fingerprint,
    }


def _square_at(book: Codebook, z: complex, say: Callable[[str], None]) -> dict[str, Any]:
    k, independent = int(book.select(z)), bool(book.independent(z))
    square, state = book.square(k), complex(book.fade_states[k])
    apart = float(maps.cluster_distance(square, z, book.points_a, book.points_b))
    say(f"\nz = {complex_text(z)} selects the square of {complex_text(state)} (index {k}).")
    if independent:
        say("There any square serves, and the relay uses its fixed one instead.")
    say(f"It has {square.max() + 1} symbols, and a minimum cluster distance of {apart:.4f} at z.")
    say("Rows are A's points and columns B's:\n")
    say("\n".join("".join(f"{symbol:4}" for symbol in row) for row in np.asarray(square)))
    return {
        "z": z,
        "index": k,
        "fade_state": state,
        "independent": independent,
        "cluster_distance": apart,
        "square": square,
    }


def _build(args: argparse.Namespace) -> Codebook:
    if args.out is None:
        raise InputError("--build needs --out FILE")
    tolerance = args.tolerance and number("--tolerance", args.tolerance, 1e-12, MAX_TOLERANCE)
    sources = []
    for text in filter(None, (args.build, args.points_b)):
        is_file = os.path.exists(os.path.expanduser(text))
        if is_file and os.path.realpath(text) == os.path.realpath(args.out):
            raise InputError(f"--out would overwrite the list of points {text}")
        sources.append(
            maps.read_points(text, tolerance) if is_file or not canonical_name(text) else text
        )
    given = {name: getattr(args, name) for name in ("improve", "effort", "seed", "time_limit")}
    options = {name: value for name, value in given.items() if value is not None}
    with _progress() as progress:
        built = maps.build_codebook(
            args.out, *sources, exact=args.exact, progress=progress, **options
        )
    if built.cut_short:
        print("pnc: the time limit ended the improvement; the codebook is whole", file=sys.stderr)
    return built.book


@contextmanager
def _progress() -> Iterator[Callable[[str, int, int], None]]:
    from tqdm import tqdm

    with tqdm(unit=" squares", leave=False, disable=not sys.stderr.isatty()) as bar:

        def show(stage: str, done: int, total: int) -> None:
            if bar.disable:
                return
            if bar.desc != stage:
                bar.desc = stage
                bar.reset(total)
            bar.update(done - bar.n)

        yield show
