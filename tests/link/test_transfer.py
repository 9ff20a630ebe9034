"""A transfer's record of who sent when, against the slots of the textbook."""

import numpy as np
import pytest

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.link import Transfer


@pytest.mark.parametrize("scheme, both_nodes", [("df-routing", 0), ("amplify", 1)])
def test_the_nodes_take_turns_before_a_router_and_send_at_once_otherwise(scheme, both_nodes):
    data = tuple(np.random.default_rng(0).bytes(size) for size in (50_000, 50_001))
    link = LinkConfig(scheme=scheme, adaptive=True, symbols=64)
    transfer = Transfer(link, ChannelConfig("awgn", snr_db=20), data)
    while not transfer.done:
        transfer.step()
        assert transfer.samples < 3e6
    assert transfer.arrived == data
    sending = np.zeros((3, transfer.samples), bool)
    for row, bursts in zip(sending, transfer.bursts.values(), strict=True):
        for start, end in bursts:
            row[start:end] = True
    a, b, relay = sending[:, transfer.samples // 3 : transfer.samples * 2 // 3]
    assert (a & b).sum() / (a | b).sum() == pytest.approx(both_nodes, abs=0.2)
    assert (relay & (a | b)).mean() < 0.01 and (a | b | relay).mean() > 0.8
