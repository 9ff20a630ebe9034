"""Rate adaptation for a `CombiningScheme`, whose frames have no hybrid ARQ to make up for a miss.

The uplink's margin follows the packets that the nodes lose, and the downlink's their codewords.
"""

import math
from typing import NamedTuple

import numpy as np

from ...phy import (
    HIGHEST_CODE_RATE,
    PACKET_BITS,
    QAM_BITS,
    A,
    B,
    Candidate,
    ChannelHistory,
    CheckedCombining,
    Header,
    LinkConfig,
    Mode,
    combined_bits,
    combined_control_bytes,
    packet_coder,
    qam_codebook,
    wanted_control_cells,
)
from ..arq.control import MOST_SHARES
from .shapes import Shapes

# A decibel of margin costs 6% of the rate and loses an eighth as many packets. This is the optimum.
_LOSS_TARGET = 0.03
_MARGIN_GAIN, _MOST_LOSS, _MARGINS_DB = 0.6, 0.5, (-1.0, 6.0)  # in dB for a loss of 1
# A steering error e adds e**2 / 2 of the signal as noise. Frames differ, and the worst count most.
_ERROR_WEIGHT = 1.0
# The downlink's information over its bits. The steps' ratio lets one broadcast in 75 fail.
_DOWN_MARGIN, _STEP_UP, _STEP_DOWN, _DOWN_MARGINS = 1.07, 0.015, 0.0002, (1.03, 1.6)
_RECOVERY = 1 / 128
_SMOOTHING = 0.25  # of the downlink's information over that predicted
_CONTROL_SHARE = 0.7  # of the downlink's rate, for the short codeword of the control messages


class Combination(NamedTuple):
    """One round: so many `packets` in `rows` of the uplink, and the `mode` of their broadcast.

    information: predicted for that, at A and at B. error: of the steering, as allowed for.
    """

    candidate: Candidate
    packets: int
    rows: int
    shift: int
    mode: Mode
    information: list[float]
    error: float


class CombiningRate:
    def __init__(self, link: LinkConfig, shapes: Shapes) -> None:
        self._layout, self._shapes = link.layout, shapes
        self._coder = packet_coder(link.symbols, link.carriers)
        self._margin_db = 0.0
        self._gains, self._margins = [1.0, 1.0], [_DOWN_MARGIN] * 2  # of the downlink to each node
        self._down: dict[int, list[float]] = {}

    def predict(self, history: ChannelHistory) -> None:
        self._down = {n: history.information(qam_codebook(n, n), history.down) for n in QAM_BITS}

    def age(self) -> None:
        """For each round without it, so that it is tried again after a while."""
        self._margin_db -= _RECOVERY * self._margin_db
        self._gains = [each + _SMOOTHING / 4 * (1 - each) for each in self._gains]
        self._margins = [each + _RECOVERY * (_DOWN_MARGIN - each) for each in self._margins]

    def learn(self, node: int, header: Header, sent: Combination, full: bool) -> None:
        """A node's word on the broadcast of `sent`. `full`: the other had filled that frame."""
        if not header.information:
            return
        measured = header.information / 16 / sent.information[node]
        self._gains[node] += _SMOOTHING * (measured - self._gains[node])
        margin = self._margins[node] + (_STEP_UP if header.failed else -_STEP_DOWN)
        self._margins[node] = min(max(margin, _DOWN_MARGINS[0]), _DOWN_MARGINS[1])
        if full and not header.failed:
            lost = 1 - header.delivered * self._layout.row_step / 4 / sent.packets
            margin = self._margin_db + _MARGIN_GAIN * (min(lost, _MOST_LOSS) - _LOSS_TARGET)
            self._margin_db = min(max(margin, _MARGINS_DB[0]), _MARGINS_DB[1])

    def plan(
        self, candidate: Candidate, gains: np.ndarray, error: float, least_shift: int
    ) -> Combination | None:
        """The most packets that both hops carry, if that is any."""
        layout, shapes, time = self._layout, self._shapes, self._shapes.time
        scheme, snr = candidate.options[0].turns[0], float(np.mean(abs(gains).min(axis=0) ** 2))
        assert isinstance(scheme, CheckedCombining)
        noise = 10 ** (self._margin_db / 10) * (1 + _ERROR_WEIGHT * error**2 * snr)
        up = layout.subcarriers * scheme.rate(*gains / math.sqrt(noise))
        down, bits = max((self._downlink(bits), -bits) for bits in QAM_BITS)
        if not up * down:
            return None
        rows = layout.without_pilots(time.uplink + time.downlink)
        most = rows / (1 / up + 1 / (down * layout.subcarriers)) / PACKET_BITS
        for packets in range(min(int(most), MOST_SHARES), 0, -1):
            mode = self._coder.mode(-bits, combined_control_bytes(packets), _CONTROL_SHARE * down)
            cells = wanted_control_cells(mode) + math.ceil(packets * PACKET_BITS / down)
            length = -(-layout.height(cells) // layout.row_step) * layout.row_step
            shift = max(shapes.shift_for(layout.with_pilots(length)), least_shift)
            rows = layout.without_pilots(time.uplink - shift)
            if shift <= time.most_shift and rows * up >= combined_bits(packets):
                mode = Mode(mode.modulation, mode.control_words, mode.control_rate, length)
                return Combination(candidate, packets, rows, shift, mode, self._down[-bits], error)
        return None

    def _downlink(self, bits: int) -> float:
        each = (self._down[bits][n] * self._gains[n] / self._margins[n] for n in (A, B))
        return min(*each, HIGHEST_CODE_RATE * bits)
