"""The codebook file: a NumPy `.npz` archive with one square for each symmetry class."""

import io
import math
import zipfile
import zlib
from dataclasses import dataclass, fields

import numpy as np

from .._errors import InputError
from .._files import PathLike, open_input, whole_file
from .theory import MAX_POINTS, MAX_STATES, MAX_TOLERANCE, least_distance, obeys_exclusive_law

VERSION = 1
MAX_SYMBOLS = 255
_MAX_BYTES = (MAX_STATES + 2) * MAX_POINTS**2 + 1024
# Type and axes of each array. An axis with the same letter has the same length everywhere.
_LAYOUT = {
    "name": ("u1", "n"),
    "tolerance": ("<f8", ""),
    "points_a": ("<c16", "a"),
    "points_b": ("<c16", "b"),
    "labels_a": ("u1", "a"),
    "labels_b": ("u1", "b"),
    "fade_states": ("<c16", "k"),
    "weights": ("<f8", "k"),
    "squares": ("u1", "sab"),
    "rows": ("u1", "va"),
    "columns": ("u1", "vb"),
    "transposed": ("u1", "v"),
    "source": ("<i4", "m"),
    "move": ("<i4", "m"),
    "standard": ("<i4", ""),
    "xor": ("<i4", ""),
    "independent": ("<i4", ""),
    "broadcast": ("<c8", "ct"),
    "sizes": ("<i4", "c"),
}


@dataclass(frozen=True, eq=False)
class Stored:
    """The arrays of a codebook file, which docs/formats.md describes."""

    name: np.ndarray
    tolerance: np.ndarray
    points_a: np.ndarray
    points_b: np.ndarray
    labels_a: np.ndarray
    labels_b: np.ndarray
    fade_states: np.ndarray
    weights: np.ndarray
    squares: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    transposed: np.ndarray
    source: np.ndarray
    move: np.ndarray
    standard: np.ndarray
    xor: np.ndarray
    independent: np.ndarray
    broadcast: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, **values: object) -> "Stored":
        arrays = {key: np.array(value, _LAYOUT[key][0], order="C") for key, value in values.items()}
        for array in arrays.values():
            array.flags.writeable = False
        return cls(**arrays)

    def fingerprint(self) -> int:
        """CRC-32 of all the arrays but the name."""
        crc = 0
        for field in fields(self)[1:]:
            crc = zlib.crc32(getattr(self, field.name).tobytes(), crc)
        return crc

    def expand(self) -> np.ndarray:
        """Every map, [map, row, column]."""
        maps = np.empty((len(self.source), *self.squares.shape[1:]), np.uint8)
        for move in np.unique(self.move):
            chosen = self.move == move
            squares = self.squares[self.source[chosen]]
            squares = squares.transpose(0, 2, 1) if self.transposed[move] else squares
            maps[chosen] = squares.take(self.rows[move], 1).take(self.columns[move], 2)
        return maps


def write(path: PathLike, stored: Stored) -> None:
    """Write the file whole or not at all. The same arrays give the same bytes."""
    arrays = {"gr_pnc_codebook": np.array(VERSION, "<i4"), **vars(stored)}
    with whole_file(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        for key, array in arrays.items():
            content = io.BytesIO()
            np.save(content, array, allow_pickle=False)
            member = zipfile.ZipInfo(f"{key}.npy")
            archive.writestr(member, content.getvalue(), zipfile.ZIP_DEFLATED)


def is_archive(path: PathLike) -> bool:
    with open_input(path) as stream:
        return stream.read(2) == b"PK"


def read(path: PathLike) -> Stored:
    """Read a codebook file, refusing any that could make a kernel index out of bounds."""
    with open_input(path) as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                version = int(_array(archive, "gr_pnc_codebook", "<i4", ""))
                if version == VERSION:
                    arrays = {key: _array(archive, key, *_LAYOUT[key]) for key in _LAYOUT}
                    stored = Stored.of(**arrays)
                    _check(stored)
                    return stored
        # A damaged archive can raise nearly anything from zipfile, its codecs and NumPy's parser.
        except Exception as error:
            cause = " ".join(str(error).split())[:120] or "it ends too early"
            raise InputError(f"{path} is a damaged codebook file: {cause}") from None
    raise InputError(
        f"{path} is a codebook of format version {version}, and this gr-pnc reads "
        f"version {VERSION}: upgrade gr-pnc or build the codebook again"
    )


def _array(archive: zipfile.ZipFile, key: str, dtype: str, axes: str) -> np.ndarray:
    _require(f"{key}.npy" in archive.namelist(), f"{key} is missing")
    with archive.open(f"{key}.npy") as member:
        _require(np.lib.format.read_magic(member) == (1, 0), f"{key} has an unknown header")
        shape, by_column, found = np.lib.format.read_array_header_1_0(member)
        size = math.prod(shape) * found.itemsize
        _require(found == dtype and len(shape) == len(axes), f"{key} has the wrong type")
        _require(0 < size <= _MAX_BYTES, f"{key} has the wrong size")
        # Reading to the very end makes zipfile check the CRC.
        values = np.frombuffer(member.read(size + 1), found)
        return values.reshape(shape, order="F" if by_column else "C")


def _check(book: Stored) -> None:
    length: dict[str, int] = {}
    for key, (_, axes) in _LAYOUT.items():
        array = getattr(book, key)
        for axis, size in zip(axes, array.shape, strict=True):
            _require(length.setdefault(axis, size) == size, f"{key} has the wrong shape")
        _require(np.isfinite(array).all(), f"{key} is not finite")
    _require(length["n"] <= 400 and book.name.tobytes().decode().isprintable(), "bad name")
    _require(0 < book.tolerance <= MAX_TOLERANCE, "bad tolerance")
    _require(length["k"] <= MAX_STATES and 0 <= length["m"] - length["k"] <= 2, "bad map count")
    for points, labels, orders in (
        (book.points_a, book.labels_a, book.rows),
        (book.points_b, book.labels_b, book.columns),
    ):
        size = len(points)
        _require(2 <= size <= MAX_POINTS and not size & (size - 1), "bad number of points")
        _require(_has_unit_energy(points), "points are repeated or lack unit energy")
        _require((np.sort(np.vstack([labels, orders])) == np.arange(size)).all(), "bad permutation")
    for values in np.abs(book.fade_states), book.weights:
        _require(((values > 1e-12) & (values < 1e12)).all(), "a fade state is out of range")
    alike = np.array_equal(book.points_a, book.points_b)
    _require(alike or not book.transposed.any(), "unequal constellations cannot be transposed")
    for key, low, axis in (
        ("source", 0, "s"), ("move", 0, "v"), ("standard", -1, "m"), ("xor", -1, "m"),
        ("independent", 0, "m"),
    ):  # fmt: skip
        index = getattr(book, key)
        _require(((low <= index) & (index < length[axis])).all(), f"{key} is out of range")
    _require(book.sizes[0] >= 2 and (np.diff(book.sizes) > 0).all(), "sizes are out of order")
    _require(book.sizes[-1] == length["t"] <= MAX_SYMBOLS, "sizes do not match the points")
    for points, size in zip(book.broadcast, book.sizes, strict=True):
        _require(_has_unit_energy(points[:size]), "bad broadcast points")
    needed = book.squares.max(axis=(1, 2)).astype(int) + 1
    _require(np.isin(needed, book.sizes).all(), "a square has no broadcast constellation")
    _require(obeys_exclusive_law(book.squares), "a square breaks the exclusive law")


def _has_unit_energy(points: np.ndarray) -> bool:
    bounded = np.abs(points).max() < 16
    return bounded and abs(np.mean(np.abs(points) ** 2) - 1) < 1e-4 and least_distance(points) > 0


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)
