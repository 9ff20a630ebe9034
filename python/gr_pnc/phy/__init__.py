"""Frames as grids, and the waveforms that carry them. Needs no GNU Radio."""

from ._config import CODE_RATES, SCHEMES, WAVEFORMS, LinkConfig

__all__ = ["CODE_RATES", "SCHEMES", "WAVEFORMS", "LinkConfig"]
