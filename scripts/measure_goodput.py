"""Whole file exchanges on the usrp profile: the default scheme against a router that decodes."""

import tempfile
from pathlib import Path

import numpy as np

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab import steady_goodput
from gr_pnc.lab.exchange import exchange

SECONDS = 10  # of air, about, for each exchange


def goodput(scheme: str, snr_db: float) -> float:
    link, channel = LinkConfig(scheme=scheme, adaptive=True), ChannelConfig("usrp", snr_db=snr_db)
    size = int(steady_goodput(link, channel, 20) * SECONDS * link.sample_rate / 16)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "file")).write_bytes(np.random.default_rng(0).bytes(size))
        return exchange(link, channel, (file, file), folder)["goodput"]


if __name__ == "__main__":
    print("| SNR, dB | `auto` | `df-routing` | Ratio |\n|---|---|---|---|")
    for snr_db in range(5, 31, 5):
        ours, router = goodput("auto", snr_db), goodput("df-routing", snr_db)
        print(f"| {snr_db} | {ours:.2f} | {router:.2f} | {ours / router:.2f} |", flush=True)
