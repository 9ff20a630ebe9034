"""Three stations in a closed loop over air that is made of GNU Radio's stock blocks alone."""

import cmath
import math
import random

from gnuradio import analog, channels, gr
from gnuradio import blocks as stock

from gr_pnc import blocks
from gr_pnc.blocks.runtime import run_until
from gr_pnc.lab._goodput import SETTLING_ROUNDS, Saturated

K = 10**0.5
DELAYS, AMPLITUDES = (0, 1.1, 2.3), (1, 0.5, 0.3)  # only the first path has a line of sight
GAIN_DB = {"a": 0, "b": -8, "relay": 0}
DRIFT_HZ_PER_S = {"a": 25, "b": 25, "relay": -25}
LINEWIDTH_HZ, BACKOFF_DB = 3, 8


def fader(link, doppler_hz, flat, seed):
    shift = doppler_hz / link.sample_rate
    if flat:
        return channels.fading_model(8, shift, True, K, seed)
    unit = [amplitude / math.hypot(*AMPLITUDES) for amplitude in AMPLITUDES]
    return channels.selective_fading_model(8, shift, True, K, seed, DELAYS, unit, 8)


def oscillator(top, link, name):
    """Its frequency drifts, and its phase walks. Two of one name give the same samples."""
    rate, total = link.sample_rate, stock.add_ff()
    step = math.sqrt(2 * math.pi * LINEWIDTH_HZ / rate)
    top.connect(analog.noise_source_f(analog.GR_GAUSSIAN, step, ord(name[0])), total)
    sweep = 2 * math.pi * 50 * DRIFT_HZ_PER_S[name] / rate  # in the sawtooth's 50 seconds
    top.connect(
        analog.sig_source_f(rate, analog.GR_SAW_WAVE, 1 / 50, sweep, -sweep / 2), (total, 1)
    )
    top.connect(total, phasor := analog.frequency_modulator_fc(1))
    return phasor


def poor_transmitter(top, link, name, station):
    peak = link.level * math.sqrt(link.layout.width / link.fft_size) * 10 ** (BACKOFF_DB / 20)
    polar, limited = stock.complex_to_magphase(), stock.magphase_to_complex()
    top.connect(station, polar, analog.rail_ff(0, peak), limited, mixer := stock.multiply_cc())
    top.connect((polar, 1), (limited, 1))
    top.connect(oscillator(top, link, name), (mixer, 1))
    return mixer


def loaded_stations(link):
    nodes = {name: blocks.end_node(link, name, traffic=Saturated(), session=1) for name in "ab"}
    return nodes, nodes | {"relay": blocks.relay(link)}


def bench_goodput(link, snr_db, rounds=100, seed=0):
    """Cables of any phase, and nodes on one reference from which the relay is 2 kHz away."""
    top, (nodes, stations), offset = gr.top_block(), loaded_stations(link), 2e3 / link.sample_rate
    phases, noise = random.Random(seed), link.level * 10 ** (-snr_db / 20)
    for number, (name, station) in enumerate(stations.items()):
        cfo = -offset if name == "relay" else offset
        air = channels.channel_model(noise, cfo, 1, [1], 3 * seed + number + 1)
        top.connect(total := stock.add_cc(), air, station)
        for port, talker in enumerate("ab" if name == "relay" else ["relay"]):
            cable = stock.multiply_const_cc(cmath.rect(1, phases.uniform(0, 2 * math.pi)))
            top.connect(stations[talker], cable, (total, port))
    return steady(top, nodes, rounds)


def goodput(link, doppler_hz, *, flat=False, poor=False, snr_db=30, rounds=100, seed=0):
    """Steady goodput. `poor` adds drift, phase noise, clipping and unequal nodes."""
    top, (nodes, stations) = gr.top_block(), loaded_stations(link)
    sent = {n: poor_transmitter(top, link, n, s) if poor else s for n, s in stations.items()}
    for number, (name, station) in enumerate(stations.items()):
        first, air = 100 * seed + 20 * number + 1, stock.add_cc()
        noise = link.level * 10 ** (-snr_db / 20)
        top.connect(analog.noise_source_c(analog.GR_GAUSSIAN, noise, first), air)
        for port, talker in enumerate("ab" if name == "relay" else ["relay"], 1):
            gain = stock.multiply_const_cc(10 ** (poor * (GAIN_DB[name] + GAIN_DB[talker]) / 20))
            path = fader(link, doppler_hz, flat, first + 5 * port)
            top.connect(sent[talker], path, gain, (air, port))
        if poor:
            top.connect(air, air := stock.multiply_conjugate_cc())
            top.connect(oscillator(top, link, name), (air, 1))
        top.connect(air, station)
    return steady(top, nodes, rounds)


def steady(top, nodes, rounds):
    marks = []

    def is_over():
        both = [node.status() for node in nodes.values()]
        if min(status["rounds"] for status in both) >= SETTLING_ROUNDS + rounds * len(marks):
            marks.append(both)
        return len(marks) == 2

    run_until(top, is_over, interval=0.01, quiet=True)
    return sum(
        8
        * (last["bytes_received"] - first["bytes_received"])
        / (last["samples"] - first["samples"])
        for first, last in zip(*marks, strict=True)
    )
