"""The Weibull law of the ages at failure, with censoring, late entry, and the doubt that few failures leave."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp, softmax

from wearwatch.arrays import Bools, Floats
from wearwatch.sensors.age import AgeLaw

_SHAPES = np.geomspace(0.2, 400, 400)
# The prior of the shape's logarithm is Student's t with 3 degrees of freedom.
# It keeps two or three lives that agree by chance from seeming certain.
_USUAL_SHAPE, _SHAPE_SPREAD = 2.5, 0.8
_LOG_HAZARDS = np.linspace(np.log(1e-7), np.log(40), 300)
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class Weibull:
    """The posterior. With a flat prior on the logarithm of the scale, the scale integrates out for each shape."""

    shapes: Floats  # [K]
    weights: Floats  # [K]
    log_exposures: Floats  # [K]: of the sum of end ** shape - entry ** shape
    failures: int

    @classmethod
    def fitted(cls, entries: Floats, ends: Floats, failed: Bools) -> Self:
        """An asset tells nothing of the ages before its entry: had it failed then, it would not be in the data."""
        ends = np.maximum(ends, 1e-9 * ends.max())
        unseen = np.clip(entries / ends, 0.0, 1 - 1e-9) ** _SHAPES[:, None]
        exposures = logsumexp(_SHAPES[:, None] * np.log(ends) + np.log1p(-unseen), axis=1)
        failures = int(failed.sum())
        likelihood = failures * (np.log(_SHAPES) - exposures) + _SHAPES * np.log(ends[failed]).sum()
        likelihood -= np.log(_SHAPES)  # From integrating over the logarithm of the scale.
        weights = softmax(
            likelihood - 2 * np.log1p((np.log(_SHAPES / _USUAL_SHAPE) / _SHAPE_SPREAD) ** 2 / 3)
        )
        likely = weights > _NEGLIGIBLE
        return cls(_SHAPES[likely], weights[likely] / weights[likely].sum(), exposures[likely], failures)

    @property
    def shape(self) -> float:
        return float(np.exp(self.weights @ np.log(self.shapes)))

    @property
    def scale(self) -> float:
        return float(np.exp(self.weights @ self._log_scales))

    def law(self) -> AgeLaw:
        """Of the next asset's life."""
        # Fine steps about the scale, in the Weibull's own measure, and wide ones far from it.
        log_ages = np.log(self.scale) + np.sinh(np.linspace(-8, 8, 2000)) / self.shape
        hazards = self.failures * np.logaddexp(0.0, log_ages[:, None] * self.shapes - self.log_exposures)
        failing = -np.expm1(-hazards) @ self.weights
        mixed = np.where(
            failing < 0.5, -np.log1p(-np.minimum(failing, 0.5)), -logsumexp(-hazards, axis=1, b=self.weights)
        )
        return AgeLaw(np.interp(_LOG_HAZARDS, np.log(mixed + 1e-300), log_ages), _LOG_HAZARDS)

    @property
    def _log_scales(self) -> Floats:
        scales: Floats = (self.log_exposures - np.log(self.failures)) / self.shapes
        return scales
