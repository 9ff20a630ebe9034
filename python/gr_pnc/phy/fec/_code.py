"""The interface of a channel code."""

from abc import ABC, abstractmethod

import numpy as np

from ..._plugins import Plugin, Registry


class Code(Plugin, ABC):
    """A channel code for a node's payload. It runs from node to node, one codeword a frame.

    The modem scrambles and interleaves the coded bits, so a code need do neither.

    rates: the choices of `--code-rate`, if there are any. The constructor then takes one of them.
    corrects_errors: False only for no code at all, whose bits are not interleaved.
    """

    rates: tuple[str, ...] = ()
    corrects_errors = True

    @abstractmethod
    def message_bits(self, coded_bits: int) -> int:
        """How many message bits fit into a frame that holds `coded_bits`."""

    @abstractmethod
    def encode(self, bits: np.ndarray, coded_bits: int) -> np.ndarray:
        """Return the codeword, of at most `coded_bits` bits, for the message `bits`.

        The message has `message_bits(coded_bits)` bits. Both are one-dimensional uint8 arrays of 0
        and 1.
        """

    @abstractmethod
    def decode(self, llr: np.ndarray, message_bits: int) -> np.ndarray:
        """Return the decoded message, as `message_bits` values of 0 and 1.

        `llr` is one-dimensional, with log(P(0) / P(1)) for each bit that `encode` returned.
        """


CODES: Registry[Code] = Registry(
    "code",
    Code,  # type: ignore[type-abstract]
    {
        "convolutional": "gr_pnc.phy.fec.convolutional:Convolutional",
        "ldpc": "gr_pnc.phy.fec.ldpc:Ldpc",
    },
)
