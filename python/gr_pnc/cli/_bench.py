"""`pnc bench`: speed beside GNU Radio's own blocks."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from .._text import choice, integer
from ._lists import Joined

if TYPE_CHECKING:
    from ..lab.bench import Row

_PARTS = ("detect", "mapper", "select", "ldpc", "stations", "latency", "memory", "ber", "start")
_LINE = "{:<32}{:>9}  {:<34}{:>8}{:>9}{:>9}  {}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Rates are medians, in millions a second on the wall clock. By CPU is the ratio for each "
        "CPU second. Keep the computer otherwise idle."
    )
    parser.add_argument(
        "--only",
        action=Joined,
        metavar="LIST",
        help=f"run only these parts: {', '.join(_PARTS)}; or none",
    )
    parser.add_argument(
        "--repeats", default="5", metavar="N", help="runs for each median (default 5)"
    )
    parser.add_argument(
        "--sizes", action=Joined, metavar="LIST", help="also time exchanges of such sizes: 1M,10M"
    )
    parser.add_argument(
        "--against", metavar="DIR", help="also run pnc exchange beside that of another checkout"
    )


def run(args: argparse.Namespace) -> dict[str, Any]:
    repeats = integer("--repeats", args.repeats, 1, 100)
    names = _PARTS if args.only is None else args.only.split(",")
    parts = [choice("part", name, (*_PARTS, "none")) for name in names]
    sizes = (
        [integer("--sizes", size, 0, 1e11) for size in args.sizes.split(",")] if args.sizes else []
    )
    import numba
    from gnuradio import gr

    from ..lab import bench

    result: dict[str, Any] = {"gnuradio": gr.version(), "numba": numba.__version__, "rows": []}
    say = (lambda line: None) if args.json else (lambda line: print(line.rstrip(), flush=True))
    measures = {
        "detect": bench.detection,
        "mapper": bench.mapping,
        "select": bench.selection,
        "ldpc": lambda repeats: bench.ldpc_decoding(repeats, result),
        "stations": lambda repeats: bench.stations(repeats, result),
        "ber": lambda repeats: bench.sweeps(repeats, result),
        "exchange": lambda repeats: bench.exchanges(repeats, args.against),
    }
    say(_LINE.format("What", "M/s", "Baseline", "M/s", "Ratio", "By CPU", ""))
    for part in filter(measures.__contains__, ["exchange"] * bool(args.against) + parts):
        for row in measures[part](repeats):
            result["rows"].append({**asdict(row), **row.by_cpu, "ratio": row.ratio})
            say(_describe(row))
    for side in result.get("ldpc", ()):
        say(
            f"{side['decoder']} on {side['code']} at Eb/N0 = {side['ebn0_db']} dB: block error "
            f"rate {side['block_error_rate']:.4f} in {side['blocks']:,} blocks."
        )
    if bare := result.get("two_cores_bare"):
        say(f"On bare arithmetic, two cores give {bare:.2f} times one.")
    if delay := result.get("relay_delay"):
        say(
            f"The relay answers in {1e3 * delay['median_s']:.1f} ms (99th percentile "
            f"{1e3 * delay['p99_s']:.1f} ms), which needs depth {delay['least_depth']} at 1 MS/s."
        )
    if "latency" in parts:
        result["latency"] = links = bench.latency(repeats)
        for name, link in links.items():
            say(
                f"At the {name} setting a round trip takes {1e3 * link['round_trip_s']:.0f} ms of "
                f"air (the longest of {link['round_trips']}: {1e3 * link['longest_s']:.0f} ms). "
                f"Goodput is {link['goodput']:.2f} bits a sample, "
                f"{link['goodput'] / links['default']['goodput']:.0%} of the default's."
            )
    if "memory" in parts:
        result["memory"] = held = bench.memory(repeats)
        say(
            f"At {held['load']:.0f} times the load, with {held['repeats']:.0%} of the packets "
            f"repeats, the stations hold {held['early_mb']:.1f} MB after {held['rounds'] // 5:,} "
            f"rounds and {held['late_mb'] / held['early_mb']:.3f} times that after "
            f"{held['rounds']:,}."
        )
    if "start" in parts:
        result |= bench.start_up()
        say(
            f"pnc --help takes {result['help_s']:.2f} s, "
            f"and a small exchange {result['small_exchange_s']:.1f} s."
        )
    for size in sizes:
        result.setdefault("exchanges", []).append(cost := bench.exchange_cost(size))
        say(f"{size:,} bytes each way take {cost['seconds']:.1f} s and {cost['memory_mb']:.0f} MB.")
    return result


def _describe(row: "Row") -> str:
    note = {None: "", True: "same answers", False: "DIFFERENT ANSWERS"}[row.same_answers]
    figures = row.rate / 1e6, row.baseline_rate / 1e6, row.ratio
    ours, *rest = map(_figure, (*figures, row.by_cpu["cpu_ratio"]))
    return _LINE.format(row.name, ours, row.baseline, *rest, note)


def _figure(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.{0 if value >= 100 else 1 if value >= 10 else 2 if value >= 0.1 else 4}f}"
