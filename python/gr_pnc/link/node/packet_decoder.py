"""From a broadcast on an adaptive link to the other node's packets."""

from dataclasses import replace

import numpy as np

from ...phy import (
    PACKET_BITS,
    PACKET_BYTES,
    RELAY,
    A,
    B,
    Beacon,
    CheckedCombining,
    CheckedScheme,
    Downlink,
    Mode,
    Modem,
    SideInfo,
    Uplink,
    llr_information,
    qam,
    read_combination,
    scrambled,
)
from ..arq.control import Format, PacketFrame
from ..arq.harq_receiver import Decoded, HarqReceiver, Recent


class PacketDecoder:
    """`remember` takes each frame that `node` sends, whose packets a relay may XOR much later."""

    def __init__(self, modem: Modem, node: int) -> None:
        self._modem, self._node = modem, node
        self._own, other = Format(modem.link, node), Format(modem.link, 1 - node)
        self._receiver = HarqReceiver(other)
        self.llr = np.zeros((0, 0), np.float32)  # of the last broadcast
        self._echo = HarqReceiver(self._own)
        self._sent = Recent[bytes](2 * self._own.window)

    def be_patient(self) -> None:
        """Decode harder than a live node does, because a recording cannot be asked for a repeat."""
        self._receiver.patient = True

    def remember(self, frame: PacketFrame) -> None:
        for number, body in frame.packets.items():
            self._sent.put(number, body)

    def recall(self, uplink: Uplink, mode: Mode) -> tuple[np.ndarray, PacketFrame]:
        """The symbols and the packets of the node's own frame, from a recording of it."""
        coder, (y, h) = self._own.coder_for(mode.rows), uplink.slot(self._node)
        llr = coder.descramble(qam(mode.bits).demap(y, h, uplink.noise_vars), self._node)
        decoded = self._echo.decode(llr, mode)
        frame = decoded.frame if decoded else PacketFrame.of(mode, b"", {})
        return coder.symbols((llr < 0).view(np.uint8), self._node), frame

    def from_overlap(
        self, beacon: Beacon, scheme: CheckedScheme, cells: Downlink, side: SideInfo
    ) -> Decoded | None:
        """After a relay that sent each cell on in its place."""
        receiver, mode = self._receiver, beacon.modes[1 - self._node]
        coder, corrects = self._own.coder_for(mode.rows), self._modem.candidates.corrects_in_place
        # The air does not say which codewords the relay corrected. So each is first tried as if it
        # had, and one that fails is kept with LLRs that allow for the relay's errors.
        for trust in (True, False)[not corrects(beacon) :]:
            llr = scheme.demap(replace(cells, trust_relay=trust), side)
            self.llr = coder.descramble(llr, 1 - self._node)
            if receiver.read_control(self.llr, mode):
                receiver.attempt(self.llr, coder.control_cells(mode))
        return receiver.close(mode)

    def from_router(self, beacon: Beacon, cells: Downlink) -> Decoded | None:
        """After a relay that decoded. In one slot it sends both control messages, then the XOR."""
        receiver, mode = self._receiver, beacon.modes[1 - self._node]
        coder, llr = self._own.coder_for(mode.rows), self._demapped(mode, cells)
        if self._modem.layout.broadcast_part(beacon)[0].downlink_slots == 2:
            return receiver.decode(llr, mode)
        sizes = [coder.control_cells(beacon.modes[node]) for node in (A, B)]
        starts, first = (0, sizes[A]), sum(sizes)
        if first <= coder.cells and receiver.read_control(llr, mode, starts[1 - self._node]):
            if (own := beacon.modes[self._node]) and receiver.message and receiver.message.shares:
                self._cancel(llr, own, starts[self._node], first)
            receiver.attempt(llr, first)
        return receiver.close(mode)

    def from_combination(
        self, beacon: Beacon, cells: Downlink, code: CheckedCombining, own: np.ndarray, sent: Mode
    ) -> tuple[Decoded | None, float, bool]:
        """After a `CombiningScheme`, with the node's `own` message. Also the information in a cell
        of the broadcast, and whether some of its codewords failed."""
        receiver, mode, size = self._receiver, beacon.mode_a, 4 * sent.control_words
        llr, count = self._demapped(mode, cells), (code.bits - 8 * size) // PACKET_BITS
        combination, failed = read_combination(self._own.coder_for(mode.rows), mode, llr, count)
        octets = np.packbits(scrambled(code.recover(combination, own), 1 - self._node))
        if message := receiver.take_control(octets[:size]):
            bodies = octets[size:].reshape(-1, PACKET_BYTES)
            for share, body in zip(message.shares, bodies, strict=False):
                receiver.accept(share.number, body.tobytes())
        information = receiver.information = llr_information(llr) / llr.shape[1]
        return receiver.close(sent), information, failed

    def _demapped(self, mode: Mode, cells: Downlink) -> np.ndarray:
        llr = qam(mode.bits).demap(cells.y, cells.h, cells.noise_vars)
        self.llr = self._own.coder_for(mode.rows).descramble(llr, RELAY)
        return self.llr

    def _cancel(self, llr: np.ndarray, mode: Mode, start: int, first: int) -> None:
        """Take the node's own packets out of the XOR. Where they are unknown, nothing is left."""
        coder, form = self._own.coder_for(mode.rows), self._own
        span = llr[:, start : start + coder.control_cells(mode)]
        fits = (mode.bits, coder.cells) == llr.shape
        if (message := form.read(coder.read_control(span, mode)) if fits else None) is None:
            llr[:, first:] = 0
            return
        planes = coder.empty(mode.bits)
        for share, cells in zip(message.shares, message.spans(first, coder.cells), strict=True):
            body = self._sent.get(share.number)
            if body and form.verifies(body, message.streams, share.number):
                coder.write_packets(planes, [cells], [body], [share.start])
            else:
                llr[:, cells] = 0
        np.negative(llr, out=llr, where=planes.view(bool))
