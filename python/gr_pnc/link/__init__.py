"""Packets, acknowledgements and the schedule of rounds. Needs no GNU Radio and no clock."""

from ._traffic import MAX_MESSAGE_BYTES, FileTraffic, QueueTraffic, Traffic

__all__ = ["MAX_MESSAGE_BYTES", "FileTraffic", "QueueTraffic", "Traffic"]
