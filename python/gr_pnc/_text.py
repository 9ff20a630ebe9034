"""Settings as people type them: `915M`, `2.4 GHz`, `30 dB`, `Three_Slot`."""

import math
import re
from collections.abc import Iterable

from ._errors import InputError

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_NUMBER = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([kmg]?)(?:hz|s/s|sps|db)?", re.IGNORECASE
)


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number within [low, high]. Text may carry k, M or G, and Hz, S/s or dB."""
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    match = _NUMBER.fullmatch(text)
    result = float(match[1]) * _PREFIXES[match[2].lower()] if match else math.nan
    if not math.isfinite(result):
        raise InputError(f"{name} must be a number such as 30, 915e6 or 915M, not {text!r}")
    if not low <= result <= high:
        raise InputError(f"{name} must be from {low:g} to {high:g}, not {text}")
    return result


def integer(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> int:
    """A whole number within [low, high], spelt as for `number`."""
    result = number(name, value, low, high)
    if abs(result - round(result)) > 1e-6:
        raise InputError(f"{name} must be a whole number, not {value}")
    # Seeds have more digits than a float keeps.
    return int(str(value)) if str(value).strip().isdecimal() else round(result)


def choice(name: str, value: object, choices: Iterable[str]) -> str:
    """The one of `choices` that `value` spells, ignoring case, spaces, hyphens and underscores."""
    known = {_bare(option): option for option in choices}
    if _bare(value) not in known:
        raise InputError(f"unknown {name} {str(value)!r}: use one of {', '.join(known.values())}")
    return known[_bare(value)]


def _bare(value: object) -> str:
    return re.sub(r"[\s_-]", "", str(value)).lower()
