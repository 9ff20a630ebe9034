"""What two parts of the OFDM modem gain: maps that follow the fade, and the soft values."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import blocks, channels, gr

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab._frames import run_rounds
from gr_pnc.lab._statistics import FRAME_ERROR
from gr_pnc.lab.exchange import exchange
from gr_pnc.link._reception import NodeDecoder
from gr_pnc.link._replay import replay_relay, sent_frames
from gr_pnc.link._scanning import bursts
from gr_pnc.phy._frame import RELAY, A, B
from gr_pnc.phy._overhead import Overhead, maps_of
from gr_pnc.phy._relay import select
from gr_pnc.phy._uplink import UplinkEstimate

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


def for_each_carrier(link: LinkConfig, estimate: UplinkEstimate) -> Overhead:
    overhead = select(link, estimate)
    return replace(overhead, slope=0, knots=0 * overhead.knots)


def for_each_frame(link: LinkConfig, estimate: UplinkEstimate) -> Overhead:
    """The square of the middle cell."""
    overhead = select(link, estimate)
    return replace(overhead, map=maps_of(link, overhead)[link.symbols // 2, link.carriers // 2])


def score(heard: np.ndarray, frames: list[dict], choose: Callable) -> str:
    broadcast, decoder = [], NodeDecoder(LINK, A, len(frames[A]))
    replay_relay(LINK, [heard], lambda chunk: broadcast.append(chunk.copy()), choose)
    for number, symbols in frames[A].items():
        decoder.remember(number, symbols)
    wrong, whole, payload = [], 0, decoder.payload
    for burst in bursts(LINK, broadcast, (RELAY,)):
        reception, soft = decoder.decode(burst.grid, decoder.read(burst.grid))
        if soft is not None:
            right = frames[B][reception.frame]
            wrong.append(np.mean(payload.decisions(soft) != right))
            whole += np.array_equal(payload.symbols(payload.data(soft)), right)
    return f"symbol error rate {np.mean(wrong):.1e}, {whole} of {len(wrong)} frames free of errors"


def maps_that_follow() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "file")).write_bytes(np.random.default_rng(0).bytes(200_000))
        exchange(LINK, ChannelConfig("awgn", snr_db=50), (file, file), folder, record=folder)
        sent = [Path(folder, f"{node}_tx.sigmf-data") for node in "ab"]
        heard = mixed(sent)
        frames = [dict(sent_frames(LINK, n, [np.fromfile(sent[n], np.complex64)])) for n in (A, B)]
    for name, choose in ("cell", select), ("carrier", for_each_carrier), ("frame", for_each_frame):
        print(f"A square for each {name}: {score(heard, frames, choose)}")


def soft_values() -> None:
    for snr_db in range(22, 35, 3):
        channel = ChannelConfig("usrp", snr_db=snr_db)
        allowing, trusting = (
            run_rounds(LINK, channel, 300, trust_relay=trust)[..., FRAME_ERROR].mean()
            for trust in (False, True)
        )
        print(f"{snr_db} dB: frame error rate {allowing:.3f}; trusting the relay, {trusting:.3f}")


if __name__ == "__main__":
    maps_that_follow()
    soft_values()
