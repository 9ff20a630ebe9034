"""The whole physical layer of the three stations, on arrays."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, JobError
from .._text import integer
from ..maps import qam_codebook
from ._arrays import byte_array, complex_array
from ._broadcast import Broadcast, BroadcastReader
from ._config import LinkConfig
from ._precoding import Precoder, Precoding
from ._uplink import UplinkEstimate, UplinkEstimator
from .estimation.estimator import ChannelEstimator
from .frame.fields import ROUNDS
from .frame.grid_rows import mapped, put_cells, take_cells
from .frame.headers import Headers
from .frame.layout import KEPT_PARTS, RELAY, STATIONS, A, B, Layout, node_index
from .frame.records import UNKNOWN_SNR_DB, Beacon, Header
from .mapping.cells import Downlink, SideInfo, Uplink
from .mapping.qam import qam
from .mapping.whitening import blank_spoilt_rows, whitened_downlink
from .payload.codewords import Frame
from .payload.fixed import FixedFrame, Payload
from .schemes.interface.candidates import Candidates
from .schemes.interface.checked import CheckedScheme
from .schemes.interface.prediction import ChannelHistory
from .schemes.interface.scheme import SCHEMES, Scheme, scheme_object
from .schemes.interface.selection import select_scheme
from .schemes.interface.trial import alternatives_of
from .side_info.static import Overhead, Signalling
from .waveform.ofdm import Ofdm
from .waveform.receiver import Burst, BurstReceiver
from .waveform.sync import PreambleDetector

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class ReceivedUplink(Uplink):
    """An `Uplink` that `Modem.receive_uplink` found, with a channel estimate for every cell.

    Transmitted cells have unit mean energy, so `h_a` and `h_b` are the channels' frequency
    responses, with delays counted from `start` and phases from after the correction of `cfo`.

    start: the sample at which the uplink begins.
    cfo: the carrier frequency offset that was removed, in cycles a sample.
    """

    start: int = 0
    cfo: float = 0.0
    estimate: UplinkEstimate = field(kw_only=True, repr=False)
    scale: float = field(kw_only=True, repr=False)  # from the estimate's units to those of y


@dataclass(frozen=True, eq=False)
class ReceivedFrame:
    """What a node decoded from one broadcast, as `Modem.receive_broadcast` returns it.

    data: the other node's bytes. They may hold errors, because only the link layer checks them.
    llr: the decoder's input: log(P(0) / P(1)) for each bit of the codeword, in the code's order.
    symbols: the equalised payload cells, complex [symbol, subcarrier].
    h: the downlink's channel estimates, complex [symbol, subcarrier].
    noise_var: the variance of the complex noise in a cell, before equalisation.
    snr_db: the downlink's estimated SNR, in dB.
    evm: the error vector magnitude of the equalised preamble and headers: their rms error over
        their rms amplitude, as a ratio.
    side: the channel state that the relay signalled, with the scheme's choice in each cell.
    """

    data: bytes
    llr: np.ndarray
    symbols: np.ndarray
    h: np.ndarray
    noise_var: float
    snr_db: float
    evm: float
    side: SideInfo


class Modem:
    """The physical layer of all three stations, from bytes to samples and back.

    `transmit`, `receive_uplink`, `relay` and `receive_broadcast` each handle one frame, with the
    link's fixed modulation and code. They take one-dimensional samples of any complex type, at the
    link's sample rate, and return complex64. The remaining methods work on grids; the blocks, the
    sweeps and `pnc replay` call them one by one.

    ofdm: the `Ofdm` modulator and demodulator.
    detector: the `PreambleDetector`.
    estimator: the `ChannelEstimator`.
    """

    def __init__(self, link: LinkConfig) -> None:
        if not isinstance(link, LinkConfig):
            raise InputError(f"a Modem needs a LinkConfig, not {link!r}")
        self.link, self.layout = link, link.layout
        self.ofdm, self.detector = Ofdm(link), PreambleDetector(link)
        self.estimator, self.headers = ChannelEstimator(link), Headers(link)
        self.signalling, self.precoder = Signalling(link), Precoder(link)
        # For the usual layout, and for each part's.
        estimators = _each_layout(link, self.estimator, ChannelEstimator)
        self.signalling_for = _each_layout(link, self.signalling, Signalling)
        self.set_scheme(link.relay_scheme)
        self.estimate_uplink = UplinkEstimator(link, estimators, self.headers)
        self._read_broadcast = BroadcastReader(link, estimators, self.headers, self.signalling_for)
        self._code_rate = float(Fraction(link.code_rate))
        self._points = [p.astype(np.complex64) for p in (link.book.points_a, link.book.points_b)]

    def set_scheme(self, scheme: Scheme) -> None:
        """Go on with another scheme of the same air name. Any thread may call this."""
        link, shape = self.link, (self.link.symbols, self.link.carriers)
        self.candidates = Candidates(scheme, link.book, shape, link.shaped)
        self._fixed = self.candidates  # for nodes that do not adapt, which have the usual slots
        if self.candidates.own.slots != link.slots:
            self._fixed = Candidates(scheme_object("auto"), link.book, shape)

    @property
    def scheme(self) -> CheckedScheme:
        return self._fixed.own

    @cached_property
    def payloads(self) -> tuple[Payload, Payload]:
        """A's and B's coding, scrambling and interleaving."""
        return Payload(self.link, A), Payload(self.link, B)

    def transmit(self, node: str, data: bytes | ArrayLike, *, round: int = 0) -> np.ndarray:
        """Return the samples of the burst in which `node` ("a" or "b") sends `data`.

        `data` must have `link.payload_bytes(node)` bytes. `round` is the frame's number in its
        header. A's and B's bursts are equally long, and are meant to start at the same sample.
        """
        index, number = node_index(node), integer("round", round, 0) % ROUNDS
        return self.ofdm.modulate(
            self.node_grid(index, Header(number, True), self._symbols(index, "data", data))
        )

    def receive_uplink(self, samples: ArrayLike) -> ReceivedUplink:
        """Find the first uplink anywhere in `samples`, demodulate it and estimate both channels.

        Raises `JobError` if there is none.
        """
        foreign = self.headers.foreign
        for burst in self._bursts(samples, (A, B)):
            estimate, scale = self.estimate_uplink(burst.grid), np.float32(burst.scale)
            if estimate.fixed:
                cells = self.uplink_cells(burst.grid, estimate)
                y, h_a, h_b = np.broadcast_arrays(cells.y, cells.h_a, cells.h_b)
                return ReceivedUplink(
                    cells.book, y * scale, h_a * scale, h_b * scale,
                    cells.noise_vars.astype(float) * burst.scale**2, cells.slots, burst.start,
                    burst.cfo, estimate=estimate, scale=burst.scale, row_noise=cells.row_noise,
                )  # fmt: skip
        raise self._not_found("uplink", foreign)

    def relay(self, uplink: ReceivedUplink) -> np.ndarray:
        """Apply the link's scheme to `uplink`, and return the samples of the relay's broadcast."""
        if not isinstance(uplink, ReceivedUplink):
            raise InputError("relay takes what receive_uplink returned, not samples")
        estimate, scale = uplink.estimate, uplink.scale
        y, h_a, h_b = (
            complex_array("a cell's value", np.divide(values, scale), 2)
            for values in (uplink.y, uplink.h_a, uplink.h_b)
        )
        cells = replace(uplink, y=y, h_a=h_a, h_b=h_b, noise_vars=uplink.noise_vars / scale**2)
        beacon = estimate.answered_by(Beacon(0, overhead_coding=self.layout.overhead_coding))
        beacon = replace(beacon, round=(beacon.frame_a + self.link.depth) % ROUNDS)
        return self.ofdm.modulate(self.relay_grid(beacon, cells, self.select(estimate)))

    def receive_broadcast(
        self, samples: ArrayLike, node: str, *, sent: bytes | ArrayLike
    ) -> ReceivedFrame:
        """Decode the other node's frame from the first broadcast in `samples`.

        `node` ("a" or "b") is the node that listens, and `sent` the bytes that it sent in the same
        round. Raises `JobError` if there is no broadcast whose headers can be read.
        """
        index, foreign = node_index(node), self.headers.foreign
        own, payload = self._symbols(index, "sent", sent), self.payloads[1 - index]
        for burst in self._bursts(samples, (RELAY,)):
            broadcast = self.read_broadcast(burst.grid)
            if broadcast and broadcast.overhead and not any(broadcast.beacon.modes):
                cells = self.downlink_cells(burst.grid, broadcast, index, own)
                side = self.signalling.side_info(self.scheme, broadcast.overhead)
                llr = self.scheme.demap(cells, side)
                noise_var = float(cells.noise_vars.mean()) * burst.scale**2
                return ReceivedFrame(
                    payload.data(llr).tobytes(), payload.code_llrs(llr), cells.y / cells.h,
                    cells.h * np.float32(burst.scale), noise_var,
                    broadcast.offsets.snr_db, broadcast.evm or 0.0, side,
                )  # fmt: skip
        raise self._not_found("broadcast", foreign)

    def node_grid(self, node: int, header: Header, symbols: np.ndarray | None) -> np.ndarray:
        """A node's frame, from `Payload.symbols`. Without symbols, only its header counts."""
        cells = None if symbols is None else self.points(node, header, symbols)
        return self.node_burst(node, header, cells)

    def points(self, node: int, header: Header, symbols: np.ndarray) -> np.ndarray:
        return mapped(qam(header.mode.bits).points if header.mode else self._points[node], symbols)

    def node_burst(self, node: int, header: Header, cells: np.ndarray | None) -> np.ndarray:
        """The grid of a node's preamble, pilots and header, with these cells as the payload."""
        layout, rows = self.layout.uplink_part(node, header)
        grid = self._pilots(node, layout, rows)
        self.headers.write_header(grid, node, header)
        if cells is not None:
            put_cells(grid[rows], layout.own_payload(node, layout.uplink), cells)
        return grid

    def select(self, estimate: UplinkEstimate) -> Overhead | None:
        """What the relay will do with a round; None without a payload in the fixed settings."""
        if not estimate.fixed:
            return None
        link, candidates, alternative = self.link, self._fixed, None
        estimate = estimate.weighted()
        scheme, listed = candidates.own, candidates.schemes[0] is not candidates.own.scheme
        if listed and candidates.fixed and link.can_adapt and link.channel_code.corrects_errors:
            down_db = [header.snr_db if header else UNKNOWN_SNR_DB for header in estimate.headers]
            history = ChannelHistory.of(self.layout, estimate, down_db)
            best = select_scheme(candidates, history, self._code_rate)
            scheme, alternative = candidates.on(best, link.book), candidates.schemes.index(best)
        overhead = self.signalling.select(scheme, estimate, self.layout.overhead_coding)
        name, decoded = str(candidates.own.scheme), bool(scheme.decoder)
        return replace(overhead, decoded=decoded, scheme=name, alternative=alternative)

    def chosen(self, overhead: Overhead) -> CheckedScheme:
        """The scheme for which `select` made `overhead`, also in a modem that has another now."""
        candidates, index = self._fixed, overhead.alternative
        scheme, schemes = candidates.own.scheme, candidates.schemes
        if overhead.scheme != str(scheme) and overhead.scheme in SCHEMES:
            schemes = alternatives_of(scheme := scheme_object(overhead.scheme))
        known = index is not None and 0 <= index < len(schemes)
        return candidates.on(schemes[index or 0] if known else scheme, self.link.book)

    def uplink_cells(self, grid: np.ndarray, estimate: UplinkEstimate) -> Uplink:
        """If the nodes took turns, or only one sent, they have a slot each."""
        estimate = estimate.weighted()
        if estimate.part_of(A) or estimate.part_of(B):
            return self.estimate_uplink.part_cells(grid, estimate, 1 if estimate.overlaps else 2)
        return self.estimate_uplink.cells(grid, estimate.channels, estimate.noise)

    def relay_grid(
        self, beacon: Beacon, uplink: Uplink | None = None, overhead: Overhead | None = None
    ) -> np.ndarray:
        """The broadcast of a frame in the fixed settings. Without an uplink, only its beacon."""
        if not (uplink and overhead):
            return self.broadcast_grid(beacon)
        scheme = self.chosen(overhead)
        if not scheme.decoder:
            return self.forward(beacon, scheme, uplink, overhead, [])
        frames = [*map(FixedFrame, self.payloads, (A, B))]
        return self.forward(replace(beacon, decoded=True), scheme, uplink, overhead, frames)

    def forward(
        self, beacon: Beacon, scheme: CheckedScheme, uplink: Uplink, overhead: Overhead,
        frames: Sequence[Frame],
    ) -> np.ndarray:  # fmt: skip
        """The broadcast that has each cell of `uplink` in its place, on any link.

        A scheme that decodes first corrects the `frames`.
        """
        uplink = scheme.corrected(uplink, frames) if frames else uplink
        layout, rows = self.layout.broadcast_part(beacon)
        signalling = self.signalling_for(layout)
        side, beacon = (
            signalling.side_info(scheme, overhead),
            signalling.announced(beacon, overhead),
        )
        cells = self.candidates.relaying(scheme, beacon).relay(uplink, side)
        coded = self.link.channel_code.corrects_errors  # or else a poor guess beats none
        grid = self.broadcast_grid(beacon, blank_spoilt_rows(cells, uplink) if coded else cells)
        signalling.write(grid[rows], beacon, overhead)
        return grid

    def broadcast_grid(self, beacon: Beacon, cells: np.ndarray | None = None) -> np.ndarray:
        """The relay's preamble, pilots and beacon, with these cells as the payload."""
        layout, rows = self.layout.broadcast_part(beacon)
        grid = self._pilots(RELAY, layout, rows)
        if cells is not None:
            put_cells(grid[rows], layout.downlink.payload, cells)
        self.headers.write_beacon(grid, beacon)
        return grid

    def downlink_cells(
        self, grid: np.ndarray, broadcast: Broadcast, node: int, own: np.ndarray
    ) -> Downlink:
        """The payload's cells for `node`, which sent the symbols `own`."""
        (layout, part), count = self.layout.broadcast_part(broadcast.beacon), self.link.carriers
        rows = layout.own_payload(1 - node, layout.downlink)
        y, h = take_cells(grid[part], rows, count), broadcast.channel.cells(layout, rows, count)
        beacon, book, trust = broadcast.beacon, qam_codebook(*broadcast.beacon.bits), False
        if not any(beacon.modes):  # air version 1 does not say that the relay decoded
            book, coded = self.link.book, self.link.channel_code.corrects_errors
            trust = beacon.decoded or bool(self.scheme.decoder) or not coded
        cells = Downlink(book, STATIONS[node], y, h, broadcast.noise[:count], own, trust)
        return whitened_downlink(cells, broadcast.channel.noise_in(rows))

    def read_broadcast(self, grid: np.ndarray, head: Broadcast | None = None) -> Broadcast | None:
        """From a whole grid, or its rows up to the end of the beacon. None if the beacon fails."""
        head = head or self._read_broadcast.head(grid)
        return head and self._read_broadcast(grid, self.candidates_for(head.beacon), head)

    def candidates_for(self, beacon: Beacon) -> Candidates:
        return self.candidates if any(beacon.modes) else self._fixed

    def precoding(self, beacon: Beacon) -> Precoding | None:
        """For the uplink that `beacon` grants; None if it signals no gains."""
        return self.precoder(beacon, self.candidates if any(beacon.shape.rows) else self._fixed)

    def _pilots(self, station: int, layout: Layout, rows: slice) -> np.ndarray:
        """A burst without its header and payload, which ends with a part in these `rows`."""
        if layout is self.layout:
            return layout.known[station].copy()
        grid, head = np.zeros((rows.stop, layout.width), np.complex64), self.layout.rows_of(station)
        grid[: head.header.stop] = self.layout.known[station][: head.header.stop]
        grid[rows] = layout.known[station]
        return grid

    def _symbols(self, node: int, name: str, data: object) -> np.ndarray:
        payload = self.payloads[node]
        return payload.symbols(byte_array(name, data, payload.size))

    def _bursts(self, samples: ArrayLike, stations: tuple[int, ...]) -> Iterator[Burst]:
        heard = complex_array("the samples", samples)
        receiver = BurstReceiver(self.link)
        for burst in receiver.scan([heard], stations):
            # The last symbol bears the loss of a prefix's worth, as it bears an echo.
            missing = receiver.end(burst.start, len(burst.grid)) - heard.size
            if missing <= self.link.wave.prefix:
                yield burst
            elif self._has_payload(burst.grid, stations):
                raise JobError(f"the samples end about {missing} before the end of the burst")

    def _has_payload(self, grid: np.ndarray, stations: tuple[int, ...]) -> bool:
        """By its header alone."""
        if RELAY in stations:
            broadcast = self.read_broadcast(grid[: self.layout.downlink.header.stop])
            return broadcast is not None and broadcast.beacon.full
        return self.estimate_uplink(grid).full

    def _not_found(self, what: str, foreign_before: int) -> JobError:
        if self.headers.foreign > foreign_before:
            return JobError(f"the {what} in these samples is of a link with other settings")
        return JobError(f"found no {what} with a payload whose headers could be read")


def _each_layout(link: LinkConfig, usual: T, kind: Callable[..., T]) -> Callable[[Layout], T]:
    for_part = lru_cache(KEPT_PARTS)(partial(kind, link))
    return lambda layout: usual if layout is link.layout else for_part(layout)
