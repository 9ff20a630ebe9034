"""The link that finds its own rate, in the closed loop on simulated USRPs."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.link import QueueTraffic
from gr_pnc.link.arq.control import Feedback, Format, Message, Share
from gr_pnc.link.arq.harq_receiver import FEWEST_BUFFERS, HarqReceiver
from gr_pnc.link.arq.harq_sender import HarqSender
from gr_pnc.link.arq.packets import Control, Packet, packet_check
from gr_pnc.link.arq.segments import Reassembler
from gr_pnc.link.arq.soft_buffers import SoftBuffers
from gr_pnc.phy import Grant

from .scenes import Scene

LINK = LinkConfig(adaptive=True)
FORMAT = Format(replace(LINK, symbols=32), 0)
CONTROL = Control(7, 9, 0, 0, (), False)


@pytest.mark.parametrize(
    ("scheme", "settings", "least"),
    [
        ("auto", {"snr_db": 5}, 0.3),
        ("auto", {"snr_db": 15}, 1.0),
        ("auto", {"gain_a_db": -20}, 0.7),
        ("auto", {"snr_db": 20, "doppler_hz": 20}, 1.2),
        ("auto", {"doppler_hz": 70}, 1.3),
        ("latin", {"snr_db": 20}, 1.2),
        ("df-routing", {"snr_db": 10}, 0.45),
        ("df-three-slot", {"snr_db": 20}, 1.4),
    ],
)
def test_goodput(scheme, settings, least):
    scene = Scene(replace(LINK, scheme=scheme), ChannelConfig("usrp", seed=1, **settings))
    assert scene.steady(68) >= least and scene.lost_nothing()


def test_the_deep_pipeline_of_real_radios_carries_as_much():
    scene = Scene(replace(LINK, depth=12), ChannelConfig("usrp"))
    scene.run(70)
    assert scene.run(50).sum() > 2.4 and scene.lost_nothing()


def test_a_weak_downlink_makes_auto_decode_and_a_weak_node_gets_its_own_mode():
    scene = Scene(LINK, ChannelConfig("usrp", downlink_snr_db=12))
    scene.run(20)
    assert scene.status()["scheme"] in ("df-joint", "df-three-slot")
    scene = Scene(replace(LINK, scheme="df-routing"), ChannelConfig("usrp", gain_a_db=-20))
    scene.run(20)
    weak, strong = (int(scene.status(node)["tx_modulation"][:-3]) for node in (0, 1))
    assert weak <= 16 and strong >= 64


def test_the_link_follows_a_step_of_20_db_within_two_seconds_and_loses_nothing():
    channel = ChannelConfig("usrp", seed=2)
    scene, weak = Scene(LINK, channel), Scene(LINK, replace(channel, snr_db=10))
    high, wait = scene.steady(6), 2e6 // scene.period - 8
    weak.run(scene.now() // scene.period + wait)  # so that both see the same fades
    low = weak.run(32).sum()
    for snr_db, rate, rounds in (10, low, 32), (30, high, 16):
        scene.loop.adjust(replace(channel, snr_db=snr_db))
        scene.run(wait)
        assert scene.run(rounds).sum() >= 0.8 * rate
    assert high > 2.4 and low > 0.6 and scene.lost_nothing()


@pytest.mark.parametrize("fixed", range(3))
def test_all_keep_the_fixed_settings_if_one_station_cannot_adapt(fixed):
    links = tuple(LinkConfig(symbols=64, adaptive=station != fixed) for station in range(3))
    scene = Scene(links, ChannelConfig("usrp", snr_db=35))
    assert scene.steady(10) > 0.9 and scene.lost_nothing()
    assert [scene.status(node)["adaptive"] for node in (0, 1)] == [False, False]


def shared_out(receiver, number, body, start, snr_db, generator):
    """One frame of 4-QAM that holds one share, in white noise. Returns the decoded packets."""
    message = Message(CONTROL, (None,) * 3, (Share(number, start, 1),))
    frame = FORMAT.frame(message, {number: body}, FORMAT.mode(message, Grant.of(2, 1), 0.1))
    variance = 10 ** (-snr_db / 10)
    y = 1 - 2.0 * FORMAT.planes(frame)
    y += variance**0.5 * generator.normal(size=y.shape)
    return receiver.decode((2 * y / variance).astype(np.float32), frame.mode).frame.packets


def test_shares_that_fail_alone_decode_together():
    generator = np.random.default_rng(0)
    body = FORMAT.seal(Packet(5, generator.bytes(300)), (7, 9))
    receiver, starts = HarqReceiver(FORMAT), (0, 16, 32)
    assert not any(shared_out(HarqReceiver(FORMAT), 5, body, n, 3, generator) for n in starts)
    assert [shared_out(receiver, 5, body, n, 3, generator) for n in starts][-1] == {5: body}


def test_packets_that_never_decode_take_bounded_memory():
    receiver, generator = HarqReceiver(FORMAT), np.random.default_rng(0)
    for number in range(FEWEST_BUFFERS + 20):
        assert not shared_out(receiver, number, bytes(352), 0, 10, generator)
    assert len(receiver._buffers) == FEWEST_BUFFERS


def test_a_soft_buffer_that_is_used_again_holds_nothing_of_its_last_packet():
    buffers = SoftBuffers(FORMAT.coder.code, 2)
    for number in 1, 2, 1:
        buffers.llrs[buffers.add(number, 10.0)] += number
    assert not buffers.llrs[buffers.add(3, 5.0)].any()
    assert [buffers.find(number)[1] for number in (1, 2, 3)] == [20, 0, 5]
    assert (buffers.llrs[buffers.find(1)[0]] == 2).all()
    buffers.drop(1)
    assert not buffers.llrs[buffers.add(4, 1.0)].any() and buffers.find(3)[1] == 5


@pytest.mark.parametrize("depth", [2, 4, 16])
def test_the_soft_buffers_outlast_a_round_trip_in_which_every_packet_fails(depth):
    in_a_frame = 256 * 48 * 8 * (8 / 9) / (8 * 352)
    receiver = HarqReceiver(Format(replace(LINK, depth=depth), 0))
    for number in range(int((2 * depth + 1) * in_a_frame)):
        receiver._buffers.add(number, 1.0)
    assert receiver._buffers.find(0)[1] == 1


SHARE = st.builds(Share, st.integers(65530, 65535), st.integers(0, 65), st.sampled_from([1, 4095]))
HEARD = st.builds(
    Feedback, st.integers(1, 255).map(lambda n: n / 32), st.integers(0, 2**127 - 1), st.booleans()
)


@given(
    st.tuples(*3 * [st.none() | HEARD]),
    st.lists(SHARE, max_size=20).map(tuple),
    st.none() | st.integers(0, 65535),
    st.binary(max_size=20),
)
def test_a_control_message_is_read_as_it_was_written(feedback, shares, credit, holdings):
    message = Message(CONTROL, feedback, shares, credit, holdings)
    frame = FORMAT.frame(message, {}, FORMAT.mode(message, Grant(), 1))
    assert FORMAT.read(frame.control) == message


@given(st.binary(max_size=80))
def test_any_bytes_under_a_good_check_are_read_or_ignored(body):
    control = body + packet_check(replace(LINK, symbols=32), 0)(body)
    message = FORMAT.read(np.frombuffer(control, np.uint8))
    assert message is None or all(0 <= span.stop <= 900 for span in message.spans(10, 900))


@given(st.sets(st.integers(1, 12) | st.integers(250, 800), max_size=10))
def test_the_holdings_list_just_the_packets_that_wait(numbers):
    receiver = Reassembler(QueueTraffic(), 1, 1000)
    assert all(receiver.accept(Packet(number, b"")) for number in numbers)
    held = [n % 2 for n, length in enumerate(receiver.holdings(10)) for _ in range(length)]
    assert set(np.flatnonzero(held)) == numbers


@given(st.integers(0, 10**6), st.sampled_from([2, 4]), st.floats(0.1, 1), st.integers(0, 40))
def test_whatever_is_repeated_an_aligned_frame_has_whole_packets_in_whole_slots(
    seed, bits, load, offered
):
    form, generator = Format(LINK, 0), np.random.default_rng(seed)
    sender, grant = HarqSender(LINK, form.coder), Grant.of(bits, bits * load)
    aligned, numbers = form.alignment(grant), iter(range(10**6))
    first = form.coder.control_cells(aligned.mode)
    room = form.coder.cells - first
    slots = aligned.slots(first, form.coder.cells)
    for number in range(12):
        waiting = ((next(numbers), bytes(352)) for _ in range(offered))
        plan = sender.plan(grant, room, partial(next, waiting, None), aligned=aligned)
        shares, repeats = sender.send(number, grant, plan, room), plan.repeats
        heard = Feedback(grant.information * generator.uniform(0.5, 1.2), 2 ** len(shares) - 1)
        message = Message(CONTROL, (heard,) * 3, shares)
        read = form.read(form.frame(message, plan.bodies, aligned.mode).control)
        assert read.shares == shares
        in_slots = sum(span in slots for span in message.spans(first, form.coder.cells))
        assert in_slots >= len(shares) - repeats - 2
        sender.take(number, (heard._replace(arrived=int(generator.integers(1 << 40))), None, None))


@pytest.mark.parametrize("share", [0.8, 0.9, 0.97])
def test_the_repeats_of_many_lost_frames_fit_an_aligned_frames_control_message(share):
    form, grant = Format(LINK, 0), Grant.of(2, 0.7)
    sender, aligned = HarqSender(LINK, form.coder), form.alignment(grant)
    room = form.coder.cells - form.coder.control_cells(aligned.mode)
    waiting = ((number, bytes(352)) for number in range(10**6))
    for number in range(24):
        plan = sender.plan(grant, room, partial(next, waiting), aligned=aligned)
        message = Message(CONTROL, (None,) * 3, sender.send(number, grant, plan, room))
        assert form.read(form.frame(message, plan.bodies, aligned.mode).control) == message
        if number % 8 == 7:
            for then in range(number - 7, number + 1):
                sender.take(then, (Feedback(share * grant.information, 0), None, None))


def test_with_long_frames_the_relays_queue_has_room_for_a_deep_pipeline():
    link = LinkConfig(scheme="df-three-slot", adaptive=True, symbols=1024, depth=8)
    scene = Scene(link, ChannelConfig("awgn", snr_db=45))
    scene.run(64)
    # 256-QAM at rate 8/9 in three slots allows 2.84, before the pilots and headers.
    assert scene.run(16).sum() > 2.3 and scene.lost_nothing()
