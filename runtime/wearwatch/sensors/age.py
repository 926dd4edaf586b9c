"""Remaining life from the age alone."""

from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.sensors.distribution import LEVELS, LifeDistribution

_HAZARD_AT_LEVELS = -np.log1p(-LEVELS)
_LEAST = 1e-300


@dataclass(frozen=True)
class AgeLaw:
    """A survival curve, as a table that is straight on Weibull paper between its points. Store it with `asdict`."""

    log_ages: Floats  # [G], rising
    log_hazards: Floats  # [G]: of the cumulative hazard, rising

    def cumulative_hazard(self, ages: Floats) -> Floats:
        logs = np.log(np.maximum(ages, _LEAST))
        return np.exp(np.interp(logs, self.log_ages, self.log_hazards, left=-np.inf))

    def remaining(self, ages: Floats, cap: float) -> LifeDistribution:
        """Given that the asset has lasted so far."""
        hazards = self.cumulative_hazard(ages)[:, None] + _HAZARD_AT_LEVELS
        lives = np.exp(np.interp(np.log(hazards), self.log_hazards, self.log_ages))
        return LifeDistribution.from_quantiles(lives - ages[:, None], cap)
