"""Recordings as blocks."""

from collections.abc import Callable

import numpy as np

from ..._files import PathLike
from ...blocks.runtime import WORK_DONE, SyncBlock, guard
from ...phy import LinkConfig
from ._opening import open_recording
from ._writer import RecordingWriter

_CHUNK = 1 << 16


class recording_sink(SyncBlock):
    """Writes its input as a SigMF pair, which appears when the flowgraph stops or ends.

    `path` is either file of the pair, or their stem. `role` says what the samples are, such as
    "relay_rx"; it and `link` go into the metadata, from which `pnc replay` reads them. With
    `frequency`, a real radio's centre in hertz, so do that and the time of the first sample.
    """

    def __init__(
        self, path: PathLike, link: LinkConfig, role: str, frequency: float | str | None = None
    ) -> None:
        super().__init__("recording_sink", [np.complex64], None)
        self._writer = RecordingWriter(path, link, role, frequency)

    def start(self) -> bool:
        self._attempt(self._writer.resume)  # lock() and unlock() stop and start every block
        return True

    def stop(self) -> bool:
        self._attempt(self._writer.close)
        return True

    @guard
    def _attempt(self, step: Callable[[], None]) -> None:
        """The scheduler calls `stop` from a destructor, where an exception ends the process."""
        step()

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._writer.write(inputs[0])
        return inputs[0].size


class recording_source(SyncBlock):
    """Plays any recording that `open_recording` reads, and ends unless it repeats.

    `datatype` (cf32, ci16, ci8, cu8 or cf64) is for a raw file whose name does not state one.
    An integer type's full scale becomes 1.
    """

    def __init__(self, path: PathLike, datatype: str | None = None, repeat: bool = False) -> None:
        super().__init__("recording_source", None, [np.complex64])
        self._recording = open_recording(path, datatype)
        self._repeat = repeat
        self._chunks = self._recording.chunks(_CHUNK)
        self._held = np.zeros(0, np.complex64)
        self.set_min_output_buffer(0, 2 * _CHUNK)

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._held.size:
            self._held = next(self._chunks, self._held)
        if not self._held.size:
            if not self._repeat:
                return WORK_DONE
            self._chunks = self._recording.chunks(_CHUNK)
            self._held = next(self._chunks)
        count = min(self._held.size, outputs[0].size)
        outputs[0][:count], self._held = self._held[:count], self._held[count:]
        return count
