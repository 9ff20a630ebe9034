"""Points as lines of text: finds the separator, the header, and where the numbers begin."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from .._errors import InputError
from ._point_columns import (
    REAL,
    Rows,
    Table,
    counts,
    is_automatic,
    is_number,
    role_of,
    roles_in,
    words,
)

_SEPARATORS = (*"\t;|, ", "")  # the last leaves a line whole
_MAX_LINES, _MAX_LINE_LENGTH = 2000, 20_000
_COMMENT = re.compile(r"(#|%|//)+")
_TRAILING_COMMENT = re.compile(r"#|\s(%|//)")
# What MATLAB, Octave, pandas and Markdown print around the numbers.
_DECORATION = re.compile(r"Columns? \d+( (through|and) \d+)?:?|(Name: .*, )?dtype: \w+|[-=|:+ ]+")
_SPREADSHEET_ERROR = re.compile(r"#(N/A\b|NAME\?|(DIV/0|VALUE|REF|NUM|NULL)!)")
_COORDINATES = {"i", "q", "magnitude", "phase", "value"}


@dataclass(frozen=True)
class Line:
    """`text` lacks any trailing comment, and the mark that makes the line a `comment`."""

    place: str
    text: str
    comment: bool = False
    set_apart: bool = False  # a blank line follows


def lines_of(text: str) -> list[Line]:
    raw = [line.strip(" \xa0") for line in text.splitlines()]
    blank = [not line.strip(' \t,;|"\xa0') for line in raw] + [False]
    lines = []
    for count, line in enumerate(raw, 1):
        if blank[count - 1] or _DECORATION.fullmatch(line[:200].strip()):
            continue
        if error := _SPREADSHEET_ERROR.search(line):
            raise InputError(f"line {count} has the spreadsheet error {error[0]}, not a number")
        if mark := _COMMENT.match(line.lstrip()):
            line = line.lstrip()[mark.end() :]
        elif (end := _TRAILING_COMMENT.search(line)) and re.search(r"\d", line[: end.start()]):
            line = line[: end.start()]
        lines.append(Line(f"line {count}", line.strip(" "), bool(mark), blank[count]))
    if len(lines) > _MAX_LINES or any(len(line.text) > _MAX_LINE_LENGTH for line in lines):
        raise InputError("it is too large for a list of up to 64 points")
    return lines


def text_table(lines: list[Line]) -> Table:
    body = [line for line in lines if not line.comment]
    mark = max(_SEPARATORS, key=lambda mark: sum(_fit(line.text, mark) for line in body))
    cells = [_cells(line.text, mark) for line in body]
    numbers = [sum(map(is_number, row)) for row in cells]
    if not any(numbers):
        return Table({})
    usual = max(Counter(filter(None, numbers)).items(), key=lambda pair: pair[::-1])[0]
    first = next(n for n, count in enumerate(numbers) if count >= usual)
    one_too_many = not first and len(body) > 3 and (len(body) - 1).bit_count() == 1
    numbered = one_too_many and cells[0] in (["0"], ["0", "1"], ["0", "1", "2"])
    first += numbered
    rows = {line.place: row for line, row in zip(body[first:], cells[first:], strict=True)}
    names = [cell for row in rows.values() for cell in row[:1]]
    if len(rows) == 2 and usual > 1 and len(set(map(role_of, names)) & _COORDINATES) == 2:
        return _turned(rows)
    table = with_header(lines[: lines.index(body[first])], rows, mark)
    if numbered:
        table.warnings.append(f"{body[0].place} is taken for a data frame's column numbers")
    return table


def with_header(above: list[Line], rows: Rows, mark: str = ",") -> Table:
    """`rows` under the header among the lines `above` them. The other lines must be prose."""
    filled = {place: list(filter(None, row)) for place, row in rows.items()}
    width = len(next(iter(filled.values()), []))
    titles = [line for line in above if not line.comment]
    indexed = counts([cell for row in filled.values() for cell in row[:1]])
    headers = [(line, _header(line, mark, width, indexed)) for line in reversed(above)]
    if headers := [(line, names) for line, names in headers if names]:
        line, names = max(headers, key=lambda pair: sum(bool(role_of(name)) for name in pair[1]))
        units = titles[-1] if titles and above.index(titles[-1]) > above.index(line) else None
        return _aligned(line, _with_units(names, units, mark), rows, filled)
    table = Table(filled)
    for line in above:
        _check_prose(line, mark, width, table, nearest=line is (titles or above)[-1])
    return table


def _header(line: Line, mark: str, width: int, indexed: bool) -> list[str]:
    """The names in `line`, if it is a header that tells a coordinate or numbers the columns."""
    unlabelled = re.sub(r"(?i)^(columns?|format|order|fields)\s*[:=]", "", line.text)
    if re.match(r"\w+: ", unlabelled) and line.comment:  # a property, as Octave saves them
        return []
    for separator in (mark, *_SEPARATORS):
        names = _cells(unlabelled, separator)
        named = list(filter(None, names))
        roles = set(map(role_of, named))
        fits = len(named) == width or (len(named) == width - 1 and (indexed or names[:1] == [""]))
        if not line.comment and is_automatic(names) and fits:
            return names
        # Prose may use a coordinate's word too, so more is asked of it.
        strict = line.comment or separator != mark or mark == " "
        if {"i", "q"} <= roles and (separator == mark != " " or fits):
            return names
        if roles & _COORDINATES and not (strict and None in roles):
            if fits or (len(named) > 1 and not strict):
                return names
        elif roles == {"label", "point"} and len(named) == width:
            return names
    return []


def _with_units(names: list[str], line: Line | None, mark: str) -> list[str]:
    if line is None:
        return names
    units = _cells(line.text, mark)
    if len(units) > len(names) or any(map(REAL.fullmatch, units)):
        raise InputError(f"{line.place} is neither a point nor units: {line.text[:60]!r}")
    units += [""] * (len(names) - len(units))
    pairs = zip(names, units, strict=True)
    return [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs]


def _aligned(line: Line, names: list[str], rows: Rows, filled: Rows) -> Table:
    """Empty cells are either padding, or hold a column's place."""
    named, widths = list(filter(None, names)), {len(row) for row in filled.values()}
    if widths == {len(named)}:
        return Table(filled, named, line.place)
    if widths == {len(named) + 1} and (not names[0] or counts([r[0] for r in filled.values()])):
        return Table(filled, ["", *named], line.place)
    for place, row in rows.items():
        if any(row[len(names) :]):
            raise InputError(
                f"{place} has {len(filled[place])} values, and {line.place} names {len(named)}"
            )
    padded = {place: (row + [""] * len(names))[: len(names)] for place, row in rows.items()}
    return Table(padded, names, line.place)


def _check_prose(line: Line, mark: str, width: int, table: Table, nearest: bool) -> None:
    """Refuse a title or comment that may be a header, or a damaged point."""
    cells, roles = list(filter(None, _cells(line.text, mark))), roles_in(line.text)
    order = [role for role in roles if role in ("i", "q")]
    if width == 1 and [role_of(cell) for cell in _cells(line.text, ",")] == ["i", "q"]:
        first = next(iter(table.rows.values()))[0]
        if not line.comment and REAL.fullmatch(first):
            raise InputError(f"{line.place} names I and Q, but one of the two columns is empty")
    says_otherwise = width > 1 and (
        order[:2] == ["q", "i"]
        or {"magnitude", "phase"} <= set(roles)
        or "polar" in words(line.text)
    )
    has_numbers = any(map(REAL.fullmatch, cells)) and cells != [str(len(table.rows))]
    damaged = has_numbers and (len(table.rows) + 1).bit_count() == 1
    if width == 1:
        real = all(REAL.fullmatch(cell) for row in table.rows.values() for cell in row)
        like_header = real and bool(re.fullmatch(r"[^\d\s=]+( ?[(\[].*)?", line.text))
        like_header &= role_of(line.text) != "point"
    else:
        like_header = len(cells) == width and not line.text.endswith(("=", ":"))
    like_header &= nearest and not (line.set_apart and " " in line.text)
    if says_otherwise or (not line.comment and (like_header or damaged)):
        advice = "" if says_otherwise else ", or put # before a title"
        raise InputError(
            f"{line.place}, {line.text[:60]!r}, is neither a point nor a header that is "
            f"understood: name the columns I,Q or magnitude,phase_deg{advice}"
        )
    if like_header and width > 1 and mark != " " and not any(" " in cell for cell in cells):
        table.warnings.append(f"{line.place}, {line.text[:60]!r}, is taken for a comment")


def _turned(rows: Rows) -> Table:
    """Two rows that each begin with their name."""
    first, second = (list(filter(None, row)) for row in rows.values())
    if len(first) != len(second):
        raise InputError(f"{' and '.join(rows)} have different numbers of values")
    names, *points = map(list, zip(first, second, strict=True))
    return Table({f"point {n}": point for n, point in enumerate(points, 1)}, names)


def _fit(text: str, mark: str) -> float:
    """The share of a line's cells that are numbers, if `mark` separates them."""
    cells = list(filter(None, _cells(text, mark)))
    if not cells or (mark and len(cells) < 2):
        return 0.0
    one_complex = mark and text.endswith(tuple("ij")) and is_number(_cells(text, "")[0])
    return sum(map(is_number, cells)) / len(cells) * (0.9 if one_complex else 1)


def _cells(text: str, mark: str) -> list[str]:
    if enclosed := re.fullmatch(r"[(\[]([^()\[\]]*)[)\]][,;]?", text):
        text = enclosed[1]
    if mark == " ":  # `1 + 2i` and `phase (deg)` are one cell each
        text = re.sub(r" ([+-]) (?=[\d.]+(e[+-]?\d+)?[ij])", r"\1", " ".join(text.split()))
        text = re.sub(r"(?<=[a-zA-Z]) (?=[(\[][^\d+-])", "", text)
    try:
        cells = next(csv.reader([text], delimiter=mark, skipinitialspace=True)) if mark else [text]
    except csv.Error:
        cells = [text]
    return [cell.strip(" \t\"',;\xa0").replace(",", ".") for cell in cells]
