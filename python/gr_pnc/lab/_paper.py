"""The paper's two figures, with this project's other schemes beside its three curves."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._files import PathLike
from ._curves import check_plot_path, draw_curve, finish, new_figure, save_figure
from ._error_results import Results
from ._settings import Sweep
from ._table import columns

# Short blocks meet more fades in the same time, and the BER does not depend on their length.
PAPER_SETTINGS: dict[str, Any] = {"snr_db": "10:45:2.5", "block_symbols": 4}
PAPER_PRECISION = 0.03
COMPARED_AT = 2e-3

_FIGURES = {"rayleigh": "Rayleigh fading", "rician": "Rician fading, K = 5 dB"}
_CURVES = {
    ("16qam", "xor"): "16-QAM xor (in the paper)",
    ("16qam", "standard"): "16-QAM standard",
    ("16psk", "latin"): "16-PSK latin (in the paper)",
    ("16qam", "latin"): "16-QAM latin (in the paper)",
    ("16qam", "amplify"): "16-QAM amplify",
    ("16qam", "auto"): "16-QAM auto",
    ("16qam", "three-slot"): "16-QAM three-slot (3 slots)",
    ("16qam", "routing"): "16-QAM routing (4 slots)",
}
_STYLES: dict[str, dict[str, Any]] = {"16qam": {}, "16psk": {"color": "#56B4E9", "marker": "p"}}

PaperResults = dict[tuple[str, str], Results]  # by channel and modulation


def redraw_paper(
    folder: PathLike, base: Sweep, run: Callable[[Sweep, Path], Results]
) -> PaperResults:
    """Write, for each channel, the figure and the JSON and CSV of each modulation's sweep.

    `base` gives the SNRs, the seed and the stopping rule; `run` runs a sweep into a results file.
    """
    folder = Path(folder).expanduser()
    for channel in _FIGURES:
        check_plot_path(folder / f"ber-{channel}.png")
    found = {}
    for channel, title in _FIGURES.items():
        for modulation in _STYLES:
            schemes = [scheme for name, scheme in _CURVES if name == modulation]
            air = replace(base.air, profile=channel)
            sweep = replace(base, modulation=modulation, schemes=schemes, channel=air)
            path = folder / f"ber-{channel}-{modulation}.json"
            found[channel, modulation] = run(sweep, path)
            found[channel, modulation].save(path.with_suffix(".csv"))
        figure = new_figure()
        axes = figure.subplots()
        for (modulation, scheme), label in _CURVES.items():
            curve = found[channel, modulation].curve(scheme)
            draw_curve(axes, curve, label=label, **_STYLES[modulation])
        finish(axes, title)
        save_figure(folder / f"ber-{channel}.png", figure)
    return found


def comparison(found: PaperResults) -> str:
    """A table of the SNR that each curve needs, and of how much more that is than routing's."""
    rows = [["", *(heading for name in _FIGURES for heading in (name, "over routing"))]]
    for (modulation, scheme), label in _CURVES.items():
        rows.append([label])
        for channel in _FIGURES:
            snr = found[channel, modulation].snr_at(scheme, COMPARED_AT)
            gap = snr - found[channel, "16qam"].snr_at("routing", COMPARED_AT)
            rows[-1] += ["-" if math.isnan(value) else f"{value:.1f}" for value in (snr, gap)]
    return f"SNR in dB for a BER of {COMPARED_AT:g}\n{columns(rows)}"
