"""What the ages at failure say by themselves: a lognormal law of life."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats

from wearwatch.arrays import Bools, Floats
from wearwatch.sensors.distribution import LEVELS, LifeDistribution

# A few lives may lie close together by chance. So this spread is assumed, and counts for so many runs.
_USUAL_SPREAD, _USUAL_SPREAD_RUNS = 0.25, 2.0
_ITERATIONS = 200


@dataclass(frozen=True)
class LifeLaw:
    median: float
    mean: float
    spread: float  # The deviation of the logarithm of the next life, with the doubt about the median in it.

    @classmethod
    def fitted(cls, last_ages: Floats, failed: Bools) -> Self:
        """By EM, in which an asset that still runs counts with the life that it is expected to reach."""
        logs, failures = np.log(last_ages), int(failed.sum())
        centre, deviation = logs[failed].mean(), _USUAL_SPREAD
        for _ in range(1 if failed.all() else _ITERATIONS):
            reached = (logs - centre) / deviation
            hazard = np.exp(stats.norm.logpdf(reached) - stats.norm.logsf(reached))
            expected = np.where(failed, logs, centre + deviation * hazard)
            unknown = np.where(failed, 0.0, deviation**2 * np.maximum(1 + hazard * (reached - hazard), 0.0))
            centre = expected.mean()
            squares = ((expected - centre) ** 2 + unknown).sum() + _USUAL_SPREAD_RUNS * _USUAL_SPREAD**2
            deviation = np.sqrt(squares / (len(logs) - 1 + _USUAL_SPREAD_RUNS))
        mean = np.exp(expected + unknown / 2).mean()
        return cls(float(np.exp(centre)), float(mean), float(deviation * np.sqrt(1 + 1 / failures)))

    def remaining(self, ages: Floats) -> LifeDistribution:
        """For an asset of which only the age is known."""
        reached = np.log(np.maximum(ages / self.median, 1e-9)) / self.spread
        surviving = np.maximum(stats.norm.sf(reached), 1e-300)[:, None]
        lives = self.median * np.exp(self.spread * stats.norm.isf(surviving * (1 - LEVELS)))
        return LifeDistribution.from_quantiles(lives - ages[:, None], np.inf)
