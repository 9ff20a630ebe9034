"""Blocks and whole stations under the GNU Radio scheduler."""

import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import digital, gr

from ... import blocks
from ...blocks.runtime import WORK_DONE, SyncBlock
from ...blocks.tags import to_pmt
from ...channel import ChannelConfig
from ...link import FileTraffic, Slot
from ...phy import ChannelEstimate, Header, LinkConfig, Modem, UplinkEstimate
from .._outcome import sessions
from ..exchange import connect_ring
from ._kernels import H_A, H_B, STOCK, StockDecoder, agree, received
from ._timing import Row, medians, require, running

_COMPLEX = gr.sizeof_gr_complex
_PACKET_BYTES, _PACKETS = 400, 800
_FILE_BYTES = 600_000
_BUFFER = 1 << 19  # samples; every source here has the same


def mapping(repeats: int) -> Iterator[Row]:
    link, frames = LinkConfig("16qam", waveform="flat", code_rate="1", symbols=1 << 16), 400
    book, layout = link.book, link.layout
    grid = received(book, link.uplink_cells)
    channels = [ChannelEstimate(np.array([gain]), np.zeros(0, np.float32)) for gain in (H_A, H_B)]
    noise, header = np.array([1e-3], np.float32), Header(0, True)
    estimate = UplinkEstimate(channels[0], channels[1], noise, header, header)
    overhead = Modem(link).signalling.select(estimate)
    records = {"slot": Slot(0), "estimate": estimate, "overhead": overhead}
    tags = [gr.python_to_tag((0, pmt.intern(k), to_pmt(v), pmt.PMT_F)) for k, v in records.items()]
    items = grid.tolist()

    def build(sink: Any = None, count: int = frames) -> gr.top_block:
        top, source = gr.top_block(), stock.vector_source_c(items, True, 1, tags)
        head = stock.head(_COMPLEX, count * grid.size)
        top.connect(source, head, blocks.relay_mapper(link), sink or stock.null_sink(_COMPLEX))
        return top

    table = book.table
    decoder = StockDecoder(
        book, np.tile(grid[layout.uplink.payload], 4), table.symbols[overhead.map]
    )
    rate, theirs = medians(repeats, running(build, frames * link.symbols), decoder.side)
    build(sink := stock.vector_sink_c(), 1).run()
    expected = table.points[table.constellation[overhead.map], decoder.answers()[: link.symbols]]
    same = agree(np.array(sink.data(), np.complex64)[layout.downlink.payload], expected)
    yield Row("relay_mapper in a flowgraph", f"{STOCK}, map_bb", "symbols", rate, theirs, 60, same)


def _playing(path: Path, *chain: Any) -> gr.top_block:
    top, source = gr.top_block(), stock.file_source(_COMPLEX, str(path))
    source.set_min_output_buffer(0, _BUFFER)
    top.connect(source, *chain)
    return top


def _ofdm_options() -> dict[str, Any]:
    return {"bps_header": 1, "bps_payload": 2, "packet_length_tag_key": "length"}


def _stock_ofdm_signal(path: Path) -> None:
    data = np.random.default_rng(0).integers(256, size=_PACKETS * _PACKET_BYTES).tolist()
    top, sink = gr.top_block(), stock.vector_sink_c()
    packets = stock.stream_to_tagged_stream(1, 1, _PACKET_BYTES, "length")
    top.connect(stock.vector_source_b(data), packets, digital.ofdm_tx(**_ofdm_options()), sink)
    top.run()
    clean = 0.02 * np.array(sink.data())
    noise = np.random.default_rng(1).normal(0, 0.003, 2 * clean.size).view(complex)
    (clean + noise).astype(np.complex64).tofile(path)


class Stations:
    """Each station on the recording of a fully loaded link, as fast as it can go."""

    def __init__(self, folder: Path) -> None:
        self.link = LinkConfig("16qam", depth=4)  # as on a real radio
        self._channel = ChannelConfig("usrp", snr_db=35)
        self._folder, self._file = folder, folder / "file"
        self._file.write_bytes(np.random.default_rng(0).bytes(_FILE_BYTES))
        self._rounds = self._record()
        _stock_ofdm_signal(self.path("stock"))

    def _end_node(self, node: str, traffic: FileTraffic) -> Any:
        session = sessions(self._channel)["ab".index(node)]
        return blocks.end_node(self.link, node, traffic=traffic, session=session)

    def _record(self) -> int:
        """Keep what the relay and A hear in an exchange, and return its rounds."""
        top, traffic = gr.top_block(), {node: FileTraffic(self._file, None) for node in "ab"}
        stations = {node: self._end_node(node, own) for node, own in traffic.items()}
        stations["relay"] = blocks.relay(self.link)
        heard = connect_ring(top, self.link, self._channel, stations)
        for name in "relay", "a":
            top.connect(heard[name], stock.file_sink(_COMPLEX, str(self.path(f"{name}_rx"))))
        top.run()
        for own in traffic.values():
            own.close()
        return self._samples("relay_rx") // self.link.round_samples

    def path(self, role: str) -> Path:
        return self._folder / f"{role}.cf32"

    def _samples(self, role: str) -> int:
        return self.path(role).stat().st_size // _COMPLEX

    def rows(self, repeats: int) -> Iterator[Row]:
        relay, node, theirs = medians(repeats, self._relay, self._node, self._stock)
        yield Row("the whole OFDM relay", "ofdm_rx", "samples", relay, theirs, 2)
        yield Row("the whole OFDM end node", "ofdm_rx", "samples", node, theirs, 1.5)

    def _run(self, role: str, block: Any, sink: Any) -> float:
        return running(lambda: _playing(self.path(role), block, sink), self._samples(role))()

    def _relay(self) -> float:
        relay = blocks.relay(self.link)
        rate = self._run("relay_rx", relay, stock.null_sink(_COMPLEX))
        require(relay.status()["frames_relayed"] > 0.9 * self._rounds, "the relay missed frames")
        return rate

    def _node(self) -> float:
        """With the recording's session the node sends again what it sent then."""
        node = self._end_node("a", traffic := FileTraffic(self._file, None))
        # As on the air, it hears a sample only once it has sent its own for that time.
        top = _playing(self.path("a_rx"), air := stock.add_cc(), node, (air, 1))
        rate = running(lambda: top, self._samples("a_rx"))()
        traffic.close()
        require(traffic.verified, "the node did not receive its file")
        return rate

    def _stock(self) -> float:
        sink = stock.vector_sink_b(1, _PACKETS * _PACKET_BYTES)
        rate = self._run("stock", digital.ofdm_rx(**_ofdm_options()), sink)
        require(len(sink.data()) > 0.9 * _PACKETS * _PACKET_BYTES, "ofdm_rx missed packets")
        return rate

    def delays(self) -> np.ndarray:
        """Seconds from the last sample of each uplink going in to its answer's first coming out."""
        samples = np.fromfile(self.path("relay_rx"), np.complex64)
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
    with tempfile.TemporaryDirectory(prefix="pnc") as folder:
        bench = Stations(Path(folder))
        yield from bench.rows(repeats)
        delays = np.concatenate([bench.delays() for _ in range(min(repeats, 3))])
    link, (median, worst) = bench.link, np.percentile(delays, (50, 99))
    # A round trip has depth - 1 rounds to spare, less a quarter that a node keeps for searching.
    depth = max(int(np.ceil(worst * link.sample_rate / link.round_samples + 1.25)), 2)
    extras["relay_delay"] = {"median_s": median, "p99_s": worst, "least_depth": depth}
