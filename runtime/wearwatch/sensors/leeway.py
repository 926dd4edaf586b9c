"""Which readings outside the training range are those of an ordinary asset, and no fault.

A few assets do not show how far the next one may lie from them. Student's prediction bound does, but is so wide that
it would hide faults. So it is granted only to what a broken sensor does not do: to wear on by small steps along with
another sensor, each in a direction that wear took in training, or to begin at another level in several at once.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from wearwatch.arrays import Bools, Floats

_BEYOND_BOUNDS = 0.01  # The share of ordinary assets that may pass a bound, in any sensor.
_WEAR = 0.1  # Of its range: a sensor that moves so far over a life shows wear.
_STRIDE_MARGIN = 1.5
_QUICKENING = 0.5  # Wear speeds up: a step may be longer by this share of the way already gone.
_SEVERAL = 3


class Leeway(NamedTuple):
    """Each is [F], in deviations from the regime's centre. It is stored as one table, a row for each."""

    lowest: Floats  # In training.
    highest: Floats
    wears_down_to: Floats  # The bound on the next asset's extreme. NaN where none wore that way.
    wears_up_to: Floats
    stride: Floats  # The longest step from one sample to the next.
    start: Floats  # The mean level at which assets began...
    start_within: Floats  # ...and the bound on how far from it the next one does.

    @classmethod
    def learned(cls, courses: Sequence[Floats]) -> Self:
        """From each asset's deviations [N, F]."""
        count = courses[0].shape[1]
        read = ([own[~np.isnan(own[:, at]), at] for own in courses] for at in range(count))
        level = 1 - _BEYOND_BOUNDS / (2 * count)
        return cls(*np.array([_of_sensor([own for own in runs if len(own)], level) for runs in read]).T)

    def excuse(
        self, followed: Floats, offsets: Floats, deviations: Floats, beyond: Floats, strides: Floats
    ) -> tuple[Floats, Bools]:
        """What is left of `beyond`, the signed distance past the range; and what has worn further than any in training.

        All are [A, F]. `followed` is each sensor's last deviation that was no fault, so one that has leapt out stays
        a fault. `offsets` are NaN until the asset's first sample, and are then set in place.
        """
        is_low, is_high = deviations < self.lowest, deviations > self.highest
        if (is_first := np.isnan(offsets)).any():
            own = deviations - self.start
            is_apart = (is_low | is_high).sum(axis=1, keepdims=True) >= _SEVERAL
            np.copyto(offsets, np.where(is_apart & (abs(own) <= self.start_within), own, 0.0), where=is_first)
        bound = np.where(is_low, self.wears_down_to, np.where(is_high, self.wears_up_to, np.nan))
        stride = self.stride * strides + _QUICKENING * abs(followed)
        is_worn = ~np.isnan(bound) & (abs(deviations - followed) <= stride)
        is_worn &= is_worn.sum(axis=1, keepdims=True) > 1
        excess = np.maximum(abs(beyond) - np.maximum(np.sign(beyond) * offsets, 0.0), 0.0)
        return np.where(is_worn & (abs(deviations) <= abs(bound)), 0.0, excess), is_worn


def _of_sensor(runs: Sequence[Floats], level: float) -> tuple[float, ...]:
    from scipy.special import stdtrit  # Only training needs it.

    lows, highs = np.array([(own.min(), own.max()) for own in runs]).T
    if (count := len(runs)) < 2:
        return lows.min(), highs.max(), math.nan, math.nan, 0.0, 0.0, 0.0
    tenths = [(own[: len(own) // 10 + 1], own[-(len(own) // 10 + 1) :]) for own in runs]
    starts, ends = np.array([(np.median(first), np.median(last)) for first, last in tenths]).T
    factor, least = stdtrit(count - 1, level) * math.sqrt(1 + 1 / count), _WEAR * (highs.max() - lows.min())
    return (
        lows.min(),
        highs.max(),
        lows.mean() - factor * lows.std(ddof=1) if (starts - ends).max() > least else math.nan,
        highs.mean() + factor * highs.std(ddof=1) if (ends - starts).max() > least else math.nan,
        _STRIDE_MARGIN * max(np.abs(np.diff(own)).max(initial=0.0) for own in runs),
        starts.mean(),
        factor * starts.std(ddof=1),
    )
