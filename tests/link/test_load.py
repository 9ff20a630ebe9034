"""Generated traffic: its rate, its queue, and the far end's check."""

import pytest

from gr_pnc import JobError, LinkConfig
from gr_pnc.link import Load

LINK = LinkConfig(sample_rate=500e3)


def drain(load):
    return list(iter(load.next_message, None))


def test_the_rate_counts_from_the_moment_the_link_is_up():
    load = Load(LINK, 0, 80e3)
    load.tick(4_000_000)
    assert not drain(load)
    load.tick(5_000_000)  # two seconds
    assert load.queued_bytes == 20_000
    assert sum(map(len, drain(load))) == load.sent_bytes == 20_000 and load.queued_bytes == 0
    assert Load(LINK, 0).queued_bytes is None


def test_what_the_queue_cannot_hold_is_dropped_and_is_no_error():
    a, b = Load(LINK, 0, 80e3, limit_bytes=2000), Load(LINK, 1, 0)
    drain(a)
    for second in 1, 2:
        a.tick(500_000 * second)
        for message in drain(a):
            b.deliver(message)
    assert (b.received_bytes, b.errors, a.dropped) == (4000, 0, 80)  # of 100 with 200 bytes each
    assert not drain(b)


@pytest.mark.parametrize("fault", ["flipped", "shortened", "lost", "twice", "echoed"])
def test_the_far_end_notices(fault):
    a, b = Load(LINK, 0), Load(LINK, 1)
    first, second, third = (a.next_message() for _ in range(3))
    b.deliver(first)
    wrong = {
        "flipped": second[:-1] + bytes([second[-1] ^ 1]),
        "shortened": second[:-1],
        "lost": third,
        "twice": first,
        "echoed": [b.next_message() for _ in range(2)][1],
    }
    b.deliver(wrong[fault])
    assert (b.errors, b.received_bytes) == (1, len(first))


def test_a_restarted_sender_is_no_error_but_other_traffic_is():
    b = Load(LINK, 1)
    with pytest.raises(JobError, match="give both nodes --load"):
        b.deliver(bytes(1000))
    for _ in range(2):
        b.deliver(Load(LINK, 0).next_message())
        b.restart_receiving()
    assert not b.errors
