"""A node's burst in air version 1, made from docs/air-format.md alone, against the package's."""

import binascii
import hashlib
import json
import math
import struct
import zlib

import numpy as np
import pytest

from gr_pnc import LinkConfig
from gr_pnc.link._packets import Control, Framing, Packet
from gr_pnc.phy import Modem

LINK = LinkConfig(air_version=1)


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8)).astype(int)


def seq(name, count):
    return bits_of(hashlib.shake_128(f"gr-pnc {name}".encode()).digest(count))[:count]


def qpsk(bits):
    return ((1 - 2 * bits[::2]) + 1j * (1 - 2 * bits[1::2])) / math.sqrt(2)


def coded(bits, kept):
    taps = [[polynomial >> age & 1 for age in range(7)] for polynomial in (109, 79)]
    both = np.stack([np.convolve(bits, tap) % 2 for tap in taps], axis=1).ravel()
    return both[np.resize(kept, both.size) == 1]


def interleaved(bits, cells, width, in_a_row):
    step = int(0.382 * (cells // in_a_row)) * in_a_row + int(0.382 * in_a_row)
    while math.gcd(step, cells) > 1:
        step += 1
    labels = np.zeros((cells, width), int)
    for place, bit in enumerate(bits):
        t, i = divmod(place, cells)
        labels[i * step % cells, (i + t) % width] = bit
    return labels


def burst(node, number, frame):
    name, grid = "ab"[node], np.zeros((266, 52), complex)
    grid[3 * node :][:3] = np.outer((1, 1, -1), qpsk(seq(f"training {name}", 104)))
    grid[6 + node :: 2, 48:] = qpsk(seq(f"pilots {name}", 260 * 8)).reshape(-1, 4)[node::2]

    settings = LINK.to_dict() | {"scheme": "latin"}
    del settings["modulation"], settings["sample_rate"], settings["streaming"]
    link = zlib.crc32(json.dumps(settings, sort_keys=True).encode()) & 255
    fields = (1 << 21 | link << 13 | number << 1 | 1).to_bytes(3, "big")
    header = coded(bits_of(fields + binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big")), [1])
    sent = interleaved(np.resize(header, 96), 96, 1, 24)[:, 0] ^ seq("headers", 96)
    grid[6:10, :48][np.indices((4, 48)).sum(axis=0) % 2 == node] = 1 - 2 * sent

    scrambler = seq(f"scrambler {name}", 256 * 48 * 4)
    payload = coded(bits_of(frame) ^ scrambler[: 8 * len(frame)], [1, 1, 1, 0, 0, 1])
    labels = interleaved([*payload, *scrambler[payload.size :]], 256 * 48, 4, 48)
    level = np.array([-3, -1, 3, 1]) / math.sqrt(10)
    points = level[labels[:, :2] @ (2, 1)] + 1j * level[labels[:, 2:] @ (2, 1)]
    grid[10:, :48] = points.reshape(256, 48)

    pilots = [-20, -7, 7, 20]
    spectrum = np.zeros((266, 64), complex)
    spectrum[:, [k for k in range(-26, 27) if k and k not in pilots] + pilots] = grid
    body = 0.2 * np.fft.ifft(spectrum, norm="ortho")
    return np.hstack((body[:, -16:], body)).ravel()


@pytest.mark.parametrize("node", [0, 1])
def test_the_uplink_burst(node):
    frame = np.random.default_rng(node).bytes(4607)
    sent = Modem(LINK).transmit("ab"[node], frame, round=1234)
    assert np.allclose(sent, burst(node, 1234, frame), atol=1e-5)


def test_the_packets():
    def checked(fields, stream=0, number=0):
        return fields + struct.pack(">I", zlib.crc32(struct.pack(">IQ", stream, number) + fields))

    first = checked(struct.pack(">HH", 4464, 3) + b"abc", 0x100, 70000).ljust(509, b"\0")
    last = checked(struct.pack(">HH", 4465, 32768), 0x100, 70001)
    control = checked(struct.pack(">IIIH4H", 0x100, 0x200, 9, 77, 1, 2, 256, 0))
    packets = [Packet(70000, b"abc"), Packet(70001, b"", last=True)]
    frame = Framing(LINK, 0).pack(Control(0x100, 0x200, 9, 77, (1, 2, 256, 0), False), packets)
    assert frame == (first + last).ljust(4607 - len(control), b"\0") + control
