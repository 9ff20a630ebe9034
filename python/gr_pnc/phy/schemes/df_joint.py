"""Decode-and-forward in two slots: the relay decodes both nodes from their overlap, by successive
interference cancellation, and broadcasts the XOR of the codewords."""

from .xor import Xor


class DfJoint(Xor):
    name = "df-joint"
    decodes = True
