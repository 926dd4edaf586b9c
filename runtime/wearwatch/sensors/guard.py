"""Whether readings can be trusted: missing, frozen, out of range, at odds, too fast, or after a gap.

A model keeps `Guard.size` floats of each asset's state for the guard, passes every sample through
`Guard.check`, carries the notes in its features, and turns them into faults with `Guard.judge`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.sensors.contract import Prognosis, lockstep
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.sensors.faults import Fault, FaultKind, Faults
from wearwatch.sensors.wording import faults_in_words

BRIDGED_SAMPLES = 5
# A fault outlasts its cause by 5 good samples for each bad one, up to 20, so that it does not flicker.
_HOLD, _LONGEST_HOLD = 5, 20
_GAP_HOLD = 10
_GAP_STEPS = 10
_LEAST_FROZEN = 10
_OFTEN = 0.02  # Of the rows.
# So many widths of its range away, a reading is no longer wear but a wrong unit or a broken sensor.
_WILD = 2.0
_DISCORD_WEIGHT = 0.2
_DISCORD_MARGIN = 1.6
_DISCORD_FOLDS = 5  # Fewer assets than this cannot show how sensors differ from one to the next.
# Models smooth by age. Over samples under half the usual step apart, that may trail by this share of a range.
_HURRIED, _SMOOTHING, _LONGEST_LAG = 0.5, 0.1, 0.09
_LEVEL_SAMPLES = 30

_MISSING, _FROZEN, _OUTSIDE, _AT_ODDS, _HASTY = 1, 2, 3, 4, 5  # As they are stored in a state.
_KINDS = (None, FaultKind.MISSING, FaultKind.FROZEN, FaultKind.OUTSIDE, FaultKind.AT_ODDS, FaultKind.HASTY)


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
        counting = counters(runs)
        return cls(
            low - margin,
            high + margin,
            np.where(counting, math.inf, _frozen_after(runs)),
            np.array([usual, max(_GAP_STEPS * usual, 1.5 * float(np.quantile(steps, 0.999)))]),
            centre,
            _discord(lengths, readings - centre[regimes], margin, ~counting)
            / (_DISCORD_MARGIN + 2 * (room - 0.25)),
            _bridged(runs),
            np.maximum(
                np.minimum([2 * _resolution(column) for column in readings.T], margin), _stray(runs, margin)
            ),
            counting,
        )


@dataclass(frozen=True)
class Doubts:
    """Of N samples."""

    out_of_range: Bools
    faults: dict[int, str]  # `causes`, in words.
    after_gap: Bools  # The model should widen its interval here.
    causes: dict[int, Faults] = field(default_factory=dict)

    def prognosis(self, life: LifeDistribution, warming_up: Bools) -> Prognosis:
        return Prognosis(life, warming_up, self.out_of_range, self.faults, self.causes)

    def widening(self, in_doubt: float, after_gap: float) -> Floats:
        """The factor on each row's interval."""
        return np.where(self.out_of_range, in_doubt, np.where(self.after_gap, after_gap, 1.0))

    def with_ages(self, ages: Floats, oldest_age: float, margin: float, unit: str) -> "Doubts":
        """These, and the ages over `margin` times the oldest in the training data."""
        too_old, fault = ages > margin * oldest_age, Fault(FaultKind.TOO_OLD, None, oldest_age, unit)
        more = {row: (*self.causes.get(row, ()), fault) for row in np.flatnonzero(too_old).tolist()}
        return self.with_causes(more)

    def with_causes(self, causes: dict[int, Faults]) -> "Doubts":
        """With these rows out of range, for these causes."""
        out_of_range = self.out_of_range.copy()
        out_of_range[list(causes)] = True
        return Doubts(out_of_range, self.faults | _in_words(causes), self.after_gap, self.causes | causes)


class Guard:
    def __init__(self, names: Sequence[str], unit: str, limits: Limits) -> None:
        self._names, self._unit, self._limits = tuple(names), unit, limits
        count = len(self._names)
        self.size = 7 * count + 5
        self.note_size = count + 1
        widths = (limits.high - limits.low).max(axis=0)
        self._wild, self._longest_lag = _WILD * widths, _LONGEST_LAG * widths
        self._has_counters = bool(np.any(limits.counting))
        self._quorum = max(count / 3, min(count, 2))
        self._usual_step, self._longest_step = limits.steps.tolist()
        (
            self._last,
            self._repeats,
            self._missed,
            self._discord,
            self._by_sample,
            self._by_age,
            self._causes,
        ) = (slice(part * count, (part + 1) * count) for part in range(7))
        # The causes and the gap lie side by side: they are the notes.
        self._gap, self._gap_hold, self._hold, self._age, self._hurried = range(7 * count, self.size)

    def new_state(self) -> Floats:
        state = np.zeros(self.size)
        state[self._last] = state[self._age] = np.nan
        return state

    def check(
        self, states: Floats, ages: Floats, readings: Floats, regimes: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """Take one sample of each of A assets, and update `states` [A, size] in place.

        Returns the readings to use [A, F] and the notes [A, note_size]. A reading that is missing, frozen
        or wild becomes NaN, for the model to bridge. One a little out of range is held at the range's
        edge, so that wear beyond any in the training data still reads as the worst wear.
        """
        limits, regime = self._limits, 0 if regimes is None else regimes
        steps = ages - states[:, self._age]
        states[:, self._age] = ages
        self._follow_gaps(states, steps)

        missing = np.isnan(readings)
        last, repeats, missed = states[:, self._last], states[:, self._repeats], states[:, self._missed]
        # Samples that come faster than in training repeat their values and their noise, so they count for less.
        weights = np.fmin(steps / self._usual_step, 1.0)[:, None]
        repeats += ~missing * weights
        repeats *= missing | (readings == last)
        np.copyto(last, readings, where=~missing)
        missed += 1
        missed *= missing

        usable = np.minimum(np.maximum(readings, limits.low[regime]), limits.high[regime])
        excess, frozen = np.abs(readings - usable), repeats >= limits.frozen_after
        if self._has_counters:
            excess[limits.counting & (readings > usable)] = 0.0
        usable[frozen | (excess > self._wild)] = np.nan

        causes = np.where(
            missed > limits.bridged, _MISSING, np.where(excess > limits.rounding, _OUTSIDE, frozen * _FROZEN)
        )
        deviations = usable - limits.centre[regime]
        self._blame_discord(states[:, self._discord], deviations, weights, causes)
        self._blame_haste(states, deviations, weights, causes)
        self._hold_causes(states, causes)
        return usable, states[:, self._causes.start : self._gap + 1].copy()

    def judge(self, notes: Floats) -> Doubts:
        out_of_range, after_gap = notes[:, :-1].max(axis=1) > 0, notes[:, -1] > 0
        rows = np.flatnonzero(out_of_range | after_gap).tolist()
        causes = {row: self._faults_in(notes[row].tolist()) for row in rows}
        return Doubts(out_of_range, _in_words(causes), after_gap, causes)

    def _follow_gaps(self, states: Floats, steps: Floats) -> None:
        is_gap = steps > self._longest_step
        hold = np.where(is_gap, _GAP_HOLD, np.maximum(states[:, self._gap_hold] - 1, 0))
        states[:, self._gap_hold] = hold
        states[:, self._gap] = np.where(is_gap, steps, states[:, self._gap] * (hold > 0))

    def _blame_discord(self, discord: Floats, deviations: Floats, weights: Floats, causes: Ints) -> None:
        """One drifting sensor puts others at odds with it, so only the worst is named."""
        if self._has_counters:
            deviations = np.where(self._limits.counting, 0.0, deviations)
        _smooth_discord(discord, (deviations[:, None, :] @ self._limits.discord)[:, 0], weights)
        size = np.abs(discord)
        if size.max() > 1:
            rows = np.flatnonzero((size.max(axis=1) > 1) & ~causes.any(axis=1))
            causes[rows, size[rows].argmax(axis=1)] = _AT_ODDS

    def _blame_haste(self, states: Floats, deviations: Floats, weights: Floats, causes: Ints) -> None:
        """Fast sampling is fine. Fast wear, as when days are sent for hours, would be smoothed away."""
        is_hurried = weights[:, 0] < _HURRIED
        states[:, self._hurried] = (states[:, self._hurried] + 1) * is_hurried
        if not is_hurried.any():
            return
        rows = np.flatnonzero(is_hurried)
        count, latest = states[rows, self._hurried, None], deviations[rows]
        start = (count <= _LEVEL_SAMPLES) / count  # Both begin as the plain mean.
        for part, weight in ((self._by_sample, _SMOOTHING), (self._by_age, _SMOOTHING * weights[rows])):
            states[rows, part] += np.where(start, start, weight) * np.nan_to_num(latest - states[rows, part])
        was_hasty = (states[rows, self._causes] == _HASTY).any(axis=1, keepdims=True)
        lags = np.abs(states[rows, self._by_sample] - states[rows, self._by_age]) > self._longest_lag / (
            1 + was_hasty
        )
        lags &= (lags.sum(axis=1, keepdims=True) >= self._quorum) & (causes[rows] == 0)
        causes[rows] += lags * _HASTY

    def _hold_causes(self, states: Floats, causes: Ints) -> None:
        troubled, hold = causes.max(axis=1) > 0, states[:, self._hold]
        held = states[:, self._causes]
        held *= (hold > 0)[:, None]
        np.copyto(held, causes, where=troubled[:, None])
        hold[:] = np.where(troubled, np.minimum(hold + _HOLD, _LONGEST_HOLD), np.maximum(hold - 1, 0))

    def _faults_in(self, note: list[float]) -> Faults:
        kinds = zip(self._names, (_KINDS[int(cause)] for cause in note[:-1]), strict=True)
        faults = tuple(Fault(kind, name) for name, kind in kinds if kind)
        return (*faults, Fault(FaultKind.GAP, None, note[-1], self._unit)) if note[-1] else faults


def _in_words(causes: dict[int, Faults]) -> dict[int, str]:
    return {row: faults_in_words(own) for row, own in causes.items()}


def _smooth_discord(discord: Floats, latest: Floats, weights: Floats | float = 1.0) -> None:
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
        _smooth_discord(own, residuals[rows])
        smoothed[runs] = own
        worst = np.maximum(worst, np.abs(own).max(axis=0))
    scaled: Floats = to_residuals / worst
    return scaled


def _regression(whole: Floats, margin: Floats) -> Floats:
    precision = np.linalg.inv(whole.T @ whole / len(whole) + 1e-3 * np.eye(len(margin)))
    to_residuals: Floats = precision / np.diag(precision) / margin[:, None]
    return to_residuals
