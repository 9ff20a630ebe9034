"""No channel code, which is what the code rate 1 means."""

import numpy as np

from ._code import Code


class Uncoded(Code):
    name = "uncoded"
    corrects_errors = False

    def message_bits(self, coded_bits: int) -> int:
        return coded_bits

    def encode(self, bits: np.ndarray, coded_bits: int) -> np.ndarray:
        return bits

    def decode(self, llr: np.ndarray, message_bits: int) -> np.ndarray:
        return (llr < 0).view(np.uint8)
