"""The paper's theory, and the codebooks that the relay works from. Needs no GNU Radio."""

from ._codebook import CODEBOOKS, Codebook, MapTable

__all__ = ["CODEBOOKS", "Codebook", "MapTable"]
