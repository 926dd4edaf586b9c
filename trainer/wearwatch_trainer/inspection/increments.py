"""Wear records as steps between inspections, and the likelihood of those steps under a gamma process."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky_banded, solve_banded
from scipy.special import gammaln

from wearwatch.arrays import Floats, Ints
from wearwatch.ingest.wear_records import WearRecords


@dataclass(frozen=True)
class Process:
    """Wear by age t is gamma with shape `shape_rate * t ** shape_power`; a reading adds normal noise."""

    shape_rate: float
    rate: float
    shape_power: float = 1.0
    noise_sd: float = 0.0

    def shape_by(self, ages: Floats) -> Floats:
        return np.asarray(self.shape_rate * ages**self.shape_power)


@dataclass(frozen=True)
class Increments:
    """Unit after unit, each in order of age."""

    unit: Ints
    start: Floats
    end: Floats
    change: Floats  # Towards failure.

    @classmethod
    def of(cls, records: WearRecords, *, falling: bool = False) -> "Increments":
        paths = [path for path in records.paths if len(path.ages) > 1]
        return cls(
            np.repeat(np.arange(len(paths)), [len(path.ages) - 1 for path in paths]),
            np.concatenate([[], *(path.ages[:-1] for path in paths)]),
            np.concatenate([[], *(path.ages[1:] for path in paths)]),
            np.concatenate([[], *(np.diff(path.readings) for path in paths)]) * (-1 if falling else 1),
        )

    def __len__(self) -> int:
        return len(self.change)

    @property
    def units(self) -> int:
        return int(self.unit[-1]) + 1

    def shapes(self, process: Process) -> Floats:
        return process.shape_by(self.end) - process.shape_by(self.start)


def log_likelihoods(steps: Increments, process: Process) -> Floats:
    """One term for each step: exact without noise, and with it the normal one of the same two moments."""
    if process.noise_sd:
        factor = _covariance_factor(steps, process)
        return np.asarray(-0.5 * surprises(steps, process, steps.change) ** 2 - np.log(factor[0]))
    shapes, scaled = steps.shapes(process), steps.change * process.rate
    return np.asarray(shapes * np.log(scaled) - np.log(steps.change) - scaled - gammaln(shapes))


def surprises(steps: Increments, process: Process, changes: Floats) -> Floats:
    """`changes` [N] or [N, draws] less what was to be expected, uncorrelated and with unit variance."""
    residuals = (changes.T - steps.shapes(process) / process.rate).T
    return np.asarray(solve_banded((1, 0), _covariance_factor(steps, process), residuals, check_finite=False))


def draw_changes(steps: Increments, process: Process, draws: int, random: np.random.Generator) -> Floats:
    """[N, draws]: the same inspections of other units that follow the process."""
    changes = random.gamma(steps.shapes(process)[:, None], size=(len(steps), draws)) / process.rate
    noise = random.normal(0.0, process.noise_sd, (len(steps) + steps.units, draws))
    before = np.arange(len(steps)) + steps.unit
    return np.asarray(changes + noise[before + 1] - noise[before])


def _covariance_factor(steps: Increments, process: Process) -> Floats:
    """Two steps in a row share a reading and its noise, so the covariance is tridiagonal."""
    noise = process.noise_sd**2
    variances = steps.shapes(process) / process.rate**2 + 2 * noise
    shared = np.append(np.where(np.diff(steps.unit) == 0, -noise, 0.0), 0.0)
    return np.asarray(cholesky_banded(np.stack([variances, shared]), lower=True, check_finite=False))
