"""Converts between a station's sample count and a radio's time, exactly."""

from fractions import Fraction

# Seconds and a fraction, as in UHD's tags. One double is 0.24 microseconds coarse at Unix time.
Timestamp = tuple[int, float]
MAX_GAP_SECONDS = 10


class SampleClock:
    """Ties the count to the timestamps that the receiver reports. The transmitter asks it."""

    def __init__(self, sample_rate: float) -> None:
        self._rate = Fraction(sample_rate)
        self._origin: Fraction | None = None  # the radio's time at count 0
        self.now = 0  # the count that the receiver has reached
        self.overflows = self.jumps = 0

    @property
    def running(self) -> bool:
        return self._origin is not None

    def observe(self, count: int, stamp: Timestamp) -> int:
        """The sample that would be number `count` was taken at `stamp`: how many were lost?

        A time that runs backwards or leaps is no overflow worth filling. The count then goes on
        without a gap, and the station has to find the relay's timing again.
        """
        time = stamp[0] + Fraction(stamp[1])
        lost = 0 if self._origin is None else round((time - self._origin) * self._rate) - count
        if not 0 <= lost <= MAX_GAP_SECONDS * self._rate:
            self.jumps += 1
            lost = 0
        self.overflows += lost > 0
        self.now = count + lost
        self._origin = time - self.now / self._rate
        return lost

    def time_of(self, count: int) -> Timestamp:
        assert self._origin is not None
        seconds, fraction = divmod(max(self._origin + count / self._rate, Fraction(0)), 1)
        return int(seconds), float(fraction)
