"""Wear records as steps between inspections, and the likelihood of those steps under a gamma process."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import cholesky_banded, solve_banded
from scipy.special import betaln, gammaln

from wearwatch.arrays import Floats, Ints
from wearwatch.decisions.inspection.states import without_feedback
from wearwatch.ingest.wear_records import WearRecords


@dataclass(frozen=True)
class Process:
    """Wear by age t is gamma with shape `shape_rate * t ** shape_power`; a reading adds normal noise.

    `pace_spread` and `wear_feedback` are as in a spec.
    """

    shape_rate: float
    rate: float
    shape_power: float = 1.0
    noise_sd: float = 0.0
    pace_spread: float = 0.0
    wear_feedback: float = 0.0

    def shape_by(self, ages: Floats) -> Floats:
        return np.asarray(self.shape_rate * ages**self.shape_power)


@dataclass(frozen=True)
class Increments:
    """Unit after unit, each in order of age."""

    unit: Ints
    start: Floats
    end: Floats
    change: Floats  # Towards failure.
    worn: Floats = field(default_factory=lambda: np.zeros(1))  # Since new, at the start.

    @classmethod
    def of(cls, records: WearRecords, *, falling: bool = False, new_reading: float = 0.0) -> "Increments":
        paths = [path for path in records.paths if len(path.ages) > 1]
        sign = -1 if falling else 1
        return cls(
            np.repeat(np.arange(len(paths)), [len(path.ages) - 1 for path in paths]),
            np.concatenate([[], *(path.ages[:-1] for path in paths)]),
            np.concatenate([[], *(path.ages[1:] for path in paths)]),
            np.concatenate([[], *(np.diff(path.readings) for path in paths)]) * sign,
            np.concatenate([[], *(path.readings[:-1] - new_reading for path in paths)]) * sign,
        )

    def __len__(self) -> int:
        return len(self.change)

    @property
    def units(self) -> int:
        return int(self.unit[-1]) + 1

    def shapes(self, process: Process) -> Floats:
        return process.shape_by(self.end) - process.shape_by(self.start)

    def evened(self, feedback: float) -> "Increments":
        if not feedback:
            return self
        before, after = (without_feedback(wear, feedback) for wear in (self.worn, self.worn + self.change))
        return replace(self, change=after - before, worn=before)

    def by_unit(self, values: Floats) -> Floats:
        """The sums of [N] or [N, draws]."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.unit, prepend=-1)))


def log_likelihoods(steps: Increments, process: Process) -> Floats:
    """One term for each step: exact without noise, and with it the normal one of the same two moments.

    Where units differ, a unit's total tells its pace, and how its steps share that total tells nothing of it. So
    the steps are taken at the unit's own rate, and the chance of their total is exchanged for that in the fleet.
    """
    stretch = -process.wear_feedback * (steps.worn + steps.change)
    steps = steps.evened(process.wear_feedback)
    shapes, rates = steps.shapes(process), unit_rates(steps, process, steps.change)
    if process.noise_sd:
        factor = _covariance_factor(steps, process, rates[steps.unit])
        terms = -0.5 * _whitened(factor, steps.change - shapes / rates[steps.unit]) ** 2 - np.log(factor[0])
    else:
        scaled = steps.change * rates[steps.unit]
        terms = shapes * np.log(scaled) - np.log(steps.change) - scaled - gammaln(shapes)
    if not process.pace_spread:
        return np.asarray(terms + stretch)
    shape, total = steps.by_unit(shapes), steps.by_unit(steps.change)
    if process.noise_sd:
        variance = shape / rates**2 + 2 * process.noise_sd**2
        at_own_rate = -0.5 * ((total - shape / rates) ** 2 / variance + np.log(variance))
    else:
        at_own_rate = shape * np.log(total * rates) - np.log(total) - total * rates - gammaln(shape)
    telling_shape, telling = unit_totals(steps, process)
    in_fleet = log_chance_of_totals(telling_shape, telling, process.pace_spread**-2, process.rate)
    in_fleet += np.log(telling_shape / shape)
    return np.asarray(terms + stretch + ((in_fleet - at_own_rate) / np.bincount(steps.unit))[steps.unit])


def unit_rates(steps: Increments, process: Process, changes: Floats) -> Floats:
    """[units] or [units, draws]: the mean of each unit's rate, given its `changes`."""
    variance, totals = process.pace_spread**2, np.maximum(steps.by_unit(changes), 0.0)
    learned = 1 + variance * steps.by_unit(steps.shapes(process))
    return np.asarray((process.rate * learned / (1 + variance * totals.T * process.rate)).T)


def unit_totals(steps: Increments, process: Process) -> tuple[Floats, Floats]:
    """Each unit's gamma shape and wear, both less the share of their scatter that is noise."""
    shapes, totals = steps.by_unit(steps.shapes(process)), steps.by_unit(steps.change)
    weights = shapes / (shapes + 2 * (process.noise_sd * unit_rates(steps, process, steps.change)) ** 2)
    return weights * shapes, weights * np.maximum(totals, process.noise_sd / 2)


def log_chance_of_totals(
    shapes: Floats, totals: Floats, fleet_shape: Floats | float, rate: Floats | float
) -> Floats:
    """The beta-prime density of gamma wear whose rate is gamma with this shape and mean."""
    odds = totals * rate / fleet_shape
    logs = shapes * np.log(odds) - (shapes + fleet_shape) * np.log1p(odds)
    return np.asarray(logs - np.log(totals) - betaln(shapes, fleet_shape))


def surprises(steps: Increments, process: Process, changes: Floats) -> Floats:
    """Evened `changes` [N] or [N, draws] less what was to be expected of their unit, uncorrelated and scaled."""
    as_average = changes * unit_rates(steps, process, changes)[steps.unit] / process.rate
    residuals = (as_average.T - steps.shapes(process) / process.rate).T
    return _whitened(_covariance_factor(steps, process, process.rate), residuals)


def draw_changes(steps: Increments, process: Process, draws: int, random: np.random.Generator) -> Floats:
    """[N, draws]: the same inspections of other units that follow the process, evened."""
    changes = random.gamma(steps.shapes(process)[:, None], size=(len(steps), draws)) / process.rate
    if variance := process.pace_spread**2:
        changes /= random.gamma(1 / variance, variance, (steps.units, draws))[steps.unit]
    noise = random.normal(0.0, process.noise_sd, (len(steps) + steps.units, draws))
    before = np.arange(len(steps)) + steps.unit
    return np.asarray(changes + noise[before + 1] - noise[before])


def _covariance_factor(steps: Increments, process: Process, rates: Floats | float) -> Floats:
    """Two steps in a row share a reading and its noise, so the covariance is tridiagonal."""
    noise = process.noise_sd**2
    variances = steps.shapes(process) / rates**2 + 2 * noise
    shared = np.append(np.where(np.diff(steps.unit) == 0, -noise, 0.0), 0.0)
    return np.asarray(cholesky_banded(np.stack([variances, shared]), lower=True, check_finite=False))


def _whitened(factor: Floats, residuals: Floats) -> Floats:
    return np.asarray(solve_banded((1, 0), factor, residuals, check_finite=False))
