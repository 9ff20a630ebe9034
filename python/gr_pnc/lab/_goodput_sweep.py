"""Steady goodput over SNR for several schemes, beside the cut-set bound."""

import itertools
import json
from collections.abc import Callable
from concurrent.futures import as_completed
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._files import PathLike, whole_file
from ._batches import Batch
from ._curves import new_figure, plain, save_figure, styles
from ._goodput import cut_set_bound
from ._settings import Sweep
from ._table import write_csv
from ._workers import open_pool

GOODPUT_VERSION = 1
ROUNDS = 200
_BATCH_ROUNDS = 100
_BOUND = "cut-set bound"


@dataclass(frozen=True)
class GoodputPoint:
    """In payload bits for each sample of air. `goodput` is the sum of the two directions."""

    scheme: str
    snr_db: float
    goodput: float
    from_a: float
    from_b: float
    cut_set_bound: float
    rounds: int


@dataclass(frozen=True)
class GoodputResults:
    """What `run_goodput_sweep` measured. Printing it gives a table.

    settings: those of the sweep, as `Sweep.to_dict` gives them.
    points: one for each scheme and SNR, with `scheme`, `snr_db`, `rounds`, and in bits a sample
        `goodput`, its two directions `from_a` and `from_b`, and `cut_set_bound`.
    """

    settings: dict[str, Any]
    points: list[GoodputPoint]

    def to_dict(self) -> dict[str, Any]:
        points = [asdict(point) for point in self.points]
        return {
            "format": "gr-pnc goodput",
            "version": GOODPUT_VERSION,
            "settings": self.settings,
            "points": points,
        }

    def save(self, path: PathLike) -> None:
        """Write the settings and the points as JSON."""
        with whole_file(path) as stream:
            stream.write(json.dumps(self.to_dict(), indent=1).encode())

    def save_csv(self, path: PathLike) -> None:
        """Write one row for each point."""
        names = [each.name for each in fields(GoodputPoint)]
        write_csv(path, names, list(map(asdict, self.points)), line_end="\r\n")

    def curves(self) -> dict[str, dict[float, float]]:
        """Return {name: {SNR in dB: goodput}}, for each scheme and then for "cut-set bound"."""
        found: dict[str, dict[float, float]] = {}
        for point in self.points:
            found.setdefault(point.scheme, {})[point.snr_db] = point.goodput
        return found | {_BOUND: {p.snr_db: p.cut_set_bound for p in self.points}}

    def title(self) -> str:
        link, channel = self.settings["link"], self.settings["channel"]
        fixed = f"{self.settings['modulation']} at code rate {link['code_rate']}"
        extras = {"doppler_hz": "Doppler {:g} Hz", "downlink_snr_db": "downlink at {:g} dB"}
        words = [text.format(channel[key]) for key, text in extras.items() if key in channel]
        return ", ".join(
            ["adaptive" if link.get("adaptive") else fixed, f"{channel['profile']} channel", *words]
        )

    def save_plot(self, path: PathLike) -> None:
        """Draw the curves to a .png, .pdf or .svg file."""
        figure = new_figure()
        axes, curves = figure.subplots(), self.curves()
        bound = sorted(curves.pop(_BOUND).items())
        axes.plot(*zip(*bound, strict=True), ":", color="0.4", label=_BOUND)
        for scheme, style in zip(curves, styles(list(curves)), strict=True):
            curve = sorted(curves[scheme].items())
            axes.plot(*zip(*curve, strict=True), label=plain(scheme), markersize=4.5, **style)
        axes.set(xlabel="SNR, Es/N0 (dB)", ylabel="goodput, both directions (bits a sample)")
        axes.set_title(self.title(), fontsize="medium")
        axes.set_ylim(bottom=0)
        axes.grid(linewidth=0.6, color="0.85")
        axes.legend(fontsize="small")
        save_figure(path, figure)

    def __str__(self) -> str:
        curves = self.curves()
        snrs, width = curves[_BOUND], max(map(len, curves))
        rows = [f"{'SNR (dB)':{width}}" + "".join(f"{snr:7g}" for snr in snrs)]
        rows += [
            f"{name:{width}}" + "".join(f"{curve[snr]:7.2f}" for snr in snrs)
            for name, curve in curves.items()
        ]
        return "\n".join([f"Goodput in bits a sample: {self.title()}", *rows])


def run_goodput_sweep(
    sweep: Sweep,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> GoodputResults:
    """Run `sweep.blocks` rounds (by default 200) at each point, with a new seed for every 100.

    The sweep needs real frames. For an adaptive link, give it `link={"adaptive": True}`.
    """
    if sweep.waveform == "ideal":
        raise InputError("goodput needs real frames: use waveform ofdm or flat")
    sweep = replace(sweep, blocks=(rounds := sweep.blocks or ROUNDS))
    sizes = [min(_BATCH_ROUNDS, rounds - done) for done in range(0, rounds, _BATCH_ROUNDS)]
    counts = {point: np.zeros((2, 2)) for point in sweep.points}
    with open_pool(sweep, workers, scheduler) as pool:
        running = {
            pool.submit(Batch(*point, number, size, goodput=True)): point
            for point, (number, size) in itertools.product(sweep.points, enumerate(sizes))
        }
        for done, future in enumerate(as_completed(running), 1):
            counts[running[future]] += np.reshape(future.result(), (2, 2))
            progress(done, len(running))
    points = []
    for (scheme, snr_db), ((bits_a, time_a), (bits_b, time_b)) in counts.items():
        bound = cut_set_bound(sweep.link_for(scheme), replace(sweep.air, snr_db=snr_db))
        ways = float(bits_b / time_b), float(bits_a / time_a)
        points.append(GoodputPoint(scheme, snr_db, sum(ways), *ways, bound, rounds))
    return GoodputResults(sweep.to_dict(), points)
