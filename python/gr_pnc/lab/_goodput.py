"""Steady goodput: three whole stations on simulated air, with the link layer fully loaded."""

from ..channel import ChannelConfig
from ..link import Loop, RelayStation, Traffic, TrafficNode
from ..phy import A, B, LinkConfig

_MESSAGE = bytes(16384)  # the scrambler makes zeros as good as any data


class Saturated(Traffic):
    """Always has more to send, and keeps nothing."""

    def next_message(self) -> bytes:
        return _MESSAGE

    def deliver(self, message: bytes) -> None:
        self.received_bytes += len(message)


def steady_goodput(
    link: LinkConfig, channel: ChannelConfig, rounds: int, settle: int = 24
) -> float:
    """Payload bits of both directions for each sample of air, over `rounds` after `settle`."""
    nodes = [TrafficNode(link, node, Saturated(), session=node) for node in (A, B)]
    loop = Loop(link, channel, nodes[A], nodes[B], RelayStation(link))
    marks = []
    for count in (settle, settle + rounds):
        while min(node.listener.heard.end for node in nodes) < count * link.round_samples:
            loop.step()
        marks.append([(node.link_layer.arrived_bytes, node.listener.heard.end) for node in nodes])
    return sum(
        8 * (late[0] - early[0]) / (late[1] - early[1]) for early, late in zip(*marks, strict=True)
    )
