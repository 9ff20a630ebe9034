"""Plots goodput over SNR on the usrp profile, each scheme at its best modulation and code rate."""

import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np

from gr_pnc import ChannelConfig, JobError, LinkConfig
from gr_pnc.lab._curves import STYLES, new_figure, save_figure
from gr_pnc.lab.exchange import exchange
from gr_pnc.phy import CODE_RATES

SCHEMES = ("auto", "latin", "amplify", "three-slot", "routing")
SNRS = range(10, 46, 5)
FRAMES = 100  # in each file
MODES = sorted(
    itertools.product(("4qam", "16qam", "64qam"), CODE_RATES),
    key=lambda mode: np.log2(int(mode[0][:-3])) * CODE_RATES[mode[1]],
)


def goodput(link: LinkConfig, snr_db: float, to_beat: float) -> float:
    """0 as soon as the exchange has taken too long to beat `to_beat`."""
    size = FRAMES * link.payload_bytes("a")

    def watch(a: dict, b: dict) -> None:
        if not a["finished_at"] and a["samples"] > 16 * size / to_beat:
            raise JobError("too slow")

    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "file")).write_bytes(np.random.default_rng(0).bytes(size))
        channel = ChannelConfig("usrp", snr_db=snr_db)
        try:
            return exchange(link, channel, (file, file), folder, progress=watch)["goodput"]
        except JobError:
            return 0.0


def best(scheme: str, snr_db: float, first: int) -> tuple[float, int]:
    """Climbs from the mode `first` until three in a row bring nothing."""
    most, winner = 0.0, first
    for index in range(first, len(MODES)):
        if index > winner + 3:
            break
        link = LinkConfig(MODES[index][0], scheme=scheme, code_rate=MODES[index][1])
        if (found := goodput(link, snr_db, max(most, 0.1))) > most:
            most, winner = found, index
    return most, winner


def curve(scheme: str) -> list[float]:
    values, mode = [], 0
    for snr_db in SNRS:
        value, mode = best(scheme, snr_db, mode)
        print(f"{scheme:<11}{snr_db} dB  {value:.2f}", *MODES[mode], flush=True)
        values.append(value)
    return values


def main(path: str) -> None:
    axes = (figure := new_figure()).subplots()
    for scheme in SCHEMES:
        axes.plot(SNRS, curve(scheme), label=scheme, **STYLES[scheme])
    axes.set(xlabel="SNR (dB)", ylabel="Goodput (bits a sample, both ways together)", ylim=0)
    axes.set_title("OFDM on simulated USRPs, at the best modulation and code rate")
    axes.grid(alpha=0.3)
    axes.legend()
    save_figure(path, figure)


if __name__ == "__main__":
    main(sys.argv[1])
