"""New lives from old: one asset's smooth course of wear, under the noise and regimes of others.

Without this a network learns to know each asset by its noise, and so its age at failure.
"""

import numpy as np
from scipy.interpolate import BSpline

from wearwatch.arrays import Floats, Ints
from wearwatch_trainer.rul.channels import Signals

# A cubic spline over the share of life, with its knots closer towards the end, where wear speeds up.
_KNOTS = np.concatenate([[0.0] * 3, 1 - np.linspace(1, 0, 6) ** 1.3, [1.0] * 3])
_GRID = 2000
_FILLING_ROUNDS = 6


class Recombiner:
    def __init__(self, signals: Signals, block: int) -> None:
        """Noise is borrowed `block` rows at a time, which keeps its short-term correlation."""
        runs, self._block = signals.runs, block
        self._sensors, self._regimes, self._lengths = signals.sensors, signals.regimes, runs.lengths
        self._starts = np.cumsum(runs.lengths) - runs.lengths
        self._splines: Floats = BSpline.design_matrix(np.linspace(0, 1, _GRID + 1), _KNOTS, 3).toarray()
        self._courses, noise = [], []
        for asset in range(len(runs.lengths)):
            readings, regimes = runs.readings[runs.rows_of(asset)], self._regimes[runs.rows_of(asset)]
            self._courses.append(self._course(readings, regimes))
            noise.append(readings - self._readings(asset, regimes))
        self._noise = np.concatenate(noise)

    def can_recombine(self, asset: int) -> bool:
        """A spline through few samples would follow their noise."""
        return bool(self._lengths[asset] >= 3 * self._splines.shape[1])

    def life(self, asset: int, count: int, random: np.random.Generator) -> tuple[Floats, Ints]:
        """Standardised readings and regimes. Each block of noise is from the same stage of another life."""
        blocks, offsets = np.divmod(np.arange(count), self._block)
        donors = random.integers(len(self._lengths), size=blocks[-1] + 1)[blocks]
        lengths = self._lengths[donors]
        rows = self._starts[donors] + np.minimum(
            blocks * self._block * lengths // count + offsets, lengths - 1
        )
        return self._readings(asset, self._regimes[rows]) + self._noise[rows], self._regimes[rows]

    def _course(self, readings: Floats, regimes: Ints) -> Floats:
        basis = self._basis(len(readings))
        to_course, course = np.linalg.pinv(basis), np.zeros((basis.shape[1], self._sensors.loadings.shape[1]))
        for _ in range(_FILLING_ROUNDS if np.isnan(readings).any() else 1):
            course = to_course @ self._sensors.channels(readings, regimes, basis @ course)
        return course

    def _readings(self, asset: int, regimes: Ints) -> Floats:
        return self._sensors.implied(self._basis(len(regimes)) @ self._courses[asset], regimes)

    def _basis(self, count: int) -> Floats:
        return self._splines[np.arange(count) * _GRID // (count - 1)]
