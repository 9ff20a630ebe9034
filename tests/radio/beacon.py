"""A station that only sends a known burst now and then, and keeps all that it hears.

    python beacon.py RADIO SETTINGS_JSON OUT.npy

It tests a radio apart from the modem. It is a program because a virtual radio watches its process.
"""

import gc
import json
import os
import sys
import threading
import time
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr

LENGTH, PERIOD, LEAD = 3001, 20_000, 30_000


def burst():
    """Noise within the middle 70 % of the band."""
    generator = np.random.default_rng(1)
    spectrum = np.exp(2j * np.pi * generator.random(LENGTH))
    samples = np.fft.ifft(spectrum * (np.abs(np.fft.fftfreq(LENGTH)) < 0.35))
    return (0.2 * samples / samples.std()).astype(np.complex64)


class Sender(gr.sync_block):
    """Bursts at `starts`. It keeps `lead` samples ahead of what has been heard."""

    def __init__(self, starts, lead):
        super().__init__("sender", None, [np.complex64])
        self.limit, self.moved = lead, threading.Condition()
        self._starts, self._burst = starts, burst()

    def work(self, inputs, outputs):
        first = self.nitems_written(0)
        with self.moved:
            self.moved.wait_for(lambda: self.limit > first)
            out = outputs[0][: min(self.limit - first, 1777)]  # so that bursts come in pieces
        out[:] = 0
        for start in self._starts:
            low, high = max(first, start), min(first + out.size, start + LENGTH)
            if low < high:
                out[low - first : high - first] = self._burst[low - start : high - start]
                if low == start:
                    self.add_item_tag(0, start, pmt.intern("burst_len"), pmt.from_long(LENGTH))
        return out.size

    def allow(self, limit):
        with self.moved:
            self.limit = max(self.limit, limit)
            self.moved.notify_all()


class Listener(gr.sync_block):
    def __init__(self, sender, lead, samples, stall):
        super().__init__("listener", [np.complex64], None)
        self.heard, self.full = [], threading.Event()
        self._sender, self._lead, self._samples, self._stall = sender, lead, samples, stall

    def work(self, inputs, outputs):
        count = self.nitems_read(0) + inputs[0].size
        self.heard.append(inputs[0].copy())
        if self._stall and count >= self._stall["at"] and "buffers" in self._stall:
            self._pause(**self._stall)
            self._stall = None
        if self._stall and count >= self._stall["at"]:
            with open(self._stall["file"], "w") as file:
                file.write(str(self._stall["samples"]))
            self._stall = None
        self._sender.allow(count + self._lead)
        if count >= self._samples:
            self.full.set()
        return inputs[0].size

    def _pause(self, journal, buffers, **_):
        """Only the station stalls, until the driver has been handed so many more buffers."""
        until = Path(journal).read_text().count("buffer") + buffers
        while Path(journal).read_text().count("buffer") < until:
            time.sleep(0.01)


def main(kind, settings, out):
    from gr_pnc import LinkConfig, radio

    result = os.dup(1)
    os.dup2(2, 1)  # GNU Radio logs to standard output
    settings = json.loads(settings)
    link = LinkConfig("16qam", streaming=kind != "usrp")
    lead = settings.get("lead", LEAD)
    device = getattr(radio, kind)(link, "915M", **settings["radio"])
    sender = Sender(settings["starts"], lead)
    listener = Listener(sender, lead, settings["samples"], settings.get("stall"))
    top = gr.top_block()
    top.connect(sender, blocks.copy(gr.sizeof_gr_complex), device, listener)
    gc.collect()
    top.start()
    while not listener.full.wait(0.05):
        device.mishaps()  # as the status line does
    deadline = time.monotonic() + 30  # gr-uhd passes the radio's reports on at its leisure
    while device.mishaps().late < settings.get("late", 0) and time.monotonic() < deadline:
        time.sleep(0.05)
    mishaps = asdict(device.mishaps())
    top.stop()
    sender.allow(1 << 62)
    top.wait()
    np.save(out, np.concatenate(listener.heard)[: settings["samples"]])
    os.write(result, json.dumps(mishaps).encode())


if __name__ == "__main__":
    main(*sys.argv[1:])
