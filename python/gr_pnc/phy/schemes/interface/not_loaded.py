"""Stand-ins for a user's scheme or code that a recording or a peer names, which loads nothing.

They hold what shapes a frame, which is all that the simulated air needs.
"""

from dataclasses import dataclass
from typing import Any, NoReturn

from ...._errors import InputError
from ...fec import Code
from .scheme import Scheme


@dataclass
class NotLoaded:
    name: str
    kind: str

    def refuse(self, *arguments: Any, **named: Any) -> NoReturn:
        raise InputError(
            f"the link uses the {self.kind} {self.name!r}, which is not built in: "
            f"give it as --{self.kind} FILE.py:Class"
        )


@dataclass
class SchemeNotLoaded(NotLoaded, Scheme):
    uplink_slots: int = 1
    downlink_slots: int = 1
    steers: bool = True
    choices = precode = relay = demap = NotLoaded.refuse


class CodeNotLoaded(NotLoaded, Code):
    message_bits = encode = decode = NotLoaded.refuse
