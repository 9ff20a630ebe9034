"""Pipes, compressed files and archives, made into something that can be read at any place."""

import bz2
import gzip
import lzma
import os
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..._errors import InputError, JobError

_COMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_MAX_MEMBERS = 10_000
_DAMAGE = (
    tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, OSError,
    ValueError, RuntimeError, OverflowError,
)  # fmt: skip


class Scratch:
    """A temporary copy of a stream, which is deleted with this object."""

    def __init__(self, name: str, stream: IO[bytes]) -> None:
        # Many systems keep /tmp in memory, and none /var/tmp.
        on_disk = "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK)
        folder = tempfile.mkdtemp(prefix="pnc-", dir="/var/tmp" if on_disk else None)
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path, self.warnings = Path(folder, "copy"), list[str]()
        with self.path.open("wb", buffering=0) as copy:
            for data in self._pieces(name, stream):
                try:
                    while data:
                        data = data[copy.write(data) :]
                except OSError as error:
                    raise JobError(
                        f"cannot keep a copy of {name} in {Path(folder).parent}: "
                        f"{error.strerror}; set TMPDIR to another folder"
                    ) from None

    def _pieces(self, name: str, stream: IO[bytes]) -> Iterator[bytes]:
        try:
            # `read` would lose what it had gathered when a compressed stream breaks off.
            yield from iter(partial(getattr(stream, "read1", stream.read), 1 << 20), b"")
        except EOFError:
            self.warnings.append(f"{name} is cut off: what could be unpacked is used")


@dataclass(frozen=True)
class Member:
    """A file in an archive. `offset` is where it lies, if it is stored as it is."""

    name: PurePosixPath
    size: int
    offset: int | None
    open: Callable[[], Any]


def decompressed(name: str, path: Path, head: bytes) -> Scratch | None:
    """None if the file, which begins with `head`, is not compressed."""
    for mark, opener in _COMPRESSORS.items():
        if head.startswith(mark):
            with _blaming(name), opener(path) as stream:
                return Scratch(name, stream)
    return None


def is_archive(head: bytes) -> bool:
    return head[257:262] == b"ustar" or head.startswith(b"PK\x03\x04")


@contextmanager
def members(name: str, path: Path, head: bytes) -> Iterator[list[Member]]:
    """The files in a tar or zip archive. Their names are never used as paths on this computer."""
    with _blaming(name):
        if head[257:262] == b"ustar":
            with tarfile.open(path, "r:") as tar:
                yield _visible(_tar_members(tar))
        else:
            with zipfile.ZipFile(path) as archive:
                yield _visible(
                    Member(PurePosixPath(i.filename), i.file_size, None, partial(archive.open, i))
                    for i in archive.infolist()
                    if not i.filename.endswith("/")
                )


def _tar_members(tar: tarfile.TarFile) -> Iterator[Member]:
    for _ in range(_MAX_MEMBERS):
        try:
            info = tar.next()
        except tarfile.ReadError:  # cut off, and the members so far may do
            return
        if info is None:
            return
        if info.isfile():
            offset = None if info.issparse() else info.offset_data
            yield Member(
                PurePosixPath(info.name), info.size, offset, partial(tar.extractfile, info)
            )


def _visible(found: Iterator[Member]) -> list[Member]:
    """Without the `._NAME` that macOS packs beside each file."""
    return [member for member in found if not member.name.name.startswith(".")]


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, JobError):
        raise
    except _DAMAGE as error:
        cause = " ".join(str(error).split())[:100]
        raise InputError(f"{name} is an archive that cannot be unpacked: {cause}") from None
