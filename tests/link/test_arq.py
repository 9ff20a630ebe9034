"""Packets and acknowledgements, over a channel that loses and damages frames."""

from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_pnc import InputError, JobError, LinkConfig
from gr_pnc.link import FileTraffic, QueueTraffic
from gr_pnc.link.arq.selective_repeat import Arq

LINK = LinkConfig(waveform="flat", code_rate="1", symbols=2400)


def converse(ends, generator, loss, rounds=range(3900, 9000)):
    """Round numbers wrap on the way. Returns whether both ends finished."""
    flying = deque()
    for number in (count % 4096 for count in rounds):
        if len(flying) == 2 * LINK.depth:
            then, frames = flying.popleft()
            for end, frame in zip(ends, reversed(frames), strict=True):
                if generator.random() >= loss:
                    for at in generator.integers(len(frame), size=generator.poisson(10 * loss)):
                        frame[at] ^= generator.integers(1, 256)
                    end.incoming(then, bytes(frame))
        flying.append((number, [bytearray(end.outgoing(number)) for end in ends]))
        if all(end.finished for end in ends):
            return True
    return False


SIZES = st.lists(st.integers(0, 300) | st.sampled_from([1, 118, 65535]), max_size=6)


@given(SIZES, SIZES, st.sampled_from([0, 0.1, 0.6]))
def test_messages_arrive_whole_once_and_in_order(sizes_a, sizes_b, loss):
    generator, queues = np.random.default_rng(len(sizes_a)), [QueueTraffic(), QueueTraffic()]
    sent = [[generator.bytes(size) for size in sizes] for sizes in (sizes_a, sizes_b)]
    for queue, messages in zip(queues, sent, strict=True):
        assert all(map(queue.offer, messages))
        queue.end()
    ends = [Arq(LINK, node, queue, session=node) for node, queue in enumerate(queues)]
    assert converse(ends, generator, loss)
    assert [list(iter(queue.take, None)) for queue in reversed(queues)] == sent
    assert loss or not any(end.retransmissions for end in ends)


def test_only_lost_packets_are_repeated():
    queues = [QueueTraffic(), QueueTraffic()]
    for queue in queues:
        assert all(queue.offer(bytes(60_000)) for _ in range(5))
        queue.end()
    ends = [Arq(LINK, node, queue, session=node) for node, queue in enumerate(queues)]
    assert converse(ends, np.random.default_rng(0), 0.1)
    # A tenth of the frames is lost, and the others have one bad byte in nine packets.
    assert ends[0].retransmissions / ends[0].packets_sent == pytest.approx(0.19, abs=0.05)


@given(st.integers(0, 10**6))
def test_frames_of_noise_deliver_nothing(seed):
    end = Arq(LINK, 0, queue := QueueTraffic())
    end.incoming(0, Arq(LINK, 1, QueueTraffic()).outgoing(0))
    end.incoming(1, np.random.default_rng(seed).bytes(LINK.payload_bytes("b")))
    assert end.controls_received == 1 and end.receiver.base == 0 and queue.take() is None


def test_a_full_queue_drops_and_counts():
    queue = QueueTraffic(10_000)
    accepted = sum(queue.offer(bytes(1000)) for _ in range(100))
    assert 5 < accepted <= 10 and queue.dropped == 100 - accepted


def test_a_file_that_fails_its_digest_is_not_kept(tmp_path):
    (tmp_path / "sent").write_bytes(b"what was sent")
    sender, receiver = FileTraffic(tmp_path / "sent", None), FileTraffic(None, tmp_path / "got")
    receiver.deliver(sender.next_message().replace(b"was", b"not"))
    with pytest.raises(JobError, match="SHA-256"):
        receiver.deliver(sender.next_message())
    sender.close()
    assert [path.name for path in tmp_path.iterdir()] == ["sent"]


def test_a_frame_too_short_for_a_packet_is_refused():
    with pytest.raises(InputError, match="more symbols"):
        Arq(LinkConfig(waveform="flat", symbols=16), 0, QueueTraffic())


def test_a_transfer_goes_on_past_65536_packets():
    link = LinkConfig(waveform="flat", code_rate="1", symbols=8192, packet_bytes=16 + 2)
    generator, queues = np.random.default_rng(0), [QueueTraffic(), QueueTraffic()]
    sent = [generator.bytes(60_000) for _ in range(12)]
    assert all(map(queues[0].offer, sent))
    for queue in queues:
        queue.end()
    ends = [Arq(link, node, queue, session=node) for node, queue in enumerate(queues)]
    assert converse(ends, generator, 0.02, range(1000))
    assert ends[0].packets_acknowledged > 70_000 and list(iter(queues[1].take, None)) == sent
