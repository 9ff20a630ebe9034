"""Decode-and-forward in three slots: the relay decodes each node alone, and broadcasts the XOR."""

from .three_slot import ThreeSlot


class DfThreeSlot(ThreeSlot):
    name = "df-three-slot"
    decodes = True
