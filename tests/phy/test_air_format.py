"""A node's burst in each air version, made from docs/air-format.md alone, against the package's."""

import binascii
import hashlib
import json
import math
import struct
import zlib

import numpy as np
import pytest

from gr_pnc import LinkConfig
from gr_pnc.link.arq.packets import Control, Framing, Packet
from gr_pnc.phy import Modem

LINK = LinkConfig(air_version=1)
NAMED = LinkConfig(network="Labor 3ü", air_version=2)
NEWEST = LinkConfig(network="Labor 3ü")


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


def name_bits(name, count):
    return "".join(map(str, seq(name, count)))


def settings_text(link):
    settings = link.to_dict() | {"scheme": "latin"}
    del settings["modulation"], settings["sample_rate"], settings["streaming"]
    return json.dumps(settings, sort_keys=True)


def header_cells(node, fields, rows):
    bits = np.array([*map(int, fields)])
    crc = binascii.crc_hqx(np.packbits(bits).tobytes(), 0xFFFF).to_bytes(2, "big")
    header, cells = coded([*bits, *bits_of(crc)], [1]), np.zeros((rows, 48))
    sent = interleaved(np.resize(header, 24 * rows), 24 * rows, 1, 24)[:, 0]
    cells[np.indices((rows, 48)).sum(axis=0) % 2 == node] = 1 - 2 * (
        sent ^ seq("headers", 24 * rows)
    )
    return cells


def payload_cells(name, frame):
    scrambler = seq(f"scrambler {name}", 256 * 48 * 4)
    payload = coded(bits_of(frame) ^ scrambler[: 8 * len(frame)], [1, 1, 1, 0, 0, 1])
    labels = interleaved([*payload, *scrambler[payload.size :]], 256 * 48, 4, 48)
    level = np.array([-3, -1, 3, 1]) / math.sqrt(10)
    return (level[labels[:, :2] @ (2, 1)] + 1j * level[labels[:, 2:] @ (2, 1)]).reshape(256, 48)


PILOTS = [-20, -7, 7, 20]
SUBCARRIERS = [k for k in range(-26, 27) if k and k not in PILOTS] + PILOTS


def samples_of(node, grid):
    grid[3 * node :][:3] = np.outer((1, 1, -1), qpsk(seq(f"training {'ab'[node]}", 104)))
    spectrum = np.zeros((len(grid), 64), complex)
    spectrum[:, SUBCARRIERS] = grid
    body = 0.2 * np.fft.ifft(spectrum, norm="ortho")
    return np.hstack((body[:, -16:], body)).ravel()


def burst_1(node, number, frame):
    name, grid = "ab"[node], np.zeros((266, 52), complex)
    grid[6 + node :: 2, 48:] = qpsk(seq(f"pilots {name}", 260 * 8)).reshape(-1, 4)[node::2]
    link = zlib.crc32(settings_text(LINK).encode()) & 255
    grid[6:10, :48] = header_cells(node, f"001{link:08b}{number:012b}1", 4)
    grid[10:, :48] = payload_cells(name, frame)
    return samples_of(node, grid)


def burst_2(node, number, frame, link=NAMED, link_bits=24, zeros=23, height=8):
    name, first, grid = "ab"[node], 6 + height, np.zeros((271 + height, 52), complex)
    own = np.indices((265 + height, 4)).sum(axis=0) % 2 == node
    grid[6:, 48:] = 2**0.5 * own * qpsk(seq(f"pilots {name}", own.size * 2)).reshape(-1, 4)
    mark = name_bits(f"network {link.network}", 10)
    mark += name_bits(f"link {settings_text(link)}", link_bits)
    fields = f"{link.air_version:03b}{mark}{number:012b}1" + zeros * "0"
    grid[6:first, :48] = header_cells(node, fields, height)
    rows, comb = first + np.arange(9) * 264 // 8, np.argsort(SUBCARRIERS)[node::2]
    grid[rows] = 0
    grid[np.ix_(rows, comb)] = 2**0.5 * qpsk(seq(f"pilot symbols {name}", 468)).reshape(9, 26)
    grid[np.setdiff1d(range(first, len(grid)), rows), :48] = payload_cells(name, frame)
    return samples_of(node, grid)


def burst_3(node, number, frame):
    return burst_2(node, number, frame, NEWEST, 18, 54, 10)


@pytest.mark.parametrize("node", [0, 1])
@pytest.mark.parametrize(("link", "burst"), [(LINK, burst_1), (NAMED, burst_2), (NEWEST, burst_3)])
def test_the_uplink_burst(link, burst, node):
    frame = np.random.default_rng(node).bytes(4607)
    sent = Modem(link).transmit("ab"[node], frame, round=1234)
    assert np.allclose(sent, burst(node, 1234, frame), atol=1e-5)


def test_the_packets_of_version_1():
    def checked(fields, stream=0, number=0):
        return fields + struct.pack(">I", zlib.crc32(struct.pack(">IQ", stream, number) + fields))

    first = checked(struct.pack(">HH", 4464, 3) + b"abc", 0x100, 70000).ljust(509, b"\0")
    last = checked(struct.pack(">HH", 4465, 32768), 0x100, 70001)
    control = checked(struct.pack(">IIIH4H", 0x100, 0x200, 9, 77, 1, 2, 256, 0))
    packets = [Packet(70000, b"abc"), Packet(70001, b"", last=True)]
    frame = Framing(LINK, 0).pack(Control(0x100, 0x200, 9, 77, (1, 2, 256, 0), False), packets)
    assert frame == (first + last).ljust(4607 - len(control), b"\0") + control


def test_the_packets_of_version_2():
    link = int(name_bits(f"link {settings_text(NAMED)}", 24), 2)
    key = hashlib.sha256(f"1 {link} {NAMED.network}".encode()).digest()

    def checked(fields, *unsent):
        text = struct.pack(">IIQ", *unsent) + fields
        return fields + hashlib.blake2s(text, digest_size=4, key=key).digest()

    first = checked(struct.pack(">HH", 4464, 3) + b"abc", 5, 6, 70000).ljust(254, b"\0")
    last = checked(struct.pack(">HH", 4465, 32768), 5, 6, 70001)
    head = struct.pack(">IIIH", 5, 6, 9, 77 + 16384)
    control = checked(head + bytes.fromhex("000001 000002 020000 000000"), 0, 0, 0)
    packets = [Packet(70000, b"abc"), Packet(70001, b"", last=True)]
    frame = Framing(NAMED, 1).pack(Control(5, 6, 9, 77, (1, 2, 1 << 17, 0), False, True), packets)
    assert frame == (first + last).ljust(4607 - len(control), b"\0") + control
