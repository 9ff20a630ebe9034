"""The ways in which programs store I/Q samples, and how to tell that one was named wrongly."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._errors import InputError
from ..._text import number

RAW_TYPES = ("cf32", "ci16", "ci8", "cu8", "cf64")
# What GNU Radio, NumPy, UHD, SoapySDR, inspectrum and URH call the same types. URH counts the bits
# of I and Q together.
_OTHER_NAMES = {
    **dict.fromkeys(("fc32", "cfile", "complex64", "complex"), "cf32"),
    **dict.fromkeys(("cs16", "sc16", "int16", "complex32s"), "ci16"),
    **dict.fromkeys(("cs8", "sc8", "int8", "complex16s"), "ci8"),
    **dict.fromkeys(("uc8", "uint8", "complex16u"), "cu8"),
    **dict.fromkeys(("fc64", "complex128", "c128"), "cf64"),
    **dict.fromkeys(("cs32", "sc32", "int32"), "ci32"),
    "complex32u": "cu16",
}
_SIGMF_NAME = re.compile(r"c(f32|f64|[iu]8|[iu]16|[iu]32)(?:[_-]?(le|be))?")
_GQRX = re.compile(r"gqrx_\d{6,8}_\d{6}_\d+_(\d{1,12})_fc", re.IGNORECASE)
_URH = re.compile(r"(?:^|-)(\d{1,9}(?:[_.]\d{1,3})?)([kmg]?)sps\b", re.IGNORECASE)  # -2_4MSps
_PROBES, _PROBE_BYTES, _ENOUGH_WORDS = 16, 1 << 15, 2048


@dataclass(frozen=True)
class SampleType:
    """I then Q, each of `width` bytes: `kind` is "f", "i" or "u"; `order` is "<" or ">"."""

    kind: str
    width: int
    order: str = "<"

    @property
    def name(self) -> str:
        return f"c{self.kind}{8 * self.width}{'_be' if self.order == '>' else ''}"

    @property
    def size(self) -> int:
        return 2 * self.width

    def decode(self, data: bytes) -> np.ndarray:
        """Complex64 samples, with an integer type's full scale at 1."""
        width = self.width
        if width == 3:  # only in WAV, which is little-endian
            padded = np.zeros((len(data) // 3, 4), np.uint8)
            padded[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            data, width = padded.tobytes(), 4
        with np.errstate(over="ignore", invalid="ignore"):
            parts = np.frombuffer(data, f"{self.order}{self.kind}{width}").astype(np.float32)
        full_scale = 2.0 ** (8 * width - 1)
        if self.kind == "u":
            parts -= np.float32(full_scale - 0.5)
        if self.kind != "f":
            parts *= np.float32(1 / full_scale)
        return parts.view(np.complex64)


def known_type(name: object) -> SampleType | None:
    """The type that a SigMF name, another program's name or a file extension stands for."""
    text = str(name).strip().lower().lstrip(".")
    match = _SIGMF_NAME.fullmatch(_OTHER_NAMES.get(text, text))
    if match is None:
        return None
    width = int(match[1][1:]) // 8
    return SampleType(match[1][0], width, ">" if match[2] == "be" and width > 1 else "<")


def sample_type(name: object) -> SampleType:
    found = known_type(name)
    if found is None:
        raise InputError(f"unknown sample type {str(name)!r}: use one of {', '.join(RAW_TYPES)}")
    return found


def from_file_name(name: str) -> tuple[SampleType | None, float | None]:
    """The sample type and the sample rate that a raw file's name states."""
    if gqrx := _GQRX.search(name):
        return known_type(Path(name).suffix) or sample_type("cf32"), float(gqrx[1]) or None
    rate = None
    if urh := _URH.search(name):
        rate = number("the sample rate in the name", urh[1].replace("_", ".") + urh[2]) or None
    return known_type(Path(name).suffix), rate


def probe(stream: BinaryIO, start: int, size: int) -> np.ndarray:
    """Stretches from all over `size` bytes of samples, as pairs of 32-bit words."""
    step = max(size // _PROBES // 8 * 8, _PROBE_BYTES)
    parts = []
    for offset in range(0, size, step):
        stream.seek(start + offset)
        data = stream.read(min(_PROBE_BYTES, size - offset))
        parts.append(data[: len(data) // 8 * 8])
    return np.frombuffer(b"".join(parts), "<u4").reshape(-1, 2)


def contradiction(pairs: np.ndarray, name: str) -> str | None:
    """Why the bytes of `probe` cannot be of the type `name`, if the evidence is plain.

    I and Q, and one sample and the next, are distributed alike; the high and the low byte of a
    number are not. So the four columns' histograms show how wide the numbers are.
    """
    # Silence, infinity and the usual NaN belong to no type in particular.
    words = pairs[(pairs & 0x7FFFFFFF != 0) & (pairs & 0x7FBFFFFF != 0x7F800000)]
    rows = words.view(np.uint8).reshape(-1, 4)
    if len(rows) < _ENOUGH_WORDS or name not in RAW_TYPES:
        return None
    if (doubles := _are_doubles(pairs)) is None and name in ("cf32", "cf64"):
        return None
    if name == "cf64":
        return None if doubles else "its bytes are not those of 64-bit floating-point numbers"
    if doubles is not False:
        return "its bytes are those of 64-bit floating-point numbers"
    with np.errstate(invalid="ignore"):
        magnitudes = np.abs(rows.view("<f4"))
        sensible = np.mean((magnitudes > 1e-25) & (magnitudes < 1e25))
    if name == "cf32":
        wild = f"{1 - sensible:.0%} of its numbers are NaN, huge or minute"
        return wild if sensible < 0.75 else None
    shares = np.array([np.bincount(column, minlength=256) for column in rows.T]) / len(rows)
    entropy = -np.sum(shares * np.log2(np.maximum(shares, 1e-12)), axis=1)

    def unlike(first: int, second: int) -> float:
        return float(np.abs(shares[first] - shares[second]).sum() / 2)

    if sensible > 0.98 and unlike(1, 3) > 0.5:
        return "its bytes are those of floating-point numbers"
    if name == "ci16":
        alike = unlike(0, 1) < 0.15 and unlike(2, 3) < 0.15 and 1.5 < entropy[0] < 7.5
        return "its high and low bytes are alike, as in 8-bit samples" if alike else None
    gap = 0.4 if entropy[0] > 7.9 else 1.5  # bits; only a low byte is ever so evenly spread
    if min(entropy[0] - entropy[1], entropy[2] - entropy[3]) > gap and entropy[1] > 0:
        return "every other byte varies far less, as in 16-bit samples"
    values = rows.view(np.int8) if name == "ci8" else rows - 127.5
    if np.mean(np.abs(values, dtype=np.float32)) > 90:
        return "nearly all of its values lie close to full scale"
    return None


def _are_doubles(pairs: np.ndarray) -> bool | None:
    """A double's high word holds a sensible exponent, and its low word only digits.

    None if the low words are all zero, as they are in cf32 too if it has no I.
    """
    low, high = pairs[pairs[:, 1] & 0x7FFFFFFF != 0].T
    if not high.size or np.mean(np.abs((high >> 20 & 0x7FF).astype(int) - 1023) < 100) < 0.9:
        return False
    if not low.any():
        return None
    return bool(np.mean(low >> 29 & 3 == 3) > 0.03 and np.mean(high >> 29 & 3 == 3) < 0.01)


def likely_type(pairs: np.ndarray) -> str | None:
    """The raw type that the bytes fit, if only one does."""
    left = [name for name in RAW_TYPES if contradiction(pairs, name) is None]
    if left in (["ci16", "ci8"], ["ci16", "cu8"]):
        # A quiet signal. If it has 16 bits, its high bytes are only signs.
        small = np.abs(pairs.view("<i2").astype(int)) < 128
        return left[0 if small.mean() > 0.9 else 1]
    return left[0] if len(left) == 1 else None
