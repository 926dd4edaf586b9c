"""From a graph's outputs to quantiles at `LEVELS`, by what the user has said of its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Protocol

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.sensors.distribution import LEVELS

MEDIAN = int(np.searchsorted(LEVELS, 0.5))
NORMAL_SCORES: Floats = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
# A stated uncertainty is that of full windows. Nothing is known of padded ones but that they are worse.
_WIDER_WHILE_FILLING = 2.0


class Intervals(Protocol):
    def quantiles(self, outputs: Floats, is_filling: Bools) -> Floats:
        """[N, LEVELS] from outputs [N, Q] in the unit of life."""


@dataclass(frozen=True)
class StatedError:
    """Normal errors of one size."""

    rmse: float

    def quantiles(self, outputs: Floats, is_filling: Bools) -> Floats:
        return widened(outputs + self.rmse * NORMAL_SCORES, np.where(is_filling, _WIDER_WHILE_FILLING, 1.0))


class OwnQuantiles:
    """Straight lines on normal probability paper between the model's levels, continued past the outer ones."""

    def __init__(self, levels: Sequence[float]) -> None:
        scores = np.array([NormalDist().inv_cdf(level) for level in levels])
        self._upper = np.clip(np.searchsorted(scores, NORMAL_SCORES), 1, len(scores) - 1)
        self._shares = (NORMAL_SCORES - scores[self._upper - 1]) / np.diff(scores)[self._upper - 1]

    def quantiles(self, outputs: Floats, is_filling: Bools) -> Floats:
        ordered = np.sort(outputs, axis=1)
        below, above = ordered[:, self._upper - 1], ordered[:, self._upper]
        return widened(
            below + self._shares * (above - below), np.where(is_filling, _WIDER_WHILE_FILLING, 1.0)
        )


@dataclass(frozen=True)
class MeasuredErrors:
    """Quantiles of truth less output, by the size of the output. Store it with `asdict`."""

    knots: Floats  # [K], rising
    errors: Floats  # [2, K, LEVELS]: for full windows, and for those still filling

    def quantiles(self, outputs: Floats, is_filling: Bools) -> Floats:
        position = np.interp(outputs[:, 0], self.knots, np.arange(len(self.knots)))
        lower = np.minimum(np.nan_to_num(position).astype(np.int64), len(self.knots) - 2)
        share, case = (position - lower)[:, None], is_filling.astype(np.int64)
        errors = (1 - share) * self.errors[case, lower] + share * self.errors[case, lower + 1]
        # An output above all that were checked earns no longer life.
        quantiles: Floats = np.minimum(outputs, self.knots[-1]) + errors
        return quantiles


def widened(quantiles: Floats, factors: Floats) -> Floats:
    median = quantiles[:, MEDIAN, None]
    stretched: Floats = median + factors[:, None] * (quantiles - median)
    return stretched
