"""Headers, overhead bits, and the settings that they depend on."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_pnc import InputError, LinkConfig
from gr_pnc.link.node.reception import NodeDecoder
from gr_pnc.phy import Modem, Overhead
from gr_pnc.phy.frame.headers import Headers
from gr_pnc.phy.frame.records import Beacon, Report
from gr_pnc.phy.side_info.static import BY_REGION

LINKS = [LinkConfig(symbols=32, air_version=1), LinkConfig(waveform="flat", symbols=256)]
ROUND = st.integers(0, 4095)
REPORT = st.none() | st.builds(
    Report,
    ROUND,
    st.integers(-4_000_000, 4_000_000).map(lambda quarters: quarters / 4),
    st.integers(-30000, 30000).map(lambda steps: steps * 2.0**-22),
    st.integers(-2000, 2000).map(lambda steps: steps * 1e-7),
    st.integers(0, 63),
)
FLAG = st.booleans()


@given(st.builds(Beacon, ROUND, FLAG, FLAG, FLAG, ROUND, FLAG, ROUND, REPORT, REPORT))
def test_a_beacon_is_read_as_it_was_written(beacon):
    grid = Modem(LINKS[0]).relay_grid(beacon)
    assert NodeDecoder(LINKS[0], 0, 1).read(0.3j * grid).beacon == beacon


@pytest.mark.parametrize("link", [*LINKS, LinkConfig(symbols=32)])
def test_noise_is_never_taken_for_a_header(link):
    layout, headers, generator = link.layout, Headers(link), np.random.default_rng(0)
    for _ in range(300):
        grid = generator.normal(size=(layout.downlink.rows, 2 * layout.width)).view(complex)
        gains = np.ones_like(grid[layout.downlink.header])
        assert headers.read_beacon(grid, gains, np.ones(layout.width)) is None
        grid = generator.normal(size=(layout.uplink.rows, 2 * layout.width)).view(complex)
        gains = np.ones_like(grid[layout.uplink.header])
        assert headers.read_header(grid, 0, gains, np.ones(layout.width)) is None
    assert headers.foreign == 0


def test_a_link_with_other_settings_is_counted_and_not_obeyed():
    grid = Modem(replace(LINKS[0], depth=3)).relay_grid(Beacon(5))
    decoder = NodeDecoder(LINKS[0], 0, 1)
    reception, _ = decoder.decode(grid, decoder.read(grid))
    assert reception.beacon is None and reception.foreign == 1


@given(
    st.sampled_from(LINKS), st.integers(0, 10**6), st.sampled_from([0, 388, 389, 9000, BY_REGION])
)
def test_any_overhead_with_a_good_crc_is_decoded_or_dropped(link, seed, index):
    values = np.random.default_rng(seed).integers(1 << np.array(link.layout.format.fields))
    values[0] = index
    grid = Modem(link).relay_grid(Beacon(7, full=True))
    Modem(link).signalling.write(grid, Beacon(7), Overhead.of(values, link.layout.format))
    decoder = NodeDecoder(link, 0, 1)
    decoder.remember(0, np.zeros((link.symbols, link.carriers), np.uint8))
    _, soft = decoder.decode(grid, decoder.read(grid))
    if index < 389 or (index == BY_REGION and link.waveform == "ofdm"):
        assert np.isfinite(soft).all()
    else:
        assert soft is None


def test_each_cell_gets_the_square_of_its_own_fade_state():
    link, generator = LinkConfig(air_version=1), np.random.default_rng(1)
    magnitudes, angles = generator.integers(90, 166, 48), generator.integers(256, size=48)
    zeros, slope = np.zeros(48, np.int64), 300
    knots = 250 + 3 * np.arange(65)
    overhead = Overhead(BY_REGION, slope, magnitudes, angles, zeros, zeros, knots % 256)
    modem = Modem(link)
    maps = modem.signalling.side_info(modem.scheme, overhead).choice

    row, carrier = np.arange(256)[:, None], link.layout.frequencies[:48]
    steps = angles + 250 + 0.75 * row + slope * (row - 128) * carrier / 2**16
    z = np.exp((magnitudes / 128 - 1) * 3.5 + 2j * np.pi * np.floor(steps + 0.5) / 256)
    # On a boundary, integers and floating point may choose different sides.
    assert np.mean(maps == link.book.region_map(z)) > 0.98


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"modulation": "16qam+4qam", "scheme": "xor"}, "no meaning"),
        ({"modulation": "16qam+4qam", "scheme": "standard"}, "no meaning"),
        ({"code_rate": "5/6"}, "code rate"),
        ({"symbols": 1025}, "from 16 to 1024"),
        ({"fft_size": 48}, "multiple of 32"),
        ({"depth": 1}, "depth"),
        ({"sample_rate": "fast"}, "sample_rate"),
    ],
)
def test_a_link_that_cannot_work_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        LinkConfig(**settings)


def test_a_link_is_the_same_however_it_is_spelt_or_stored():
    link = LinkConfig("16-QAM", scheme="Three_Slot", code_rate=0.5, sample_rate="2 MS/s")
    assert link == LinkConfig("16qam", scheme="three-slot", code_rate="1/2", sample_rate=2e6)
    assert LinkConfig.from_dict(link.to_dict()) == link
    with pytest.raises(InputError, match="version 4"):
        LinkConfig.from_dict({**link.to_dict(), "version": 4})
