"""The rates that each scheme carries in the two directions, over the ratio of the traffic.

Usage: measure_rate_region.py PLOT
"""

import sys

import numpy as np

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab._curves import new_figure, save_figure
from gr_pnc.lab._goodput import steady_run

SNR_DB, ROUNDS = 20, 150
SCHEMES = ("auto", "amplify", "df-joint", "df-three-slot", "df-routing")
RATIOS = ((1, 0), (3, 1), (1, 1), (1, 3), (0, 1))


def rates(scheme: str, ratio: tuple[int, int]) -> tuple[float, float]:
    """From A to B, and from B to A."""
    link, channel = LinkConfig(scheme=scheme, adaptive=True), ChannelConfig("usrp", snr_db=SNR_DB)
    sums, _ = steady_run(link, channel, ROUNDS, ratio)
    return sums.bits_at_b / sums.samples_at_b, sums.bits_at_a / sums.samples_at_a


def main(path: str) -> None:
    axes = (figure := new_figure()).subplots()
    for scheme, marker in zip(SCHEMES, "os^vx", strict=True):
        points = np.array([rates(scheme, ratio) for ratio in RATIOS])
        print(f"{scheme:14}", *(f"{a:.2f}+{b:.2f}" for a, b in points), flush=True)
        axes.plot(*points.T, marker=marker, markersize=4.5, label=scheme)
    axes.set(xlabel="A to B (bits a sample)", ylabel="B to A (bits a sample)", aspect="equal")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.set_title(f"usrp channel at {SNR_DB} dB", fontsize="medium")
    axes.grid(linewidth=0.6, color="0.85")
    axes.legend(fontsize="small", loc="lower left")
    save_figure(path, figure)


if __name__ == "__main__":
    main(sys.argv[1])
