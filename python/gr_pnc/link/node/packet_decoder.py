"""From a broadcast on an adaptive link to the other node's packets."""

from dataclasses import replace

import numpy as np

from ...phy import RELAY, A, B, Beacon, Downlink, Mode, Modem, SideInfo, Uplink, qam
from ..arq.control import Format, PacketFrame
from ..arq.harq_receiver import Decoded, HarqReceiver, Recent


class PacketDecoder:
    """`remember` takes each frame that `node` sends, whose packets a relay may XOR much later."""

    def __init__(self, modem: Modem, node: int) -> None:
        self._modem, self._node = modem, node
        self._own, other = Format(modem.link, node), Format(modem.link, 1 - node)
        self._coder, self._receiver = other.coder, HarqReceiver(other)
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
        coder, (y, h) = self._coder, uplink.slot(self._node)
        llr = coder.descramble(qam(mode.bits).demap(y, h, uplink.noise_vars), self._node)
        decoded = self._echo.decode(llr, mode)
        frame = decoded.frame if decoded else PacketFrame.of(mode, b"", {})
        return coder.symbols((llr < 0).view(np.uint8), self._node), frame

    def from_overlap(self, beacon: Beacon, cells: Downlink, side: SideInfo) -> Decoded | None:
        """After a relay that sent each cell on in its place."""
        coder, receiver, candidates = self._coder, self._receiver, self._modem.candidates
        other, scheme = 1 - self._node, candidates.on(candidates.own.scheme, cells.book)
        # The air does not say which codewords the relay corrected. So each is first tried as if it
        # had, and one that fails is kept with LLRs that allow for the relay's errors.
        for trust in (True, False)[not candidates.corrects_in_place :]:
            self.llr = coder.descramble(
                scheme.demap(replace(cells, trust_relay=trust), side), other
            )
            if receiver.read_control(self.llr, beacon.modes[other]):
                receiver.attempt(self.llr, coder.control_cells(beacon.modes[other]))
        return receiver.close(beacon.modes[other])

    def from_router(self, beacon: Beacon, cells: Downlink) -> Decoded | None:
        """After a relay that decoded. In one slot it sends both control messages, then the XOR."""
        coder, receiver, mode = self._coder, self._receiver, beacon.modes[1 - self._node]
        llr = qam(mode.bits).demap(cells.y, cells.h, cells.noise_vars)
        llr = self.llr = coder.descramble(llr, RELAY)
        if self._modem.layout.downlink_slots == 2:
            return receiver.decode(llr, mode)
        sizes = [coder.control_cells(beacon.modes[node]) for node in (A, B)]
        starts, first = (0, sizes[A]), sum(sizes)
        if receiver.read_control(llr, mode, starts[1 - self._node]):
            if own := beacon.modes[self._node]:
                self._cancel(llr, own, starts[self._node], first)
            receiver.attempt(llr, first)
        return receiver.close(mode)

    def _cancel(self, llr: np.ndarray, mode: Mode, start: int, first: int) -> None:
        """Take the node's own packets out of the XOR. Where they are unknown, nothing is left."""
        coder, form = self._coder, self._own
        span = llr[:, start : start + coder.control_cells(mode)]
        message = form.read(coder.read_control(span, mode)) if mode.bits == len(llr) else None
        if message is None:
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
