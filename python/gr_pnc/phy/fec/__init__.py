"""Channel codes, one file each."""

from ._checks import are_bits
from ._code import CODES, Code
from .convolutional import Convolutional
from .ldpc import Ldpc, LdpcBlock
from .uncoded import Uncoded

__all__ = ["CODES", "Code", "Convolutional", "Ldpc", "LdpcBlock", "Uncoded", "are_bits"]
