"""A station's status in one line."""

import shutil
from typing import Any, TextIO


class StatusLine:
    """On a terminal the line is redrawn. Elsewhere it is printed when the state changes."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._live = stream, stream.isatty()
        self._shown: object = None
        self._rows = 0

    def show(self, *statuses: dict[str, Any]) -> None:
        """A line for each station."""
        states = [
            (s["state"], s["waiting_for"], s["missing"], bool(s["stalled"])) for s in statuses
        ]
        if self._live:
            width = shutil.get_terminal_size().columns - 1
            lines = "\n".join(f"{describe(status)[:width]}\033[K" for status in statuses)
            print(f"{self._home()}{lines}", end="", file=self._stream, flush=True)
        elif states != self._shown:
            print(*map(describe, statuses), sep="\n", file=self._stream, flush=True)
        self._shown, self._rows = states, len(statuses)

    def _home(self) -> str:
        """Moves the cursor to the start of the lines, which are then to be overwritten."""
        rows, self._rows = self._rows, 0
        return "\r" + "\033[A" * (rows - 1)

    def warn(self, text: str) -> None:
        erase = f"{self._home()}\033[K" if self._live else ""
        print(f"{erase}pnc: warning: {text}", file=self._stream, flush=True)

    def close(self) -> None:
        if self._live and self._shown:
            print(file=self._stream)


def describe(status: dict[str, Any]) -> str:
    if status["waiting_for"]:
        return f"{status['role']}: waiting for {status['waiting_for']}"
    if status.get("stalled"):
        return f"{status['role']}: stalled: {status['stalled']}"
    parts = [f"{status['role']}: {status['state']}"]
    if status["missing"]:
        parts[0] += f", without {status['missing']}"
    if status["role"] == "relay":
        parts += [f"{node.upper()} {_heard(status[node])}" for node in "ab"]
        parts.append(status["scheme"])
    else:
        parts += [
            _heard(status),
            f"{status['scheme']} tx {_mode(status, 'tx')} rx {_mode(status, 'rx')}",
            f"{status['recent_goodput']:.2f} b/S",
            f"rep {status['retransmissions']}",
        ]
        if air := status["round_trip_s"]:
            parts.append(f"rtt {1e3 * air:.0f} ms (wall {1e3 * status['round_trip_wall_s']:.0f})")
    if status["fade_state"]:
        parts.append(f"z {complex(*status['fade_state']):.2f}")
    counts = {
        "late": status["late"],
        "over": status["overflows"],
        "under": status["underflows"],
        "slips": status["slips"],
        "clipped": status.get("clipping", 0) >= 0.01 and f"{status['clipping']:.0%}",
        "bursts": status.get("interference_bursts"),
        "dropped": status.get("dropped"),
        "foreign": status["foreign_frames"],
        "of other networks": status["other_network_frames"],
    }
    return " | ".join(parts + [f"{name} {count}" for name, count in counts.items() if count])


def _mode(status: dict[str, Any], way: str) -> str:
    modulation, rate = status[f"{way}_modulation"], status[f"{way}_code_rate"]
    return f"{modulation} {rate:.2f}" if modulation else "idle"


def _heard(figures: dict[str, Any] | None) -> str:
    if not figures or figures["snr_db"] is None:
        return "not heard"
    text = f"{figures['snr_db']:.0f} dB {figures['carrier_offset_hz']:+.0f} Hz"
    if "late_samples" not in figures:
        return f"{text} {figures['clock_offset_ppm']:+.1f} ppm"
    return text if figures["late_samples"] is None else f"{text} {figures['late_samples']:+.1f} S"
