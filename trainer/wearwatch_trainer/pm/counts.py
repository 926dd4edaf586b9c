"""What a log shows with no model: the mean cumulative count, and whether failures come faster with age."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.ingest.event_logs import Record
from wearwatch_trainer.pm.estimation import Z_95
from wearwatch_trainer.pm.likelihood import Parameters, Stretches

_FITTED_POINTS = 200


@dataclass(frozen=True)
class MeanCount:
    """Failures per asset up to each age at which there was one, with a 95% band."""

    ages: Floats
    mean: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Trend:
    laplace: float  # Standard normal where there is no trend; positive where failures come faster with age.
    p_value: float


def mean_cumulative_count(records: Sequence[Record]) -> MeanCount:
    """Nelson's estimate, with the larger of the Poisson variance and Lawless and Nadeau's robust one."""
    ages, counts = np.unique(np.concatenate([record.failures for record in records]), return_counts=True)
    watched = _watched(records, ages)
    rises = counts / watched
    robust = np.zeros(len(ages))
    for record in records:
        own = np.bincount(np.searchsorted(ages, record.failures), minlength=len(ages))
        robust += np.cumsum(((ages > record.start) & (ages <= record.end)) * (own - rises) / watched) ** 2
    mean = np.cumsum(rises)
    factor = np.exp(Z_95 * np.sqrt(np.maximum(robust, np.cumsum(rises / watched))) / mean)
    return MeanCount(ages, mean, mean / factor, mean * factor)


def fitted_count(
    records: Sequence[Record], stretches: Stretches, parameters: Parameters
) -> tuple[Floats, Floats]:
    """Ages, and the mean cumulative count that a hazard expects of assets maintained as these were."""
    grid = np.linspace(stretches.begins.min(), stretches.ends.max(), _FITTED_POINTS)
    grid = np.unique([*grid, *(age for record in records for age in (record.start, record.end))])
    grid = grid[np.linspace(0, len(grid) - 1, min(len(grid), 5 * _FITTED_POINTS)).astype(np.int64)]
    totals = np.array([stretches.exposure(parameters, up_to=age).sum() for age in grid])
    watched = np.maximum(_watched(records, (grid[1:] + grid[:-1]) / 2), 1)
    return grid, np.concatenate([[0.0], np.cumsum(stretches.level(parameters) * np.diff(totals) / watched)])


def trend_test(stretches: Stretches) -> Trend:
    """Laplace's test on the age since the last PM or replacement, pooled over all the time in service."""
    begins, ends = stretches.ages(1.0, 2)
    time = float((ends - begins).sum())
    mean = float((ends**2 - begins**2).sum()) / 2 / time
    variance = float(((ends - mean) ** 3 - (begins - mean) ** 3).sum()) / 3 / time
    failures = stretches.failures
    score = float(failures @ (ends - mean)) / math.sqrt(float(failures @ failures) * variance)
    return Trend(score, math.erfc(abs(score) / math.sqrt(2)))


def _watched(records: Sequence[Record], ages: Floats) -> Floats:
    starts, ends = np.sort([(record.start, record.end) for record in records], axis=0).T
    return np.asarray(np.searchsorted(starts, ages) - np.searchsorted(ends, ages), dtype=np.float64)
