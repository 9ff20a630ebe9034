"""Results as tables, for the terminal and as CSV."""

import csv
import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._files import PathLike, whole_file
from ._statistics import Rate

if TYPE_CHECKING:
    from ._results import Point, Results

_HEADINGS = ("scheme", "SNR dB", "BER", "95% interval", "A to B", "B to A", "SER", "FER", "cluster")
_MARKS = {"max_blocks": "*", None: "?"}
_NOTES = {
    "<": "no errors: the upper end of the interval",
    "*": "stopped at the most blocks allowed, short of the precision asked for",
    "?": "unfinished",
}


def table(results: "Results") -> str:
    title = f"{describe(results.settings)}, seed {results.settings['seed']}"
    text = columns([(*_HEADINGS, "blocks "), *map(_row, results.points)])
    notes = [f"{mark} {note}" for mark, note in _NOTES.items() if mark in text]
    return "\n".join([title, text, *notes])


def columns(rows: Sequence[Sequence[str]]) -> str:
    """The first column set to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def write_csv(path: PathLike, names: list[str], rows: list[dict[str, Any]], line_end: str) -> None:
    writer = csv.DictWriter(text := io.StringIO(), names, lineterminator=line_end)
    writer.writeheader()
    writer.writerows(rows)
    with whole_file(path) as stream:
        stream.write(text.getvalue().encode(errors="replace"))


def describe(settings: dict[str, Any]) -> str:
    """A sweep's main settings in one line."""
    channel = settings["channel"]
    words = [settings["modulation"], f"{settings['waveform']} waveform"]
    if "code" in settings["link"]:
        words.append(f"{settings['link']['code']} code")
    if settings["link"].get("code_rate", "1") != "1":
        words.append(f"code rate {settings['link']['code_rate']}")
    if "fade_state" in channel:
        words.append(f"fade state {channel['fade_state']}")
    else:
        words.append(f"{channel['profile']} channel")
        if channel["profile"] not in ("awgn", "rayleigh"):
            words.append(f"K = {channel['k_factor_db']:g} dB")
    if "doppler_hz" in channel:
        words.append(f"{channel['doppler_hz']:g} Hz Doppler")
    gains = {node: channel[f"gain_{node.lower()}_db"] for node in "AB"}
    words += [f"{node}'s links at {gain:g} dB" for node, gain in gains.items() if gain]
    return ", ".join(words)


def _row(point: "Point") -> list[str]:
    ber = point.ber
    others = [point.rate("ber", "a_to_b"), point.rate("ber", "b_to_a")]
    others += [point.rate(measure) for measure in ("ser", "fer", "cer")]
    return [
        point.scheme,
        f"{point.snr_db:g}",
        _rate(ber),
        f"{ber.low:.2e} {ber.high:.2e}" if ber.errors else "-",
        *map(_rate, others),
        f"{point.blocks}{_MARKS.get(point.stopped, ' ')}",
    ]


def _rate(rate: Rate) -> str:
    if not rate.trials:
        return "-"
    return f"{rate.value:.2e}" if rate.errors else f"<{rate.high:.1e}"
