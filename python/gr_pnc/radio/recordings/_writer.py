"""Writing a SigMF recording."""

import os
import weakref
from contextlib import suppress
from pathlib import Path
from types import TracebackType

import numpy as np

from ..._errors import InputError, JobError
from ..._files import PathLike, check_writable, partial_file, whole_file
from ...phy import LinkConfig
from ._sigmf import describe, sigmf_pair


class RecordingWriter:
    """Writes a SigMF pair, which appears only on `close`. `path` is either file, or their stem.

    `role` says what the samples are, such as "relay_rx". As a context manager it closes on
    success and aborts on an exception.
    """

    def __init__(self, path: PathLike, link: LinkConfig, role: str) -> None:
        if not Path(path).name or os.fspath(path).endswith(os.sep):
            raise InputError(f"cannot write a recording to {os.fspath(path)!r}: name a file")
        self.data_path, self.meta_path = sigmf_pair(path)
        self.samples = 0
        self._metadata = describe(link, role)
        check_writable(self.meta_path)
        self._partial, self._stream = partial_file(self.data_path)
        self._published = False
        weakref.finalize(self, self._partial.unlink, missing_ok=True)

    def write(self, samples: np.ndarray) -> None:
        values = np.ascontiguousarray(samples, "<c8")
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

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if kind is None:
            self.close()
        else:
            self.abort()

    def _failure(self, error: OSError) -> JobError:
        return JobError(f"cannot write {self.data_path}: {error.strerror}")
