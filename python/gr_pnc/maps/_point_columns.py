"""What the columns of a list of points mean: I and Q, magnitude and phase, or whole values."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._errors import InputError
from .._text import complex_number

REAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_LONGEST_NUMBER = 200  # characters
# A column has the first role for which its name has a word.
_WORDS = {
    "i": "i re real inphase realteil",
    "q": "q im imag imaginary quadrature quad quadratur imaginärteil",
    "phase": "phase angle arg argument theta phi θ φ winkel deg degree degrees rad radian radians",
    "magnitude": "magnitude mag abs modulus radius r rho amplitude amp ampl level betrag",
    "label": "index idx n k no nr num number id row unnamed name label labels bits bit code gray "
    "binary comment note notes",
    "x": "x",
    "y": "y",
    "value": "value values z iq complex",
    "point": "point points symbol symbols constellation",
}
_BIT_LABELS = {"label", "labels", "bits", "bit", "code", "gray", "binary"}
_UNITS = {"deg": math.pi / 180, "grad": math.pi / 180, "rad": 1.0, "pi": math.pi}
_FILLERS = {"part", "component", "axis", "coordinate", "coord", "of", "in", "val", "db", "pi"}
_FILLERS |= {"v", "mv", "volt", "volts", "norm", "normalised", "normalized", "linear", "s"}
_AUTOMATIC = re.compile(r"(v|var|col|column|x)?[ _]?\d", re.IGNORECASE)  # pandas, R and MATLAB
_ADVICE = "name the columns I,Q or magnitude,phase_deg"

Rows = dict[str, list[str]]  # the cells of each point, by its place in the file


@dataclass
class Table:
    """`header` has a name for each cell of a row, or is empty. `warnings` says what is not used."""

    rows: Rows
    header: list[str] = field(default_factory=list)
    header_place: str = "the header"
    warnings: list[str] = field(default_factory=list)


def is_number(cell: str) -> bool:
    """Whether a cell is real or complex. A lone `i` is a column's name."""
    if len(cell) > _LONGEST_NUMBER or re.search(r"[\d.]\s+[\d.]", cell) or cell.lower() == "i":
        return False
    try:
        return bool(REAL.fullmatch(cell)) or complex_number("", cell) is not None
    except InputError:
        return False


def words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower()
    spaced = re.sub(r"\bin[ _-]phase", "inphase", spaced).replace("i/q", "iq")
    spaced = re.sub(r"quadrature[ _-]phase", "quadrature", spaced)
    return re.findall(r"[^\W\d_]+", spaced.replace("°", " deg").replace("π", " pi"))


def roles_in(text: str) -> list[str]:
    """The role of each word of `text` that has one, in order."""
    return [role for word in words(text) for role, known in _WORDS.items() if word in known.split()]


def role_of(name: str) -> str | None:
    """A key of `_WORDS`, or None if the name has a word that might change its meaning."""
    bare = re.sub(r"[(\[][^(\[]*[)\]]", " ", name)  # a unit or an argument, as in Re(z)
    roles = roles_in(bare)
    if not bare.strip(" #"):
        return "label"
    if len(roles) < len([word for word in words(bare) if word not in _FILLERS]):
        return None
    if any(pair <= set(roles) for pair in ({"i", "q"}, {"x", "y"}, {"magnitude", "phase"})):
        return None
    role = next((role for role in _WORDS if role in roles), None)
    return {"x": "i", "y": "q"}.get(role or "", role)


def is_automatic(names: Sequence[str]) -> bool:
    """Whether a program numbered the columns, for want of names."""
    named = [name for name in names if name]
    return all(map(_AUTOMATIC.fullmatch, named)) and counts([name[-1] for name in named])


def counts(cells: Sequence[str]) -> bool:
    """Whether these are the row numbers, from 0 or from 1."""
    numbers = [float(cell) if REAL.fullmatch(cell) else None for cell in cells]
    return bool(cells) and any(numbers == list(range(n, n + len(cells))) for n in (0, 1))


def labels_of(table: Table) -> np.ndarray | None:
    """The bit labels, if a column has each one once. That column then leaves the table."""
    size = len(table.rows)
    for n, name in enumerate(table.header):
        if not set(words(name)) & _BIT_LABELS or role_of(name) != "label":
            continue
        cells = [re.sub(r"^0b|[\s']|\.0$", "", row[n]) for row in table.rows.values()]
        for digits, base in ("[01]{1,8}", 2), ("[0-9]{1,3}", 10):  # a spreadsheet drops 0s in front
            labels = [int(cell, base) for cell in cells if re.fullmatch(digits, cell)]
            if sorted(labels) == list(range(size)):
                for row in table.header, *table.rows.values():
                    del row[n]
                return np.array(labels, np.uint8)
        if all(re.fullmatch("[01]+", cell) for cell in cells) and size.bit_count() == 1:
            bits = size.bit_length() - 1
            raise InputError(f"the column {name[:40]!r} must hold each label of {bits} bits once")
    return None


def points_of(table: Table) -> tuple[np.ndarray, float]:
    """The points, and how far rounding in the file may have moved a coordinate."""
    if not any(table.rows.values()):
        raise InputError("it holds no points: give I and Q on each line")
    with np.errstate(all="ignore"):  # what is not finite is refused later
        if not table.header:
            return _unnamed(table.rows)
        if is_automatic(table.header):
            named = [n for n, name in enumerate(table.header) if name]
            return _unnamed({place: [row[n] for n in named] for place, row in table.rows.items()})
        return _named(table)


def _named(table: Table) -> tuple[np.ndarray, float]:
    names, roles = table.header, list(map(role_of, table.header))
    forms = ["i", "q"], ["magnitude", "phase"], ["value"], ["magnitude"], ["i"], ["phase"]
    form = next((f for f in (*forms, ["point"]) if set(f) <= set(roles)), [])
    if twice := [name for name, role in zip(names, roles, strict=True) if role in form][
        len(form) :
    ]:
        raise InputError(f"{table.header_place} has a second column like {twice[-1][:40]!r}")
    used = [roles.index(role) for role in form]
    for n, (name, role) in enumerate(zip(names, roles, strict=True)):
        cells = [row[n] for row in table.rows.values()]
        if n in used or (form and (counts(cells) or not any(cells))):
            continue
        # Beside one coordinate, any other column of numbers may be the second.
        if not form or (len(form) < 2 and role != "label" and any(map(is_number, cells))):
            raise InputError(
                f"{table.header_place}, {','.join(names)[:60]!r}, is not understood: {_ADVICE}, "
                "or put # before a title"
            )
        table.warnings.append(f"the column {name[:40]!r} is not used")
    for place, row in table.rows.items():
        if empty := [names[n] for n in used if not row[n]]:
            raise InputError(
                f"{place} has no value for the column {empty[0][:40]!r}: {table.header_place} "
                f"names {len(names)} columns, and it fills {sum(map(bool, row))}"
            )
    rows = {place: [row[n] for n in used] for place, row in table.rows.items()}
    if form in (["i", "q"], ["value"], ["point"]):
        return _cartesian(rows)
    in_db = "db" in words(names[used[0]])
    if "phase" not in form and not in_db:
        return _cartesian(rows)
    return _polar(rows, form, names[used[-1]], in_db)


def _unnamed(rows: Rows) -> tuple[np.ndarray, float]:
    cells = [cell for row in rows.values() for cell in row]
    firsts = [row[0] for row in rows.values() if row]
    width, real = len(next(iter(rows.values()))), all(map(REAL.fullmatch, cells))
    if len(rows) == 1 or (width > 1 and all(re.search(r"[\d.]\s*[+-].*[ij]", c) for c in cells)):
        return _cartesian({f"point {n}": [cell] for n, cell in enumerate(cells, 1)})
    for place, row in rows.items():
        if len(row) != width:
            raise InputError(f"{place} has {len(row)} values, and the first point has {width}")
    if counts(firsts) and (width == 3 or (width == 2 and not real)):
        return _cartesian({place: row[1:] for place, row in rows.items()})
    if real and len(rows) == 2 and width > 3:  # a row of I above a row of Q
        pairs = enumerate(zip(*rows.values(), strict=True), 1)
        rows, width = {f"point {n}": list(pair) for n, pair in pairs}, 2
    points, rounding = _cartesian(rows)
    if width == 2 and len(rows) > 2 and points.imag.any():
        first, second = points.real, np.abs(points.imag).max()
        if counts([row[0] for row in rows.values()]):
            raise InputError(
                "its first column may be I or a row number: add I,Q or index,amplitude"
            )
        if first.min() > 0 and (first.min() == first.max() or 10 * first.max() < second <= 360):
            raise InputError(f"its columns look like magnitude and phase: {_ADVICE}")
    return points, rounding


def _cartesian(rows: Rows) -> tuple[np.ndarray, float]:
    def point(place: str, cells: list[str]) -> complex:
        if len(cells) != 1:
            return complex(*_reals(place, cells, 2, "two numbers, I and Q"))
        if not is_number(cells[0]) and cells[0].lower() != "i":
            raise InputError(f"{place} must be a number such as 3 or 2+j, not {cells[0][:60]!r}")
        return complex_number(place, cells[0])

    points = np.array([point(place, cells) for place, cells in rows.items()])
    return points, _rounding([cell for cells in rows.values() for cell in cells])


def _polar(rows: Rows, form: list[str], phase_name: str, in_db: bool) -> tuple[np.ndarray, float]:
    wanted = f"a number for the {' and one for the '.join(form)}"
    values = np.array([_reals(place, cells, len(form), wanted) for place, cells in rows.items()])
    rounding = [_rounding(column) for column in zip(*rows.values(), strict=True)]
    magnitude: np.ndarray
    magnitude, phase, error = np.ones(len(rows)), np.zeros(len(rows)), 0.0
    if "magnitude" in form:
        magnitude, error = values[:, 0], rounding[0]
        if in_db:
            magnitude = 10 ** (magnitude / 20)
            error *= magnitude.max() * math.log(10) / 20
    if "phase" in form:
        unit = _radians_per_unit(phase_name, values[:, -1])
        phase, error = unit * values[:, -1], error + unit * rounding[-1] * np.abs(magnitude).max()
    return magnitude * np.exp(1j * phase), error


def _radians_per_unit(name: str, angles: np.ndarray) -> float:
    named = [unit for unit in _UNITS for word in words(name) if word.startswith(unit)]
    if named:
        return _UNITS[named[-1]]
    largest = np.abs(angles).max()
    if set(map(role_of, words(name))) == {"phase"}:  # and no unit that is not known
        if largest >= 45:
            return _UNITS["deg"]
        if 2 < largest < 6.3 and (angles % 0.25).any():  # neither turns nor multiples of pi
            return _UNITS["rad"]
    raise InputError(f"the unit of {name[:40]!r} is unclear: call it phase_deg or phase_rad")


def _reals(place: str, cells: list[str], count: int, wanted: str) -> list[float]:
    if len(cells) != count or not all(map(REAL.fullmatch, cells)):
        raise InputError(f"{place} must be {wanted}, not {' '.join(cells)[:60]!r}")
    return list(map(float, cells))


def _rounding(cells: Sequence[str]) -> float:
    """Half of the last decimal. Numbers with fewer than three are meant exactly."""
    fractions = re.findall(r"\.(\d+)(?![\deE])", " ".join(cells))
    decimals = max((len(digits.rstrip("0")) for digits in fractions), default=0)
    return 0.5 * 10.0**-decimals if decimals >= 3 else 0.0
