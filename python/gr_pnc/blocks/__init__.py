"""GNU Radio blocks: each stage of the scheme, the ready-made stations, channels and instruments."""

from importlib import import_module
from typing import Any

from ._channels import broadcast_channel, multiple_access_channel
from ._front_end import broadcast_receiver, transmitter, uplink_receiver
from ._instruments import error_counter, status_reader
from ._node_stages import network_decoder, qam_mapper
from ._relay_stages import channel_estimator, map_selector, relay_mapper
from ._stations import end_node, relay

# Loaded on first use, so that a headless flowgraph does not need Qt.
_HOMES = {"cluster_view": "_qt_clusters", "fade_plane": "_qt_fade_plane"}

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
    "qam_mapper",
    "relay",
    "relay_mapper",
    "status_reader",
    "transmitter",
    "uplink_receiver",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
