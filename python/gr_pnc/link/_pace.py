"""The highest sample rate at which this computer can run a station."""

import time
from dataclasses import replace

from ..phy import A, B, LinkConfig
from ._stations import RelayStation, Station, TrafficNode
from ._traffic import Saturated
from ._warm import wire

_JOINING_ROUNDS, _TIMED_ROUNDS = 16, 12


def sustainable_rate(link: LinkConfig, role: str) -> float:
    """Samples a second for `role` ("a", "b" or "relay") on one core, with the air fully loaded.

    It runs the three stations through a wire for a moment, and counts only this thread's CPU time.
    So it holds also for a station that is too far behind to hear a whole frame. It leaves out the
    radio's driver, and the decoder's extra iterations on a poor channel.
    """
    link = replace(link, depth=2, streaming=False)
    nodes = [TrafficNode(link, node, Saturated()) for node in (A, B)]
    relay, joined = RelayStation(link), _JOINING_ROUNDS * link.round_samples
    timed: Station = relay if role == "relay" else nodes["ab".index(role)]
    count, seconds = 0, 0.0
    for station, samples in wire(relay, nodes):
        loaded, start = station.listener.heard.end > joined, time.thread_time()
        station.hear(samples)
        if station is timed and loaded:
            count, seconds = count + samples.size, seconds + time.thread_time() - start
        if count >= _TIMED_ROUNDS * link.round_samples:
            break
    return count / seconds
