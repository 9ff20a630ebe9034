"""Error counts of real frames: three whole stations on simulated air, sending random data."""

import numpy as np

from .._errors import InputError
from ..channel import ChannelConfig
from ..link import (
    MAX_DELAY_SECONDS,
    Arrival,
    Loop,
    NodeSchedule,
    NodeStation,
    Reception,
    RelayStation,
    Slot,
    TransmitRequest,
)
from ..phy import ROUNDS, A, B, Header, LinkConfig, Overhead, rounds_between
from ._power import PowerMeter
from ._statistics import BIT_ERRORS, BITS, CLUSTER_ERRORS, FRAME_ERROR, SYMBOL_ERRORS, SYMBOLS


class _Score:
    """Knows what was sent, which the stations' receivers never see. Rounds start as lost."""

    def __init__(self, link: LinkConfig, rounds: int) -> None:
        layout = link.layout
        self.first: int | None = None  # the first round in which both nodes sent a frame
        self.now = 0
        # The nodes' corrections, and any steering, take a few round trips to settle.
        self._joining = (
            6 * link.depth * (link.air_format.shapes and (link.steers or not link.wave.in_step))
        )
        self.sent: list[dict[int, tuple[np.ndarray, np.ndarray]]] = [{}, {}]
        self.counts = np.zeros((rounds, 2, 6), np.int64)
        cells = layout.symbols * layout.subcarriers
        for node in (A, B):
            bits, wrong = 8 * link.payload_bytes("ab"[node]), cells - (cells >> layout.bits[node])
            for column, lost in (
                (BITS, bits), (BIT_ERRORS, bits // 2), (SYMBOLS, cells), (SYMBOL_ERRORS, wrong),
                (CLUSTER_ERRORS, wrong), (FRAME_ERROR, 1),
            ):  # fmt: skip
                self.counts[:, node, column] = lost

    def row(self, number: int) -> np.ndarray | None:
        if self.first is None:
            return None
        index = self.now + rounds_between(self.now, number) - self.first
        return self.counts[index] if 0 <= index < len(self.counts) else None

    def note(self, node: int, number: int, data: np.ndarray, symbols: np.ndarray) -> None:
        self.sent[node][number] = data, symbols
        self.sent[node].pop((number - 128) % ROUNDS, None)
        if self.first is None and number in self.sent[1 - node]:
            self.first = self.now + rounds_between(self.now, number) + self._joining


class _Node(NodeStation):
    def __init__(
        self, link: LinkConfig, node: int, score: _Score, rng: np.random.Generator
    ) -> None:
        super().__init__(link, node)
        self._node, self._score, self._rng = node, score, rng
        self._schedule, self._rows = NodeSchedule(link, node), link.layout.uplink.rows

    def header(self, request: TransmitRequest, full: bool) -> Header:
        return Header(request.round, full, snr_db=self._schedule.snr_db, steered=request.steered)

    def decide(
        self, arrival: Arrival, reception: Reception, llr: np.ndarray | None
    ) -> tuple[TransmitRequest, np.ndarray | None]:
        if llr is not None and reception.frame is not None:
            self._count(reception.frame, llr)
        request = self._schedule.step(arrival, reception.beacon, reception.offsets)
        if request.rows != self._rows:
            return request, None
        data = np.frombuffer(self._rng.bytes(self.payload.size), np.uint8)
        symbols = self.payload.symbols(data)
        self._score.note(self._node, request.round, data, symbols)
        return request, symbols

    def _count(self, number: int, llr: np.ndarray) -> None:
        other, payload = 1 - self._node, self.decoder.payload
        row, sent = self._score.row(number), self._score.sent[other].get(number)
        if row is not None and sent is not None:
            errors = np.count_nonzero(np.unpackbits(payload.data(llr) ^ sent[0]))
            row[other, BIT_ERRORS], row[other, FRAME_ERROR] = errors, errors > 0
            row[other, SYMBOL_ERRORS] = np.count_nonzero(payload.decisions(llr) != sent[1])


class _Relay(RelayStation):
    def __init__(self, link: LinkConfig, score: _Score) -> None:
        super().__init__(link)
        self._score = score

    def answer(self, tick: Slot, grid: np.ndarray | None) -> tuple[TransmitRequest, np.ndarray]:
        request, broadcast = super().answer(tick, grid)
        self._score.now, number = tick.round, tick.round % ROUNDS
        row, (a, b) = self._score.row(number), (sent.get(number) for sent in self._score.sent)
        if self.overhead and row is not None and a and b:
            row[:, CLUSTER_ERRORS] = self._wrong_clusters(broadcast, self.overhead, a[1], b[1])
        return request, broadcast

    def _wrong_clusters(
        self, broadcast: np.ndarray, overhead: Overhead, rows: np.ndarray, columns: np.ndarray
    ) -> list[int]:
        layout, scheme = self.modem.layout, self.modem.chosen(overhead)
        choice = self.modem.signalling.side_info(scheme, overhead).choice
        cells = broadcast[layout.downlink.payload, : layout.subcarriers]
        wrong = scheme.wrong_clusters(cells, choice, (rows, columns))
        return [wrong[: layout.symbols].sum(), wrong[-layout.symbols :].sum()]


def run_rounds(
    link: LinkConfig, channel: ChannelConfig, rounds: int, meter: PowerMeter | None = None
) -> np.ndarray:
    """Counts [round, direction, column] from the first round in which both nodes have joined.

    A frame that is lost, or never sent, has half its bits wrong. `meter` measures those rounds.
    """
    if link.adaptive:
        raise InputError("an adaptive link has no error rate to measure: sweep its goodput")
    score, rng = _Score(link, rounds), channel.generator("data")
    a, b = (_Node(link, node, score, rng) for node in (A, B))
    meter = meter or PowerMeter(link)
    meter.watch_rounds(0, rounds)  # which holds if the nodes never join
    loop = Loop(link, channel, a, b, _Relay(link, score), meter.watch)
    delay = int(link.streaming * MAX_DELAY_SECONDS * link.sample_rate / link.round_samples)
    patience = 40 + 8 * link.depth + 4 * delay

    def heard(node: _Node) -> float:
        return node.listener.heard.end / link.round_samples

    while score.first is None and score.now < patience:
        loop.step()
    if score.first is not None:
        meter.watch_rounds(score.first + link.depth, rounds)  # from the first full broadcast
        while score.now <= score.first + rounds + link.depth:
            loop.step()
        last = max(heard(a), heard(b)) + 1
        while min(heard(a), heard(b)) < last:
            loop.step()
    return score.counts
