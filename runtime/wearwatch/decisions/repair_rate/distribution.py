"""The exact distribution of the repair rate that an availability needs.

After Dejanović and others. A run of length T between failures needs the rate A / ((1 - A) T), and T
follows a Rayleigh law. With k = 4 A^2 / ((1 - A)^2 pi x0), that rate has the CDF exp(-k / m^2). The
paper's Eqs. 4 to 6 are misprinted; these are the forms that follow from its model.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from wearwatch.arrays import Floats

_GRID_STEPS = 8_192
_HALVINGS = 60


class RateDistribution(Protocol):
    def cdf(self, rate: ArrayLike) -> Floats:
        """The probability that repairs at this rate are fast enough."""

    def quantile(self, confidence: float) -> float:
        """The rate that is fast enough with this probability."""


@dataclass(frozen=True)
class RequiredRate:
    """Of one component. Its variance is infinite, so compare samples of it on logarithms."""

    scale: float  # sqrt(k)

    @classmethod
    def of(cls, failure_rate: float, availability: float) -> Self:
        """With x0 = 4 / (pi r^2), the scale is the steady-state rate r A / (1 - A)."""
        return cls(failure_rate * availability / (1 - availability))

    @classmethod
    def highest_of(cls, parts: Sequence[Self]) -> Self:
        """The maximum over independent components has the same form, with the sum of their k."""
        return cls(math.hypot(*(part.scale for part in parts)))

    @property
    def mean(self) -> float:
        return math.sqrt(math.pi) * self.scale

    def cdf(self, rate: ArrayLike) -> Floats:
        probability: Floats = np.exp(-self._exponent(rate))
        return probability

    def density(self, rate: ArrayLike) -> Floats:
        density: Floats = 2 * self._exponent(rate) ** 1.5 / self.scale * self.cdf(rate)
        return density

    def quantile(self, confidence: float) -> float:
        return self.scale / math.sqrt(-math.log(confidence))

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return self.scale / np.sqrt(random.standard_exponential(size))

    def _exponent(self, rate: ArrayLike) -> Floats:
        exponent: Floats = (self.scale / np.maximum(rate, 1e-9 * self.scale)) ** 2
        return exponent


@dataclass(frozen=True)
class LowestRate:
    """The minimum over independent components: the rate at which at least one meets the target."""

    parts: Sequence[RequiredRate]

    def cdf(self, rate: ArrayLike) -> Floats:
        probability: Floats = 1 - np.prod([1 - part.cdf(rate) for part in self.parts], axis=0)
        return probability

    def density(self, rate: ArrayLike) -> Floats:
        hazards = [part.density(rate) / np.maximum(1 - part.cdf(rate), 1e-300) for part in self.parts]
        density: Floats = (1 - self.cdf(rate)) * np.sum(hazards, axis=0)
        return density

    def quantile(self, confidence: float) -> float:
        low, high = 0.0, min(part.quantile(confidence) for part in self.parts)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self.cdf(middle) < confidence else (low, middle)
        return high


@dataclass(frozen=True)
class SeriesRate:
    """The sum over independent components: the rate for an asset that is down while any one is.

    Their downtimes add up, so the maximum is too little for it. There is no closed form; the CDF up to
    a rate needs the components' only up to there, so a convolution on a grid loses nothing in the tail.
    """

    parts: Sequence[RequiredRate]

    def cdf(self, rate: ArrayLike) -> Floats:
        asked = np.asarray(rate, dtype=np.float64)
        top = max(1.01 * float(asked.max()), *(part.scale for part in self.parts))
        return np.asarray(np.interp(asked, *self._curve(top), left=0.0))

    def quantile(self, confidence: float) -> float:
        # If each part stays under its own quantile at this level, the sum stays under their sum.
        each = confidence ** (1 / len(self.parts))
        rate = sum(part.quantile(each) for part in self.parts)
        if len(self.parts) > 1:
            for _ in range(2):  # The second grid is finer.
                rates, probabilities = self._curve(1.25 * rate)
                rate = float(np.interp(confidence, probabilities, rates))
        return rate

    def _curve(self, top: float) -> tuple[Floats, Floats]:
        step = top / _GRID_STEPS
        points = step * np.arange(_GRID_STEPS)
        edges = points + step / 2
        total, rounded_away = np.eye(1, _GRID_STEPS)[0], 0.0
        for part in self.parts:
            masses = np.diff(part.cdf(edges), prepend=0.0)
            spectrum = np.fft.rfft(total, 2 * _GRID_STEPS) * np.fft.rfft(masses, 2 * _GRID_STEPS)
            total = np.maximum(np.fft.irfft(spectrum)[:_GRID_STEPS], 0.0)
            # A part that is small beside a step would otherwise be rounded to nothing.
            rounded_away += part.mean * math.erfc(part.scale / edges[-1]) - float(masses @ points)
        return edges + rounded_away, np.cumsum(total)
