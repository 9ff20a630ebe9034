"""Small flows beside bulk traffic: the queue alone, and whole stations in air time."""

import math
import struct
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.link import FlowTraffic, Loop, RelayStation, TrafficNode
from gr_pnc.link.arq.control import Format
from gr_pnc.link.queueing.codel import CoDel
from gr_pnc.link.queueing.ip import Classifier, is_expedited

from .scenes import udp

LINK = LinkConfig(adaptive=True)
CALL, BULK = 1, 2  # ports


def packet(port, number=0, size=1500, ef=False):
    return (udp(port, ef) + struct.pack(">I", number)).ljust(size, b"\0")


def label(message):
    """The port and the number."""
    return struct.unpack_from(">H4xI", message, 22)


def leaving(queue, count=math.inf):
    """As a node takes them."""
    messages = []
    while len(messages) < count:
        express = queue.next_express()
        if (message := express.message if express else queue.next_message()) is None:
            break
        messages.append(message)
    return messages


def call(link, bulk, rounds=110, size=188, ef=False):
    """The delays in rounds of 50 packets a second, and the bytes a sample of the bulk beside."""
    queues = FlowTraffic(link), FlowTraffic(link)
    nodes = [TrafficNode(link, node, queues[node], node) for node in (0, 1)]
    loop = Loop(link, ChannelConfig("usrp", seed=3), *nodes, RelayStation(link))
    period, start, now = link.round_samples, 40 * link.round_samples, 0
    said, sent, delays, got = [], 0, [], {CALL: [], BULK: []}
    while now < rounds * period:
        loop.step()
        now = nodes[0].listener.heard.end
        while start + len(said) * link.sample_rate / 50 < now:
            queues[0].offer(packet(CALL, len(said), size, ef))
            said.append(now)
        while bulk and queues[0].unsent < 40:
            queues[0].offer(packet(BULK, sent := sent + 1))
        for port, number in map(label, iter(queues[1].take, None)):
            got[port].append(number)
            delays += [(now - said[number]) / period] if port == CALL else []
    assert got[CALL] == [*range(len(got[CALL]))] and got[BULK] == sorted(set(got[BULK]))
    assert len(got[CALL]) > 0.6 * len(said)  # the rest is under way
    return np.array(delays), 1500 * len(got[BULK]) / now


@pytest.mark.parametrize("scheme", ["auto", "df-routing"])
def test_a_call_hardly_notices_a_transfer(scheme):
    link = replace(LINK, scheme=scheme)
    alone, (beside, carried) = call(link, False, 65)[0], call(link, True)
    assert np.median(beside) <= 1.3 * np.median(alone) and carried > 0.06


def test_a_larger_flow_passes_only_if_it_is_marked_ef():
    marked, plain = (call(LINK, True, 90, 1000, ef)[0] for ef in (True, False))
    # The wait for a frame, and the two hops. A repeat takes twice as long again.
    assert np.median(marked) <= 1.5 + LINK.depth + LINK.relay_delay < np.median(plain)


def test_on_an_older_air_format_a_call_still_passes_the_queue():
    link = replace(LINK, air_version=2)
    assert not Format(link, 0).express and call(link, True, 100)[1] > 0.06


def test_flows_take_turns_and_a_new_one_goes_first():
    queue = FlowTraffic(LINK)
    for number in range(30):
        queue.offer(packet(10, number, 1500))
        queue.offer(packet(11, number, 500))
    queue.offer(packet(12, size=100))
    queue.offer(packet(13, size=100, ef=True))
    ports = [label(message)[0] for message in leaving(queue, 22)]
    assert ports[:2] == [13, 12] and Counter(ports[2:]) == {10: 5, 11: 15}


def test_new_flows_cannot_starve_an_old_one():
    queue, ports = FlowTraffic(LINK, 1 << 20), []
    for number in range(200):
        queue.offer(packet(BULK, number))
    for number in range(100):
        for port in CALL, 7:
            queue.offer(packet(port, number, ef=True))
        ports += [label(message)[0] for message in leaving(queue, 2)]
    assert ports.count(BULK) >= len(ports) / 2 / 3  # a third of the half that is not express


def test_a_full_queue_drops_from_the_longest_flow():
    queue = FlowTraffic(LINK, 20_000)
    for number in range(50):
        queue.offer(packet(BULK, number))
        queue.offer(packet(CALL, number, 100))
    left = Counter(label(message)[0] for message in leaving(queue))
    assert left == {CALL: 50, BULK: 10} and queue.dropped == 40 and not queue.delay_drops


def test_codel_drops_on_the_schedule_of_its_rfc():
    codel = CoDel(target=5, interval=1000)
    drops = [now for now in range(4500) if codel.drops(now, 6)]
    expected = 1000 * np.cumsum([1, *(1 / np.sqrt(n) for n in range(1, 6))])
    assert drops == np.ceil(expected).tolist()
    assert not any(codel.drops(now, 6 if now % 900 else 4) for now in range(4500, 9000))


def test_a_standing_queue_is_drained_by_drops_long_before_it_is_full():
    queue, waits = FlowTraffic(LINK, 1 << 20), []
    for _ in range(100):
        queue.offer(packet(BULK))
    for now in range(1500):
        for _ in range(4):
            queue.offer(packet(BULK, now))
        queue.tick(now * LINK.round_samples)
        waits += [now - label(message)[1] for message in leaving(queue, 4)]
    assert waits[200] == 25 and waits[-1] <= 8 and queue.dropped == queue.delay_drops > 60


@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.sampled_from([32, 700, 1500, 9000]), st.booleans())
        | st.integers(0, 30),
        max_size=120,
    )
)
def test_every_packet_leaves_in_its_flows_order_or_is_counted(events):
    queue, left, offered = FlowTraffic(LINK, 30_000), [], 0
    for number, event in enumerate(events):
        if isinstance(event, int):
            queue.tick(10 * number * LINK.round_samples)
            left += map(label, leaving(queue, event // 10))
        else:
            offered += queue.offer(packet(event[0], number, *event[1:]))
    assert len(left) + queue.dropped + queue.unsent == offered
    left += map(label, leaving(queue))
    assert sorted(left, key=lambda each: each[0]) == sorted(set(left)) and not queue.unsent


# As Linux sent them: a datagram in two fragments, a small one from the same socket marked EF, and
# one from another socket.
CAPTURED = {
    4: [
        "450005dc1c912000401124700a0700010a070002821d000907d8c370",
        "450002241c9100b94011476f0a0700010a0700027878787878787878",
        "45b8001d1c924000401109760a0700010a070002821d00090009f1a4",
        "4500001d1c93400040110a2d0a0700010a07000287e400090009ebdd",
    ],
    6: [
        "6002a8e205b02c40fd000000000000000000000000000001"
        "fd00000000000000000000000000000211000001c45932a7e8a50009",
        "6002a8e202382c40fd000000000000000000000000000001"
        "fd000000000000000000000000000002110005a8c45932a778787878",
        "6b82a8e200091140fd000000000000000000000000000001"
        "fd000000000000000000000000000002e8a500090009a52878",
        "6002b64200091140fd000000000000000000000000000001"
        "fd000000000000000000000000000002cfb600090009be1778",
    ],
}


@pytest.mark.parametrize("version", CAPTURED)
def test_fragments_and_marked_packets_stay_in_their_flow(version):
    packets = [*map(bytes.fromhex, CAPTURED[version])]
    first, second, marked, other = map(Classifier().flow, packets)
    assert first == second == marked != other
    assert [*map(is_expedited, packets)] == [False, False, True, False]


@given(
    st.sampled_from([b"", b"\x45", b"\x4f", b"\x60\0\0\0\0\0\0", b"\x60\0\0\0\0\0\x2c"]),
    st.binary(max_size=70),
)
def test_any_bytes_are_carried(start, rest):
    (queue := FlowTraffic(LINK)).offer(start + rest)
    assert leaving(queue) == [start + rest]
