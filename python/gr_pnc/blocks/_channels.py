"""The simulated air as blocks."""

from typing import Any

import numpy as np
from gnuradio import gr

from .._text import choice
from ..channel import ChannelConfig, Hearing
from ..channel._hearing import OnAir, Paths
from ..phy import LinkConfig
from ._base import Block

_CHUNK = 1 << 16


class _Air(Block):
    """One input for each of the talkers of `paths`, in their order. Tags do not cross the air."""

    def __init__(self, name: str, link: LinkConfig, channel: ChannelConfig, paths: Paths) -> None:
        super().__init__(name, [np.complex64] * len(paths.talkers), [np.complex64])
        self._paths = paths
        self._channel = self._wanted = channel
        # A station in a ring runs ahead of the others by its pipeline and its transmit delay.
        lead = (link.depth + 4) * link.round_samples + 4 * _CHUNK
        self._limits = [lead + paths.delay(talker) for talker in paths.talkers]
        self._readers: list[Any] = []
        self._finished: set[str] = set()
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # Room for one chunk is all that is ever offered, so that a starved block is asked for
        # one forecast and not for one at every power of two. Any part of a chunk is produced.
        self.set_output_multiple(_CHUNK)
        self.set_max_noutput_items(_CHUNK)
        self.set_min_output_buffer(4 * _CHUNK)

    def set_channel(self, channel: ChannelConfig) -> None:
        """Change SNR, fade state, gains, K factor, converters or interference while running."""
        self._channel.check_change(channel)
        self._wanted = channel

    def start(self) -> bool:
        detail = self.detail()
        self._readers = [detail.input(port) for port in range(detail.ninputs())]
        return super().start()

    def stop(self) -> bool:
        self._readers = []
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Wait for one input that holds the output back, unless another is filling its buffer."""
        talkers = self._paths.talkers
        starved = [port for port, talker in enumerate(talkers) if not self._paths.ready(talker)]
        needs = [0] * ninputs
        for port in starved:
            reader = self._readers[port]
            if reader.done() and not reader.items_available():
                if talkers[port] in self._finished:
                    needs[port] = 1  # which it will never have, so the scheduler ends the block
                    return needs
                self._finished.add(talkers[port])
                self._paths.finish(talkers[port])
                return needs
        empty = [port for port in starved if not self._readers[port].items_available()]
        if empty and not any(map(self._crowded, range(ninputs))):
            needs[empty[0]] = 1
        return needs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._channel is not self._wanted:
            self._channel = self._wanted
            self._paths.adjust(self._channel)
        for port, (talker, samples) in enumerate(zip(self._paths.talkers, inputs, strict=True)):
            # Samples stay upstream for as long as they can, so that a new setting acts at once.
            if self._paths.ready(talker) < _CHUNK or self._crowded(port):
                count = min(samples.size, self._room(port))
                if count > 0:
                    self._paths.push(talker, samples[:count])
                    self.consume(port, count)
        return self._paths.pull_into(outputs[0])

    def _room(self, port: int) -> int:
        return self._limits[port] - self._paths.backlog(self._paths.talkers[port])

    def _crowded(self, port: int) -> bool:
        """Whether this input's writer may soon have to wait although its samples could be held."""
        reader = self._readers[port]
        filling = 4 * reader.items_available() > reader.max_possible_items_available()
        return filling and self._room(port) > 0 and not self._paths.ready()


class multiple_access_channel(_Air):
    """What the relay hears: A and B, each through its own fading and radio, and noise.

    Inputs: what A sends; what B sends; with `half_duplex`, what the relay sends, during which it
    hears only itself. All are gap-free, with exact zeros for silence. The output has the relay's
    sample count, and ends when an input has ended.
    """

    def __init__(self, link: LinkConfig, channel: ChannelConfig, half_duplex: bool = True) -> None:
        hearing = Hearing(link, channel, "relay", half_duplex=half_duplex)
        super().__init__("multiple_access_channel", link, channel, hearing)


class broadcast_channel(_Air):
    """What `node` ("a" or "b") hears: the relay through fading and both radios, and noise.

    Inputs: what the relay sends; with `half_duplex`, what the node sends, during which it hears
    only itself. The output has the node's sample count, and ends when an input has ended.
    """

    def __init__(
        self, link: LinkConfig, channel: ChannelConfig, node: str, half_duplex: bool = True
    ) -> None:
        hearing = Hearing(link, channel, choice("node", node, "ab"), half_duplex=half_duplex)
        super().__init__("broadcast_channel", link, channel, hearing)


class on_air(_Air):
    """What `station` sends as it leaves the antenna, on the relay's clock and carrier.

    It has passed the station's converter, delay and oscillator, but no fading, and has no noise.
    """

    def __init__(self, link: LinkConfig, channel: ChannelConfig, station: str) -> None:
        super().__init__("on_air", link, channel, OnAir(link, channel, station))
