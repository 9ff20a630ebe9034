"""Writing a SigMF recording."""

import os
import time
import weakref
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from ..._errors import InputError, JobError
from ..._files import PathLike, check_writable, partial_file, whole_file
from ..._text import number
from ...phy import LinkConfig
from ._sigmf import describe, sigmf_pair


class RecordingWriter:
    """Writes a SigMF pair, which appears only on `close`. `path` is either file, or their stem.

    `role` says what the samples are, such as "relay_rx". `frequency` is a real radio's centre
    frequency in hertz. It is stored together with the time of the first sample, by the computer's
    clock. As a context manager the writer closes on success and aborts on an exception.
    """

    def __init__(
        self, path: PathLike, link: LinkConfig, role: str, frequency: float | str | None = None
    ) -> None:
        if not Path(path).name or os.fspath(path).endswith(os.sep):
            raise InputError(f"cannot write a recording to {os.fspath(path)!r}: name a file")
        self.data_path, self.meta_path = sigmf_pair(path)
        self.samples = 0
        hertz = number("the frequency", frequency or 0, 0, 1e12)
        self._describe, self._rate = partial(describe, link, role, hertz), link.sample_rate
        self._metadata = self._describe(time.time())
        check_writable(self.meta_path)
        self._partial, self._stream = partial_file(self.data_path)
        self._published = False
        weakref.finalize(self, self._partial.unlink, missing_ok=True)

    def write(self, samples: np.ndarray) -> None:
        values = np.ascontiguousarray(samples, "<c8")
        if not self.samples:  # a radio may take seconds to start
            self._metadata = self._describe(time.time() - values.size / self._rate)
        try:
            self._stream.write(values.data)
        except OSError as error:
            self.abort()
            raise self._failure(error) from None
        self.samples += values.size

    def close(self) -> None:
        if self._stream.closed:
            return
        try:
            self._stream.close()
            if not self._published:
                with whole_file(self.meta_path) as stream:
                    stream.write(self._metadata.encode())
                    stream.flush()
                    self._partial.replace(self.data_path)
            self._published = True
        except OSError as error:
            raise self._failure(error) from None
        finally:
            self.abort()

    def resume(self) -> None:
        """After `close`, go on at the end of the recording, which then stays visible."""
        if self._published and self._stream.closed:
            try:
                self._stream = self.data_path.open("ab")
            except OSError as error:
                raise self._failure(error) from None

    def abort(self) -> None:
        """Drop what was written. A recording that had the same name stays as it was."""
        with suppress(OSError):
            self._stream.close()
        self._partial.unlink(missing_ok=True)

    def __enter__(self) -> "RecordingWriter":
        return self

    def __exit__(self, kind: type | None, *details: object) -> None:
        if kind is None:
            self.close()
        else:
            self.abort()

    def _failure(self, error: OSError) -> JobError:
        return JobError(f"cannot write {self.data_path}: {error.strerror}")
