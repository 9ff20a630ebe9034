"""Reading and writing users' files so that a failure names its cause and leaves no half file."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ._errors import InputError

PathLike = str | os.PathLike[str]


def open_input(path: PathLike) -> BinaryIO:
    try:
        return Path(path).expanduser().open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def partial_file(path: PathLike) -> tuple[Path, BinaryIO]:
    """A new hidden file beside `path`, open for writing, to be renamed to `path` once whole."""
    target = Path(path).expanduser()
    if os.path.isdir(target):
        raise InputError(f"cannot write {path}: it is a folder")
    if os.path.exists(target) and not target.is_file():
        raise InputError(f"cannot write {path}: it is not an ordinary file")
    partial = target.with_name(f".{target.name[:80]}.{secrets.token_hex(4)}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        return partial, partial.open("xb")
    except FileExistsError:
        raise InputError(f"cannot write {path}: {target.parent} is not a folder") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def whole_file(path: PathLike) -> Iterator[BinaryIO]:
    """Write `path` whole or not at all, making its folder if need be."""
    partial, stream = partial_file(path)
    try:
        with stream:
            yield stream
        partial.replace(Path(path).expanduser())
    finally:
        partial.unlink(missing_ok=True)


def check_writable(path: PathLike) -> None:
    """Refuse, before a long job, an output that could not be written after it."""
    partial, stream = partial_file(path)
    stream.close()
    partial.unlink()
