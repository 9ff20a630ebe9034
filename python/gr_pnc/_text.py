"""Settings as people type them: `915M`, `2.4 GHz`, `30 dB`, `Three_Slot`."""

import cmath
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from ._errors import InputError

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)\s*([kmg]?)(?:hz|s/s|sps|db)?", re.IGNORECASE
)
_POLAR = re.compile(r"([^@<∠]+)[@<∠](.+?)(°|deg|d|rad)?")
_EXPONENTIAL = re.compile(r"([\d.]*)\*?(?:exp|e\^)\(?([+-]?)(?:[ij]\*?([\d.]+)|([\d.]+)\*?[ij])\)?")
_LONGEST = 400  # characters of a number
# Other names from textbooks, standards and drivers, as `bare` spells them.
_SYNONYMS = {
    "rician": "ricean rice",
    "awgn": "gaussian",
    "indoor": "tgnb",
    "pedestrian": "epa",
    "vehicular": "eva",
    "amplify": "af a&f amplifyforward amplifyandforward amplify&forward",
    "latin": "ls latinsquare latinsquares",
    "threeslot": "3slot 3slots threeslots",
    "routing": "4slot 4slots fourslot fourslots",
    "dfthreeslot": "df3slot df3slots dfthreeslots",
    "dfrouting": "df4slot df4slots dffourslot dffourslots",
    "flat": "singlecarrier sc",
    "convolutional": "conv cc viterbi",
    "usrp": "uhd",
    "hackrf": "hackrfone",
    "pluto": "plutosdr adalmpluto",
    "soapy": "soapysdr",
}
_RATE = re.compile(r"(?:r=?)?(?:(\d{1,4})[/:]([1-9]\d{0,3})|(\d{1,3}(?:\.\d*)?|\.\d+)(%?))")
# No-break spaces, the typographic minus, and the full-width forms of ASCII.
_PLAIN = {0xA0: " ", 0x202F: " ", 0x2212: "-"} | {0xFEE0 + n: chr(n) for n in range(0x21, 0x7F)}


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number within [low, high]. Text may carry k, M or G, and Hz, S/s or dB."""
    text = plain_ascii(value).strip()
    match = _NUMBER.fullmatch(text) if len(text) <= _LONGEST else None
    result = float(match[1]) * _PREFIXES[match[2].lower()] if match else math.nan
    if not math.isfinite(result):
        raise InputError(f"{name} must be a number such as 30, 915e6 or 915M, not {text[:60]!r}")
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
    text = re.sub(r"\s", "", plain_ascii(value)).lower()
    try:
        if len(text) > _LONGEST:
            raise ValueError(text)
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
    """The one of `choices` that `value` spells, as `spelt` finds it."""
    choices = list(choices)
    if (found := spelt(value, choices)) is None:
        raise _unknown(name, value, choices)
    return found


def spelt(value: object, choices: Iterable[str]) -> str | None:
    """Case, spaces, hyphens and underscores are ignored, and usual synonyms are understood."""
    known, word = {bare(option): option for option in choices}, bare(value)
    meant = (name for name, others in _SYNONYMS.items() if word in others.split())
    return known.get(word) or known.get(next(meant, word))


def code_rate(value: object, rates: Sequence[str]) -> str:
    """The one of `rates`, such as `2/3`, that `value` spells: `4/6`, `.67`, `0,667` or `67%`."""
    text = unicodedata.normalize("NFKC", str(value)).replace("\N{FRACTION SLASH}", "/")
    text = re.sub(r"\s", "", text).lower().replace(",", ".")
    if match := _RATE.fullmatch("1" if text in ("uncoded", "none") else text):
        given = Fraction(match[3][:12]) if match[3] else Fraction(int(match[1]), int(match[2]))
        given /= 100 if match[4] else 1
        error, nearest = min((abs(Fraction(rate) - given), rate) for rate in rates)
        # Decimals are rounded, or cut off, only where they have no end.
        if not error or (match[3] and error < 0.007 and 1000 % Fraction(nearest).denominator):
            return nearest
    raise _unknown("code rate", value, rates)


def _unknown(name: str, value: object, choices: Sequence[str]) -> InputError:
    return InputError(f"unknown {name} {str(value)[:60]!r}: use one of {', '.join(choices)}")


def listed(value: object) -> list[Any]:
    """The items of a list, or of text with commas or semicolons. Anything else is one item."""
    if isinstance(value, str):
        return [word.strip() for word in re.split("[,;]", value.strip("[]() ")) if word.strip()]
    return list(value) if isinstance(value, Iterable) else [value]


def listed_numbers(value: object) -> list[Any]:
    """As `listed`. Spaces separate numbers too, but not a number from its unit."""
    if isinstance(value, str):
        value = re.sub(r"(?<=\w)\s+(?=[-+.\d])", ",", plain_ascii(value))
    return listed(value)


def bare(value: object) -> str:
    """`value` without case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\N{HYPHEN}-\N{EM DASH}-]", "", plain_ascii(value)).lower()


def plain_ascii(value: object) -> str:
    """`value` with ordinary spaces, minus signs, digits and letters for their look-alikes."""
    return str(value).translate(_PLAIN)


def unfenced(text: str) -> str:
    """A file's text without Markdown's fences, and with one kind of line end. No line is lost."""
    lines = re.split(r"\r\n?|\n", text)
    return "\n".join("" if re.fullmatch(r"\s*```\w*\s*", line) else line for line in lines)
