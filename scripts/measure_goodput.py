"""The default scheme against a router that decodes, on the usrp profile: in whole file exchanges,
and in the steady state with equal energy."""

import tempfile
from pathlib import Path

import numpy as np

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab import steady_goodput
from gr_pnc.lab.exchange import exchange
from gr_pnc.link import Loop, RelayStation, Saturated, TrafficNode

SECONDS = 10  # of air, about, for each exchange


def goodput(scheme: str, snr_db: float) -> float:
    link, channel = LinkConfig(scheme=scheme, adaptive=True), ChannelConfig("usrp", snr_db=snr_db)
    size = int(steady_goodput(link, channel, 20) * SECONDS * link.sample_rate / 16)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "file")).write_bytes(np.random.default_rng(0).bytes(size))
        return exchange(link, channel, (file, file), folder)["goodput"]


def mean_power(link: LinkConfig, rounds: int = 60) -> float:
    """Of the three stations together, once they have joined."""
    sent: dict[str, list[np.ndarray]] = {"a": [], "b": [], "relay": []}
    nodes = [TrafficNode(link, node, Saturated(), node) for node in (0, 1)]
    stations = *nodes, RelayStation(link)
    loop = Loop(link, ChannelConfig("usrp"), *stations, lambda name, x, _: sent[name].append(x))
    while nodes[0].listener.heard.end < (rounds + 4) * link.round_samples:
        loop.step()
    steady = slice(rounds // 2 * link.round_samples, rounds * link.round_samples)
    return sum(np.mean(abs(np.concatenate(parts)[steady]) ** 2) for parts in sent.values())


def at_equal_energy() -> None:
    ours, router = (LinkConfig(scheme=name, adaptive=True) for name in ("auto", "df-routing"))
    louder = 10 * np.log10(mean_power(ours) / mean_power(router))
    print(f"auto radiates {louder:.2f} dB more. With the router's bursts so much stronger:")
    for snr_db in 10, 20, 30:
        airs = ChannelConfig("usrp", snr_db=snr_db), ChannelConfig("usrp", snr_db=snr_db + louder)
        first, second = map(steady_goodput, (ours, router), airs)
        print(f"{snr_db} dB: {first:.2f} and {second:.2f}, ratio {first / second:.2f}", flush=True)


if __name__ == "__main__":
    print("| SNR, dB | `auto` | `df-routing` | Ratio |\n|---|---|---|---|")
    for snr_db in range(5, 31, 5):
        ours, router = goodput("auto", snr_db), goodput("df-routing", snr_db)
        print(f"| {snr_db} | {ours:.2f} | {router:.2f} | {ours / router:.2f} |", flush=True)
    at_equal_energy()
