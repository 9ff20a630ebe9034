"""The adaptive link: modulation and rate for each frame, hybrid ARQ, and relays that decode."""

from ._format import Format, ModeInUse, PacketFrame
from ._harq_receiver import Decoded
from ._node_arq import HybridArq
from ._node_decoder import PacketDecoder
from ._relay import AdaptiveRelay

__all__ = [
    "AdaptiveRelay",
    "Decoded",
    "Format",
    "HybridArq",
    "ModeInUse",
    "PacketDecoder",
    "PacketFrame",
]
