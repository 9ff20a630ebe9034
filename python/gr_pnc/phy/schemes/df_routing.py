"""Decode-and-forward in four slots, as a router does it: no network coding at all."""

from .routing import Routing


class DfRouting(Routing):
    name = "df-routing"
    decodes = True
