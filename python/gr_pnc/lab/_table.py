"""Results as tables for the terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ._statistics import Estimate, Rate
from ._vary import SETTINGS, shown

if TYPE_CHECKING:
    from ._results import SweepPoint, SweepResults

_MARKS = {"max_blocks": "*", None: "?"}
_NOTES = {
    "<": "no errors: the upper end of the interval",
    "*": "stopped at the most blocks allowed, short of the precision asked for",
    "?": "unfinished",
}
# What a title says of these settings of the channel, if they are not 0.
_CHANNEL_WORDS = {
    "doppler_hz": "{:g} Hz Doppler",
    "gain_a_db": "A's links at {:g} dB",
    "gain_b_db": "B's links at {:g} dB",
    "relay_position": "relay at {:g}",
    "path_loss": "path-loss exponent {:g}",
    "reciprocal": "reciprocal",
}


def table(results: "SweepResults[Any]") -> str:
    seed = "" if "seed" in results.points[0].varied else f", seed {results.settings['seed']}"
    rows = [_row(point, "equal_energy" in results.settings) for point in results.points]
    text = columns([[*rows[0]], *([*row.values()] for row in rows)])
    notes = [f"{mark} {note}" for mark, note in _NOTES.items() if mark in text]
    return "\n".join([results.title() + seed, text, *notes])


def columns(rows: Sequence[Sequence[str]]) -> str:
    """The first column set to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def describe(settings: dict[str, Any], first: str | None = None) -> str:
    """A sweep's main settings in one line, without those that it varies.

    `first` stands in the place of the modulation, the waveform and the code.
    """
    varied = {SETTINGS[name].field for name in settings.get("vary", ())}
    channel, link, own = (
        {name: value for name, value in part.items() if name not in varied}
        for part in (settings["channel"], settings["link"], settings)
    )
    words = [first or f"{settings['modulation']}, {settings['waveform']} waveform"]
    if "code" in link and not first:
        words.append(f"{link['code']} code")
    if link.get("code_rate", "1") != "1" and not first:
        words.append(f"code rate {link['code_rate']}")
    if any(name.startswith("fade_") for name in varied):
        words.append("no fading")
    elif "fade_state" in channel:
        words.append(f"fade state {channel['fade_state']}")
    elif "fading" in channel:
        words.append(f"fading: {channel['fading']}")
    else:
        words.append(f"{channel['profile']} channel")
        moves = channel.get("doppler_hz") or "doppler_hz" in varied
        plain = ("awgn", "rayleigh") if moves else ("awgn", "rayleigh", "bench")
        if channel["profile"] not in plain and "k_factor_db" not in varied:
            words.append(f"K = {channel['k_factor_db']:g} dB")
    if "downlink_snr_db" in channel:
        words.append(f"downlink at {channel['downlink_snr_db']:g} dB")
    words += [text.format(channel[key]) for key, text in _CHANNEL_WORDS.items() if channel.get(key)]
    if "csi_error" in own:
        words.append(f"CSI error {own['csi_error']:g} dB")
    return ", ".join(words + ["equal energy"] * ("equal_energy" in own))


def rate_cell(rate: Rate) -> str:
    if not rate.trials:
        return "-"
    return f"{rate.value:.2e}" if rate.errors else f"<{rate.high:.1e}"


def interval_cell(found: Rate | Estimate) -> str:
    if isinstance(found, Rate):
        return f"{found.low:.2e} {found.high:.2e}" if found.errors else "-"
    return f"{number_cell(found.low)} {number_cell(found.high)}"


def number_cell(value: float | None) -> str:
    return "-" if value is None or value != value else f"{value:.3f}"


def _row(point: "SweepPoint", with_power: bool) -> dict[str, str]:
    varied = {name: shown(value) for name, value in point.varied.items() if name != "snr"}
    *cells, (last, blocks) = point.cells().items()
    return {
        "scheme": point.scheme,
        **varied,
        "SNR dB": f"{point.snr_db:g}",
        **dict(cells),
        **({"power": number_cell(point.power)} if with_power else {}),
        f"{last} ": blocks + _MARKS.get(point.stopped, " "),
    }
