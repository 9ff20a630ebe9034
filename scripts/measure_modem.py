"""What two parts of the OFDM modem gain: maps that follow the fade, and the nodes' LLRs."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import blocks, channels, gr

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab._frames import run_rounds
from gr_pnc.lab._statistics import FRAME_ERROR
from gr_pnc.lab.exchange import exchange
from gr_pnc.link._replay import replay_relay, sent_frames
from gr_pnc.link.node.reception import NodeDecoder
from gr_pnc.phy import BurstReceiver
from gr_pnc.phy.frame.layout import RELAY, A, B
from gr_pnc.phy.schemes.latin import Latin

LINK = LinkConfig(scheme="latin")
TAPS = [1, 0.3j, -0.1], [0.8 - 0.4j, 0, 0.25, 0.1j]
SNR_DB = 30


def mixed(sent: list[Path]) -> np.ndarray:
    """Through GNU Radio's own channel model: 3 samples and 120 Hz apart, and not corrected."""
    top, total, sink = gr.top_block(), blocks.add_cc(), blocks.vector_sink_c()
    noise = LINK.level * (10 ** (-SNR_DB / 10) / 2) ** 0.5  # of each of the two models
    for node, hertz in enumerate((60, -60)):
        model = channels.channel_model(noise, hertz / LINK.sample_rate, 1.0, TAPS[node], node + 1)
        source = blocks.file_source(8, str(sent[node]))
        top.connect(source, blocks.delay(8, 3 * node), model, (total, node))
    top.connect(total, sink)
    top.run()
    return np.array(sink.data(), np.complex64)


class ForEachSubcarrier(Latin):
    """The square of the middle symbol."""

    air_name = "latin"  # so that it relays the recorded frames

    def select(self, book, h_a, h_b, noise_var):
        regions = book.region_map(h_b / h_a).reshape(-1, LINK.carriers)
        return np.tile(regions[len(regions) // 2], len(regions))


class ForEachFrame(Latin):
    """The square of the middle cell."""

    air_name = "latin"

    def select(self, book, h_a, h_b, noise_var):
        return book.region_map(h_b / h_a)[h_a.size // 2]


class Trusting(Latin):
    def demap(self, book, downlink, side):
        return super().demap(book, replace(downlink, trust_relay=True), side)


def score(link: LinkConfig, heard: np.ndarray, frames: list[dict]) -> str:
    broadcast, decoder = [], NodeDecoder(link, A, len(frames[A]))
    replay_relay(link, [heard], lambda chunk: broadcast.append(chunk.copy()))
    for number, symbols in frames[A].items():
        decoder.remember(number, symbols)
    wrong, whole, payload = [], 0, decoder.payload
    for burst in BurstReceiver(link).scan(broadcast, (RELAY,)):
        reception, llr = decoder.decode(burst.grid, decoder.read(burst.grid))
        if llr is not None:
            right = frames[B][reception.frame]
            wrong.append(np.mean(payload.decisions(llr) != right))
            whole += np.array_equal(payload.symbols(payload.data(llr)), right)
    return f"symbol error rate {np.mean(wrong):.1e}, {whole} of {len(wrong)} frames free of errors"


def maps_that_follow() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "file")).write_bytes(np.random.default_rng(0).bytes(200_000))
        exchange(LINK, ChannelConfig("awgn", snr_db=50), (file, file), folder, record=folder)
        sent = [Path(folder, f"{node}_tx.sigmf-data") for node in "ab"]
        heard = mixed(sent)
        found = [sent_frames(LINK, n, [np.fromfile(sent[n], np.complex64)]) for n in (A, B)]
        frames = [{h.round: cells.detect()[n] for h, cells in found[n]} for n in (A, B)]
    for name, scheme in ("cell", Latin), ("subcarrier", ForEachSubcarrier), ("frame", ForEachFrame):
        print(f"A square for each {name}: {score(replace(LINK, scheme=scheme), heard, frames)}")


def allowing_for_the_relay() -> None:
    for snr_db in range(22, 35, 3):
        channel = ChannelConfig("usrp", snr_db=snr_db)
        allowing, trusting = (
            run_rounds(replace(LINK, scheme=scheme), channel, 300)[..., FRAME_ERROR].mean()
            for scheme in (Latin, Trusting)
        )
        print(f"{snr_db} dB: frame error rate {allowing:.3f}; trusting the relay, {trusting:.3f}")


if __name__ == "__main__":
    maps_that_follow()
    allowing_for_the_relay()
