"""What steering gains over the router, as the phase between the nodes wanders or the air moves.

Usage: measure_steering.py PLOT
"""

import sys

import numpy as np

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab import steady_goodput
from gr_pnc.lab._curves import new_figure, save_figure
from gr_pnc.lab._goodput import SETTLING_ROUNDS, LoadedLink

SNR_DB, ROUNDS = 21, 150
WANDERS_DEG = (0, 1, 2, 3, 4, 6, 8, 12)
SHIFTS_HZ = (0.01, 0.03, 0.1, 0.3, 1, 4)


def gains(**settings: float) -> tuple[float, float, float]:
    """The median steering error; and over the router, `auto` with and without a shared clock."""
    channel = ChannelConfig("bench", snr_db=SNR_DB, **settings)
    loaded = LoadedLink(LinkConfig(adaptive=True, shared_clock=True), channel)
    loaded.run(SETTLING_ROUNDS)
    counts, errors = 0, []
    for _ in range(ROUNDS // 10):
        counts += loaded.run(10)
        errors.append(loaded.relay.status()["steering_error_deg"])
    plain, router = (
        steady_goodput(LinkConfig(scheme=name, adaptive=True), channel, ROUNDS)
        for name in ("auto", "df-routing")
    )
    found = np.median(errors), sum(counts[:, 0] / counts[:, 1]) / router, plain / router
    print(settings, "{:.1f} degrees: {:.2f} steered, {:.2f} not".format(*found), flush=True)
    return found


def main(path: str) -> None:
    errors, *wandering = zip(*(gains(wander_deg=each) for each in WANDERS_DEG), strict=True)
    _, *moving = zip(*(gains(doppler_hz=each) for each in SHIFTS_HZ), strict=True)
    figure = new_figure()
    figure.set_size_inches(8, 3.6)
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, x, (steered, plain) in (left, errors, wandering), (right, SHIFTS_HZ, moving):
        axes.plot(x, steered, "o-", markersize=4.5, label="auto, with --shared-clock")
        axes.plot(x, plain, "s--", markersize=4.5, label="auto, without")
        axes.grid(linewidth=0.6, color="0.85")
    left.set(xlabel="steering error (degrees)", ylabel="goodput over the router's", ylim=(0.8, 2))
    right.set(xlabel="largest Doppler shift (Hz), Rician fading", xscale="log")
    left.legend(fontsize="small", loc="lower left")
    figure.suptitle(f"bench channel at {SNR_DB} dB and 1 MS/s", fontsize="medium")
    save_figure(path, figure)


if __name__ == "__main__":
    main(sys.argv[1])
