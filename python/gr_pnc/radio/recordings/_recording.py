"""Writing SigMF recordings, and reading SigMF, raw and WAV ones piece by piece."""

import os
import weakref
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType

import numpy as np

from ..._errors import InputError, JobError
from ..._files import PathLike, check_writable, open_input, partial_file, whole_file
from ..._text import integer
from ...phy import LinkConfig
from ._sigmf import DATA, META, describe, read_metadata, sigmf_pair
from ._types import (
    RAW_TYPES,
    SampleType,
    contradiction,
    known_type,
    likely_type,
    probe,
    sample_type,
)
from ._wav import is_wav, read_header

_PACKED = {".sigmf", ".zip", ".gz", ".xz", ".bz2", ".zst", ".tar"}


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


@dataclass(frozen=True)
class Recording:
    """A file of I/Q samples. What the file does not say about itself is None.

    path: the file that holds the samples, `offset` bytes in.
    samples: how many it holds.
    """

    path: Path
    type: SampleType
    offset: int
    samples: int
    sample_rate: float | None = None
    link: LinkConfig | None = None
    role: str | None = None

    def chunks(self, size: int = 1 << 16) -> Iterator[np.ndarray]:
        """The samples as complex64, `size` at a time. An integer type's full scale is 1."""
        size = integer("size", size, 1)
        with open_input(self.path) as stream:
            stream.seek(self.offset)
            for first in range(0, self.samples, size):
                length = min(size, self.samples - first) * self.type.size
                data = stream.read(length)
                if len(data) < length:
                    raise InputError(f"{self.path} was cut off while it was being read")
                yield self.type.decode(data)

    def read(self, limit: int | None = None) -> np.ndarray:
        """All samples in one array, or the first `limit`."""
        return next(self.chunks(self.samples if limit is None else limit))


def open_recording(path: PathLike, datatype: str | None = None) -> Recording:
    """Open either file of a SigMF pair, a stereo WAV file, or raw samples.

    Raw samples are of `datatype` (cf32, ci16, ci8 or cu8), or else of the type that the file's
    extension names. For SigMF and WAV, a `datatype` must agree with the file.
    """
    named = Path(path).expanduser()
    wanted = sample_type(datatype) if datatype else None
    meta = sigmf_pair(named)[1] if named.name else named
    suffix = named.suffix.lower()
    is_stem = not os.path.exists(named) and os.path.isfile(meta)
    if suffix == META or is_stem or (suffix == DATA and os.path.exists(meta)):
        recording = _sigmf(named if suffix == META else meta)
    else:
        recording = _raw_or_wav(named, wanted)
    if wanted not in (None, recording.type):
        raise InputError(f"{named} says that its samples are {recording.type.name}, not {datatype}")
    return recording


def _sigmf(meta: Path) -> Recording:
    _size(meta)
    about = read_metadata(meta)
    size = _size(about.data)
    length = size - about.header_bytes - about.trailing_bytes
    samples = _count(about.data, length, about.type)
    if length == size:
        _check_type(about.data, size, about.type)
    rate = about.sample_rate or (about.link.sample_rate if about.link else None)
    return Recording(
        about.data, about.type, about.header_bytes, samples, rate, about.link, about.role
    )


def _raw_or_wav(path: Path, wanted: SampleType | None) -> Recording:
    size, suffix = _size(path), path.suffix.lower()
    with open_input(path) as stream:
        if is_wav(stream.read(12)):
            kind, rate, offset, length = read_header(path, stream, size)
            return Recording(path, kind, offset, _count(path, length, kind), rate)
        if suffix == ".wav" and wanted is None:
            raise InputError(f"{path} is cut off or is no WAV file: it lacks the RIFF header")
        if suffix in _PACKED:
            raise InputError(f"{path} is an archive: unpack it, and name the recording inside")
        named_type = wanted or known_type(suffix)
        if named_type is None:
            lacking = (
                f"{sigmf_pair(path)[1].name} is missing" if suffix == DATA else "no known extension"
            )
            guess = likely_type(probe(stream, size))
            raise InputError(
                f"the sample type of {path} is ambiguous ({lacking}): "
                f"give one of {', '.join(RAW_TYPES)}{f'; it looks like {guess}' if guess else ''}"
            )
    _check_type(path, size, named_type)
    return Recording(path, named_type, 0, _count(path, size, named_type))


def _size(path: Path) -> int:
    if os.path.exists(path) and not (path.is_file() or path.is_dir()):
        raise InputError(f"cannot read {path}: a recording must be an ordinary file")
    with open_input(path) as stream:
        size = stream.seek(0, os.SEEK_END)
    if not size:
        raise InputError(f"{path} is empty")
    return size


def _count(path: Path, length: int, kind: SampleType) -> int:
    if length <= 0:
        raise InputError(f"{path} is cut off or empty: it holds no samples")
    if length % kind.size:
        raise InputError(
            f"{path} is cut off or is not {kind.name}: {length:,} bytes are not a whole number "
            f"of {kind.size}-byte samples"
        )
    return length // kind.size


def _check_type(path: Path, size: int, kind: SampleType) -> None:
    with open_input(path) as stream:
        rows = probe(stream, size)
    reason = contradiction(rows, kind.name)
    if reason is not None:
        guess = likely_type(rows)
        raise InputError(
            f"the sample type of {path} is not {kind.name}: {reason}"
            + (f"; it looks like {guess}" if guess else "")
        )
