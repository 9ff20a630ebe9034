"""The simulated air as blocks."""

import numpy as np
from gnuradio import gr

from .._text import choice
from ..channel import ChannelConfig, Hearing, OnAir, Paths
from ..phy import LinkConfig
from .runtime import Block

_CHUNK = 1 << 16


class _Air(Block):
    """One input for each of the talkers of `paths`, in their order. Tags do not cross the air."""

    def __init__(self, name: str, channel: ChannelConfig, paths: Paths) -> None:
        super().__init__(name, [np.complex64] * len(paths.talkers), [np.complex64])
        self._paths = paths
        self._channel = self._wanted = channel
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # Room for one chunk is all that is ever offered, so that a starved block is asked for
        # one forecast and not for one at every power of two. Any part of a chunk is produced.
        self.set_output_multiple(_CHUNK)
        self.set_max_noutput_items(_CHUNK)
        self.set_min_output_buffer(0, 4 * _CHUNK)

    def set_channel(self, channel: ChannelConfig) -> None:
        """Change SNR, fade state, gains, K factor, converters or interference while running."""
        self._channel.check_change(channel)
        self._wanted = channel

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._paths.ready(talker)) for talker in self._paths.talkers]

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._channel is not self._wanted:
            self._channel = self._wanted
            self._paths.adjust(self._channel)
        for port, (talker, samples) in enumerate(zip(self._paths.talkers, inputs, strict=True)):
            # Samples stay upstream for as long as they can, so that a new setting acts at once.
            if self._paths.ready(talker) < _CHUNK and samples.size:
                self._paths.push(talker, samples[: 2 * _CHUNK])
                self.consume(port, min(samples.size, 2 * _CHUNK))
        return self._paths.pull_into(outputs[0])


class multiple_access_channel(_Air):
    """What the relay hears: A and B, each through its own fading and radio, and noise.

    Inputs: what A sends; what B sends; with `half_duplex`, what the relay sends, during which it
    hears only itself. All are gap-free, with exact zeros for silence. The output has the relay's
    sample count, and ends when an input has ended.
    """

    def __init__(self, link: LinkConfig, channel: ChannelConfig, half_duplex: bool = True) -> None:
        hearing = Hearing(link, channel, "relay", half_duplex=half_duplex)
        super().__init__("multiple_access_channel", channel, hearing)


class broadcast_channel(_Air):
    """What `node` ("a" or "b") hears: the relay through fading and both radios, and noise.

    Inputs: what the relay sends; with `half_duplex`, what the node sends, during which it hears
    only itself. The output has the node's sample count, and ends when an input has ended.
    """

    def __init__(
        self, link: LinkConfig, channel: ChannelConfig, node: str, half_duplex: bool = True
    ) -> None:
        hearing = Hearing(link, channel, choice("node", node, "ab"), half_duplex=half_duplex)
        super().__init__("broadcast_channel", channel, hearing)


class on_air(_Air):
    """What `station` sends as it leaves the antenna, on the relay's clock and carrier.

    It has passed the station's converter, delay and oscillator, but no fading, and has no noise.
    """

    def __init__(self, link: LinkConfig, channel: ChannelConfig, station: str) -> None:
        super().__init__("on_air", channel, OnAir(link, channel, station))
