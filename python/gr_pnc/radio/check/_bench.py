"""The station that `pnc check` puts on a radio: it sends bursts, and hands on all it hears."""

import threading
from collections import deque
from collections.abc import Generator

import numpy as np
import pmt
from gnuradio import gr

from ...blocks.runtime import SyncBlock
from ...blocks.tags import BURST_TAG
from ...phy import LinkConfig

# Yields how many samples it wants next, and is sent them.
Script = Generator[int, np.ndarray, None]


class Bench(gr.hier_block2):
    """Input: what the radio hears. Output: what it is to send, as far ahead as a station's."""

    def __init__(self, link: LinkConfig) -> None:
        port = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("pnc_bench", port, port)
        lead = (link.depth - 1) * link.round_samples
        self._sender = _sender(lead)
        self._listener = _listener(self._sender, lead)
        self.connect(self, self._listener)
        self.connect(self._sender, self)

    @property
    def heard(self) -> int:
        return self._listener.heard

    @property
    def ended(self) -> bool:
        return self._listener.ended

    @property
    def horizon(self) -> int:
        """The first count at which a new burst can begin."""
        return self._sender.limit

    def send(self, start: int, burst: np.ndarray) -> None:
        """Bursts must come in order, from within the script."""
        self._sender.bursts.append((start, burst))

    def follow(self, script: Script) -> None:
        self._listener.script, self._listener.wanted = script, next(script)


class _sender(SyncBlock):
    def __init__(self, limit: int) -> None:
        super().__init__("pnc_bench_sender", None, [np.complex64])
        self.limit, self.moved = limit, threading.Condition()
        self.bursts: deque[tuple[int, np.ndarray]] = deque()
        self.set_min_output_buffer(0, 1 << 16)
        self.on_message("wake", lambda message: None)

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        first = self.nitems_written(0)
        with self.moved:
            self.moved.wait_for(lambda: self.limit > first, 0.1)
            out = outputs[0][: self.limit - first]
        if not out.size:  # or the scheduler would let this block sleep for 250 ms
            self._post(pmt.intern("wake"), pmt.PMT_NIL)
        out[:] = 0
        while self.bursts and (at := self.bursts[0][0] - first) < out.size:
            start, burst = self.bursts[0]
            if at >= 0:
                self.add_item_tag(0, start, pmt.intern(BURST_TAG), pmt.from_long(burst.size))
            part = burst[max(-at, 0) : out.size - at]
            out[max(at, 0) :][: part.size] = part
            if at + burst.size > out.size:
                break
            self.bursts.popleft()
        return out.size


class _listener(SyncBlock):
    script: Script

    def __init__(self, sender: _sender, lead: int) -> None:
        super().__init__("pnc_bench_listener", [np.complex64], None)
        self._sender, self._lead = sender, lead
        self._parts: list[np.ndarray] = []
        self.heard = self.wanted = 0
        self.ended = False

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        part = inputs[0] if self.ended else inputs[0][: self.wanted]
        self.heard += part.size
        with self._sender.moved:
            self._sender.limit = self.heard + self._lead
            self._sender.moved.notify()
        if not self.ended:
            self._parts.append(np.nan_to_num(part, posinf=0, neginf=0))
            self.wanted -= part.size
        if not (self.ended or self.wanted):
            samples, self._parts = np.concatenate(self._parts), []
            try:
                self.wanted = self.script.send(samples)
            except StopIteration:
                self.ended = True
        return part.size
