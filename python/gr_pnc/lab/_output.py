"""The files that a sweep writes."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from .._errors import JobError
from .._files import PathLike, whole_file


def file_kind(path: PathLike) -> str:
    """`json`, `csv` or `plot`, by the end of the name."""
    suffix = Path(path).suffix.lower()
    return {".csv": "csv", ".png": "plot", ".pdf": "plot", ".svg": "plot"}.get(suffix, "json")


@contextmanager
def output_file(path: PathLike) -> Iterator[BinaryIO]:
    """`whole_file`, with the file's name in the error of a full disk."""
    try:
        with whole_file(path) as stream:
            yield stream
    except OSError as error:
        raise JobError(f"cannot write {path}: {error.strerror or error}") from None


def write_csv(path: PathLike, rows: list[dict[str, Any]]) -> None:
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    with output_file(path) as stream:
        stream.write(text.getvalue().encode(errors="replace"))


def _cell(value: object) -> object:
    """A spreadsheet must take text neither for a formula nor, like 3/4, for a date."""
    if isinstance(value, str) and (value.startswith(tuple("=+-@\t\r")) or value[1:2] == "/"):
        return f" {value}"
    return value
