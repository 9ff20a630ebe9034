"""What all three stations make of the gains that a beacon signals."""

from dataclasses import dataclass

import numpy as np

from ._config import LinkConfig
from .frame.records import Beacon
from .payload.combined import combined_bits
from .schemes.interface.candidates import Candidates
from .schemes.interface.checked import CheckedCombining, precodes
from .side_info.steering_gains import SteeringGains


@dataclass(frozen=True, eq=False)
class Precoding:
    """For the uplink that the beacon grants. Arrays are [node, subcarrier].

    gains: as signalled, over the amplitude of the relay's noise.
    weights: on the payload's cells; None if the scheme has none.
    code: that of the frames, if the scheme combines them.
    """

    gains: np.ndarray
    weights: np.ndarray | None = None
    code: CheckedCombining | None = None


class Precoder:
    def __init__(self, link: LinkConfig) -> None:
        self.gains, self._shared_clock = SteeringGains(link.layout), link.shared_clock

    def __call__(self, beacon: Beacon, candidates: Candidates) -> Precoding | None:
        if beacon.gains is None:
            return None
        gains, scheme, code = self.gains.read(beacon.gains), candidates.precoder(beacon), None
        h_a, h_b = gains
        if isinstance(scheme, CheckedCombining) and (rows := beacon.shape.rows_a):
            scheme = code = scheme.for_frame(h_a, h_b, rows, combined_bits(beacon.grant_a.rate))
        used = precodes(scheme.scheme, self._shared_clock)
        return Precoding(gains, scheme.weights(h_a, h_b, 1.0) if used else None, code)
