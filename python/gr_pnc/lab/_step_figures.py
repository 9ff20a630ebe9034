"""What the logs say of a stretch of air time. A figure that they do not give is NaN."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._statistics import Estimate, standard_error, t_interval
from ._timeline import Track, sample_rate

_PARTS = 5  # of a step, for the method of batch means, as in a sweep of goodput
_NOTHING = Track([], np.zeros(0))


def measure(tracks: Mapping[str, Track], start: float, end: float) -> dict[str, Any]:
    """The figures that docs/formats.md lists for a step."""
    relay, a, b = (tracks.get(role, _NOTHING).between(start, end) for role in ("relay", "a", "b"))
    ways = [_carried(a, b), _carried(b, a)]
    from_a, from_b = (8 * _ratio(_rise(carried), _rise(samples)) for samples, carried in ways)
    nodes = [node for node in (a, b) if _lasts(node)]

    def total(key: str) -> float:
        count = sum(_rise(node[key]) for node in nodes) if nodes else math.nan
        return count if math.isnan(count) else round(count)

    goodput = Estimate(from_a + from_b, *_interval(from_a + from_b, ways))
    return {
        **goodput.entries("goodput"),
        "from_a": from_a,
        "from_b": from_b,
        "estimated": len(nodes) == 1,
        "snr_up_a_db": _mean_db(relay["snr_a_db"]),
        "snr_up_b_db": _mean_db(relay["snr_b_db"]),
        "snr_down_a_db": _mean_db(a["snr_db"]),
        "snr_down_b_db": _mean_db(b["snr_db"]),
        "packets": total("packets_sent"),
        "retransmissions": total("retransmissions"),
        "repeat_share": _ratio(total("retransmissions"), total("packets_sent")),
        "delay_s": (_mean_age(a) + _mean_age(b)) / 2,
        "round_trip_s": _mean(np.concatenate([a["round_trip_s"], b["round_trip_s"]])),
    }


def _lasts(node: Track) -> bool:
    return _rise(node["samples"]) > 0


def _mean_age(node: Track) -> float:
    """Seconds: the load's delay, plus an offset that the other direction has with a minus."""
    if not _lasts(node) or (np.diff(node["samples"]) < 0).any():
        return math.nan
    old, new = node.lines[0], node.lines[-1]
    ages = (new.load_age_samples - old.load_age_samples) / sample_rate(new)
    return _ratio(ages, new.load_messages - old.load_messages)


def _carried(sender: Track, receiver: Track) -> tuple[np.ndarray, np.ndarray]:
    """Samples and bytes so far, at each line.

    A packet counts when it arrives: delivery in order comes in leaps, which a short step would not
    average out. Without the receiver's log, what the sender gave is at most a window ahead.
    """
    key = "bytes_received" if np.isnan(receiver["bytes_arrived"]).any() else "bytes_arrived"
    node, key = (receiver, key) if _lasts(receiver) else (sender, "bytes_sent")
    return _so_far(node["samples"]), _so_far(node[key])


def _so_far(counter: np.ndarray) -> np.ndarray:
    """A counter's rise since its first value. It starts again when a node does."""
    return np.cumsum(np.maximum(np.diff(counter, prepend=counter[:1]), 0))


def _rise(counter: np.ndarray) -> float:
    return float(_so_far(counter)[-1]) if counter.size else 0.0


def _interval(mean: float, ways: list[tuple[np.ndarray, np.ndarray]]) -> tuple[float, float]:
    count = min(_PARTS, *(np.unique(samples).size - 1 for samples, _ in ways))
    if count < 2 or math.isnan(mean):
        return math.nan, math.nan
    parts = np.zeros(count)
    for samples, carried in ways:
        edges = np.linspace(0, samples[-1], count + 1)
        parts += 8 * np.diff(np.interp(edges, samples, carried)) / np.diff(edges)
    error = standard_error(count, count, parts.sum(), np.square(parts).sum())
    low, high = t_interval(mean, error, count)
    return max(low, 0.0), high


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _mean(values: np.ndarray) -> float:
    return _ratio(float(np.nansum(values)), int(np.isfinite(values).sum()))


def _mean_db(levels: np.ndarray) -> float:
    """Of the powers, as `--snr` is."""
    return 10 * math.log10(_mean(10 ** (np.clip(levels, -300, 300) / 10)))
