"""Whether readings can be trusted: missing, frozen, out of range, at odds, too fast, or after a gap.

A model keeps `Guard.size` floats of each asset's state for the guard, passes every sample through
`Guard.check`, carries the notes in its features, and turns them into faults with `Guard.judge`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.sensors.contract import Prognosis
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.sensors.faults import Fault, FaultKind, Faults
from wearwatch.sensors.leeway import Leeway
from wearwatch.sensors.limits import BRIDGED_SAMPLES, Limits, counters, smooth_discord
from wearwatch.sensors.wording import faults_in_words

__all__ = ["BRIDGED_SAMPLES", "Doubts", "Guard", "Limits", "counters"]

# A fault outlasts its cause by 5 good samples for each bad one, up to 20, so that it does not flicker.
_HOLD, _LONGEST_HOLD = 5, 20
_GAP_HOLD = 10
# So many widths of its range away, a reading is no longer wear but a wrong unit or a broken sensor.
_WILD = 2.0
# Models smooth by age. Over samples under half the usual step apart, that may trail by this share of a range.
_HURRIED, _SMOOTHING, _LONGEST_LAG = 0.5, 0.1, 0.09
_LEVEL_SAMPLES = 30

_MISSING, _FROZEN, _OUTSIDE, _AT_ODDS, _HASTY = 1, 2, 3, 4, 5  # As they are stored in a state.
_KINDS = (None, FaultKind.MISSING, FaultKind.FROZEN, FaultKind.OUTSIDE, FaultKind.AT_ODDS, FaultKind.HASTY)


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
        self._leeway = Leeway(*np.asarray(limits.leeway)) if np.ndim(limits.leeway) else None
        # The states that are stored under limits with no leeway have no place for it.
        fixed, more = 7 * count + 5, count if self._leeway else 0
        self._followed, self._offsets = slice(fixed, fixed + more), slice(fixed + more, fixed + 2 * more)
        self.size = self._offsets.stop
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
        self._gap, self._gap_hold, self._hold, self._age, self._hurried = range(7 * count, fixed)

    def new_state(self) -> Floats:
        state = np.zeros(self.size)
        state[self._last] = state[self._followed] = state[self._offsets] = state[self._age] = np.nan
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
        deviations = usable - limits.centre[regime]
        compared = self._give_leeway(states, steps, deviations, readings - usable, excess)

        causes = np.where(
            missed > limits.bridged, _MISSING, np.where(excess > limits.rounding, _OUTSIDE, frozen * _FROZEN)
        )
        self._blame_discord(states[:, self._discord], compared, weights, causes)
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

    def _give_leeway(
        self, states: Floats, steps: Floats, deviations: Floats, beyond: Floats, excess: Floats
    ) -> Floats:
        """Lowers `excess` in place, and returns the deviations to hold against each other."""
        if self._leeway is None:
            return deviations
        followed, whole = states[:, self._followed], deviations + beyond
        strides = np.fmax(steps / self._usual_step, 1.0)[:, None]
        left, is_worn = self._leeway.excuse(followed, states[:, self._offsets], whole, beyond, strides)
        np.fmin(excess, left, out=excess)
        np.copyto(followed, whole, where=(excess <= self._limits.rounding) & ~np.isnan(whole))
        # Past all wear in training, nobody knows how sensors go together.
        return np.where(is_worn.any(axis=1, keepdims=True), np.nan, deviations)

    def _blame_discord(self, discord: Floats, deviations: Floats, weights: Floats, causes: Ints) -> None:
        """One drifting sensor puts others at odds with it, so only the worst is named."""
        if self._has_counters:
            deviations = np.where(self._limits.counting, 0.0, deviations)
        smooth_discord(discord, (deviations[:, None, :] @ self._limits.discord)[:, 0], weights)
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
