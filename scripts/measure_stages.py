"""Prints the share of a station's CPU time that each stage takes, on a fully loaded link."""

import time
from collections import Counter

from gr_pnc.channel import ChannelConfig, Hearing
from gr_pnc.link import (
    Loop,
    NodeDecoder,
    NodeLink,
    Saturated,
    Timeline,
    TrafficNode,
    warm_up,
)
from gr_pnc.link import RelayStation as Relay
from gr_pnc.link.node.mapping import FrameMapper
from gr_pnc.phy import BurstReceiver, ChannelEstimator, LinkConfig, Modem
from gr_pnc.phy.payload.fixed import Payload

ROUNDS, SETTLING_ROUNDS = 100, 24
STAGES = {
    "Preamble detection": [(BurstReceiver, "find")],
    "OFDM demodulation and modulation": [(BurstReceiver, "burst"), (Timeline, "add")],
    "Channel estimation": [(ChannelEstimator, "estimate")],
    "Choosing the map, and relaying": [(Modem, "select"), (Modem, "relay_grid")],
    "Demapping and decoding": [(NodeDecoder, "decode"), (Payload, "data")],
    "Encoding": [(FrameMapper, "symbols")],
    "ARQ and the schedule": [(NodeLink, "step")],
}
spent: Counter[str] = Counter()


def charge(owner: object, method: str, account: str) -> None:
    inner = getattr(owner, method)

    def timed(*args, **options):
        start = time.thread_time()
        result = inner(*args, **options)
        spent[account] += time.thread_time() - start
        return result

    setattr(owner, method, timed)


def profile(link: LinkConfig, snr_db: float) -> dict[str, Counter[str]]:
    """For the relay and for A, the seconds of each stage; and those of the simulated air."""
    warm_up(link)
    a, b = (TrafficNode(link, node, Saturated(), session=node) for node in range(2))
    loop = Loop(link, ChannelConfig("usrp", snr_db=snr_db), a, b, relay := Relay(link))
    accounts = {"relay": Counter(), "node": Counter()}

    def watch(name: str, station) -> None:
        charge(station, "hear", "all")
        hear = station.hear

        def hear_and_book(samples) -> None:
            before = spent.copy()
            hear(samples)
            accounts[name] += spent - before

        station.hear = hear_and_book

    for rounds in SETTLING_ROUNDS, SETTLING_ROUNDS + ROUNDS:
        spent.clear()
        while relay.listener.heard.end < rounds * link.round_samples:
            loop.step()
        if rounds == SETTLING_ROUNDS:
            watch("relay", relay)
            watch("node", a)
    return accounts | {"air": Counter(all=spent["air"])}


for stage, methods in {**STAGES, "air": [(Hearing, "push"), (Hearing, "pull")]}.items():
    for owner, method in methods:
        charge(owner, method, stage)
fixed, adaptive = profile(LinkConfig("16qam"), 35), profile(LinkConfig(adaptive=True), 25)
columns = [fixed["relay"], fixed["node"], adaptive["node"]]
print("| Stage | Relay | End node | Adaptive end node |\n|---|---|---|---|")
for own in columns:
    own["Headers, buffers and the rest"] = own["all"] - sum(own[stage] for stage in STAGES)
for stage in *STAGES, "Headers, buffers and the rest":
    shares = (f"{own[stage] / own['all']:.0%}" if own[stage] else "" for own in columns)
    print(f"| {stage} |", " | ".join(shares), "|")
totals = (f"{1e3 * own['all'] / ROUNDS:.1f}" for own in columns)
print("| Milliseconds for a round |", " | ".join(totals), "|")
print(f"The simulated air takes {1e3 * fixed['air']['all'] / ROUNDS:.1f} ms for a round.")
