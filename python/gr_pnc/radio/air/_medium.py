"""The air that three stations share, without sockets and without a clock."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ...channel import ChannelConfig, Hearing
from ...phy import LinkConfig
from ._wire import MAX_AHEAD, MAX_SAMPLES, MAX_UNREAD, ROLES, Message, WireError

_LOUDEST = 1e6
_MAX_PIECES = 1 << 16
_WALL_STRIDE = 4096  # samples; a burst must arrive this long before it is due


@dataclass
class Seat:
    """One stay of a station on the air. Counts are the station's own."""

    offset: int  # the air's count for this role minus the station's
    first: int  # the first sample that the station hears
    taken: int
    promised: int = 0  # all that it sends before this sample has arrived
    pieces: deque[tuple[int, np.ndarray]] = field(default_factory=deque)
    late: int = 0
    late_until: int = -1  # a piece that starts by here belongs to a burst that was late


class Air:
    """Passes what each station sends to those that hear it.

    A role's count runs on that station's oscillator, whether or not the station is there.
    Normally the air goes only as far as every station has promised. With `wall_clock` each call
    of `advance` moves on regardless, as a radio does.
    """

    def __init__(self, link: LinkConfig, channel: ChannelConfig, wall_clock: bool = False) -> None:
        self.link = link
        self.seats: dict[str, Seat] = {}
        self._wall_clock = wall_clock
        self._hearing = {role: Hearing(link, channel, role) for role in ROLES}
        self._sent = dict.fromkeys(ROLES, 0)
        self._heard = dict.fromkeys(ROLES, 0)

    @property
    def now(self) -> int:
        """The air's time in samples, which is the relay's."""
        return self._heard["relay"]

    def warm_up(self) -> None:
        """Compile the channel's loops, on an air that is then thrown away."""
        self.join("a", 0)
        self.accept("a", Message.of_samples(0, 0, np.ones(_WALL_STRIDE, np.complex64)))
        self.advance()

    def adjust(self, channel: ChannelConfig) -> None:
        """Go on with other levels, such as another SNR."""
        for hearing in self._hearing.values():
            hearing.adjust(channel)

    def join(self, role: str, position: int) -> None:
        """Seat a station whose next sample to hear is `position` on its own count."""
        # The flat waveform has no synchronisation: all counts must agree on where rounds start.
        grid = self.link.round_samples if self.link.waveform == "flat" else 1
        behind = max(self._sent[role], self._heard[role]) - position
        self.seats[role] = Seat(offset=-(-behind // grid) * grid, first=position, taken=position)

    def leave(self, role: str) -> None:
        del self.seats[role]

    def accept(self, role: str, message: Message) -> None:
        """Take a station's samples, and its promise of silence until them."""
        seat, samples = self.seats[role], message.samples
        start, end = message.position, message.position + samples.size
        if start < seat.promised:
            raise WireError(f"sample {start} came after sample {seat.promised}")
        if message.count > max(seat.first, self._heard[role] - seat.offset):
            raise WireError(f"it claims to have taken {message.count} samples")
        seat.taken = max(seat.taken, message.count)
        if samples.size and (end > seat.taken + MAX_AHEAD or len(seat.pieces) >= _MAX_PIECES):
            raise WireError("it sends too far ahead of what it hears")
        seat.promised = end
        if not samples.size:
            return
        if start <= seat.late_until or start + seat.offset < self._sent[role]:
            seat.late += start > seat.late_until
            seat.late_until = end + self.link.quiet_samples
        else:
            # No transmitter can make its listeners hear NaN or infinity.
            parts = np.nan_to_num(np.clip(samples.view("<f4"), -_LOUDEST, _LOUDEST), copy=False)
            seat.pieces.append((start, parts.view("<c8")))

    def advance(self) -> tuple[bool, list[tuple[str, Message]]]:
        """Move on by one stride at most. Returns whether time moved, and what stations heard."""
        before = (*self._sent.values(), *self._heard.values())
        for role in ROLES:
            self._transmit(role)
        heard = [(role, message) for role in ROLES if (message := self._receive(role))]
        return before != (*self._sent.values(), *self._heard.values()), heard

    def _transmit(self, role: str) -> None:
        seat, start = self.seats.get(role), self._sent[role]
        end = self._heard[role] + (_WALL_STRIDE if self._wall_clock else MAX_SAMPLES)
        if seat and not self._wall_clock:
            end = min(end, max(seat.promised, seat.first) + seat.offset)
        if end <= start:
            return
        samples = np.zeros(end - start, np.complex64)
        while seat and seat.pieces and seat.pieces[0][0] + seat.offset < end:
            position, piece = seat.pieces.popleft()
            at = position + seat.offset - start
            fits = min(piece.size, samples.size - at)
            samples[at : at + fits] = piece[:fits]
            if fits < piece.size:
                seat.pieces.appendleft((position + fits, piece[fits:]))
        self._sent[role] = end
        for hearing in self._hearing.values():
            if role in hearing.talkers:
                hearing.push(role, samples)

    def _receive(self, role: str) -> Message | None:
        seat, start = self.seats.get(role), self._heard[role]
        room = seat.taken + seat.offset + MAX_UNREAD - start if seat else MAX_SAMPLES
        limit = _WALL_STRIDE if self._wall_clock else min(room, MAX_SAMPLES)
        if limit <= 0:
            return None
        samples = self._hearing[role].pull(limit)
        self._heard[role] += samples.size
        if not seat or samples.size > room:  # nobody listens, or the station overflows
            return None
        early = max(0, seat.first + seat.offset - start)
        if early >= samples.size:
            return None
        return Message.of_samples(start + early - seat.offset, seat.late, samples[early:])
