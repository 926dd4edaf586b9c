"""What ordinary input looks like, and how that is learned from the runs that a model is trained on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.sensors.contract import lockstep
from wearwatch.sensors.leeway import Leeway

BRIDGED_SAMPLES = 5
_GAP_STEPS = 10
_LEAST_FROZEN = 10
_OFTEN = 0.02  # Of the rows.
_DISCORD_WEIGHT = 0.2
_DISCORD_MARGIN = 1.6
_DISCORD_FOLDS = 5  # Fewer assets than this cannot show how sensors differ from one to the next.


@dataclass(frozen=True)
class Limits:
    """What ordinary input looks like, for F sensors in R operating regimes. Store it with `asdict`."""

    low: Floats  # [R, F]
    high: Floats  # [R, F]
    frozen_after: Floats  # [F]: so many equal readings in a row; inf for a sensor that may stand still
    steps: Floats  # [2]: the usual step in age between samples, and the longest that is no gap
    centre: Floats  # [R, F]
    # [F, F]: readings less `centre`, times this, give each sensor's discord with the others. 1 is too much.
    discord: Floats
    # [F]: so many missing readings in a row are no fault. More for a sensor that is read only now and then.
    bridged: Floats | float = BRIDGED_SAMPLES
    rounding: Floats | float = (
        0.0  # [F]: how far past its range a reading is no fault, by rounding or by habit
    )
    # [F]: a counter may stand still or rise to any height. Past its range it is held at the edge, with no fault.
    counting: Bools | bool = False
    leeway: Floats | float = (
        0.0  # The rows of a `Leeway`. Stated limits, and those of older formats, give none.
    )

    @classmethod
    def stated(
        cls, low: Floats, high: Floats, usual_step: float, frozen_after: float | Floats = math.inf
    ) -> Self:
        """For a model that comes without its training data. `low` and `high` [F] may be infinite."""
        count = len(low)
        steps = np.array([usual_step, _GAP_STEPS * usual_step])
        frozen = np.zeros(count) + frozen_after
        return cls(low[None], high[None], frozen, steps, np.zeros((1, count)), np.zeros((count, count)))

    @classmethod
    def learned(
        cls, lengths: Sequence[int] | Ints, ages: Floats, readings: Floats, regimes: Ints | None = None
    ) -> Self:
        """From runs that lie end to end. Each sensor needs a reading in each regime."""
        regimes = np.zeros(len(ages), np.int64) if regimes is None else regimes
        parts = [readings[regimes == regime] for regime in range(regimes.max() + 1)]
        low, high, centre = (
            np.array([measure(part, axis=0) for part in parts])
            for measure in (np.nanmin, np.nanmax, np.nanmean)
        )
        # The fewer the assets, the further the next one may lie from them all.
        room = max(0.25, 2.5 / len(lengths))
        margin = np.maximum(room * (high - low).max(axis=0), 1e-6 * np.abs(centre).max(axis=0) + 1e-12)
        starts = np.cumsum(lengths)[:-1]
        steps = np.concatenate([np.diff(run) for run in np.split(ages, starts)])
        usual = float(np.median(steps))
        runs = np.split(readings, starts)
        counting, deviations = counters(runs), readings - centre[regimes]
        return cls(
            low - margin,
            high + margin,
            np.where(counting, math.inf, _frozen_after(runs)),
            np.array([usual, max(_GAP_STEPS * usual, 1.5 * float(np.quantile(steps, 0.999)))]),
            centre,
            _discord(lengths, deviations, margin, ~counting) / (_DISCORD_MARGIN + 2 * (room - 0.25)),
            _bridged(runs),
            np.maximum(
                np.minimum([2 * _resolution(column) for column in readings.T], margin), _stray(runs, margin)
            ),
            counting,
            np.array(Leeway.learned(np.split(deviations, starts))),
        )


def smooth_discord(discord: Floats, latest: Floats, weights: Floats | float = 1.0) -> None:
    """A sample that lacks a reading says nothing of discord, and lets it fade."""
    discord += _DISCORD_WEIGHT * weights * (np.where(np.isnan(latest), 0.0, latest) - discord)


def _frozen_after(runs: Sequence[Floats]) -> Floats:
    """Three times the longest that each sensor stood still. One that did so for half a life is a setting."""
    limits = np.full(runs[0].shape[1], float(_LEAST_FROZEN))
    for run in runs:
        for sensor, column in enumerate(run.T):
            values = column[~np.isnan(column)]
            changes = np.flatnonzero(np.diff(values))
            longest = int(np.diff(changes, prepend=-1, append=len(values) - 1).max())
            is_setting = longest > max(len(values) / 2, _LEAST_FROZEN)
            limits[sensor] = max(limits[sensor], math.inf if is_setting else 3 * longest)
    return limits


def counters(runs: Sequence[Floats]) -> Bools:
    """The sensors that count events: whole numbers from 0 up, which mostly stand still and else mostly rise."""
    readings, changes = np.concatenate(runs), np.concatenate([np.diff(run, axis=0) for run in runs])
    still, rises, falls = ((np.sign(changes) == sign).sum(axis=0) for sign in (0, 1, -1))
    counts = np.isnan(readings) | (readings == np.abs(readings.round()))
    # A state that flips, or a coarse sensor that flickers, falls as often as it rises.
    counting: Bools = (counts.mean(axis=0) > 0.99) & (still > rises + falls) & (rises > 1.25 * falls)
    return counting


def _stray(runs: Sequence[Floats], margin: Floats) -> Floats:
    """Where one asset went far beyond all the others, the next may go as far beyond it."""
    if len(runs) < 2:
        return np.zeros(len(margin))
    extremes = np.array([[np.fmax.reduce(sign * run, axis=0) for run in runs] for sign in (1, -1)])
    second, first = np.sort(np.nan_to_num(extremes, nan=-1e300), axis=1)[:, -2:].transpose(1, 0, 2)
    stray: Floats = np.clip(
        2 * np.where(second > -1e300, first - second, 0.0).max(axis=0) - margin, 0.0, None
    )
    return stray


def _resolution(column: Floats) -> float:
    return float(np.diff(np.unique(column[~np.isnan(column)])).min(initial=math.inf))


def _bridged(runs: Sequence[Floats]) -> Floats:
    """Twice each sensor's usual longest wait between two readings. A rare outage in training sets no standard.

    A sensor that many assets do without, for good or until it is fitted, may be missing for any time.
    """
    limits = np.full(runs[0].shape[1], float(BRIDGED_SAMPLES))
    for sensor in range(len(limits)):
        read = [np.flatnonzero(~np.isnan(run[:, sensor])) for run in runs]
        waits = np.concatenate([np.diff(rows) - 1 for rows in read])
        if len(waits):
            limits[sensor] = max(limits[sensor], 2 * float(np.quantile(waits, 0.999)))
        stretches = (
            np.diff(rows, prepend=-1, append=len(run)) - 1 for rows, run in zip(read, runs, strict=True)
        )
        without = np.array([np.maximum(own - limits[sensor], 0).sum() for own in stretches])
        if np.count_nonzero(without) > 1 and without.sum() > _OFTEN * sum(map(len, runs)):
            limits[sensor] = math.inf
    return limits


def _discord(lengths: Sequence[int] | Ints, deviations: Floats, margin: Floats, compared: Bools) -> Floats:
    discord = np.zeros((len(compared), len(compared)))
    discord[np.ix_(compared, compared)] = _discord_among(lengths, deviations[:, compared], margin[compared])
    return discord


def _discord_among(lengths: Sequence[int] | Ints, deviations: Floats, margin: Floats) -> Floats:
    """Each sensor less its regression on the others, scaled so that the worst smoothed value seen is 1."""
    count = deviations.shape[1]
    whole = deviations[~np.isnan(deviations).any(axis=1)] / margin
    if count < 3 or len(lengths) < _DISCORD_FOLDS or len(whole) < 20 * count:
        return np.zeros((count, count))
    to_residuals = _regression(whole, margin)
    # Each asset is also set against a regression that has not seen it, as the next one will be.
    folds = np.repeat(np.arange(len(lengths)) % _DISCORD_FOLDS, lengths)
    residuals, is_whole = deviations @ to_residuals, ~np.isnan(deviations).any(axis=1)
    for fold in np.unique(folds):
        if len(others := deviations[is_whole & (folds != fold)] / margin) >= 10 * count:
            residuals[folds == fold] = deviations[folds == fold] @ _regression(others, margin)
    smoothed, worst = np.zeros((len(lengths), count)), np.full(count, 0.1)
    for runs, rows in lockstep(lengths):
        own = smoothed[runs]
        smooth_discord(own, residuals[rows])
        smoothed[runs] = own
        worst = np.maximum(worst, np.abs(own).max(axis=0))
    scaled: Floats = to_residuals / worst
    return scaled


def _regression(whole: Floats, margin: Floats) -> Floats:
    precision = np.linalg.inv(whole.T @ whole / len(whole) + 1e-3 * np.eye(len(margin)))
    to_residuals: Floats = precision / np.diag(precision) / margin[:, None]
    return to_residuals
