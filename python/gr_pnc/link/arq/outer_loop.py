"""The outer loop of link adaptation, at the sender of one hop: it corrects the relay's prediction.

`gain` follows the mutual information that the receiver measured in its LLRs, and `margin` follows
the acknowledgements.
"""

_SMOOTHING = 0.1  # of `gain` and `scatter`, which so remember about as many frames as the relay
_GAINS = 0.1, 2.0  # the least gain, and the most that one frame may show
_UNHEARD = 0.7  # of the usual information: a frame that was not heard may have been too weak
# Each packet pulls the margin, by at most `_FARTHEST`, towards the information at which it arrived
# or failed. On top of that come the textbook's two steps, whose ratio sets the block error rate:
# one in six of the packets that should decode.
_MARGIN_GAIN, _FARTHEST, _STEP_DOWN, _STEP_UP = 0.2, 0.1, 0.02, 0.1
_MARGINS = 0.95, 2.0  # max-log LLRs understate their information a little
_ENOUGH = 1.04  # of the margin: nearly all packets decode there
# Where frames differ, a small repeat costs less than a surplus that goes unused. So a first try
# falls short by this share of the scatter, up to a limit.
_SHORTFALL, _MOST_SCATTER = 0.7, 0.2
# An express packet is to decode in a frame that falls short by so many times the scatter, which on
# Rician fading 1 in 200 does. A frame with under half of its information loses its control message.
_SAFETY, _MOST_SHORT = 4.5, 0.5


class OuterLoop:
    """gain: the information that arrives, over that predicted.

    scatter: the mean relative difference of a frame's information from that.
    margin: the information at which most packets decode, in packets.
    """

    def __init__(self) -> None:
        self.gain, self.margin, self.scatter = 1.0, 1.1, 0.05  # as on a typical Rician channel

    @property
    def enough(self) -> float:
        """The information, in packets, that a repeat is to complete."""
        return _ENOUGH * self.margin

    @property
    def first_try(self) -> float:
        """The information, in packets, with which a new packet is sent."""
        return (_ENOUGH - _SHORTFALL * min(self.scatter, _MOST_SCATTER)) * self.margin

    @property
    def safe(self) -> float:
        """The information, in packets, with which an express packet is sent."""
        return self.enough / (1 - min(_SAFETY * self.scatter, _MOST_SHORT))

    def note_frame(self, ratio: float | None) -> None:
        """A frame's measured information over the predicted; None if it was not heard."""
        measured = _UNHEARD * self.gain if ratio is None else min(ratio, _GAINS[1])
        self.scatter += _SMOOTHING * (abs(measured / self.gain - 1) - self.scatter)
        self.gain = max(self.gain + _SMOOTHING * (measured - self.gain), _GAINS[0])

    def note_packets(self, outcomes: list[tuple[bool, float]], count: int) -> None:
        """Of a frame of `count` shares: whether a packet arrived, with the information it had."""
        steps = (
            max(min(held - self.margin, 0), -_FARTHEST) - _STEP_DOWN
            if arrived
            else min(held - self.margin, _FARTHEST) + _STEP_UP
            for arrived, held in outcomes
        )
        moved = self.margin + _MARGIN_GAIN * sum(steps) / max(count, 1)
        self.margin = min(max(moved, _MARGINS[0]), _MARGINS[1])
