"""From an estimator's guess to a distribution of remaining life, shaped by its errors on unseen assets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.sensors.distribution import LEVELS, LifeDistribution, life_used_up_to

LOGISTIC_SCALE = 1.7  # With it, the logistic law is close to the standard normal.
STANDARD_QUANTILES = np.log(LEVELS / (1 - LEVELS)) / LOGISTIC_SCALE
_MEDIAN = int(np.searchsorted(LEVELS, 0.5))
_LEAST_SCALE = 0.01


class Guess(NamedTuple):
    """Of log(remaining life + offset), for N samples."""

    location: Floats
    log_scale: Floats
    # Of remaining life itself, where the estimator has its own. The shape is fitted for the near future above all.
    mean: Floats | None = None

    @staticmethod
    def of(median: Floats, deviation: Floats, offset: float) -> "Guess":
        scale = deviation / (np.maximum(median, 0.0) + offset)
        return Guess(np.log(np.maximum(median, -offset / 2) + offset), np.log(np.hypot(scale, _LEAST_SCALE)))

    @staticmethod
    def blended(guesses: Sequence["Guess"]) -> "Guess":
        if len(guesses) == 1:
            return guesses[0]
        locations, log_scales = [own.location for own in guesses], [own.log_scale for own in guesses]
        return Guess(*(sum(parts[1:], parts[0]) / len(parts) for parts in (locations, log_scales)))


@dataclass(frozen=True)
class Shape:
    """A sinh-arcsinh transform (Jones and Pewsey) of the logistic law. Store it with `asdict`.

    What falls below zero is the chance that the asset fails at this very sample.
    """

    knots: Floats  # [B]: locations, from near failure to far from it
    usual_log_scales: Floats  # [B]
    # [4, B]: what is added to the location and to the log scale; the skew; the log of the tails' lightness
    curves: Floats
    slopes: Floats  # [2, 3]: of the location and the log scale, on `covariates`
    widening: Floats  # [LEVELS]: for the errors of this fit itself, which few failures leave
    longest: Floats  # []: no life is given as longer

    def covariates(self, guess: Guess, cases: Floats) -> Floats:
        unusual = guess.log_scale - np.interp(guess.location, self.knots, self.usual_log_scales)
        return np.column_stack([unusual, cases])

    def life(
        self, guess: Guess, cases: Floats, offset: float, cap: float, wider: float | Floats = 1.0
    ) -> LifeDistribution:
        shift, stretch, skew, lightness = (np.interp(guess.location, self.knots, own) for own in self.curves)
        further, broader = (self.covariates(guess, cases)[:, None, :] * self.slopes).sum(axis=2).T
        centre, scale = guess.location + shift + further, np.exp(guess.log_scale + stretch + broader)

        def errors(standard: Floats) -> Floats:
            shaped: Floats = np.sinh((np.arcsinh(standard) + skew[:, None]) / np.exp(lightness)[:, None])
            return shaped

        def lives(errors: Floats) -> Floats:
            logs = np.minimum(centre[:, None] + scale[:, None] * errors, np.log(self.longest))
            remaining: Floats = np.clip(np.exp(logs) - offset, 0.0, cap)
            return remaining

        # Caution and doubt widen the law about its median. They do not move the mean.
        plain = errors(STANDARD_QUANTILES)
        median = plain[:, _MEDIAN, None]
        widened = median + np.reshape(wider, (-1, 1)) * (errors(STANDARD_QUANTILES * self.widening) - median)
        mean = life_used_up_to(lives(plain))[:, -1] if guess.mean is None else guess.mean
        return LifeDistribution.from_quantiles(lives(widened), cap, mean)
