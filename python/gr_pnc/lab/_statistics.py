"""Error counts, means, and confidence intervals that allow for errors arriving in bursts.

Bits of one fading block fail together, so the independent observation is the block, and what is
observed is the fraction of it that went wrong.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._jit import kernel

CONFIDENCE = 0.95
DIRECTIONS = ("a_to_b", "b_to_a", "both")
MEASURES = ("ber", "ser", "cer", "fer")
# The columns of an array of counts, [block, direction, column].
BITS, BIT_ERRORS, SYMBOLS, SYMBOL_ERRORS, CLUSTER_ERRORS, FRAME_ERROR = range(6)


@dataclass(frozen=True)
class Rate:
    """An error rate with its 95% confidence interval. Without errors, only `high` says anything."""

    errors: int
    trials: int
    low: float
    high: float

    @property
    def value(self) -> float:
        return self.errors / self.trials if self.trials else math.nan

    @property
    def precision(self) -> float:
        """Half the interval's width, over the rate."""
        return (self.high - self.low) / (2 * self.value) if self.errors else math.inf

    def entries(self, name: str) -> dict[str, float | None]:
        """The value and its limits, as a file holds them."""
        limits = (self.low, self.high) if self.trials else (math.nan, math.nan)
        return Estimate(self.value, *limits).entries(name)


@dataclass(frozen=True)
class Estimate:
    """A mean with its 95% confidence interval. What is not known is NaN."""

    value: float
    low: float
    high: float

    @property
    def precision(self) -> float:
        """Half the interval's width, over the value."""
        return (self.high - self.low) / (2 * self.value) if self.value else 0.0

    def entries(self, name: str) -> dict[str, float | None]:
        """The value and its limits, as a file holds them."""
        named = {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}
        return {key: None if math.isnan(value) else value for key, value in named.items()}


def standard_error(count: int, weight: float, first: float, second: float) -> float:
    """Of the weighted mean of `count` observations x, whose variances go as 1 / w.

    The other arguments are the sums of w, of w x and of w x**2.
    """
    return math.sqrt(max(second - first**2 / weight, 0) / (count - 1) / weight)


def t_interval(mean: float, error: float, count: int) -> tuple[float, float]:
    """Student's limits for the mean of `count` observations, with the standard error `error`."""
    from scipy.special import stdtrit

    half = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * error
    return mean - half, mean + half


def tally(counts: np.ndarray) -> np.ndarray:
    """Sum counts [block, direction, column] to [direction or both, measure, sum].

    The three sums are of trials, of errors, and of each block's errors squared. Tallies add.
    """
    return _tally(np.ascontiguousarray(np.moveaxis(counts, 0, -1), np.int64))


@kernel()
def _tally(counts: np.ndarray) -> np.ndarray:
    sums = np.zeros((3, 4, 3), np.int64)
    for measure, column in enumerate((BIT_ERRORS, SYMBOL_ERRORS, CLUSTER_ERRORS, FRAME_ERROR)):
        product = 0
        for block in range(counts.shape[2]):
            product += counts[0, column, block] * counts[1, column, block]
        for way in range(2):
            trials = errors = squares = 0
            for block in range(counts.shape[2]):
                trials += 1 if measure == 3 else counts[way, SYMBOLS if measure else BITS, block]
                errors += counts[way, column, block]
                squares += counts[way, column, block] * counts[way, column, block]
            for k, value in enumerate((trials, errors, squares)):
                sums[way, measure, k] = value
                sums[2, measure, k] += value
        sums[2, measure, 2] += 2 * product  # (a + b)**2 = a**2 + b**2 + 2ab
    return sums


def rate(trials: int, errors: int, squares: int, blocks: int, burst: float = 1.0) -> Rate:
    """The rate and its interval, from the three sums of `tally` over `blocks` equal blocks.

    The limits are quantiles of the Bayesian bootstrap of the blocks, as a beta distribution of
    the same mean and variance. One more block is imagined: for the lower limit a clean one, and
    for the upper limit one with the fraction `burst` wrong, which stands for the deep fade that
    has not come yet. If a block is either all right or all wrong, this is Clopper and Pearson's
    interval.
    """
    if not trials:
        return Rate(0, 0, 0.0, 1.0)
    size, mean = trials / blocks, errors / trials
    first, second = errors / size, squares / size**2
    worst = burst + (1 - burst) * mean
    tail = (1 - CONFIDENCE) / 2
    low = _quantile(tail, first, second, blocks + 1)
    high = _quantile(1 - tail, first + worst, second + worst**2, blocks + 1)
    return Rate(errors, trials, min(low, mean), max(high, mean))


def _quantile(level: float, first: float, second: float, count: int) -> float:
    from scipy.special import betaincinv

    mean = first / count
    variance = (second / count - mean**2) / (count + 1)
    if not (0 < mean < 1 and variance > 0):
        return min(mean, 1.0)
    weight = max(mean * (1 - mean) / variance - 1, count)
    return float(betaincinv(mean * weight, (1 - mean) * weight, level))
