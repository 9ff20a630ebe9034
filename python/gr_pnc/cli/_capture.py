"""A recording as `pnc replay` takes it: its link, its corrections, and the words for them."""

import argparse
import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import InputError
from ..phy import RELAY, LinkConfig
from ..radio.recordings import Recording, SearchResult, find_signal
from ._options import link_from, link_settings

_SAME_RATE = 1e-3
_DEPTHS = (LinkConfig.depth, 4)  # the defaults in simulation, and on real radios


@dataclass(frozen=True)
class Capture:
    """`name` is for messages. `link` is the one found, at the rate that the link ran at."""

    name: str
    recording: Recording
    finding: SearchResult
    link: LinkConfig

    def chunks(self) -> Iterator[np.ndarray]:
        return self.finding.correction.apply(self.recording)

    @property
    def sample_rate(self) -> float:
        return round(self.finding.correction.ratio * self.link.sample_rate, 3)

    @property
    def corrections(self) -> dict[str, Any]:
        correction = self.finding.correction
        return {
            "capture_rate": self.sample_rate,
            "link_rate": self.link.sample_rate,
            "resampled": correction.ratio != 1,
            "offset_hz": round(correction.offset * self.sample_rate),
            "mirrored": correction.mirrored,
        }

    @property
    def steps(self) -> str:
        """The corrections in words, or nothing."""
        done = self.corrections
        rates = f"from {_rate_text(self.sample_rate)} to {_rate_text(self.link.sample_rate)}"
        steps = {
            "mirrored": "swapped I and Q",
            "offset_hz": f"removed a frequency offset of {done['offset_hz'] / 1e3:+.1f} kHz",
            "resampled": f"resampled {rates}",
        }
        return ", ".join(step for key, step in steps.items() if done[key])

    @property
    def warnings(self) -> list[str]:
        label = self.recording.sample_rate
        if not label or not self.finding.payloads or _same(label, self.sample_rate):
            return []
        return [
            f"{self.name} is labelled {_rate_text(label)}, and is read at "
            f"{_rate_text(self.sample_rate)}, where its frames verify"
        ]

    def why_no_payload(self, stations: tuple[int, ...]) -> str:
        heard, senders = set(self.finding.preambles), _senders(stations)
        if self.finding.frames:
            cause = "its headers verify, and announce no payload or one that cannot be read"
        elif self.finding.foreign:
            cause = "its frames are of a link with other settings, or of another network"
        elif heard & set(stations):
            cause = "there are preambles, but no header verifies; check the link's settings"
        elif heard:
            cause = f"it holds only bursts of {_senders(tuple(heard))}; check the station"
        elif self.link.wave.in_step:
            cause = "it has no preamble of the flat waveform at the link's own rate and centre"
        else:
            cause = (
                "it has no preamble at any rate, centre or orientation; check --waveform, "
                "--fft-size and --prefix, and that the signal is within the capture's band"
            )
        after = f" ({self.steps})" if self.steps else ""
        return f"found no frame of {senders} with a payload in {self.name}{after}: {cause}"


def _candidate_links(args: argparse.Namespace, recordings: list[Recording]) -> list[LinkConfig]:
    """The links that the recordings may be of, the likeliest first. Their headers decide."""
    stored = [recording.link for recording in recordings if recording.link]
    if len(stored) == 2 and stored[0].identity != stored[1].identity:
        raise InputError(
            f"RX and --sent are of different links: {stored[0].differences(stored[1])[0]}"
        )
    if stored:
        return [replace(stored[0], **link_settings(args))]
    links = [link_from(args)]
    versions = range(LinkConfig.air_version, 0, -1)
    for shared, depth, version in itertools.product((False, True), _DEPTHS, versions):
        with suppress(InputError):  # an option that this version lacks
            links.append(link_from(args, depth=depth, air_version=version, shared_clock=shared))
    return list(dict.fromkeys(links))


def heard_capture(
    args: argparse.Namespace,
    name: str,
    recordings: list[Recording],
    stations: tuple[int, ...],
    capture_rate: float | None,
) -> Capture:
    """The first of `recordings`. The others may tell the link."""
    links, recording = _candidate_links(args, recordings), recordings[0]
    stored = next((each.link.sample_rate for each in recordings if each.link), None)
    given = links[0].sample_rate if "sample_rate" in link_settings(args) else None
    usual, label = stored or LinkConfig.sample_rate, capture_rate or recording.sample_rate
    hints = [rate / links[0].sample_rate for rate in (capture_rate, recording.sample_rate) if rate]
    finding = find_signal(recording, links, stations, hints + ([given / usual] if given else []))
    ratio, link = finding.correction.ratio, finding.link
    if given and ratio != 1 and _same(given / ratio, usual):  # it was meant for the capture
        link = replace(link, sample_rate=usual)
    elif label and not (given or stored) and 1e3 <= label / ratio <= 100e6:
        link = replace(link, sample_rate=float(f"{label / ratio:.{9 if ratio == 1 else 4}g}"))
    return Capture(name, recording, finding, link)


def sent_capture(name: str, recording: Recording, link: LinkConfig, node: int) -> Capture:
    hints = [recording.sample_rate / link.sample_rate] if recording.sample_rate else []
    return Capture(name, recording, find_signal(recording, [link], (node,), hints), link)


def _senders(stations: tuple[int, ...]) -> str:
    return "the relay" if RELAY in stations else "the nodes"


def _same(rate: float, other: float) -> bool:
    return math.isclose(rate, other, rel_tol=_SAME_RATE)


def _rate_text(rate: float) -> str:
    return f"{rate / 1e6:g} MS/s" if rate >= 1e6 else f"{rate / 1e3:g} kS/s"
