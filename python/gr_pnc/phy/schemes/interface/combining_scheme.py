"""The interface of compute-and-forward: a relay that decodes a function of both messages."""

from abc import abstractmethod

import numpy as np

from ...mapping.cells import Uplink
from .map_scheme import MapScheme


class CombiningScheme(MapScheme):
    """A scheme with its own code for the uplink, from which the relay decodes a combination of both
    nodes' messages. The link broadcasts that as ordinary coded bits, and repeats what is lost.

    It needs an adaptive link that signals the gains. With fixed settings it is the `MapScheme` that
    its other methods describe. Bits are one-dimensional uint8 arrays of 0 and 1. `h_a` and `h_b`
    are the uplinks' signalled gains on each subcarrier, over the amplitude of the relay's noise.
    """

    @abstractmethod
    def rate(self, h_a: np.ndarray, h_b: np.ndarray) -> float:
        """Return the message bits in a cell that each node could send at these gains.

        The link scales the gains by what it has learnt from the losses.
        """

    @abstractmethod
    def for_frame(
        self, h_a: np.ndarray, h_b: np.ndarray, rows: int, bits: int
    ) -> "CombiningScheme":
        """Return a copy that sends messages of so many `bits` in `rows` OFDM symbols.

        All three stations call this, and must get the same. They then use the copy's `precode`,
        `encode`, `combine` and `recover`.
        """

    @abstractmethod
    def encode(self, message: np.ndarray) -> np.ndarray:
        """Return a node's cells [symbol, subcarrier], of mean energy at most 1 on each subcarrier.

        The message is scrambled. Its first bits are the most precious.
        """

    @abstractmethod
    def combine(self, uplink: Uplink) -> np.ndarray:
        """At the relay: return the combination, which has as many bits as a message."""

    @abstractmethod
    def recover(self, combination: np.ndarray, own: np.ndarray) -> np.ndarray:
        """At a node: return the other node's message. The link checks it, packet by packet."""
