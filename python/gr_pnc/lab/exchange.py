"""Two files through the relay: the three stations and the simulated air in one flowgraph."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from gnuradio import gr

from .. import blocks
from .._errors import JobError
from .._files import PathLike
from ..blocks.channels import on_air
from ..blocks.runtime import run_until
from ..channel import ChannelConfig
from ..link import FileTraffic
from ..phy import LinkConfig
from ..radio.recordings import recording_sink
from ._outcome import Status, even_out, outcome, sessions


def exchange(
    link: LinkConfig,
    channel: ChannelConfig,
    files: tuple[PathLike, PathLike],
    out: PathLike,
    *,
    record: PathLike | None = None,
    progress: Callable[[Status, Status], object] = lambda a, b: None,
) -> dict[str, Any]:
    """Write `out`/from_a and `out`/from_b. Returns the figures; a JobError carries them too."""
    channel.check(link)
    with ExitStack() as stack:
        traffic = [
            stack.enter_context(closing(FileTraffic(path, Path(out, f"from_{other}"))))
            for path, other in zip(files, "ba", strict=True)
        ]
        a, b = (
            blocks.end_node(link, node, traffic=own, give_up=True, session=session)
            for node, own, session in zip("ab", traffic, sessions(channel), strict=True)
        )
        top, relay = gr.top_block("exchange"), blocks.relay(link)
        stations = {"a": a, "b": b, "relay": relay}
        heard = connect_ring(top, link, channel, stations)
        if record is not None:
            _record(top, link, channel, stations, heard, record)

        def is_over() -> bool:
            both = a.status(), b.status()
            progress(*both)
            # A recording runs on until the nodes end, so that none of its streams is cut short.
            return record is None and all(status["finished_at"] for status in both)

        run_until(top, is_over, interval=0.05, quiet=True)
    result = outcome(link, a.status(), b.status(), all(own.verified for own in traffic))
    if record is not None:
        even_out(record, result["samples"])
    if not result["delivered"]:
        cause = a.status()["stalled"] or b.status()["stalled"] or "the flowgraph ended early"
        raise JobError(f"gave up after {result['rounds']} rounds: {cause}", result)
    return result


def connect_ring(
    top: gr.top_block, link: LinkConfig, channel: ChannelConfig, stations: dict[str, Any]
) -> dict[str, Any]:
    """Connect the stations through the air. Returns the block that each one listens to."""
    half_duplex = link.waveform != "flat"  # stations in step never talk while they listen
    heard: dict[str, Any] = {"relay": blocks.multiple_access_channel(link, channel, half_duplex)}
    heard |= {node: blocks.broadcast_channel(link, channel, node, half_duplex) for node in "ab"}
    for name, air in heard.items():
        far = ["a", "b"] if name == "relay" else ["relay"]
        for port, talker in enumerate(far + [name] * half_duplex):
            top.connect(stations[talker], (air, port))
        top.connect(air, stations[name])
    return heard


def _record(
    top: gr.top_block,
    link: LinkConfig,
    channel: ChannelConfig,
    stations: dict[str, Any],
    heard: dict[str, Any],
    folder: PathLike,
) -> None:
    for name, station in stations.items():
        for role, chain in (
            (f"{name}_rx", [heard[name]]),
            (f"{name}_tx", [station, on_air(link, channel, name)]),
        ):
            top.connect(*chain, recording_sink(Path(folder, role), link, role))
