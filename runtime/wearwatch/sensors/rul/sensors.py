"""From raw readings to a few channels that carry the wear, whatever the operating regime."""

import math
from dataclasses import dataclass, field

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints

# One reading, however wrong, weighs no more in the choice of a regime than one 5 deviations off.
_LARGEST_MISFIT = 25.0


@dataclass(frozen=True)
class Sensors:
    """F inputs, in R regimes, reduced to C channels."""

    centre: Floats  # [R, F]
    spread: Floats  # [R, F]
    votes: Floats  # [F]: each input's weight in the choice of the regime
    projection: Floats  # [R, F, C]: standardised readings -> channels
    loadings: Floats  # [R, C, F]: channels -> the standardised readings that they imply
    shares: Floats  # [F]: each input's part in the channels; they sum to 1
    noise: Floats | float = (
        math.inf
    )  # [F]: the deviation of a standardised reading's noise; inf for a setting
    # [R, F, F], of the standardised readings. Empty where missing readings can be bridged without it.
    covariance: Floats = field(default_factory=lambda: np.empty(0))

    def regimes(self, readings: Floats) -> Ints | None:
        """The regime that fits all readings best, so that no single one is needed. None if there is only one."""
        if len(self.centre) == 1:
            return None
        distance = np.abs(readings[:, None, :] - self.centre) / self.spread
        best: Ints = (np.fmin(distance, _LARGEST_MISFIT**0.5) ** 2 @ self.votes).argmin(axis=1)
        return best

    def standardise(self, readings: Floats, regimes: Ints | None) -> Floats:
        regime = 0 if regimes is None else regimes
        standardised: Floats = (readings - self.centre[regime]) / self.spread[regime]
        return standardised

    def restore(self, standardised: Floats, regimes: Ints | None) -> Floats:
        regime = 0 if regimes is None else regimes
        readings: Floats = standardised * self.spread[regime] + self.centre[regime]
        return readings

    def channels(self, standardised: Floats, regimes: Ints | None, expected: Floats) -> Floats:
        """A missing reading is bridged by the one that the `expected` channels [A, C] imply."""
        missing = np.isnan(standardised)
        if missing.any():
            guesses = self.implied(expected, regimes)
            if self.covariance.size:
                guesses += self._shared_surprise(standardised - guesses, missing, regimes)
            standardised = np.where(missing, guesses, standardised)
        return _times(standardised, self.projection, regimes)

    def implied(self, channels: Floats, regimes: Ints | None) -> Floats:
        return _times(channels, self.loadings, regimes)

    def _shared_surprise(self, surprise: Floats, missing: Bools, regimes: Ints | None) -> Floats:
        """How far the missing readings are likely to lie from the implied ones, given how far the others do.

        The channels set sensors that move together against each other. Were one of them bridged on its own,
        the error would feed back through the expected channels and grow without bound.
        """
        rows = np.flatnonzero(missing.any(axis=1))
        covariance, present = self.covariance[0 if regimes is None else regimes[rows]], ~missing[rows]
        among_present = np.where(
            present[:, :, None] & present[:, None, :], covariance, np.eye(missing.shape[1])
        )
        shared = np.zeros(missing.shape)
        known = np.where(present, surprise[rows], 0.0)[:, :, None]
        shared[rows] = (covariance @ np.linalg.solve(among_present, known))[:, :, 0]
        return shared


def _times(rows: Floats, matrices: Floats, regimes: Ints | None) -> Floats:
    """One product a row: a single large one would round a row differently in another batch."""
    product: Floats = (rows[:, None, :] @ matrices[0 if regimes is None else regimes])[:, 0]
    return product
