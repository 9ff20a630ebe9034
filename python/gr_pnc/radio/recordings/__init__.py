"""Recordings: their formats, and the corrections that another receiver's capture needs."""

from typing import TYPE_CHECKING

from ..._lazy import on_first_use

# Loaded on first use, so that only the blocks need GNU Radio.
if TYPE_CHECKING:
    from ._blocks import recording_sink, recording_source
    from ._correction import Correction
    from ._opening import examine_recording, open_recording
    from ._recording import Recording
    from ._search import SearchResult, find_signal
    from ._sigmf import sigmf_pair
    from ._writer import RecordingWriter

__all__ = [
    "Correction",
    "Recording",
    "RecordingWriter",
    "SearchResult",
    "examine_recording",
    "find_signal",
    "open_recording",
    "recording_sink",
    "recording_source",
    "sigmf_pair",
]

__getattr__ = on_first_use(__name__)
