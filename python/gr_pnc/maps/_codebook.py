"""A codebook: the relay's maps for a pair of constellations, and the rules that use them."""

import os
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._files import PathLike
from . import _format
from ._points import read_points
from .theory import canonical_name, constellation, least_distance, xor_square

if TYPE_CHECKING:
    from ._detect import Detector
    from ._select import Selector

DATA = Path(__file__).parent / "data"
CODEBOOKS = (
    "4qam", "16qam", "64qam", "2psk", "4psk", "8psk", "16psk", "2pam", "4pam", "8pam", "16qam+4qam",
    "4qam+16qam", "64qam+4qam", "4qam+64qam", "64qam+16qam", "16qam+64qam",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class MapTable:
    """Every map that a relay can send. Map k is `Codebook.square(k)` for each fade state k.

    Map m sends cell (row, column) as `points[constellation[m], symbols[m, row, column]]`. Row c
    of `points` has `sizes[c]` points of unit mean energy, then zeros. `standard` and `xor` are
    the indices of those maps, or None if A and B differ. `independent` is the index of the map
    for the clustering-independent region.
    """

    symbols: np.ndarray
    constellation: np.ndarray
    points: np.ndarray
    sizes: np.ndarray
    standard: int | None
    xor: int | None
    independent: int

    def __post_init__(self) -> None:
        for array in self.symbols, self.constellation, self.points, self.sizes:
            array.flags.writeable = False


class _Loaded:
    """What all `Codebook` objects for one file share. The costly parts are made on first use."""

    def __init__(self, path: str) -> None:
        self._path = path
        self.stored = _format.read(path) if _format.is_archive(path) else _points_only(path)
        self.fingerprint = self.stored.fingerprint()

    @property
    def with_squares(self) -> _format.Stored:
        if not self.stored.fade_states.size:
            raise InputError(
                f"{self._path} has only points, and this needs their Latin squares: make a "
                "codebook file with pnc maps --build POINTS --out FILE, or use a scheme such as "
                "amplify or xor"
            )
        return self.stored

    @cached_property
    def table(self) -> MapTable:
        stored = self.stored
        sizes = stored.sizes.astype(np.intp)
        symbols = stored.expand()
        size_of = np.searchsorted(sizes, stored.squares.max(axis=(1, 2)) + 1)[stored.source]
        standard, xor = (int(m) if m >= 0 else None for m in (stored.standard, stored.xor))
        independent = int(stored.independent)
        return MapTable(symbols, size_of, stored.broadcast, sizes, standard, xor, independent)

    @cached_property
    def detector(self) -> "Detector":
        from ._detect import Detector

        return Detector(self.stored.points_a, self.stored.points_b)

    @cached_property
    def selector(self) -> "Selector":
        from ._select import Selector

        stored = self.with_squares
        least_a, least_b = least_distance(stored.points_a), least_distance(stored.points_b)
        return Selector(stored.fade_states, stored.weights, least_a, least_b)


def _points_only(path: str) -> _format.Stored:
    """A user's points as a codebook without fade states, whose one square is the XOR."""
    try:
        signals = read_points(path)
    except InputError as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{path} is not a codebook file, nor a list of points: {cause}") from None
    points, labels, order = signals.points, signals.labels, [np.arange(len(signals.points))]
    return _format.Stored.of(
        name=list(signals.name.encode()), tolerance=signals.tolerance,
        points_a=points, points_b=points, labels_a=labels, labels_b=labels,
        fade_states=[], weights=[], squares=[xor_square(labels)],
        rows=order, columns=order, transposed=[0], source=[0], move=[0],
        standard=-1, xor=0, independent=0, broadcast=[points], sizes=[len(points)],
    )  # fmt: skip


@lru_cache(maxsize=16)
def _load(path: str, stamp: tuple[int, ...]) -> _Loaded:
    """`stamp` changes with the file, so that a rebuilt codebook is read again."""
    return _Loaded(path)


class Codebook:
    """A Latin square for each singular fade state, with joint detection and the region rule.

    `name_or_path` is one of `CODEBOOKS`, where `16qam+4qam` means A's and then B's, or a file
    from `pnc maps --build`. A file of points, as for `read_points`, gives only the XOR square, and
    what needs the others raises `InputError`. The arrays are read-only:

    - `points_a`, `points_b`: unit-energy points. Their indices are a square's row and column.
    - `labels_a`, `labels_b`: the Gray label of each point, of `bits_a` and `bits_b` bits.
    - `fade_states`: the singular fade states h, without 0 and infinity.
    - `weights`: w(h), the least abs(d_l) with -d_k / d_l = h.

    `fingerprint` is a CRC-32 of the content: stations with the same one agree on every index.
    """

    def __init__(self, name_or_path: PathLike) -> None:
        self._path = _locate(name_or_path)
        status = os.stat(self._path)
        self._loaded = _load(self._path, (status.st_ino, status.st_size, status.st_mtime_ns))
        stored = self._loaded.stored
        self.name = stored.name.tobytes().decode()
        self.fingerprint = self._loaded.fingerprint
        self.tolerance = float(stored.tolerance)
        self.points_a, self.points_b = stored.points_a, stored.points_b
        self.labels_a, self.labels_b = stored.labels_a, stored.labels_b
        self.bits_a = len(self.points_a).bit_length() - 1
        self.bits_b = len(self.points_b).bit_length() - 1

    @cached_property
    def fade_states(self) -> np.ndarray:
        return self._loaded.with_squares.fade_states

    @cached_property
    def weights(self) -> np.ndarray:
        return self._loaded.with_squares.weights

    @property
    def has_latin_squares(self) -> bool:
        """False for a file that has only points."""
        return bool(self._loaded.stored.fade_states.size)

    @classmethod
    def of(cls, book: "Codebook | PathLike") -> "Codebook":
        """Return `book` if it is a `Codebook`, and otherwise the codebook of that name or file."""
        return book if isinstance(book, Codebook) else cls(book)

    @property
    def table(self) -> MapTable:
        """Every map that a relay can send, with the broadcast constellations."""
        return self._loaded.table

    def square(self, k: int) -> np.ndarray:
        """The square [row, column] that removes `fade_states[k]`, with the symbols 0..t-1."""
        return self.table.symbols[: len(self.fade_states)][k].astype(np.intp)

    def select(self, z: ArrayLike) -> np.ndarray:
        """For each fade state z = h_b / h_a, the index k that minimises w(h_k) abs(z - h_k).

        NaN and infinity give some valid index.
        """
        return self._loaded.selector(z)[()]

    def independent(self, z: ArrayLike) -> np.ndarray:
        """Whether each z is in the clustering-independent region, as 0, infinity and NaN are.

        There every square has the same minimum cluster distance, that of the weaker link alone.
        """
        return self._loaded.selector(z, -1) < 0

    def region_map(self, z: ArrayLike) -> np.ndarray:
        """Return the index into `table` of the square that the paper's rule picks for each z.

        It is `select(z)`, except in the clustering-independent region, which has one fixed square.
        """
        return self._loaded.selector(z, int(self._loaded.stored.independent))[()]

    def detect(self, y: ArrayLike, h_a: ArrayLike, h_b: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Detect both nodes' symbols by joint maximum likelihood.

        Returns the indices (uint8, shaped like y) into `points_a` and `points_b` that minimise
        abs(y - h_a x_a - h_b x_b). Each gain is a complex scalar, or broadcasts to y. The
        arithmetic is single precision. NaN and infinity give some valid pair.
        """
        return self._loaded.detector(y, h_a, h_b)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Codebook) or hash(other) != hash(self):
            return False
        return other is self or other.fingerprint == self.fingerprint

    def __hash__(self) -> int:
        return hash((self.bits_a, self.bits_b))  # which `qam_codebook` knows without its file

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker on another machine has the shipped codebooks in a folder of its own.
        return Codebook, (self.name if Path(self._path).parent == DATA else self._path,)

    def __repr__(self) -> str:
        return f"<Codebook {self.name}: {len(self._loaded.stored.fade_states)} fade states>"


class _QamCodebook(Codebook):
    """Has the points at once, and reads its file only when something else is asked for."""

    def __init__(self, bits_a: int, bits_b: int) -> None:
        a, b = (constellation(f"{1 << bits}qam") for bits in (bits_a, bits_b))
        self.name, self.bits_a, self.bits_b = (
            str(canonical_name(f"{a.name}+{b.name}")),
            bits_a,
            bits_b,
        )
        self.points_a, self.points_b = a.points, b.points
        self.labels_a, self.labels_b = a.labels, b.labels

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "fingerprint" in vars(self):
            raise AttributeError(name)
        if self.name not in CODEBOOKS:
            raise InputError(f"there are no Latin squares for {self.name}")
        vars(self).update(vars(Codebook(self.name)))
        return getattr(self, name)

    def __repr__(self) -> str:
        return f"<Codebook {self.name}>"


@cache
def qam_codebook(bits_a: int, bits_b: int) -> Codebook:
    """For square QAM with so many bits in a symbol. Only those in `CODEBOOKS` have squares."""
    return _QamCodebook(bits_a, bits_b)


def _locate(name_or_path: PathLike) -> str:
    text = os.fspath(name_or_path) if isinstance(name_or_path, os.PathLike) else str(name_or_path)
    name = canonical_name(text)
    if name in CODEBOOKS:
        return str(DATA / f"{name}.npz")
    path = os.path.expanduser(text)
    if os.path.isfile(path):
        return os.path.abspath(path)
    if os.sep in text or text.lower().endswith(".npz"):
        cause = "it is not an ordinary file" if os.path.exists(path) else "there is no such file"
        raise InputError(f"cannot read the codebook {text}: {cause}")
    raise InputError(
        f"unknown modulation {text!r:.200}: use one of {', '.join(CODEBOOKS)}, "
        "a file of points, or a file from pnc maps --build"
    )
