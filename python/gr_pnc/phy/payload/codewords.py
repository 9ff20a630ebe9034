"""A node's frame as its codewords, which is what a relay that decodes is handed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...maps import Codebook
from .._arrays import finite
from ..frame.layout import sequence
from ..mapping.qam import alphabet, label_bits


@dataclass(eq=False)
class SoftInput:
    """The LLRs that a frame was given, first and last. Its codewords share this and not the frame,
    since a cycle of references would hold megabytes until Python collects it."""

    latest: np.ndarray
    checked: bool
    first: np.ndarray | None = None

    def take(self, llr: np.ndarray) -> np.ndarray:
        if np.shape(llr) != (shape := self.latest.shape):
            raise ValueError(f"decode takes LLRs of the shape {shape}, not {np.shape(llr)}")
        self.latest = np.asarray(llr, np.float32)
        self.first = self.latest.copy() if self.first is None else self.first
        return self.latest


@dataclass(eq=False)
class Codeword:
    """One codeword of a `Frame`. Bits are one-dimensional uint8 arrays of 0 and 1.

    places: for each coded bit, its index in the flattened array [symbol, subcarrier, bit]. So with
        n bits in a symbol, it is in the cell `places // n`, as bit `places % n` of the label.
    scrambling: the bits that were XORed onto the coded bits.
    encode: a function from a message's bits to the coded bits, before scrambling.
    message: the decoded bits, or None so far. A decoder of your own may set it.
    """

    _input: SoftInput
    places: np.ndarray
    scrambling: np.ndarray
    encode: Callable[[np.ndarray], np.ndarray]
    _decoder: Callable[["Codeword", np.ndarray], np.ndarray | None]
    message: np.ndarray | None = None

    def llrs(self, llr: np.ndarray) -> np.ndarray:
        """Pick this codeword's LLRs out of a demapper's, in the code's order and descrambled."""
        return llr.take(self.places) * (1 - 2 * self.scrambling.astype(np.float32))

    def decode(self, llr: np.ndarray) -> bool:
        """`Frame.decode` for this codeword alone. Returns whether it has a `message` now."""
        llr = self._input.take(llr)
        if self.message is None or not self._input.checked:
            self.message = self._decoder(self, llr)
        return self.message is not None


class Frame:
    """What one node sent in one round. `a ^ b` is the frame whose codewords are the XOR of both.

    node: 0 for A, 1 for B, or None for their XOR.
    shape: of the LLRs that it takes: symbols, subcarriers, and bits in a symbol.
    checked: true on an adaptive link, where a codeword that fails is noticed, and its LLRs are
        added to those of its repeats. Otherwise the decoder's best guess counts as decoded.
    granted: the mutual information, in bits a cell, for which the node was told to choose its rate.
    information: what `llr` held, in the same unit. The node is told, and corrects its rate by it.
    """

    checked = False
    granted = information = 1.0

    def __init__(self, book: Codebook, node: int | None, cells: tuple[int, ...]) -> None:
        self.book, self.node, self._labels = book, node, alphabet(book, node or 0)[1]
        self.shape = (*cells, book.bits_b if node else book.bits_a)
        self.input = SoftInput(np.zeros(self.shape, np.float32), self.checked)
        self._codewords: list[Codeword] = []

    @property
    def llr(self) -> np.ndarray:
        """The LLRs that it was last given."""
        return self.input.latest

    @property
    def codewords(self) -> list[Codeword]:
        """With fixed settings there is one. An adaptive frame has a control message, and once that
        has decoded, the packets that it lists are appended."""
        return self._codewords

    @property
    def decoded(self) -> int:
        """How many of the codewords have a message."""
        return sum(word.message is not None for word in self.codewords)

    def decode(self, llr: np.ndarray) -> int:
        """Decode what can be, from a demapper's LLRs [symbol, subcarrier, bit]. Returns `decoded`.

        Call it again whenever you have better LLRs.
        """
        self.input.take(llr)
        for word in self.codewords:
            word.decode(llr)
        return self.decoded

    def symbols(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the index of the point in each cell [symbol, subcarrier], and where it is known.

        It is known in the cells of decoded codewords. Elsewhere it is the hard decision on `llr`.
        """
        bits, known = self._bits()
        labels = bits @ (1 << np.arange(self.shape[2], dtype=np.uint8)[::-1])
        return np.argsort(self._labels).astype(np.uint8).take(labels), known

    def doubt(self) -> float:
        """The share of the weight of `llr` that speaks against what was decoded; 0 if `checked`."""
        if self.checked:
            return 0.0
        weight = np.abs(finite(self.llr))
        return float(weight[(self.llr < 0) != self._bits()[0]].sum() / (weight.sum() + 1e-30))

    def __xor__(self, other: "Frame") -> "Frame":
        if {self.node, other.node} != {0, 1} or self.shape != other.shape:
            raise ValueError("a ^ b needs A's and B's frames, with equally many bits in a symbol")
        return self._combined(other)

    def _combined(self, other: "Frame") -> "Frame":
        raise NotImplementedError

    def _bits(self) -> tuple[np.ndarray, np.ndarray]:
        # Ties are broken at random, since equal cells would add up to one high peak.
        ties = _coin_flips(self.node, self.shape) & (self.llr == 0)
        bits, known = np.ascontiguousarray(ties | (self.llr < 0)), np.zeros(self.shape, bool)
        for word in self.codewords:
            if word.message is not None:
                bits.ravel()[word.places] = word.encode(word.message) ^ word.scrambling
                known.ravel()[word.places] = True
        return bits, known[..., 0]


class UncodedFrame(Frame):
    """Each bit is its hard decision; or, in a simulation that knows the bits `sent`, is right."""

    def __init__(
        self,
        book: Codebook,
        node: int | None,
        cells: tuple[int, ...],
        sent: np.ndarray | None = None,
    ) -> None:
        def decided(word: Codeword, llr: np.ndarray) -> np.ndarray:
            return (llr < 0 if sent is None else sent).astype(np.uint8).ravel()

        super().__init__(book, node, cells)
        self.sent, places = sent, np.arange(self.llr.size)
        plain = np.zeros(places.size, np.uint8)
        self._codewords.append(Codeword(self.input, places, plain, np.asarray, decided))

    @classmethod
    def knowing(cls, book: Codebook, node: int, symbols: np.ndarray) -> "UncodedFrame":
        bits = label_bits(alphabet(book, node)[1][symbols], (book.bits_a, book.bits_b)[node])
        return cls(book, node, symbols.shape, bits)

    def _combined(self, other: Frame) -> Frame:
        assert isinstance(other, UncodedFrame)
        sent = None if self.sent is None else self.sent ^ other.sent
        return UncodedFrame(self.book, None, self.shape[:2], sent)


@lru_cache(maxsize=32)
def _coin_flips(node: int | None, shape: tuple[int, ...]) -> np.ndarray:
    return sequence(f"ties {node}", math.prod(shape)).reshape(shape)


def recovered_symbols(
    book: Codebook, cells: tuple[int, ...], frames: Sequence[Frame]
) -> tuple[np.ndarray, np.ndarray]:
    """A's and B's symbols, from the frames that a relay recovered; random for a node without one.

    Where only their XOR is known, they are a pair that has this XOR.
    """
    found = {frame.node: frame for frame in frames}
    both = (found.get(node) or Frame(book, node, cells) for node in (0, 1))
    (of_a, known_a), (of_b, known_b) = map(Frame.symbols, both)
    if None not in found:
        return of_a, of_b
    known, zero = known_a & known_b, np.uint8(book.labels_b.argmin())
    return np.where(known, of_a, found[None].symbols()[0]), np.where(known, of_b, zero)
