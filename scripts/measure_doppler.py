"""Goodput over the Doppler shift, on our channel model and over GNU Radio's stock fading blocks.

Usage: measure_doppler.py PLOT
"""

import sys
from pathlib import Path

import numpy as np

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab import steady_goodput
from gr_pnc.lab._curves import new_figure, save_figure

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
import stock_air

SHIFTS_HZ = (0, 5, 20, 70, 100, 130, 160, 200)
LINKS = {
    "adaptive auto": LinkConfig(adaptive=True),
    "auto, 16-QAM 3/4": LinkConfig(),
    "latin, 16-QAM 3/4": LinkConfig(scheme="latin"),
    "auto, 16-QAM 3/4, air version 1": LinkConfig(air_version=1),
}
POOR = {"drift_hz_per_s": (25, 25, -25), "linewidth_hz": 3, "backoff_db": 8, "gain_b_db": -8}
# The Doppler shift, and the settings of our model and of the stock blocks.
CASES = {
    "still air": (0, {}, {}),
    "5 Hz": (5, {}, {}),
    "20 Hz": (20, {}, {}),
    "20 Hz, flat fading": (20, {"taps": 1}, {"flat": True}),
    "70 Hz": (70, {}, {}),
    "10 Hz, poor radios": (10, POOR, {"poor": True}),
}


def modelled(link: LinkConfig, hertz: float, **settings: object) -> float:
    """Still air is block fading, so that it too is a mean over many fades."""
    channel = ChannelConfig("usrp", doppler_hz=hertz or None, **settings)
    return steady_goodput(link, channel, 120)


def over_stock_blocks(link: LinkConfig, hertz: float, **settings: bool) -> float:
    seeds = range(1 if hertz else 5)
    runs = [
        stock_air.goodput(link, hertz, rounds=120 // len(seeds), seed=n, **settings) for n in seeds
    ]
    return float(np.mean(runs))


def main(path: str) -> None:
    axes = (figure := new_figure()).subplots()
    for (name, link), marker in zip(LINKS.items(), "os^x", strict=True):
        values = [modelled(link, hertz) for hertz in SHIFTS_HZ]
        print(f"{name:32}", *(f"{value:.2f}" for value in values), flush=True)
        axes.plot(SHIFTS_HZ, values, marker=marker, markersize=4.5, label=name)
    axes.set(xlabel="largest Doppler shift (Hz)", ylabel="goodput, both directions (bits a sample)")
    axes.set_title("usrp channel at 30 dB and 1 MS/s", fontsize="medium")
    axes.set_ylim(bottom=0)
    axes.grid(linewidth=0.6, color="0.85")
    axes.legend(fontsize="small")
    save_figure(path, figure)
    for name, (hertz, ours, theirs) in CASES.items():
        pair = (
            modelled(LinkConfig(), hertz, **ours),
            over_stock_blocks(LinkConfig(), hertz, **theirs),
        )
        print("| {} | {:.2f} | {:.2f} |".format(name, *pair), flush=True)
    latin = (over_stock_blocks(LinkConfig(scheme="latin"), hertz) for hertz in (0, 20))
    print("latin over stock blocks: {:.2f} on still air, {:.2f} at 20 Hz".format(*latin))


if __name__ == "__main__":
    main(sys.argv[1])
