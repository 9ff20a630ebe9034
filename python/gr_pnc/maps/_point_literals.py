"""Points in brackets: JSON, and the lists of Python, NumPy, MATLAB and Octave. Nothing is run."""

import json
import re
from typing import Any

from .._errors import InputError
from ._point_columns import Rows, Table, role_of
from ._point_tables import Line, with_header

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_IMAGINARY = rf"(?:{_NUMBER}\*?[ij]|1?[ij]\*{_NUMBER}|[ij])(?![\w.*])"
_CALL = r"(?:(?:np|numpy)\.)?(?:array|complex\d*|float\d*|int\d*)"
_START = re.compile(rf"(?:[\w.]+\s*=\s*)?(?=(?:{_CALL})?[(\[{{]\s*(?:[-+.\d(\[{{ij]|{_CALL}))")
# A positive factor makes no difference to points that are scaled anyway.
_END = re.compile(rf"(?:\.')?(?: ?\.?[*/] ?(?:(?:\w+\.)?sqrt\({_NUMBER}\)|{_NUMBER}))?[ ;\n]*")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_MAX_DEPTH = 8


def json_table(items: Any) -> Table:
    """From parsed JSON whose numbers were left as text."""
    above, unused = [], []
    if isinstance(items, dict):
        columns = {
            name: list(value.values()) if isinstance(value, dict) else value
            for name, value in items.items()
            if isinstance(value, list | dict)
        }
        key = next((key for key in ("points", "data") if key in items), None)
        if key is None and len(columns) == 1 and role_of(*columns) not in ("phase", "magnitude"):
            (key,) = columns
        if key is None:
            return _by_columns(columns)
        for name, value in items.items():
            if name != key:
                text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
                above.append(Line(f"the key {name[:40]!r}", f"{name}: {text}"[:200], True))
        unused = [name for name in columns if name not in (key, "columns", "index")]
        items = items[key]
        if isinstance(items, dict) and all(isinstance(part, list) for part in items.values()):
            return _by_columns(items)
    if not isinstance(items, list):
        raise InputError('the JSON must be a list of points, or an object with "points"')
    if items and all(isinstance(item, dict) for item in items):
        names = list(dict.fromkeys(name for item in items for name in item))[:100]
        return Table(_rows([[item.get(name, "") for name in names] for item in items]), names)
    table = with_header(above, _rows(items))
    table.warnings += [f"the key {name[:40]!r} is not used" for name in unused]
    return table


def _by_columns(columns: dict[str, list[Any]]) -> Table:
    columns = dict(list(columns.items())[:100])
    lengths = {len(column) for name, column in columns.items() if role_of(name) or name.isdecimal()}
    if len(lengths) != 1:
        raise InputError('the JSON needs "points", or lists of one length such as "I" and "Q"')
    (length,) = lengths
    rows = [[(column[n : n + 1] or [""])[0] for column in columns.values()] for n in range(length)]
    return Table(_rows(rows), list(columns))


def parse_json(text: str) -> Any:
    return json.loads(text, parse_float=str, parse_int=str)


def literal_table(lines: list[Line]) -> Table | None:
    """From a list as a language writes it. None if the first line is no such thing."""
    body = [line for line in lines if not line.comment]
    text = "\n".join(" ".join(line.text.split()) for line in body)
    if not (start := _START.match(text)):
        return None
    items = _parse(re.sub(r", ?dtype ?= ?[\w.'\"]+|\.\.\.\n", " ", text[start.end() :]))
    while len(items) == 1 and isinstance(items[0], list):
        items = items[0]
    return with_header(lines[: lines.index(body[0])], _rows(items))


def _rows(items: list[Any]) -> Rows:
    def cell(item: object) -> str:
        while isinstance(item, list) and len(item) == 1:
            item = item[0]
        return "[...]" if isinstance(item, list | dict) else str(item)

    if len(items) > 2000:
        raise InputError("it is too large for a list of up to 64 points")
    return {
        f"point {count}": list(map(cell, item if isinstance(item, list) else [item]))
        for count, item in enumerate(items, 1)
    }


def _parse(text: str) -> list[Any]:
    """Nested lists of the numbers' texts."""
    # Without commas, `-1 -1i` is two numbers in MATLAB, but NumPy pads one number as `-1.  -1.j`.
    padded = r" ?[+-] ?" if "," in text or re.search(r"\.\d*j", text) else r"(?:[+-] ?| [+-] )"
    number = rf"[+-]?(?:{_NUMBER}(?:{padded}-?{_IMAGINARY})?(?![\w.*])|{_IMAGINARY})"
    token = re.compile(
        rf"(?P<number>{number})(?![+-])|(?:{_CALL})?(?P<open>[(\[{{])|(?P<close>[)\]}}])|[ ,;\n]",
        re.IGNORECASE,
    )
    # For each open bracket: what closes it, and its rows, which `;` or a new line ends.
    stack: list[tuple[str, list[list[Any]]]] = [("", [[]])]
    at = 0
    while at < len(text) and not (at and len(stack) == 1 and _END.fullmatch(text, at)):
        found, (closing, rows) = token.match(text, at), stack[-1]
        if not found or found["close"] not in (None, closing) or len(stack) > _MAX_DEPTH:
            raise InputError(
                f"its list cannot be read from {text[at : at + 30]!r} on: "
                "write plain numbers, as expressions are not evaluated"
            )
        if found["number"]:
            rows[-1].append(found["number"].replace(" ", "").replace("+-", "-"))
        elif found["open"]:
            stack.append((_CLOSING[found["open"]], [[]]))
        elif found["close"]:
            stack.pop()
            stack[-1][1][-1].append(_matrix(rows))
        elif found[0] == ";" or (found[0] == "\n" and text[at - 1] != ","):
            rows.append([])
        at = found.end()
    if len(stack) > 1:
        raise InputError(f"it is not valid JSON, nor a whole list: a {stack[-1][0]} is missing")
    return _matrix(stack[0][1])


def _matrix(rows: list[list[Any]]) -> list[Any]:
    """Rows of real numbers stay apart. Any others are one list that was wrapped."""
    rows = [row for row in rows if row]
    items = [item for row in rows for item in row]
    real = all(isinstance(item, str) and not re.search("[ijIJ]", item) for item in items)
    widths = {len(row) for row in rows}
    return list(rows) if real and len(rows) > 1 and (len(widths) == 1 or max(widths) < 4) else items
