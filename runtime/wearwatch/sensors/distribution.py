"""The distribution of remaining life that every prognostic model gives and every decision reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints

# Dense in the lower tail, where maintenance and abort are decided.
# fmt: off
LEVELS: Floats = np.array([
    0.0001, 0.0003, 0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4,
    0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.999,
])
# fmt: on
AT_CAP = 1 - 1e-3  # From this share of the cap on, a median means "at least".
_LEVELS_FROM_ZERO = np.concatenate([[0.0], LEVELS])


@dataclass(frozen=True)
class LifeDistribution:
    """Remaining life for N samples at once, as a mean and the quantiles at `LEVELS`.

    Each row of `quantiles` lies in [0, cap] and never falls. Probability is spread evenly between
    neighbouring quantiles, and between 0 and the first. A value at `cap` means "at least".
    """

    mean: Floats  # [N]
    quantiles: Floats  # [N, len(LEVELS)]
    cap: float  # inf for a model with no ceiling

    @classmethod
    def from_quantiles(cls, quantiles: Floats, cap: float, mean: Floats | None = None) -> Self:
        """Sort and clip raw quantiles. Without a `mean`, take the one that they imply."""
        ordered = np.clip(np.sort(quantiles, axis=1), 0.0, cap)
        if mean is None:
            mean = life_used_up_to(ordered)[:, -1]
        return cls(np.clip(mean, 0.0, cap), ordered, cap)

    @classmethod
    def pooled(cls, parts: Sequence[Self]) -> Self:
        """The rows of several distributions end to end, under the highest of their caps."""
        means, quantiles = [part.mean for part in parts], [part.quantiles for part in parts]
        return cls(np.concatenate(means), np.concatenate(quantiles), max(part.cap for part in parts))

    def __len__(self) -> int:
        return len(self.mean)

    def take(self, rows: Ints | Bools | slice | list[int]) -> Self:
        return type(self)(self.mean[rows], self.quantiles[rows], self.cap)

    def quantile(self, level: float) -> Floats:
        upper = int(np.clip(np.searchsorted(_LEVELS_FROM_ZERO, level), 1, len(LEVELS)))
        below, above = _LEVELS_FROM_ZERO[upper - 1 : upper + 1]
        share = min((level - below) / (above - below), 1.0)
        lower_life = self.quantiles[:, upper - 2] if upper > 1 else 0.0
        life: Floats = (1 - share) * lower_life + share * self.quantiles[:, upper - 1]
        return life

    def failure_probability(self, horizon: float | Floats) -> Floats:
        """P(remaining life < horizon). Past the cap, it is only a lower bound."""
        horizons = np.minimum(np.broadcast_to(horizon, self.mean.shape), self.cap)
        knots = np.concatenate([np.zeros((len(self), 1)), self.quantiles], axis=1)
        passed = (knots < horizons[:, None]).sum(axis=1)
        upper = np.clip(passed, 1, len(LEVELS))
        rows = np.arange(len(self))
        start, end = knots[rows, upper - 1], knots[rows, upper]
        share = np.clip((horizons - start) / np.maximum(end - start, 1e-12), 0.0, 1.0)
        step = _LEVELS_FROM_ZERO[upper] - _LEVELS_FROM_ZERO[upper - 1]
        # The last quantile stands for the whole upper tail, so no probability is given as certain.
        probability: Floats = _LEVELS_FROM_ZERO[upper - 1] + share * step
        return probability

    @property
    def capped(self) -> Bools:
        """Where the median has reached the model's ceiling."""
        at_ceiling: Bools = self.quantile(0.5) >= self.cap * AT_CAP
        return at_ceiling


def life_used_up_to(quantiles: Floats) -> Floats:
    """E[min(life, q)] for each quantile q: the area under the survival curve up to it. The last may be left out."""
    widths = np.diff(quantiles, axis=1, prepend=0.0)
    mean_survival = 1 - (_LEVELS_FROM_ZERO[:-1] + LEVELS) / 2
    area: Floats = np.cumsum(widths * mean_survival[: widths.shape[1]], axis=1)
    return area
