"""GNU Radio blocks: each stage of the scheme, the ready-made stations, channels and instruments."""

from typing import TYPE_CHECKING

from .._lazy import on_first_use
from ._front_end import broadcast_receiver, transmitter, uplink_receiver
from ._instruments import error_counter, status_reader
from ._network_decoder import network_decoder
from ._qam_mapper import qam_mapper
from ._relay_stages import channel_estimator, map_selector, relay_mapper
from ._stations import end_node, relay, stream_node
from .channels import broadcast_channel, multiple_access_channel, noise_voltage
from .runtime import with_changes

# Loaded on first use, so that a headless flowgraph does not need Qt.
if TYPE_CHECKING:
    from ._qt_clusters import cluster_view
    from ._qt_fade_plane import fade_plane
    from ._qt_race import race
    from ._qt_reopen import reopen
    from ._qt_status import status_view

__all__ = [
    "broadcast_channel",
    "broadcast_receiver",
    "channel_estimator",
    "cluster_view",
    "end_node",
    "error_counter",
    "fade_plane",
    "map_selector",
    "multiple_access_channel",
    "network_decoder",
    "noise_voltage",
    "qam_mapper",
    "race",
    "relay",
    "relay_mapper",
    "reopen",
    "status_reader",
    "status_view",
    "stream_node",
    "transmitter",
    "uplink_receiver",
    "with_changes",
]

__getattr__ = on_first_use(__name__)
