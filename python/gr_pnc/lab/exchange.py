"""Two files through the relay: the three stations and the simulated air in one thread.

The stations are those inside the blocks. They run faster without GNU Radio's scheduler.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, JobError
from .._files import PathLike
from ..channel import ChannelConfig, OnAir
from ..link import FileTraffic, Loop, NodeLink, RelayStation, TrafficNode, warm_up
from ..phy import STATIONS, LinkConfig, harmful_clipping
from ..radio.recordings import RecordingWriter
from ._outcome import RECORDINGS, Status, even_out, outcome, recorded_samples, sessions

_PROGRESS_SECONDS = 0.05

Progress = Callable[[Status, Status], object]


def exchange(
    link: LinkConfig,
    channel: ChannelConfig,
    files: tuple[PathLike, PathLike],
    out: PathLike,
    *,
    record: PathLike | None = None,
    progress: Progress = lambda a, b: None,
) -> dict[str, Any]:
    """Write `out`/from_a and `out`/from_b. Returns the figures; a JobError carries them too."""
    channel.check(link)
    warm_up(link, real_time=False)
    with ExitStack() as stack:
        traffic = [
            stack.enter_context(closing(FileTraffic(path, Path(out, f"from_{other}"))))
            for path, other in zip(files, "ba", strict=True)
        ]
        a, b = (
            TrafficNode(link, node, traffic[node], session)
            for node, session in enumerate(sessions(channel))
        )
        recorder = None if record is None else _Recorder(link, channel, record, stack)
        relay = RelayStation(link)
        loop = Loop(link, channel, a, b, relay, recorder.write if recorder else None)
        of_a, of_b = _run(loop, (a.link_layer, b.link_layer), progress)
        result = outcome(link, of_a, of_b, all(own.verified for own in traffic))
        while recorder and recorder.samples < recorded_samples(result["samples"]):
            loop.step()
    if record is not None:
        even_out(record, result["samples"])
    if not result["delivered"]:
        stalled = of_a["stalled"] or of_b["stalled"]
        clips = stalled and harmful_clipping("the relay", relay.relay.status()["clipping"])
        cause = "; ".join(filter(None, (clips, stalled))) or "a file was not verified"
        raise JobError(f"gave up after {result['rounds']} rounds: {cause}", result)
    return result


def _run(loop: Loop, nodes: tuple[NodeLink, NodeLink], progress: Progress) -> list[Status]:
    """Until both nodes have finished, or one gives up. Returns their status then."""
    shown = time.monotonic()
    while not (all(node.finished for node in nodes) or any(node.failed for node in nodes)):
        try:
            loop.step()
        except (InputError, JobError):
            raise
        except Exception as error:  # most likely of a user's own scheme or code
            raise JobError(f"a station failed: {type(error).__name__}: {error}") from error
        if time.monotonic() > shown + _PROGRESS_SECONDS:
            shown = time.monotonic()
            progress(*(node.status() for node in nodes))
    progress(*(ends := [node.status() for node in nodes]))
    return ends


class _Recorder:
    """The six recordings. They appear when `stack` closes, also after an error."""

    def __init__(
        self, link: LinkConfig, channel: ChannelConfig, folder: PathLike, stack: ExitStack
    ) -> None:
        self._antennas = {name: OnAir(link, channel, name) for name in STATIONS}
        self._writers = {
            role: stack.enter_context(closing(RecordingWriter(Path(folder, role), link, role)))
            for role in RECORDINGS
        }

    @property
    def samples(self) -> int:
        """Of the shortest recording."""
        return min(writer.samples for writer in self._writers.values())

    def write(self, name: str, sent: np.ndarray, heard: np.ndarray) -> None:
        self._antennas[name].push(name, sent)
        self._writers[f"{name}_tx"].write(self._antennas[name].pull())
        self._writers[f"{name}_rx"].write(heard)
