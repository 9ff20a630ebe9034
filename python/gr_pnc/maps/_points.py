"""A user's list of points, however an editor, a spreadsheet or a language saved it."""

import codecs
import logging
import re
from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._files import PathLike, open_input
from .._text import plain_ascii, unfenced
from ._point_columns import Table, labels_of, points_of
from ._point_literals import json_table, literal_table, parse_json
from ._point_tables import lines_of, text_table
from .theory import MAX_TOLERANCE, TOLERANCE, Constellation, constellation

_MAX_BYTES = 1 << 20
_BINARY = {
    (b"PK\x03", b"PK\x05", b"\xd0\xcf", b"\x1f\x8b"): "an archive or a workbook",
    (b"\x93NUMPY",): "a binary NumPy file",
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT", b"Octave-1-"): "a binary MATLAB or Octave file",
}
_log = logging.getLogger("gr_pnc")


def read_points(path: PathLike, tolerance: float | None = None) -> Constellation:
    """The points of a table, of JSON, or of a list as Python or MATLAB writes it.

    A point is I and Q, a complex or a real number, or what a header says, such as magnitude and
    phase. A column `bits` or `label` may give each point's bit label, in binary or in decimal. A
    column that is not used is reported as a warning of the logger `gr_pnc`.

    `tolerance` is how far a coordinate may be from its true value, at unit mean energy. By
    default it is 5e-5, or more if the file has three or four decimals of small numbers.
    """
    with open_input(path) as stream:
        content = stream.read(_MAX_BYTES + 1)
    try:
        if len(content) > _MAX_BYTES:
            raise InputError("it is over 1 MB, too large for a list of points")
        for marks, what in _BINARY.items():
            if content.startswith(marks):
                raise InputError(f"it is {what}: save the points as CSV or JSON")
        table = _table(unfenced(plain_ascii(_decode(content))))
        labels = labels_of(table)
        points, rounding = points_of(table)
        signals = constellation(points, tolerance=tolerance or _tolerance(points, rounding))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for warning in table.warnings:
        _log.warning("warning: %s: %s", path, warning)
    return signals if labels is None else replace(signals, labels=labels)


def _decode(content: bytes) -> str:
    marks = (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")
    marks16 = (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")
    encoding = next((name for mark, name in marks + marks16 if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    # In a legacy code page only the title can have letters that are not ASCII.
    return content.decode(encoding or "utf-8-sig", errors="replace").strip("\x1a\0")


def _table(text: str) -> Table:
    fault = None
    if not text.lstrip().startswith(("[", "{")) and re.search(r'(?m)^\[?\{ ?("|$)', text):
        raise InputError("it has text above its JSON, which allows no comments: remove that")
    if text.lstrip().startswith(("[", "{")):
        try:
            items = parse_json(text.strip())
        except (ValueError, RecursionError) as error:
            fault = InputError(f"it is not valid JSON: {error}")
        else:
            return json_table(items)
        if '"' in text:
            raise fault
    lines = lines_of(text)
    if table := literal_table(lines):
        return table
    if fault:
        raise fault
    return text_table(lines)


def _tolerance(points: np.ndarray, rounding: float) -> float:
    with np.errstate(all="ignore"):
        share = np.nan_to_num(rounding / np.abs(points).mean())
    return float(np.clip(share, TOLERANCE, MAX_TOLERANCE))
