"""The example of a `precode`, against the error rate of 16-QAM."""

import pytest
from helpers import ROOT
from scipy.stats import norm

from gr_pnc import ChannelConfig
from gr_pnc.lab import Sweep, run_sweep

SCHEME = f"{ROOT}/examples/plugins/power_control.py:PowerControl"


@pytest.mark.parametrize(("waveform", "blocks"), [("ideal", 4000), ("flat", 20), ("ofdm", 8)])
def test_power_control_turns_the_singular_state_j_into_16qam(waveform, blocks):
    # At z = j / 2 the sum has 4 levels on each axis, and every neighbour is of another cluster.
    half_distance, deviation = 8**-0.5, (10**-1.3 / 2) ** 0.5
    expected = 1 - (1 - 1.5 * norm.sf(half_distance / deviation)) ** 2
    sweep = Sweep(
        schemes=[SCHEME, "xor"], modulation="4qam", waveform=waveform, snr_db=13, blocks=blocks,
        channel=ChannelConfig("awgn", fade_state=1j),
    )  # fmt: skip
    controlled, plain = (point.rate("cer").value for point in run_sweep(sweep, workers=1).points)
    assert controlled == pytest.approx(expected, rel=0.06)
    # At z = j, 12 of the 16 pairs share their point equally with another cluster.
    assert plain == pytest.approx(12 / 16 / 2, rel=0.02)
