"""Packets, acknowledgements and the schedule of rounds. Needs no GNU Radio and no clock."""

from ._load import Load
from ._pace import sustainable_rate
from ._replay import Tally, replay_node, replay_relay
from ._stations import Loop, NodeStation, RelayStation, TrafficNode
from ._traffic import (
    MAX_MESSAGE_BYTES,
    Express,
    FileTraffic,
    InRatio,
    QueueTraffic,
    Saturated,
    Traffic,
)
from ._transfer import Transfer
from ._warm import warm_up
from .arq.packets import Framing
from .node.node import NodeLink
from .node.reception import NodeDecoder, Reception
from .queueing.flows import FlowTraffic
from .relay.relay import Relay
from .timing.listening import (
    MAX_DELAY_SECONDS,
    Arrival,
    BeaconListener,
    Listener,
    Slot,
    UplinkListener,
)
from .timing.node_schedule import NodeSchedule, first_horizon
from .timing.streams import Timeline, TransmitRequest

__all__ = [
    "MAX_DELAY_SECONDS",
    "MAX_MESSAGE_BYTES",
    "Arrival",
    "BeaconListener",
    "Express",
    "FileTraffic",
    "FlowTraffic",
    "Framing",
    "InRatio",
    "Listener",
    "Load",
    "Loop",
    "NodeDecoder",
    "NodeLink",
    "NodeSchedule",
    "NodeStation",
    "QueueTraffic",
    "Reception",
    "Relay",
    "RelayStation",
    "Saturated",
    "Slot",
    "Tally",
    "Timeline",
    "Traffic",
    "TrafficNode",
    "Transfer",
    "TransmitRequest",
    "UplinkListener",
    "first_horizon",
    "replay_node",
    "replay_relay",
    "sustainable_rate",
    "warm_up",
]
