"""Recordings: SigMF, WAV and raw samples."""

from typing import TYPE_CHECKING

from ..._lazy import on_first_use

# Loaded on first use, so that only the blocks need GNU Radio.
if TYPE_CHECKING:
    from ._blocks import recording_sink, recording_source
    from ._recording import Recording, RecordingWriter, open_recording
    from ._sigmf import sigmf_pair

__all__ = [
    "Recording",
    "RecordingWriter",
    "open_recording",
    "recording_sink",
    "recording_source",
    "sigmf_pair",
]

__getattr__ = on_first_use(__name__)
