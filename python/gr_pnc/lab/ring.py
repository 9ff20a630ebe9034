"""Three station blocks and the simulated air in one flowgraph."""

from typing import Any

from gnuradio import gr

from .. import blocks
from ..channel import ChannelConfig
from ..phy import LinkConfig


def connect_ring(
    top: gr.top_block, link: LinkConfig, channel: ChannelConfig, stations: dict[str, Any]
) -> dict[str, Any]:
    """Connect the stations through the air. Returns the block that each one listens to."""
    half_duplex = link.waveform != "flat"  # stations in step never talk while they listen
    heard: dict[str, Any] = {"relay": blocks.multiple_access_channel(link, channel, half_duplex)}
    heard |= {node: blocks.broadcast_channel(link, channel, node, half_duplex) for node in "ab"}
    for name, air in heard.items():
        far = ["a", "b"] if name == "relay" else ["relay"]
        for port, talker in enumerate(far + [name] * half_duplex):
            top.connect(stations[talker], (air, port))
        top.connect(air, stations[name])
    return heard
