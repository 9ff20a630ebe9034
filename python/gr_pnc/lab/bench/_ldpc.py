"""LDPC decoding beside gr-fec's: message bits for each second of CPU time.

Both sides decode a rate-1/2 code of the same length from true LLRs, for BPSK in AWGN, and stop
when the checks hold. Each works at the Eb/N0 at which it loses about one block in 100.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, fec, gr

from ...phy import Ldpc
from ._timing import Row, medians, require

# Coded bits, our Eb/N0 in dB, gr-fec's matrix, its Eb/N0, and its blocks in a turn. These are the
# shortest and the longest of its rate-1/2 matrices: its speed falls with the length.
_CASES = (
    (300, 2.35, "n_0300_k_0152_gap_03.alist", 2.9, 600),
    (1800, 1.4, "n_1800_k_0902_gap_28.alist", 1.95, 150),
)
_OUR_BLOCKS = 2000  # in a turn


class _Decoder(ABC):
    """A side of the benchmark. Every turn has new blocks, and their errors are counted."""

    name: str

    def __init__(self, code: str, n: int, k: int, ebn0_db: float, count: int) -> None:
        self._code, self._n, self._k, self._ebn0_db, self._count = code, n, k, ebn0_db, count
        self._generator, self._errors, self._blocks = np.random.default_rng(0), 0, 0

    @abstractmethod
    def encode(self, messages: np.ndarray) -> np.ndarray:
        """[block, n] for [block, k]."""

    @abstractmethod
    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, float]:
        """The messages, and the CPU seconds that decoding took."""

    def turn(self) -> float:
        messages = self._generator.integers(2, size=(self._count, self._k), dtype=np.uint8)
        noise_var = self._n / (2 * self._k) * 10 ** (-self._ebn0_db / 10)
        y = self._generator.normal(1 - 2.0 * self.encode(messages), noise_var**0.5)
        decoded, seconds = self.decode((2 * y / noise_var).astype(np.float32))
        require(decoded.size == messages.size, f"{self.name} dropped blocks")
        self._errors += int((decoded.reshape(messages.shape) != messages).any(axis=1).sum())
        self._blocks += self._count
        return messages.size / seconds

    def conditions(self) -> dict[str, Any]:
        require(self._errors < 0.1 * self._blocks, f"{self.name} lost over a tenth of its blocks")
        return {
            "decoder": self.name,
            "code": f"{self._code} ({self._n}, {self._k})",
            "ebn0_db": self._ebn0_db,
            "blocks": self._blocks,
            "block_error_rate": self._errors / self._blocks,
        }


class _Ours(_Decoder):
    name = "Ldpc"

    def __init__(self, n: int, ebn0_db: float) -> None:
        self._ldpc = Ldpc("1/2")
        super().__init__("5G NR", n, self._ldpc.message_bits(n), ebn0_db, _OUR_BLOCKS)

    def encode(self, messages: np.ndarray) -> np.ndarray:
        return np.array([self._ldpc.encode(message, self._n) for message in messages])

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, float]:
        start = time.process_time()
        decoded = [self._ldpc.decode(block, self._k) for block in llr]
        seconds = time.process_time() - start
        return np.array(decoded), seconds


class _Stock(_Decoder):
    name = "ldpc_decoder"

    def __init__(self, matrix: str, ebn0_db: float, count: int) -> None:
        path = Path(gr.prefix(), "share", "gnuradio", "fec", "ldpc", matrix)
        require(path.is_file(), f"gr-fec's matrix {path} is missing")
        self._encoder = encoder = fec.ldpc_encoder_make(str(path))
        try:  # it divides its input by 2 sigma^2
            self._decoder = fec.ldpc_decoder.make(str(path), sigma=0.5**0.5)
        except TypeError:  # later releases take LLRs as they are
            self._decoder = fec.ldpc_decoder.make(str(path))
        n, k = encoder.get_output_size(), encoder.get_input_size()
        super().__init__(matrix, n, k, ebn0_db, count)

    def encode(self, messages: np.ndarray) -> np.ndarray:
        source = blocks.vector_source_b(messages.ravel().tolist())
        return _run(source, fec.encoder(self._encoder, 1, 1))[0].reshape(-1, self._n)

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, float]:
        source = blocks.vector_source_f((-llr).ravel().tolist())  # above 0 means 1 in gr-fec
        return _run(source, fec.decoder(self._decoder, gr.sizeof_float, 1))


def _run(source: Any, block: Any) -> tuple[np.ndarray, float]:
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(source, block, sink)
    start = time.process_time()
    top.run()
    seconds = time.process_time() - start
    return np.array(sink.data(), np.uint8), seconds


def ldpc_decoding(repeats: int, extras: dict[str, Any]) -> Iterator[Row]:
    for n, ebn0_db, matrix, their_ebn0_db, count in _CASES:
        sides = _Ours(n, ebn0_db), _Stock(matrix, their_ebn0_db, count)
        ours, theirs = medians(repeats, *(side.turn for side in sides))
        extras.setdefault("ldpc", []).extend(side.conditions() for side in sides)
        yield Row(f"Ldpc.decode, {n} coded bits", "ldpc_decoder", "message bits", ours, theirs)
