"""Operating regimes: levels of some columns that explain the jumps of the others."""

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch_trainer.runs import Runs

_MOST_LEVELS = 12
_MOST_REGIMES = 24
_LEAST_ROWS = 30
_LEAST_SHARE = 0.02  # Of the rows. Rarer levels are more likely a logger's glitches.
_LEVEL_GAP = 0.04  # Of a column's range: an empty stretch this wide parts two levels.
_LEAST_GAIN = np.log(2.0)


def find_regimes(runs: Runs) -> tuple[Ints, list[int]]:
    """Each row's regime, or -1 where it cannot be told, and the columns that define the regimes.

    Columns are added while one at least halves the sample-to-sample variance of another. A setting that
    stays the same for a whole life does not, and remains an ordinary input.
    """
    levels = {
        index: found for index, column in enumerate(runs.readings.T) if (found := _levels(column)) is not None
    }
    regimes = np.zeros(len(runs.ages), np.int64)
    roughness = _roughness(runs, regimes)
    chosen: list[int] = []
    while True:
        options = []
        for index, own in levels.items():
            finer = _combined(regimes, own)
            if regimes.max() < finer.max() < _MOST_REGIMES and np.mean(finer < 0) < 0.3:
                gains = roughness - _roughness(runs, finer)
                others = np.delete(gains, [index, *chosen])
                if len(others) and others.max() > _LEAST_GAIN and others.sum() > 0:
                    options.append((round(float(gains.mean()), 1), -index, finer))
        if not options:
            return regimes, chosen
        _, negated, regimes = max(options, key=lambda option: option[:2])
        chosen.append(-negated)
        roughness = _roughness(runs, regimes)


def regime_means(readings: Floats, regimes: Ints) -> Floats:
    """[R, F]. A sensor that is never read in a regime takes its overall mean there."""
    present, membership = ~np.isnan(readings), (regimes[:, None] == np.arange(regimes.max() + 1)).T * 1.0
    counts, sums = membership @ present, membership @ np.where(present, readings, 0.0)
    means: Floats = np.where(counts > 0, sums / np.maximum(counts, 1), np.nanmean(readings, axis=0))
    return means


def _levels(column: Floats) -> Ints | None:
    values = np.unique(column[~np.isnan(column)])
    gaps = np.diff(values)
    wide = gaps > _LEVEL_GAP * np.ptp(values)
    if not 1 <= wide.sum() < _MOST_LEVELS or gaps[wide].sum() < 0.3 * np.ptp(values):
        return None
    return np.where(np.isnan(column), -1, np.searchsorted(values[1:][wide], column, side="right"))


def _combined(regimes: Ints, levels: Ints) -> Ints:
    codes = np.where((regimes < 0) | (levels < 0), -1, regimes * _MOST_LEVELS + levels)
    found, counts = np.unique(codes, return_counts=True)
    common = found[(found >= 0) & (counts >= max(_LEAST_ROWS, _LEAST_SHARE * len(codes)))]
    return np.where(np.isin(codes, common), np.searchsorted(common, codes), -1)


def _roughness(runs: Runs, regimes: Ints) -> Floats:
    """The logarithm of each column's variance from sample to sample, once the regimes' means are taken off."""
    rest = np.where(
        regimes[:, None] < 0, np.nan, runs.readings - regime_means(runs.readings, regimes)[regimes]
    )
    squares = runs.changes(rest) ** 2
    variance = np.nansum(squares, axis=0) / np.maximum((~np.isnan(squares)).sum(axis=0), 1)
    roughness: Floats = np.log(variance + 1e-6 * np.nanvar(runs.readings, axis=0) + 1e-300)
    return roughness
