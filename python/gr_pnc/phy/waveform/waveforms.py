"""Each waveform as an object: the shape of its grid, and what it asks of the stations."""

from abc import ABC, abstractmethod

import numpy as np

from ..frame.fields import KNOT_ROWS, OverheadFormat
from ..frame.layout import TRAINING_SIGNS, qpsk, sequence

_MOST_CELLS = 1 << 16  # in a payload


class Waveform(ABC):
    """frequencies: of each column, in subcarriers. The first `carriers` hold data.

    level: the amplitude of a cell.
    in_step: the stations share a clock, so none joins, waits for another or talks while it listens.
    header_repeats: how often each coded bit of a header is sent.
    prefix: the samples of an echo, or of a burst's end, that a row can spare.
    """

    frequencies: np.ndarray
    carriers: int
    row_samples: int
    training_rows: int
    usual_symbols: int
    most_symbols: int
    level: float
    in_step: bool
    header_repeats: int
    prefix: int

    @abstractmethod
    def training(self, station: str) -> np.ndarray:
        """The rows of the station's preamble."""

    @abstractmethod
    def overhead_format(self, bits: int, symbols: int, joint: bool) -> OverheadFormat:
        """For a pair of symbols of so many `bits`, and nodes that send at once or take turns."""

    @abstractmethod
    def header_load(self, message_bits: float) -> float:
        """The bits a cell that headers may count on, beside a payload that carries so many."""

    @abstractmethod
    def silent_rows(self, symbols: int, joint: bool) -> int:
        """The longest silence within a node's burst."""


class Flat(Waveform):
    """One carrier, with a sample for each symbol. Its headers have no diversity to rely on."""

    frequencies = np.zeros(1, np.int64)
    carriers = row_samples = 1
    training_rows, usual_symbols, most_symbols = 96, 4096, _MOST_CELLS
    level, in_step, header_repeats, prefix = 1.0, True, 2, 0

    def __init__(self, fft_size: int, prefix: int) -> None:
        pass

    def training(self, station: str) -> np.ndarray:
        return qpsk(sequence(f"training {station}", 2 * self.training_rows))[:, None]

    def overhead_format(self, bits: int, symbols: int, joint: bool) -> OverheadFormat:
        return OverheadFormat(1, 13, 7.0, 0, joint)

    def header_load(self, message_bits: float) -> float:
        return 0

    def silent_rows(self, symbols: int, joint: bool) -> int:
        return self.training_rows if joint else symbols


class Multicarrier(Waveform):
    """OFDM. It stays 15 dB under full scale, so as not to clip."""

    training_rows = len(TRAINING_SIGNS)
    level, in_step, header_repeats = 0.2, False, 1

    def __init__(self, fft_size: int, prefix: int) -> None:
        upper = np.arange(1, fft_size * 13 // 32 + 1)
        used = np.concatenate((-upper[::-1], upper))
        pilot = np.abs(used) % 13 == 7  # of each 13 on either side of DC
        self.frequencies = np.concatenate((used[~pilot], used[pilot]))
        self.carriers, self.row_samples, self.prefix = fft_size * 3 // 4, fft_size + prefix, prefix
        self.usual_symbols = max(12288 // self.carriers, 64)
        self.most_symbols = min(1024, _MOST_CELLS // self.carriers)

    def training(self, station: str) -> np.ndarray:
        points = qpsk(sequence(f"training {station}", 2 * self.frequencies.size))
        return np.outer(TRAINING_SIGNS, points)

    def overhead_format(self, bits: int, symbols: int, joint: bool) -> OverheadFormat:
        if not joint:  # a node needs only the strength of each uplink
            return OverheadFormat(self.carriers, 4, 3.5, 0, joint)
        knots, width = (
            -(-(symbols - 1) // KNOT_ROWS) + 1,
            7 if bits <= 4 else 8 if bits <= 8 else 10,
        )
        return OverheadFormat(self.carriers, width, 3.5, knots, joint)

    def header_load(self, message_bits: float) -> float:
        return message_bits

    def silent_rows(self, symbols: int, joint: bool) -> int:
        return self.training_rows  # since the continual pilots go on


WAVEFORM_TYPES: dict[str, type[Flat] | type[Multicarrier]] = {"flat": Flat, "ofdm": Multicarrier}
