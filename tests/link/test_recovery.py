"""Whatever the link layer hears or misses, it delivers nothing wrong and recovers on clean air."""

import itertools
from collections import deque
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from gr_pnc import LinkConfig
from gr_pnc.link import FlowTraffic, QueueTraffic
from gr_pnc.link.arq.control import PacketFrame
from gr_pnc.link.arq.harq_receiver import Decoded
from gr_pnc.link.arq.hybrid import Allowance, HybridArq
from gr_pnc.link.arq.selective_repeat import Arq
from gr_pnc.phy import Grant

from .scenes import udp

FIXED = LinkConfig(symbols=16, network="ours")
ADAPTIVE = replace(FIXED, symbols=64, adaptive=True, air_version=2)
SHAPED = replace(ADAPTIVE, air_version=3)
EXPRESS = replace(SHAPED, network="of flows")
ALLOWANCES = st.builds(
    Allowance, st.integers(4, 96), st.booleans(), st.just(False), st.sampled_from([0, 0, 1, 5])
) | st.just(Allowance(64, aligned=True))
FLOWS = range(3)
NODE = st.integers(0, 1)


class End:
    """One run of a node's program. Each message names the run that sent it, and its number.

    On the link `EXPRESS` they belong to several flows, which may overtake one another.
    """

    runs = itertools.count()

    def __init__(self, link, node, session):
        self.name, self.flows = next(self.runs), link is EXPRESS
        self.queue = FlowTraffic(link, 1 << 20) if self.flows else QueueTraffic()
        self.arq = (HybridArq if link.adaptive else Arq)(link, node, self.queue, session)
        self.arq.grant = Grant.of(4, 3.0)
        self.offered, self.got = [], []

    def mark(self, flow):
        return udp(flow, ef=flow == 2) * self.flows + b"%06d " % self.name

    def offer(self, size, flow=0):
        self.offered.append(self.mark(flow) + b"%d " % len(self.offered) + bytes(size))
        assert self.queue.offer(self.offered[-1])

    def hear(self, number, frame, generator=None):
        """With a generator, some of the frame is spoilt."""
        if frame is None:
            return
        if isinstance(frame, PacketFrame):
            kept = {
                n: body
                for n, body in frame.packets.items()
                if not generator or generator.random() < 0.5
            }
            frame = Decoded(PacketFrame.of(frame.mode, frame.control.tobytes(), kept), 3.0)
        elif generator:
            frame = bytearray(frame)
            frame[generator.integers(len(frame))] ^= 1
            frame = bytes(frame)
        self.arq.incoming(number, frame)
        self.got += iter(self.queue.take, None)


class Pair:
    """Two nodes, whose frames take the rounds of both hops to cross."""

    def __init__(self, link, sessions=(1, 2), number=0):
        self.link, self.sessions, self.number = link, sessions, number
        self.ends = [End(link, node, sessions[node]) for node in (0, 1)]
        self.flying, self.past = deque(), []

    def restart(self, node, session):
        self.ends[node] = End(self.link, node, session)

    def step(self, lost=(False, False), generator=None, silent=(False, False)):
        if len(self.flying) == self.link.depth + self.link.relay_delay:
            then, frames = self.flying.popleft()
            self.past.append(frames)
            for end, frame, gone in zip(self.ends, reversed(frames), lost, strict=True):
                if not gone:
                    end.hear(then, frame, generator)
        sending = zip(self.ends, silent, strict=True)
        frames = [None if quiet else end.arq.outgoing(self.number) for end, quiet in sending]
        self.flying.append((self.number, frames))
        self.number = (self.number + 1) % 4096

    def run(self, rounds):
        for _ in range(rounds):
            self.step()


def busy(link, sessions):
    pair = Pair(link, sessions)
    for end in pair.ends * 100:
        end.offer(300)
    pair.run(16)
    return pair


@cache
def foreign_frames(link):
    return busy(replace(link, network="theirs"), (1, 2)).past


class Link(RuleBasedStateMachine):
    link = FIXED

    @initialize(number=st.sampled_from([0, 4060, 4090]))
    def begin(self, number):
        self.pair = Pair(self.link, number=number)
        self.runs = [[end] for end in self.pair.ends]

    @rule(
        node=NODE,
        flow=st.sampled_from(FLOWS),
        sizes=st.lists(st.sampled_from([0, 40, 900]), min_size=1, max_size=8),
    )
    def offer(self, node, flow, sizes):
        for size in sizes:
            self.pair.ends[node].offer(size, flow)

    @precondition(lambda self: self.link is EXPRESS)
    @rule(node=NODE, seed=st.integers(0, 99))
    def flows_in_bad_air(self, node, seed):
        generator = np.random.default_rng(seed)
        for _ in range(12):
            flow = int(generator.choice(FLOWS))
            for size in generator.choice([0, 900], generator.integers(4)):
                self.pair.ends[node].offer(size, flow)
            self.pair.step(generator=generator)

    @precondition(lambda self: self.link.shaped)
    @rule(allowance=ALLOWANCES, bits=st.sampled_from([2, 8]), heard=st.sets(NODE, min_size=1))
    def a_new_shape_that_a_node_may_miss(self, allowance, bits, heard):
        for node in heard:
            arq = self.pair.ends[node].arq
            arq.allowance, arq.grant = allowance, Grant.of(bits, 0.7 * bits)
        self.pair.step()

    @precondition(lambda self: self.link.shaped)
    @rule(rounds=st.sampled_from([1, 2, 7]), silent=st.tuples(st.booleans(), st.booleans()))
    def rounds_without_a_grant(self, rounds, silent):
        for _ in range(rounds):
            self.pair.step(silent=silent)

    @rule(rounds=st.integers(1, 12))
    def clean_air(self, rounds):
        self.pair.run(rounds)

    @rule(rounds=st.sampled_from([1, 3, 9, 40]), deaf=st.tuples(st.booleans(), st.booleans()))
    def outage(self, rounds, deaf):
        for _ in range(rounds):
            self.pair.step(deaf)

    @rule(rounds=st.integers(1, 20), seed=st.integers(0, 99))
    def bad_air(self, rounds, seed):
        generator = np.random.default_rng(seed)
        for _ in range(rounds):
            self.pair.step(generator.random(2) < 0.3, generator)

    @rule(node=NODE, age=st.integers(1, 60), count=st.integers(1, 6))
    def old_frames_again(self, node, age, count):
        for frames in self.pair.past[-age:][:count]:
            self.pair.ends[node].hear((self.pair.number - 4) % 4096, frames[1 - node])

    @rule(node=NODE, first=st.integers(0, 11))
    def another_network(self, node, first):
        for frames in foreign_frames(self.link)[first:]:
            self.pair.ends[node].hear((self.pair.number - 4) % 4096, frames[1 - node])

    @rule(node=NODE, session=st.sampled_from([1, 2, 77]))
    def a_node_restarts(self, node, session):
        self.pair.step()
        self.pair.restart(node, session)
        self.runs[node].append(self.pair.ends[node])

    @rule(number=st.sampled_from([0, 2000, 4095]))
    def the_relay_restarts(self, number):
        self.pair.flying.clear()
        self.pair.number = number

    def teardown(self):
        if not hasattr(self, "pair"):
            return
        pair = self.pair
        for end in pair.ends if self.link.shaped else ():
            end.arq.allowance, end.arq.grant = Allowance(64, True), Grant.of(4, 3.0)
        pair.run(120)
        for end in pair.ends:
            end.offer(10)
        pair.run(40)
        for node, (end, other) in enumerate(zip(pair.ends, reversed(pair.ends), strict=True)):
            assert other.got[-1:] == end.offered[-1:], "the link did not recover"
            for sender, receiver, flow in itertools.product(
                self.runs[node], self.runs[1 - node], FLOWS
            ):
                got = [m for m in receiver.got if m.startswith(sender.mark(flow))]
                assert got == [m for m in sender.offered if m in got], "repeated, or out of order"
            sent = {message for run in self.runs[node] for message in run.offered}
            arrived = {message for run in self.runs[1 - node] for message in run.got}
            assert arrived <= sent, "nobody sent this"
            assert len(set(end.offered) - arrived) <= end.queue.dropped, "lost, and not counted"


@pytest.mark.parametrize(
    "link", [FIXED, ADAPTIVE, SHAPED, EXPRESS], ids=["fixed", "adaptive", "shaped", "express"]
)
def test_any_history(link):
    machine = type("Machine", (Link,), {"link": link})
    run_state_machine_as_test(machine, settings=settings(max_examples=40, stateful_step_count=25))


@pytest.mark.parametrize("link", [FIXED, ADAPTIVE, SHAPED], ids=["fixed", "adaptive", "shaped"])
def test_a_node_that_restarts_with_the_same_session_is_met_again_and_losses_are_counted(link):
    pair = busy(link, (1, 2))
    a, old = pair.ends
    pair.restart(1, 2)
    pair.run(60)
    for end in pair.ends:
        end.offer(10)
    pair.run(60)
    new = pair.ends[1]
    assert a.got[-1:] == new.offered and new.got[-1] == a.offered[-1]
    assert 0 < len(set(a.offered) - {*old.got, *new.got}) <= a.queue.dropped


def test_the_frame_that_makes_a_node_start_afresh_gives_it_no_packet():
    """The sender will number its packets anew, so one of that frame would be spliced with them."""
    pair = Pair(ADAPTIVE)
    pair.step()
    pair.restart(1, 77)
    a, b = pair.ends
    for _ in range(40):
        b.offer(900)
    first = a.arq._handshake.own
    for _ in range(8):
        pair.step(lost=(pair.number == 5, False))
    assert a.arq._handshake.own != first and not a.arq.receiver.base and not a.got


def test_a_restarted_node_is_met_within_three_round_trips():
    pair = busy(FIXED, (1, 2))
    pair.restart(1, 77)
    pair.ends[1].offer(10)
    pair.run(16)
    assert pair.ends[0].got[-1:] == pair.ends[1].offered


@pytest.mark.parametrize("link", [FIXED, ADAPTIVE, SHAPED], ids=["fixed", "adaptive", "shaped"])
def test_a_packet_that_was_acknowledged_and_never_arrived_is_sent_again(link):
    """As when a relay that had decoded it restarts."""
    pair = Pair(link)
    pair.run(12)
    a, b = pair.ends
    a.offer(10)
    b.arq.receiver.accept = lambda packet: True
    pair.run(10)
    del b.arq.receiver.accept
    assert not b.got
    pair.run(60)
    assert b.got == a.offered


def test_what_arrived_before_an_outage_is_not_sent_again():
    pair = Pair(ADAPTIVE)
    pair.run(12)
    a, b = pair.ends
    for _ in range(12):
        a.offer(900)
    pair.run(4)
    pair.step(lost=(False, True))  # the first frame, which holds up all the others
    pair.step()
    for _ in range(3):
        pair.step(lost=(True, False))
    for _ in range(8):
        pair.step(lost=(True, True))
    waiting = set(b.arq.receiver._early)
    pair.run(6)
    pending = a.arq.sender.harq.pending
    assert len(waiting) > 8 and all(pending[n].arrived for n in waiting & pending.keys())
    assert waiting <= pending.keys()


@pytest.mark.parametrize(("version", "verifies"), [(1, True), (2, False)])
def test_the_xor_of_three_frames_verifies_only_under_a_crc(version, verifies):
    pair = Pair(LinkConfig(symbols=16, air_version=version))
    pair.run(12)
    a, b = pair.ends
    for _ in range(20):
        a.offer(300)
    frames = [np.frombuffer(a.arq.outgoing(pair.number + n), np.uint8) for n in range(3)]
    before = b.arq.controls_received, b.arq.receiver.arrived_bytes
    b.hear(pair.number, (frames[0] ^ frames[1] ^ frames[2]).tobytes())
    assert ((b.arq.controls_received, b.arq.receiver.arrived_bytes) != before) == verifies


def test_no_two_settings_share_an_identity():
    rates, schemes = ("1/2", "2/3", "3/4", "1"), ("auto", "three-slot", "routing")
    every = [*itertools.product(("4qam", "16qam", "64qam"), rates, schemes, (2, 3, 4, 8, 16))]
    links = (LinkConfig(m, code_rate=r, scheme=s, depth=d) for m, r, s, d in every)
    assert len({link.identity for link in links}) == len(every)
