"""A relay that decodes the frames of a link with fixed settings."""

from dataclasses import dataclass, field

import numpy as np

from ...frame.layout import A, B
from ...mapping.cells import Uplink
from ...payload.fixed import Payload


@dataclass(frozen=True, eq=False)
class DecodedUplink(Uplink):
    """`detect` gives the symbols of the two codewords that the decoder found."""

    symbols: tuple[np.ndarray, np.ndarray] = field(kw_only=True)

    def detect(self) -> tuple[np.ndarray, np.ndarray]:
        return self.symbols


def decode_uplink(uplink: Uplink, payloads: tuple[Payload, Payload]) -> DecodedUplink:
    """Where the two overlap, the one that decoded better is cancelled before the other."""

    def decoded(node: int, llr: np.ndarray) -> np.ndarray:
        return payloads[node].symbols(payloads[node].data(llr))

    def alone(node: int) -> np.ndarray:
        return decoded(node, uplink.without(1 - node, symbols[1 - node]).llrs()[node])

    llrs = uplink.llrs()
    symbols = [decoded(node, llrs[node]) for node in (A, B)]
    if uplink.slots == 1:
        first = int(np.argmin([payloads[n].doubt(llrs[n], symbols[n]) for n in (A, B)]))
        for node in (1 - first, first):
            symbols[node] = alone(node)
    cells = uplink.book, uplink.y, uplink.h_a, uplink.h_b, uplink.noise_vars, uplink.slots
    return DecodedUplink(*cells, symbols=(symbols[A], symbols[B]))
