"""Packets, acknowledgements and the schedule of rounds. Needs no GNU Radio and no clock."""

from ._listening import MAX_DELAY_SECONDS, Arrival, BeaconListener, Listener, Slot, UplinkListener
from ._node_link import NodeLink
from ._node_schedule import NodeSchedule, first_horizon
from ._pace import sustainable_rate
from ._packets import Framing
from ._reception import NodeDecoder, Reception
from ._relay_schedule import RelaySchedule
from ._replay import Tally, replay_node, replay_relay
from ._stations import Loop, NodeStation, RelayStation, TrafficNode
from ._streams import Timeline, TransmitRequest
from ._traffic import MAX_MESSAGE_BYTES, FileTraffic, QueueTraffic, Saturated, Traffic
from ._warm import warm_up

__all__ = [
    "MAX_DELAY_SECONDS",
    "MAX_MESSAGE_BYTES",
    "Arrival",
    "BeaconListener",
    "FileTraffic",
    "Framing",
    "Listener",
    "Loop",
    "NodeDecoder",
    "NodeLink",
    "NodeSchedule",
    "NodeStation",
    "QueueTraffic",
    "Reception",
    "RelaySchedule",
    "RelayStation",
    "Saturated",
    "Slot",
    "Tally",
    "Timeline",
    "Traffic",
    "TrafficNode",
    "TransmitRequest",
    "UplinkListener",
    "first_horizon",
    "replay_node",
    "replay_relay",
    "sustainable_rate",
    "warm_up",
]
