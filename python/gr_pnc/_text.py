"""Settings as people type them: `915M`, `2.4 GHz`, `30 dB`, `Three_Slot`."""

import cmath
import math
import re
from collections.abc import Iterable

from ._errors import InputError

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_NUMBER = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([kmg]?)(?:hz|s/s|sps|db)?", re.IGNORECASE
)
_POLAR = re.compile(r"([^@<∠]+)[@<∠](.+?)(°|deg|d|rad)?")
_EXPONENTIAL = re.compile(r"([\d.]*)\*?(?:exp|e\^)\(?([+-]?)(?:[ij]\*?([\d.]+)|([\d.]+)\*?[ij])\)?")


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


def complex_number(name: str, value: object, low: float = 0, high: float = math.inf) -> complex:
    """`2+j`, `2+1i`, `1@45` in degrees, `1@0.8rad` or `1*exp(j0.8)`, of a size in [low, high]."""
    text = re.sub(r"\s", "", str(value)).lower().replace("\N{MINUS SIGN}", "-")
    try:
        if polar := _POLAR.fullmatch(text):
            angle = float(polar[2])
            result = cmath.rect(
                float(polar[1]), angle if polar[3] == "rad" else math.radians(angle)
            )
        elif polar := _EXPONENTIAL.fullmatch(text):
            result = cmath.rect(float(polar[1] or 1), float(polar[2] + (polar[3] or polar[4])))
        else:
            result = complex(
                re.sub(r"j\*?([\d.]+)$", r"\1j", text.replace("i", "j")).replace("*j", "j")
            )
        size = abs(result)
    except (ValueError, OverflowError):
        size = math.nan
    if not math.isfinite(size):
        raise InputError(
            f"{name} must be a complex number such as 2+j or 1@45, not {str(value)[:60]!r}"
        )
    if not low <= size <= high:
        raise InputError(f"{name} must have a magnitude from {low:g} to {high:g}, not {value}")
    return result


def complex_text(z: complex) -> str:
    re, im = (round(float(part), 3) + 0.0 for part in (z.real, z.imag))  # no minus before a zero
    return f"{re:g}{im:+g}j" if im else f"{re:g}"


def choice(name: str, value: object, choices: Iterable[str]) -> str:
    """The one of `choices` that `value` spells, ignoring case, spaces, hyphens and underscores."""
    known = {bare(option): option for option in choices}
    if bare(value) not in known:
        raise InputError(f"unknown {name} {str(value)!r}: use one of {', '.join(known.values())}")
    return known[bare(value)]


def bare(value: object) -> str:
    """`value` without case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]", "", str(value)).lower()
