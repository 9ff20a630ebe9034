"""Whole stations on arrays, with traffic that notices any wrong, lost or repeated message."""

import hashlib
import struct

import numpy as np

from gr_pnc.link import Loop, QueueTraffic, RelayStation, Traffic, TrafficNode


def udp(port, ef=False):
    """The 28 bytes before a UDP datagram over IPv4, without their lengths and checksums."""
    return struct.pack(">BB7xB2x8sHH4x", 0x45, 0xB8 * ef, 17, b"fromhere", 9, port)


class Numbered(Traffic):
    """Always has more to send. `got` holds the numbers of the messages that arrived."""

    def __init__(self, own, other):
        self.own, self.other, self.count, self.got = own, other, 0, []

    @staticmethod
    def message(name, number):
        return number.to_bytes(4, "big") + hashlib.shake_128(b"%s%d" % (name, number)).digest(996)

    def next_message(self):
        self.count += 1
        return self.message(self.own, self.count - 1)

    def deliver(self, message):
        self.got.append(int.from_bytes(message[:4], "big"))
        self.received_bytes += len(message)
        assert message == self.message(self.other, self.got[-1]), "nobody sent this"


class Scene:
    """`links` is one link, or those of A, B and the relay."""

    def __init__(self, links, channel, name=b"", traffic=None):
        links = links if isinstance(links, tuple) else (links,) * 3
        busy = Numbered(name + b"a", name + b"b"), Numbered(name + b"b", name + b"a")
        self.traffic, self.links = traffic or busy, links
        self.nodes = [TrafficNode(links[n], n, self.traffic[n], len(name) + n) for n in (0, 1)]
        self.relay, self.period = RelayStation(links[2]), links[2].round_samples
        self.loop = Loop(links[2], channel, *self.nodes, self.relay)

    @classmethod
    def idle(cls, link, channel):
        return cls(link, channel, traffic=(QueueTraffic(), QueueTraffic()))

    def deafen(self, station, rounds):
        """`station` hears nothing for so many rounds from now."""
        left, hear = [rounds * self.period], station.hear

        def hear_later(own):
            count, left[0] = left[0], max(left[0] - own.size, 0)
            hear(own * (np.arange(own.size) >= count))

        station.hear = hear_later

    def restart(self, name):
        """A new program takes the station's place, on the same radio."""
        old, index = self.loop._stations[name], ("a", "b", "relay").index(name)
        if name == "relay":
            new = self.relay = RelayStation(self.links[index])
        else:
            session = old.listener.heard.end
            new = TrafficNode(self.links[index], index, self.traffic[index], session)
            self.nodes[index] = new
        new.hear(np.zeros(old.listener.heard.end, np.complex64))
        new.timeline.skip_to(old.timeline.position)
        self.loop._stations[name] = new

    def air_shares(self, rounds):
        """The share of the samples of A, B and the relay that are not zero, in so many rounds."""
        counts = np.zeros((3, 2))

        def watch(name, sent, heard):
            counts[("a", "b", "relay").index(name)] += np.count_nonzero(sent), sent.size

        self.loop._watch = watch
        self.run(rounds)
        self.loop._watch = None
        return counts[:, 0] / counts[:, 1]

    def run(self, rounds):
        """The goodput into A and into B during so many rounds."""
        start, before = self.now(), self.received()
        while self.now() < start + rounds * self.period:
            self.loop.step()
        return 8 * (self.received() - before) / (self.now() - start)

    def steady(self, rounds=24):
        self.run(20)
        return self.run(rounds).sum()

    def now(self):
        return self.nodes[0].listener.heard.end

    def received(self):
        return np.array([node.link_layer.arrived_bytes for node in self.nodes])

    def status(self, node=0):
        return self.nodes[node].link_layer.status()

    def lost_nothing(self):
        return all(own.got and own.got == [*range(len(own.got))] for own in self.traffic)

    def overlay(self, station, samples):
        """`station` also hears these samples, from now on."""
        rest, hear = [samples], station.hear

        def hear_both(own):
            extra, rest[0] = rest[0][: own.size], rest[0][own.size :]
            hear(own + np.pad(extra, (0, own.size - extra.size)))

        station.hear = hear_both

    def record(self, station, rounds):
        """What `station` sends during so many rounds."""
        sent, send = [], station.send
        station.send = lambda: sent.append(send()) or sent[-1]
        self.run(rounds)
        return np.concatenate(sent)
