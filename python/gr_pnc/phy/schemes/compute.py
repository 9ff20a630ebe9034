"""Compute-and-forward: with the fade state steered to 1, the relay decodes the standard square.

On each axis a node sends the level c + 2u, where c is a bit of an LDPC codeword and u is uncoded
(Construction A). The parity of the two levels' sum is again a codeword. The relay decodes it, and
rounds to the nearest sum with that parity. That sum modulo the side is the square's cluster.
"""

import copy
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from gr_pnc.maps import Codebook
from gr_pnc.phy import ChannelHistory, CombiningScheme, LdpcBlock, Uplink, steering_weights

# The noise on an axis, in distances between levels, at which u is wrong once in 20,000 axes; and
# the code rate at which c is then next to never wrong.
NOISE, CODE_RATE = 0.245, 3 / 4
LONGEST_BLOCK = 8448  # message bits
# For each side of the constellation, from a subcarrier that is off up to 1024-QAM: its energy in
# squared distances between levels, and the bits in a cell that it adds to the side before.
SIDES = 2 ** np.arange(6)
ENERGIES, MORE_BITS = (SIDES**2 - 1) / 6, np.array([2 * CODE_RATE, 2, 2, 2, 2])


class Compute(CombiningScheme):
    """sides: on each subcarrier, of the square QAM in one frame."""

    name = "compute"
    air_name = "latin"
    steers = True
    sides: np.ndarray | None = None
    _rms: np.ndarray  # of each subcarrier's QAM, in distances between levels
    _axes: np.ndarray  # those of a row that are in use, from the smallest side up
    _axis_sides: np.ndarray
    _rows: int
    _bits: int
    _coded: int  # of those bits
    _blocks: int
    _code: LdpcBlock

    def supports(self, book: Codebook) -> bool:
        return book.table.standard is not None

    def select(
        self, book: Codebook, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> ArrayLike:
        return book.table.standard or 0

    def precode(
        self, book: Codebook, node: str, h_a: np.ndarray, h_b: np.ndarray, noise_var: np.ndarray
    ) -> ArrayLike:
        """The levels arrive equally far apart on all subcarriers."""
        return steering_weights(node, h_a, h_b, None if self.sides is None else self._rms)

    def capacity(self, history: ChannelHistory) -> ArrayLike:
        """That of nested lattices, if the stronger node backs off to the weaker."""
        lattice = np.log2(np.maximum(0.5 + history.up.min(axis=0), 1))
        return np.minimum(lattice, np.log2(1 + history.down[::-1]))

    def rate(self, h_a: np.ndarray, h_b: np.ndarray) -> float:
        _, bits, powers = bit_loading(h_a, h_b)
        return float(np.interp(h_a.size * NOISE**2 * 2, powers, bits, left=0)) / h_a.size

    def for_frame(self, h_a: np.ndarray, h_b: np.ndarray, rows: int, bits: int) -> "Compute":
        subcarriers, carried, _ = bit_loading(h_a, h_b)
        frame, steps = copy.copy(self), np.searchsorted(carried, bits / rows) + 1
        frame.sides = sides = SIDES[np.bincount(subcarriers[:steps], minlength=h_a.size)]
        order = np.argsort(sides.repeat(2), kind="stable")
        frame._axes = order[2 * np.count_nonzero(sides == 1) :]
        frame._axis_sides = sides.repeat(2)[frame._axes].astype(np.uint8)
        frame._rms, frame._rows = np.sqrt((sides**2 - 1) / 6).astype(np.float32), rows
        uncoded = rows * int(np.log2(frame._axis_sides // 2).astype(int).sum())
        frame._bits, frame._coded = bits, max(bits - uncoded, 1)
        frame._blocks = -(-frame._coded // LONGEST_BLOCK)
        frame._code = LdpcBlock(min(-(-frame._coded // frame._blocks), LONGEST_BLOCK), CODE_RATE)
        return frame

    def encode(self, message: np.ndarray) -> np.ndarray:
        assert self.sides is not None
        axes = np.zeros((self._rows, 2 * self.sides.size), np.float32)
        rms = self._rms.repeat(2)[self._axes]
        axes[:, self._axes] = (
            self._levels(message) - np.float32(0.5) * (self._axis_sides - 1)
        ) / rms
        return axes.view(np.complex64)

    def combine(self, uplink: Uplink) -> np.ndarray:
        gain = (uplink.h_a + uplink.h_b) * np.float32(0.5)
        power = abs(gain) ** 2 + np.float32(1e-30)
        heard = np.ascontiguousarray(uplink.y * gain.conj() * (self._rms / power), np.complex64)
        top = 2 * (self._axis_sides - np.float32(1))
        sums = heard.view(np.float32).take(self._axes, axis=1) + top / 2
        # What the steering has missed acts as more noise.
        noise = uplink.noise_vars + abs(uplink.h_a - uplink.h_b) ** 2 / 2
        precision = (power / noise).take(self._axes // 2, axis=1) / self._rms[self._axes // 2] ** 2
        even, odd = nearest(sums, 0, top), nearest(sums, 1, top)
        coded = self._decode(precision * (odd - even) * (odd + even - 2 * sums))
        levels = np.where(self._parity(coded), odd, even).astype(np.uint8)
        return self._message(coded, levels & (self._axis_sides - 1))

    def recover(self, combination: np.ndarray, own: np.ndarray) -> np.ndarray:
        levels = (self._levels(combination) - self._levels(own)) & (self._axis_sides - 1)
        return self._message((combination ^ own)[: self._coded], levels)

    def _parity(self, coded: np.ndarray) -> np.ndarray:
        """The bit c on each axis [symbol, axis]. A few at the end may be left over."""
        blocks = np.zeros((self._blocks, self._code.message_bits), np.uint8)
        blocks.ravel()[: coded.size] = coded
        parity = np.zeros((self._rows, self._axes.size), np.uint8)
        words = self._code.encode(blocks, parity.size // self._blocks)
        parity.ravel()[: words.size] = words.ravel()
        return parity

    def _decode(self, llr: np.ndarray) -> np.ndarray:
        messages, length = [], llr.size // self._blocks
        for word in llr.ravel()[: self._blocks * length].reshape(-1, length):
            self._code.accumulate(buffer := self._code.new_buffer(), word)
            messages.append(self._code.decode(buffer)[0])
        return np.concatenate(messages)[: self._coded]

    def _levels(self, message: np.ndarray) -> np.ndarray:
        """c + 2u on each axis [symbol, axis]. The message's first bits are the coded ones."""
        levels = self._parity(message[: self._coded])
        for axes, place, bits in self._uncoded(np.resize(message, self._room)):
            levels[:, axes] |= bits << place
        return levels

    def _message(self, coded: np.ndarray, levels: np.ndarray) -> np.ndarray:
        message = np.empty(self._room, np.uint8)
        message[: self._coded] = coded
        for axes, place, bits in self._uncoded(message):
            bits[:] = levels[:, axes] >> place & 1
        return message[: self._bits]

    @property
    def _room(self) -> int:
        return self._coded + self._rows * int(np.log2(self._axis_sides // 2).astype(int).sum())

    def _uncoded(self, message: np.ndarray) -> Iterator[tuple[slice, int, np.ndarray]]:
        """The axes of one side, a place in their levels, and its bits as a view of `message`.

        The bits of a level lie together, so that a wrong one spoils only one packet.
        """
        at = self._coded
        for count, side in enumerate(SIDES[2:], 1):
            axes = slice(*np.searchsorted(self._axis_sides, (side, side + 1)))
            shape = self._rows, axes.stop - axes.start, count
            bits = message[at : (at := at + int(np.prod(shape)))].reshape(shape)
            for place in range(count * bool(bits.size)):
                yield axes, place + 1, bits[..., place]


def bit_loading(h_a: np.ndarray, h_b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every step to a larger side, the cheapest first (Hughes-Hartogs).

    For each: its subcarrier; and after it, the bits in a row and the power that the weaker node
    needs for them, if the levels are to arrive one noise amplitude apart.
    """
    losses = 1 / (np.array([h.real**2 + h.imag**2 for h in (h_a, h_b)]) + 1e-12)
    costs = losses[..., None] * np.diff(ENERGIES)
    order = np.argsort((costs.max(axis=0) / MORE_BITS).ravel(), kind="stable")
    subcarriers, steps = np.divmod(order, MORE_BITS.size)
    powers = costs.reshape(2, -1)[:, order].cumsum(axis=1).max(axis=0)
    return subcarriers, MORE_BITS[steps].cumsum(), powers


def nearest(sums: np.ndarray, parity: int, top: np.ndarray) -> np.ndarray:
    """The nearest whole number from 0 to `top` that has this parity."""
    return np.minimum(np.maximum(2 * np.rint((sums - parity) / 2), 0), top - 2 * parity) + parity
