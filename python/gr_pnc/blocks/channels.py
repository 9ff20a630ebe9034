"""The simulated air as blocks."""

from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr

from .._errors import InputError
from .._text import choice, number
from ..channel import ChannelConfig, Hearing
from ..phy import LinkConfig
from ._frames import CHUNK
from .runtime import Block, setter

_SPARE = 64  # samples: more than an interpolator and a clock offset take from a chunk


def noise_voltage(link: LinkConfig, snr_db: float) -> float:
    """The setting of a stock Channel Model or Noise Source that gives the SNR `snr_db`.

    The SNR is Es/N0 on a data subcarrier at unit gain, as in `ChannelConfig`. The result is the rms
    amplitude of the complex noise. Add it once for each receiver.
    """
    return link.level * 10 ** (-number("snr_db", snr_db) / 20)


class _Air(Block):
    """One input for each station that `listener` hears. Tags do not cross the air."""

    def __init__(
        self, name: str, link: LinkConfig, channel: ChannelConfig, listener: str, half_duplex: bool
    ) -> None:
        self._link, self._wanted = link, channel
        self._new_paths = partial(Hearing, link, listener=listener, half_duplex=half_duplex)
        self._begin_again()
        super().__init__(name, [np.complex64] * len(self._paths.talkers), [np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # Room for one chunk is all that is ever offered, so that a starved block is asked for
        # one forecast and not for one at every power of two. Any part of a chunk is produced.
        self._offer_room(CHUNK)

    def _begin_again(self) -> None:
        self._channel = self._wanted
        self._paths = self._new_paths(self._channel)

    def set_channel(self, channel: ChannelConfig) -> None:
        """Change SNR, fade state, gains, position, K factor, converters or interference.

        This works while the block runs. A change of anything else is logged and ignored.
        """
        try:
            self._adopt(channel)
        except InputError:
            for setting in fields(channel):
                self._change(setting.name, getattr(channel, setting.name))

    @setter
    def _change(self, name: str, value: Any) -> None:
        self._adopt(replace(self._wanted, **{name: value}))

    def _adopt(self, channel: ChannelConfig) -> None:
        self._wanted.check_change(channel)
        channel.check(self._link)
        self._wanted = channel

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(not self._paths.ready(talker)) for talker in self._paths.talkers]

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._channel is not self._wanted:
            self._channel = self._wanted
            self._paths.adjust(self._channel)
        # Fading is applied on the way in. So an input that leads the others stays upstream, and a
        # new setting acts at once.
        ready = list(map(self._paths.ready, self._paths.talkers))
        goal = min(CHUNK, *(has + more.size for has, more in zip(ready, inputs, strict=True)))
        for port, talker in enumerate(self._paths.talkers):
            if ready[port] < max(goal, 1) and inputs[port].size:
                self._paths.push(talker, samples := inputs[port][: goal - ready[port] + _SPARE])
                self.consume(port, samples.size)
        return self._paths.pull_into(outputs[0])


class multiple_access_channel(_Air):
    """What the relay hears: A and B, each through its own fading and radio, and noise.

    Connect A's and B's outputs to the first two inputs. With `half_duplex`, connect the relay's own
    output to the third: while the relay transmits, it then hears only itself. Between bursts the
    inputs must be exactly zero. The output runs on the relay's sample clock, and ends when an input
    has ended.
    """

    def __init__(self, link: LinkConfig, channel: ChannelConfig, half_duplex: bool = True) -> None:
        super().__init__("multiple_access_channel", link, channel, "relay", half_duplex)


class broadcast_channel(_Air):
    """What `node` ("a" or "b") hears: the relay through fading and both radios, and noise.

    Connect the relay's output to the first input. With `half_duplex`, connect the node's own output
    to the second: while the node transmits, it then hears only itself. The output runs on the
    node's sample clock, and ends when an input has ended.
    """

    def __init__(
        self, link: LinkConfig, channel: ChannelConfig, node: str, half_duplex: bool = True
    ) -> None:
        listener = choice("node", node, "ab")
        super().__init__("broadcast_channel", link, channel, listener, half_duplex)
