"""Whole stations under the GNU Radio scheduler, beside `ofdm_rx` on air that is equally busy."""

import os
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks as stock
from gnuradio import digital, gr

from ... import blocks
from ...blocks.runtime import WORK_DONE, SyncBlock, run_until
from ...channel import ChannelConfig
from ...link import Saturated
from ...phy import LinkConfig
from ..ring import connect_ring
from ._timing import Row, medians, require, running

_COMPLEX = gr.sizeof_gr_complex
_BUFFER = 1 << 19  # samples; every source here has the same
_PACKET_BYTES, _PACKETS = 400, 56  # of the stock modem, in a recording that is repeated
_BURSTS = 8  # in that recording, each about as long as one of ours
_STOCK_OPTIONS = {"bps_header": 1, "bps_payload": 2, "packet_length_tag_key": "length"}
_STOCK = "ofdm_rx, equal duty"


def _playing(path: Path, *chain: Any) -> gr.top_block:
    top, source = gr.top_block(), stock.file_source(_COMPLEX, str(path))
    source.set_min_output_buffer(0, _BUFFER)
    top.connect(source, *chain)
    return top


def _samples(path: Path) -> int:
    return path.stat().st_size // _COMPLEX


class StockReceiver:
    """`ofdm_rx` on about `samples`, of which packets of one QPSK user fill the share `duty`."""

    def __init__(self, path: Path, samples: int, duty: float) -> None:
        data = np.random.default_rng(0).integers(256, size=_PACKETS * _PACKET_BYTES).tolist()
        top, sink = gr.top_block(), stock.vector_sink_c()
        tagger = stock.stream_to_tagged_stream(1, 1, _PACKET_BYTES, "length")
        top.connect(stock.vector_source_b(data), tagger, digital.ofdm_tx(**_STOCK_OPTIONS), sink)
        top.run()
        bursts = 0.02 * np.reshape(sink.data(), (_BURSTS, -1))
        clean = np.pad(bursts, ((0, 0), (0, round(bursts.shape[1] * (1 / duty - 1))))).ravel()
        noise = np.random.default_rng(1).normal(0, 0.003, 2 * clean.size).view(complex)
        copies = max(samples // clean.size, 1)
        np.tile((clean + noise).astype(np.complex64), copies).tofile(path)
        self._path, self._bytes = path, copies * len(data)

    def side(self) -> float:
        sink = stock.vector_sink_b(1, self._bytes)
        top = _playing(self._path, digital.ofdm_rx(**_STOCK_OPTIONS), sink)
        rate = running(lambda: top, _samples(self._path))()
        require(len(sink.data()) > 0.9 * self._bytes, "ofdm_rx missed packets")
        return rate


class Stations:
    """Each station on the recording of a fully loaded link, as fast as it can go."""

    def __init__(self, folder: Path, link: LinkConfig, channel: ChannelConfig, rounds: int) -> None:
        self.link, self._rounds = link, rounds
        self._paths = {
            role: folder / f"{role}_{link.adaptive}_{link.scheme}.cf32" for role in ("relay", "a")
        }
        top, traffic = gr.top_block(), {node: Saturated() for node in "ab"}
        stations = {node: self._end_node(node, own) for node, own in traffic.items()}
        stations["relay"] = blocks.relay(link)
        heard = connect_ring(top, link, channel, stations)
        for role, path in self._paths.items():
            top.connect(heard[role], stock.file_sink(_COMPLEX, str(path)))
        wanted = rounds * link.round_samples
        run_until(top, lambda: min(map(_samples, self._paths.values())) >= wanted)
        for path in self._paths.values():
            os.truncate(path, wanted * _COMPLEX)

    def _end_node(self, node: str, traffic: Saturated) -> Any:
        return blocks.end_node(self.link, node, traffic=traffic, session="ab".index(node))

    def relay(self) -> float:
        relay, path = blocks.relay(self.link), self._paths["relay"]
        rate = running(lambda: _playing(path, relay, stock.null_sink(_COMPLEX)), _samples(path))()
        self._require_frames(relay.status()["frames_relayed"], "the relay")
        return rate

    def node(self) -> float:
        """With the recording's session the node sends again what it sent then."""
        node, path = self._end_node("a", Saturated()), self._paths["a"]
        # As on the air, it hears a sample only once it has sent its own for that time.
        top = _playing(path, air := stock.add_cc(), node, (air, 1))
        rate = running(lambda: top, _samples(path))()
        self._require_frames(node.status()["frames_received"], "the node")
        require(node.status()["bytes_received"], "the node received no data")
        return rate

    def _require_frames(self, frames: int, who: str) -> None:
        require(frames > 0.95 * (self._rounds - 3 * self.link.depth), f"{who} missed frames")

    def delays(self) -> np.ndarray:
        """Seconds from the last sample of each uplink going in to its answer's first coming out."""
        samples = np.fromfile(self._paths["relay"], np.complex64)
        probe = _Probe(self.link)
        top = gr.top_block()
        top.connect(_Feeder(self.link, samples, probe), blocks.relay(self.link), probe)
        top.run()
        return np.array(probe.delays[2 * self.link.depth :])


class _Probe(SyncBlock):
    def __init__(self, link: LinkConfig) -> None:
        super().__init__("probe", [np.complex64], None)
        self.delays: list[float] = []
        self.fed_at, self.answered = 0.0, threading.Event()
        self._link = link

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        link = self._link
        due = (len(self.delays) + link.depth) * link.round_samples + link.layout.broadcast_offset
        if self.nitems_read(0) + inputs[0].size > due:
            self.delays.append(time.perf_counter() - self.fed_at)
            self.answered.set()
        return inputs[0].size


class _Feeder(SyncBlock):
    """Gives the relay one round at a time, up to the end of its uplink."""

    def __init__(self, link: LinkConfig, samples: np.ndarray, probe: _Probe) -> None:
        super().__init__("feeder", None, [np.complex64])
        self._link, self._samples, self._probe = link, samples, probe
        self._stop = link.layout.uplink_samples + link.prefix
        self.set_output_multiple(link.round_samples)

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        start, probe = self.nitems_written(0), self._probe
        if self._stop > self._samples.size or (start and not probe.answered.wait(10)):
            return WORK_DONE
        time.sleep(0.002)  # for the rest of the last answer to leave
        probe.answered.clear()
        count, self._stop = self._stop - start, self._stop + self._link.round_samples
        outputs[0][:count] = self._samples[start : start + count]
        probe.fed_at = time.perf_counter()
        return count


def stations(repeats: int, extras: dict[str, Any]) -> Iterator[Row]:
    link, rounds = LinkConfig("16qam"), 24 + 24 * min(repeats, 5)
    with tempfile.TemporaryDirectory(prefix="pnc") as name:
        fixed = Stations(Path(name), link, ChannelConfig(snr_db=35), rounds)
        adaptive = Stations(Path(name), LinkConfig(adaptive=True), ChannelConfig(snr_db=25), rounds)
        steered = LinkConfig(scheme="compute", adaptive=True, shared_clock=True)
        compute = Stations(Path(name), steered, ChannelConfig("bench", snr_db=21), rounds)
        # The uplink is the shorter slot, so a node's air is a little busier than that of ofdm_rx.
        duty = link.layout.uplink_samples / link.round_samples
        receiver = StockReceiver(Path(name, "stock.cf32"), rounds * link.round_samples, duty)
        sides = {
            "the whole OFDM relay": fixed.relay,
            "the whole OFDM end node": fixed.node,
            "the adaptive relay": adaptive.relay,
            "the adaptive end node": adaptive.node,
            "the relay under compute": compute.relay,
            "the end node under compute": compute.node,
        }
        *rates, theirs = medians(repeats, *sides.values(), receiver.side)
        for what, rate in zip(sides, rates, strict=True):
            yield Row(what, _STOCK, "samples", rate, theirs)
        median, worst = np.percentile(fixed.delays(), (50, 99))
    # A round trip has depth - 1 rounds to spare, less a quarter that a node keeps for searching.
    depth = max(int(np.ceil(worst * link.sample_rate / link.round_samples + 1.25)), 2)
    extras["relay_delay"] = {"median_s": median, "p99_s": worst, "least_depth": depth}
