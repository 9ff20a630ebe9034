"""The Hamming (7, 4) code, with a soft-decision maximum-likelihood decoder.

pnc ber --waveform ofdm --code examples/plugins/hamming.py:Hamming --snr 20,25
"""

import numpy as np

from gr_pnc.phy import Code

PARITY = [[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]]
GENERATOR = np.hstack((np.eye(4, dtype=int), PARITY))
MESSAGES = np.arange(16)[:, None] >> np.arange(4) & 1
SIGNS = 1 - 2.0 * (MESSAGES @ GENERATOR % 2)  # of each codeword: +1 for a 0


class Hamming(Code):
    name = "hamming"

    def message_bits(self, coded_bits: int) -> int:
        return coded_bits // 7 * 4

    def encode(self, bits: np.ndarray, coded_bits: int) -> np.ndarray:
        return (bits.reshape(-1, 4) @ GENERATOR % 2).ravel()

    def decode(self, llr: np.ndarray, message_bits: int) -> np.ndarray:
        return MESSAGES[np.argmax(llr.reshape(-1, 7) @ SIGNS.T, axis=1)].ravel()
