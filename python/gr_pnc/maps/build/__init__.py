"""Building a codebook: completing squares by search or by solver, and improving them."""

from ._build import build_codebook
from ._complete import complete

__all__ = ["build_codebook", "complete"]
