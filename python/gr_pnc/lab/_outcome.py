"""What an exchange of files has in common, in one process or in four."""

import os
from pathlib import Path
from typing import Any

from .._files import PathLike
from ..channel import ChannelConfig
from ..phy import STATIONS, LinkConfig

Status = dict[str, Any]
RECORDINGS = tuple(f"{station}_{way}" for station in STATIONS for way in ("rx", "tx"))


def sessions(channel: ChannelConfig) -> list[int]:
    """A's and B's. They are sent, so a repeatable run needs them seeded."""
    return channel.generator("sessions").integers(1 << 24, size=2).tolist()


def recorded_samples(samples: int) -> int:
    """The length of an exchange's recordings: its air time, and room for clocks 200 ppm apart."""
    return samples + samples // 5000


def even_out(folder: PathLike, samples: int) -> None:
    """Give the six recordings one length."""
    for name in RECORDINGS:
        if (path := Path(folder, f"{name}.sigmf-data").expanduser()).exists():
            os.truncate(path, 8 * recorded_samples(samples))


def outcome(link: LinkConfig, a: Status, b: Status, delivered: bool) -> dict[str, Any]:
    """Air time runs from the first beacon until both nodes know that all has arrived."""
    samples = max(node["finished_at"] or node["samples"] for node in (a, b))
    busier = max(a, b, key=lambda node: node["bytes_received"])
    return {
        "delivered": delivered,
        "rounds": round(samples / link.round_samples),
        "retransmissions": a["retransmissions"] + b["retransmissions"],
        "goodput": 8 * (a["bytes_received"] + b["bytes_received"]) / max(samples, 1) * delivered,
        "samples": samples,
        "seconds": samples / link.sample_rate,
        "packets": a["packets_sent"] + b["packets_sent"],
        "bytes_from_a": b["bytes_received"],
        "bytes_from_b": a["bytes_received"],
        "squares_used": max(a["squares_used"], b["squares_used"]),
        "amplified": (a["amplified"] + b["amplified"]) / 2,
        "link": link.to_dict(),
        "adaptive": a["adaptive"] and b["adaptive"],
        "scheme": busier["usual_scheme"] or link.to_dict()["scheme"],
        **{f"mode_from_{node['role']}": node["usual_mode"] for node in (a, b)},
    }


def _settings(result: dict[str, Any]) -> str:
    link = result["link"]
    if result["adaptive"]:
        modes = {name: result[f"mode_from_{name.lower()}"] for name in "AB"}
        return f"adaptive, {link['scheme']}" + "".join(
            f"; {name} mostly {mode['modulation']} at code rate {mode['code_rate']:.2f}"
            for name, mode in modes.items()
            if mode
        )
    code = f"{link['code']} at " if "code" in link else ""
    words = link["modulation"], link["scheme"], link["waveform"]
    return f"{', '.join(words)}, {code}code rate {link['code_rate']}"


def describe_exchange(result: dict[str, Any]) -> str:
    link, amplified = result["link"], result["amplified"]
    return "\n".join(
        (
            f"Delivered {result['bytes_from_a']:,} bytes from A and {result['bytes_from_b']:,} "
            "from B, both verified.",
            f"  link      {_settings(result)}",
            f"  rounds    {result['rounds']:,} ({result['seconds']:.2f} s of air)",
            f"  repeats   {result['retransmissions']:,} of {result['packets']:,} packets",
            f"  relay     {result['scheme']}"
            + (f"; {result['squares_used']:,} squares used" if result["squares_used"] else "")
            + (f"; {amplified:.0%} of the cells amplified" if amplified else ""),
            f"  goodput   {result['goodput']:.3f} bits a sample, both ways together "
            f"({result['goodput'] * link['sample_rate'] / 1e6:.3f} Mbit/s)",
        )
    )
