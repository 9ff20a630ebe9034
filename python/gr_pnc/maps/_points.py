"""A user's list of points, from CSV or JSON, however an editor or a spreadsheet saved it."""

import codecs
import csv
import json
import re
from typing import Any

import numpy as np

from .._errors import InputError
from .._files import PathLike, open_input
from .._text import complex_number
from .theory import MAX_TOLERANCE, TOLERANCE, Constellation, constellation

_MAX_BYTES = 1 << 20
_REAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_PART_NAMES = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"), ("x", "y"))
_Rows = dict[str, list[str]]  # the cells of each point, by its place in the file


def read_points(path: PathLike, tolerance: float | None = None) -> Constellation:
    """One point on each line or in each item: I and Q, a complex number, or a real one.

    `tolerance` is how far a coordinate may be from its true value, at unit mean energy. By
    default it is 5e-5, or more if the file has three or four decimals of small numbers.
    """
    with open_input(path) as stream:
        content = stream.read(_MAX_BYTES + 1)
    try:
        if len(content) > _MAX_BYTES:
            raise InputError("it is over 1 MB, too large for a list of points")
        if content.startswith((b"PK", b"\xd0\xcf")):
            raise InputError("it is an archive or a workbook: save the points as CSV or JSON")
        text = _decode(content).replace("\N{MINUS SIGN}", "-").strip()
        rows = _json_rows(text) if text[:1] in "[{" and text else _table_rows(text)
        points = np.array([_point(place, cells) for place, cells in rows.items()])
        return constellation(points, tolerance=tolerance or _rounding(rows, points))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _decode(content: bytes) -> str:
    marks = (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")
    marks16 = (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")
    encoding = next((name for mark, name in marks + marks16 if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    # In a legacy code page only the title can have letters that are not ASCII.
    return content.decode(encoding or "utf-8-sig", errors="replace").strip("\x1a\0")


def _json_rows(text: str) -> _Rows:
    try:
        items = json.loads(text, parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}") from None
    if isinstance(items, dict):
        parts = _named_parts(items)
        lists = [value for value in items.values() if isinstance(value, list)]
        if parts and all(isinstance(part, list) and len(part) == len(parts[0]) for part in parts):
            items = list(map(list, zip(*parts, strict=True)))
        elif "points" in items or len(lists) == 1:
            items = items.get("points", lists and lists[0])
    if not isinstance(items, list):
        raise InputError('the JSON must be a list of points, or an object with "points"')
    rows = {}
    for count, item in enumerate(items, 1):
        cells = _named_parts(item) if isinstance(item, dict) else item
        rows[f"point {count}"] = list(map(str, cells if isinstance(cells, list) else [item]))
    return rows


def _named_parts(item: dict[str, Any]) -> list[Any] | None:
    fields = {name.lower(): value for name, value in item.items()}
    return next(
        ([fields[n] for n in names] for names in _PART_NAMES if set(names) <= set(fields)), None
    )


def _table_rows(text: str) -> _Rows:
    lines = {
        f"line {count}": line.strip()
        for count, line in enumerate(text.splitlines(), 1)
        if line.strip(' \t,;|"\xa0') and not line.lstrip().startswith("#")
    }
    # The separator is the one under which the most lines are numbers; "" leaves a line whole.
    tables = [
        {place: _cells(line, mark) for place, line in lines.items()} for mark in (*"\t;|, ", "")
    ]
    if named := next(filter(None, map(_named_columns, tables)), None):
        return named
    fits = [[_is_point(cells, table is tables[-1]) for cells in table.values()] for table in tables]
    fit, table = max(zip(fits, tables, strict=True), key=lambda pair: sum(pair[0]))
    if not any(fit):
        raise InputError("it holds no points: give I and Q on each line")
    first = fit.index(True)  # after the title and the header
    if first and (len(table) - first + 1).bit_count() == 1:  # one short: a point may be damaged
        first -= any(map(_REAL.fullmatch, list(table.values())[first - 1]))
    rows = dict(list(table.items())[first:])
    numbers = [cells[0] for cells in rows.values() if len(cells) == 3]
    if numbers in ([str(n + base) for n in range(len(rows))] for base in (0, 1)):
        return {place: cells[1:] for place, cells in rows.items()}
    width = len(next(iter(rows.values())))
    for place, cells in rows.items():
        if len(cells) != width:
            raise InputError(f"{place} has {len(cells)} values, and the first point has {width}")
    return rows


def _named_columns(table: _Rows) -> _Rows | None:
    """The columns that a header calls I and Q, or the like, if every row below it is whole."""
    for count, header in enumerate(table.values(), 1):
        # Counted from the right, because a column of row numbers may have no name.
        if columns := _named_parts({name: n - len(header) for n, name in enumerate(header)}):
            below = list(table.items())[count:]
            units = bool(below) and not any(map(_REAL.fullmatch, below[0][1]))
            rows = dict(below[units:])
            widths = {len(cells) for cells in rows.values()}
            if widths in ({len(header)}, {len(header) + 1}):
                return {place: [cells[n] for n in columns] for place, cells in rows.items()}
    return None


def _cells(line: str, mark: str) -> list[str]:
    try:
        spaced = " ".join(line.split()) if mark == " " else line
        cells = (
            next(csv.reader([spaced], delimiter=mark, skipinitialspace=True)) if mark else [line]
        )
    except csv.Error:
        cells = [line]
    stripped = (cell.strip(" \t\"',;\xa0") for cell in cells)
    return [cell.replace(",", ".") for cell in stripped if cell]


def _is_point(cells: list[str], alone: bool) -> bool:
    if not alone:
        return len(cells) > 1 and all(map(_REAL.fullmatch, cells))
    try:
        return _point("", cells) is not None and any(map(str.isdigit, cells[0]))
    except InputError:
        return False


def _point(place: str, cells: list[str]) -> complex:
    if len(cells) == 1:
        return complex_number(place, cells[0])
    if len(cells) != 2 or not all(map(_REAL.fullmatch, cells)):
        raise InputError(f"{place} must be two numbers, I and Q, not {' '.join(cells)[:60]!r}")
    return complex(*map(float, cells))


def _rounding(rows: _Rows, points: np.ndarray) -> float:
    text = " ".join(cell for cells in rows.values() for cell in cells)
    decimals = max(map(len, re.findall(r"\.(\d*[1-9])0*(?![\deE])", text)), default=0)
    if decimals < 3 or not np.isfinite(points).all():  # such short numbers are meant exactly
        return TOLERANCE
    size = np.abs(points).mean()
    return float(np.clip(0.5 * 10.0**-decimals / (size or 1), TOLERANCE, MAX_TOLERANCE))
