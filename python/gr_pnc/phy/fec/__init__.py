"""Channel codes, one file each."""

from ._code import CODES, Code
from .convolutional import Convolutional
from .uncoded import Uncoded

__all__ = ["CODES", "Code", "Convolutional", "Uncoded"]
