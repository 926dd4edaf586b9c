"""What goes into an asset's history: a lone wild reading does not, and a cleaning begins a new one.

A reading far from where the last ones point is held back until the next. If that one is far off on the same
side, both are believed. They may then show a step, as from a new load or sensor, which says nothing of pace.

A stopped machine or a dead sensor can look like a cleaning. Readings far better than new are left out. Any other
drop is believed, but the history from before it is kept, and is taken up again if the signal comes straight back.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.sensors.threshold import stretches
from wearwatch.sensors.threshold.stretches import AGE, COUNT, LEVEL, Stretches

# After the history, the state holds these.
(
    _SIDE,
    _RENEWED,
    _MISS,
    _MISSES,
    _HELD_AGE,
    _HELD,
    _STEP_AGE,
    _STEP,
    _SWING,
    _BEST,  # The lowest level that was believed, signed as in `Screened`, like the next four.
    _MEAN,  # Of the last few readings, and none from before a jump.
    _LEAP,
    _LEAP_FROM,
    _IDLE,  # The lowest of the readings that are being left out, or NaN.
    _IDLE_COUNT,
    _MEAN_COUNT,
    _LEAP_AGE,
    _NEAR,  # Readings since the level came within its noise of the limit.
    _NEAR_AGE,
    _AT_LIMIT,
    _LOW_AGE,  # When the signal was last about as low as the cleaning left it.
) = range(stretches.SIZE, stretches.SIZE + 21)
SHOWN = stretches.SIZE + 21  # What `Screened` reads. A copy of it from before the last cleaning follows.
SIZE = 2 * SHOWN
_COUNT_OF_LATEST = stretches.STRETCHES - 1

_WILD = 6.0  # Times the mean miss, which is about 7 standard deviations of white noise.
_MEMORY = 20  # Readings, of the mean miss.
# Shares of the way from new to the limit.
_FIRST_MISS, _LEAST_WILD, _LEAST_CLEANING, _SURE_CLEANING = 0.03, 0.005, 0.1, 1 / 3
_FAR_BEYOND_NEW = 0.25
_ABOUT_ZERO = 0.15  # Of the reading when new.
_WEARS_AGAIN = 0.15  # Of the way from the lowest reading left out. A stopped machine does not get so far.
_SETTLING = 5  # Readings that a signal may take to die down, or to show its usual level and noise.
_STRAIGHT_BACK = 1 / 12  # Of the span before a drop. Wear would take about four times as long.
_MEAN_MEMORY = 10  # Readings.
# Standard deviations of a reading. The first two lie apart so that nothing flickers.
_NEAR_FROM, _NEAR_UNTIL, PLAIN_WEAR = 3.0, 5.0, 6.0
_LARGEST = 1e30  # Beyond it, squares would overflow.


@dataclass(frozen=True)
class Screened:
    """What is known of N assets. Levels are the signal less the limit, signed so that wear raises them to 0."""

    history: Stretches
    sides: Floats  # [N]: 1 where the signal rises to the limit, -1 where it falls
    renewed: Floats  # [N]: the age at the last cleaning, or 0
    swings: Floats  # [N]: the largest step that was later taken back, as when the load changes to and fro
    is_near: Bools  # [N]: the level is within its own noise of the limit
    is_at_limit: Bools  # [N]: and it counts as being there, for as long as it stays near
    leaps: Floats  # [N]: the last large jump towards the limit, unless it was taken back, or 0
    leap_ages: Floats
    held: Floats  # [N]: the level of the latest reading if it awaits the next, or NaN
    left_out: Floats  # [N]: how many of the latest readings were far better than new

    @classmethod
    def of(cls, states: Floats) -> Self:
        sides = np.where(states[:, _SIDE] < 0, -1.0, 1.0)
        table = Stretches.in_columns(states[:, : stretches.SIZE]).table.copy()
        table[:, LEVEL] *= sides[:, None]
        return cls(
            history=Stretches(table).after_run_in(),
            sides=sides,
            renewed=states[:, _RENEWED],
            swings=states[:, _SWING],
            is_near=states[:, _NEAR] > 0,
            is_at_limit=states[:, _AT_LIMIT] > 0,
            leaps=states[:, _LEAP],
            leap_ages=states[:, _LEAP_AGE],
            held=sides * states[:, _HELD],
            left_out=left_out(states),
        )

    def take(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(
            self.history.take(rows), *(getattr(self, own.name)[rows] for own in fields(self)[1:])
        )


def left_out(states: Floats) -> Floats:
    return states[:, _IDLE_COUNT]


@dataclass(frozen=True)
class Screen:
    limit: float
    side: int  # 0 to take it from the side of the limit on which each asset starts
    way: float = 0.0  # From new to the limit, if a fleet has shown it.

    def new_state(self) -> Floats:
        state = np.zeros(SIZE)
        state[[_HELD, _IDLE]] = np.nan
        return state

    def take(self, states: Floats, ages: Floats, readings: Floats) -> None:
        """Take one sample of each of A assets, and update `states` [A, SIZE] in place."""
        levels = np.clip(readings - self.limit, -_LARGEST, _LARGEST)
        is_read, is_known = ~np.isnan(levels), states[:, _COUNT_OF_LATEST] > 0
        if (is_idle := self._is_idle(states, ages, levels)).any():
            states[is_idle] = _leave_out(states[is_idle], levels[is_idle])
            is_read &= ~is_idle
        states[is_read, _IDLE_COUNT] = 0.0
        for chosen, handle in ((is_read & is_known, self._follow), (is_read & ~is_known, self._begin)):
            if chosen.any():
                states[chosen] = handle(states[chosen], ages[chosen], levels[chosen])

    def _begin(self, states: Floats, ages: Floats, levels: Floats) -> Floats:
        states[:] = self.new_state()
        states[:, : stretches.SIZE] = stretches.begun(ages, levels).reshape(len(states), stretches.SIZE)
        states[:, _SIDE] = self.side or np.where(levels > 0, -1, 1)
        states[:, _BEST] = states[:, _MEAN] = states[:, _SIDE] * levels
        states[:, _MEAN_COUNT] = 1.0
        return states

    def _is_idle(self, states: Floats, ages: Floats, levels: Floats) -> Bools:
        """Which readings are too far from the limit for any cleaning, and show a stop or a dead sensor."""
        is_known = states[:, _COUNT_OF_LATEST] > 0
        sides = np.where(is_known, states[:, _SIDE], self.side)
        signed, new = sides * levels, np.minimum(states[:, _BEST], -self.way if self.way else np.inf)
        if not (signed < new - _LEAST_CLEANING * np.abs(new)).any():
            return np.zeros(len(states), bool)
        # A signal that is slow to die down has passed for a cleaning by now, so the history from before counts.
        before = np.where(_is_just_cleaned(states)[:, None], states[:, SHOWN:], states[:, :SHOWN])
        past, best = Stretches.in_columns(before[:, : stretches.SIZE]), before[:, _BEST]
        new = np.minimum(best, -self.way) if self.way else best
        misses, tolerance = self._misses(before, ages, levels)
        was_idle, noise = states[:, _IDLE_COUNT] > 0, before[:, _MISS]
        is_sudden = was_idle | (sides * misses < -tolerance) & (past.counts.sum(axis=1) >= _SETTLING)
        zero, beyond = -sides * self.limit, new - signed - noise
        is_zero = (new > zero) & (signed - zero < _ABOUT_ZERO * (new - zero))
        is_zero &= beyond > _LEAST_CLEANING * np.abs(new)
        if self.way:
            return np.asarray(is_zero | is_sudden & (beyond > _FAR_BEYOND_NEW * np.abs(new)), bool)
        # With no fleet, an asset that was first seen in mid-life may have been better by all the wear before that.
        worn = sides * (past.levels[:, -1] - past.levels[:, 0])
        unseen = worn * np.maximum(past.ages[:, 0] - before[:, _RENEWED], 0.0) / np.maximum(past.span, 1e-30)
        is_far = (new < 0) & (beyond - 2 * unseen > _FAR_BEYOND_NEW * -new)
        # A signal that has not worn loses no trend by a step, which may be a lighter load.
        is_far &= worn > np.maximum(_LEAST_CLEANING * -new, _WILD * noise)
        # Its age may not tell that it was in mid-life, but then the wear begins again.
        is_far &= ~(signed > (1 - _WEARS_AGAIN) * states[:, _IDLE] + _WILD / 2 * noise * was_idle)
        return np.asarray(is_sudden & (is_zero | is_far), bool)

    def _follow(self, states: Floats, ages: Floats, levels: Floats) -> Floats:
        if (was_cleaned := states[:, SHOWN + _COUNT_OF_LATEST] > 0).any():
            states[was_cleaned] = _resumed(states[was_cleaned], ages[was_cleaned], levels[was_cleaned])
        misses, tolerance = self._misses(states, ages, levels)
        is_wild = np.abs(misses) > tolerance
        if (was_held := is_wild & ~np.isnan(states[:, _HELD])).any():
            held_misses, _ = self._misses(
                states, np.where(was_held, states[:, _HELD_AGE], ages), states[:, _HELD]
            )
            if (agree := was_held & (misses * held_misses > 0)).any():
                states[agree] = self._believe(states[agree], held_misses[agree], misses[agree], levels[agree])
                misses, tolerance = self._misses(states, ages, levels)
                is_wild &= ~agree
        states[:, _HELD_AGE], states[:, _HELD] = ages, np.where(is_wild, levels, np.nan)
        misses = np.minimum(np.abs(misses), tolerance)
        states[:, _MISSES] = np.minimum(states[:, _MISSES] + ~is_wild, _MEMORY)
        # A wild reading counts too, though for little, or noise that has grown would be held back for good.
        states[:, _MISS] += (misses - states[:, _MISS]) / np.where(is_wild, _MEMORY, states[:, _MISSES])
        states[~is_wild] = _with(states[~is_wild], ages[~is_wild], levels[~is_wild], misses[~is_wild])
        return states

    def _misses(self, states: Floats, ages: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """How far each reading lies from the line of the last few, and how far it may."""
        past = Stretches.in_columns(states[:, : stretches.SIZE])
        base, ahead = past.ages[:, -1] - past.ages[:, -5], ages - past.ages[:, -1]
        reach = np.divide(ahead, base, out=np.zeros(len(ages)), where=base > 0)
        change = (past.levels[:, -1] - past.levels[:, -5]) * np.minimum(reach, 1.0)
        way, seen = self._ways(past), states[:, _MISSES]
        usual = states[:, _MISS] + _FIRST_MISS * way / (1 + seen) ** 2
        misses = levels - past.levels[:, -1] - change
        # However long a stop was, it does not undo wear, and a cleaning in it must show.
        is_better = ~np.isnan(states[:, _IDLE]) & (states[:, _SIDE] * misses < 0)
        tolerance = (_WILD * usual + np.abs(change)) * np.sqrt(np.maximum(reach * ~is_better, 1.0))
        return misses, np.maximum(tolerance, _LEAST_WILD * way)

    def _ways(self, past: Stretches) -> Floats:
        return np.full(len(past.table), self.way) if self.way else np.abs(past.levels[:, 0])

    def _believe(self, states: Floats, jumps: Floats, next_misses: Floats, levels: Floats) -> Floats:
        """Put the reading that was held back into the history, which it may shift or end."""
        table = Stretches.in_columns(states[:, : stretches.SIZE]).table.copy()
        ages, held, sides = states[:, _HELD_AGE].copy(), states[:, _HELD].copy(), states[:, _SIDE]
        way, worn = self._ways(Stretches(table)), sides * (table[:, LEVEL, -1] - table[:, LEVEL, 0])
        is_step = np.abs(next_misses - jumps) < np.abs(jumps) / 3
        is_false_start = is_step & (table[:, COUNT].sum(axis=1) == 1)
        fall = np.minimum(-sides * jumps, -sides * next_misses)
        is_cleaned = fall > np.clip(worn / 2, _LEAST_CLEANING * way, _SURE_CLEANING * way)
        # After readings that were left out, a step would join the two paths by a plateau that never was.
        is_cleaned &= (worn > fall / 3) | ~np.isnan(states[:, _IDLE])
        # The end of a surge only takes the signal back to its path.
        surge = np.maximum(sides * states[:, _STEP], 0.0) * (states[:, _STEP_AGE] > -_LARGEST)
        is_cleaned &= fall - surge > np.minimum(worn / 2, surge / 3)
        states[is_cleaned, SHOWN:] = states[is_cleaned, :SHOWN]
        leap = np.minimum(sides * jumps, sides * next_misses)
        is_leap = leap > np.clip(-sides * held, _LEAST_CLEANING * way, _SURE_CLEANING * way)
        states[is_leap, _LEAP], states[is_leap, _LEAP_AGE] = leap[is_leap], ages[is_leap]
        states[is_leap, _LEAP_FROM] = (sides * held - leap)[is_leap]
        states[:, _MEAN_COUNT] = 0.0
        is_step &= ~is_cleaned & (np.abs(jumps) > np.minimum(np.abs(worn) / 2, _SURE_CLEANING * way))

        # A second step towards the limit shows that this is how the signal wears, so the first is put back.
        is_stair = is_step & (sides * jumps > 0) & (sides * states[:, _STEP] > 0)
        is_before = table[:, AGE] < states[:, _STEP_AGE, None]
        table[:, LEVEL] -= (is_stair * states[:, _STEP])[:, None] * is_before
        table[:, LEVEL] += ((is_step & ~is_stair) * jumps)[:, None]
        is_return = is_step & (jumps * states[:, _STEP] < 0)
        # A larger swing is a dropout, and no habit of the signal.
        is_swing = is_return & (np.abs(jumps) < _SURE_CLEANING * way)
        states[:, _SWING] = np.maximum(states[:, _SWING], np.abs(jumps) * is_swing)
        states[is_step, _STEP] = np.where(is_return, 0.0, jumps)[is_step]
        states[is_step, _STEP_AGE] = np.where(is_stair, -_LARGEST, ages)[is_step]
        states[:, : stretches.SIZE] = table.reshape(len(states), stretches.SIZE)
        states = _with(states, ages, held, np.where(is_step & ~is_stair, states[:, _MISS], jumps))

        states[is_cleaned, : stretches.SIZE] = stretches.begun(ages, held)[is_cleaned].reshape(
            -1, stretches.SIZE
        )
        states[is_cleaned, _RENEWED], states[is_cleaned, _STEP] = ages[is_cleaned], 0.0
        states[is_cleaned, _LOW_AGE] = ages[is_cleaned]
        states[is_cleaned, _NEAR] = states[is_cleaned, _AT_LIMIT] = states[is_cleaned, _LEAP] = 0.0
        states[is_false_start] = self._begin(
            states[is_false_start], ages[is_false_start], held[is_false_start]
        )
        return states


def _is_just_cleaned(states: Floats) -> Bools:
    counts = Stretches.in_columns(states[:, : stretches.SIZE]).counts.sum(axis=1)
    is_just: Bools = (states[:, SHOWN + _COUNT_OF_LATEST] > 0) & (counts <= _SETTLING)
    return is_just


def _restore(states: Floats, chosen: Bools) -> None:
    """Undo the last cleaning."""
    states[chosen, :SHOWN] = states[chosen, SHOWN:]
    states[chosen, SHOWN:] = 0.0


def _leave_out(states: Floats, levels: Floats) -> Floats:
    _restore(states, _is_just_cleaned(states))
    signed = states[:, _SIDE] * levels
    states[:, _IDLE] = np.fmin(states[:, _IDLE], signed)
    states[:, _IDLE_COUNT] += 1
    states[:, _HELD] = np.nan
    return states


def _resumed(states: Floats, ages: Floats, levels: Floats) -> Floats:
    """With the old history, where this reading and the last are back on its path sooner than wear could be."""
    now, old = (Stretches.in_columns(states[:, at : at + stretches.SIZE]) for at in (0, SHOWN))
    sides, is_held = states[:, _SIDE], ~np.isnan(states[:, _HELD])
    last, last_age = np.where(is_held, states[:, _HELD], now.levels[:, -1]), states[:, _HELD_AGE].copy()
    # The drop is read from the copy, which holds the reading that began it.
    top = sides * old.levels[:, -1]
    third = (top - sides * states[:, SHOWN + _HELD]) / 3
    is_low = sides * levels < top - 2 * third
    is_quick = last_age - states[:, _LOW_AGE] < _STRAIGHT_BACK * old.span
    is_quick |= is_held & (now.ages[:, -1] <= states[:, _LOW_AGE])
    is_back = is_quick & (np.minimum(sides * last, sides * levels) > top - third)
    states[is_low, _LOW_AGE] = ages[is_low]
    _restore(states, is_back)
    states[is_back, _HELD], states[is_back, _HELD_AGE] = last[is_back], last_age[is_back]
    return states


def _with(states: Floats, ages: Floats, levels: Floats, misses: Floats) -> Floats:
    # A miss holds the noise of two readings, and some of the line's.
    table = stretches.extended(
        Stretches.in_columns(states[:, : stretches.SIZE]).table, ages, levels, misses**2 / 2.5
    )
    states[:, : stretches.SIZE] = table.reshape(len(states), stretches.SIZE)
    _note_level(states, states[:, _SIDE] * levels)
    _note_nearness(states, Stretches(table), states[:, _SIDE] * levels)
    return states


def _note_level(states: Floats, signed: Floats) -> None:
    states[:, _BEST] = np.minimum(states[:, _BEST], signed)
    states[:, _IDLE] = np.nan
    # The mean lags behind fast wear, and must not when that gets to the limit.
    memory = np.where((signed >= 0) & (states[:, _NEAR] == 0), 1.5, _MEAN_MEMORY)
    states[:, _MEAN_COUNT] = np.minimum(states[:, _MEAN_COUNT] + 1, memory)
    states[:, _MEAN] += (signed - states[:, _MEAN]) / states[:, _MEAN_COUNT]
    states[:, _LEAP] *= states[:, _MEAN] > states[:, _LEAP_FROM] + states[:, _LEAP] / 2


def _note_nearness(states: Floats, history: Stretches, signed: Floats) -> None:
    """Noise may take a level that is near past the limit at any time. Only steady wear still gives a date."""
    mean, counts, ages = states[:, _MEAN], history.counts.sum(axis=1), history.ages[:, -1]
    # Jumps swell the scatter, and hardly the mean miss. Few readings may overstate either.
    noise = np.minimum(np.sqrt(history.reading_variances()[:, -1]), states[:, _MISS])
    reach = np.where(states[:, _NEAR] > 0, _NEAR_UNTIL, _NEAR_FROM * (1 - 1.5 / np.sqrt(counts)))
    is_near = (counts >= _SETTLING) & (mean > -reach * noise)
    states[:, _NEAR] = is_near * (states[:, _NEAR] + 1)
    states[:, _NEAR_AGE] = np.where(states[:, _NEAR] > 1, states[:, _NEAR_AGE], ages)
    worn = mean - states[:, _SIDE] * history.levels[:, 0]
    # At its pace so far, it would have got there by now.
    is_overdue = worn * (ages - states[:, _NEAR_AGE]) > _NEAR_FROM * noise * history.span
    has_no_date = (
        (worn < PLAIN_WEAR * noise) | (states[:, _LEAP] > 0) | is_overdue & (states[:, _NEAR] > _SETTLING)
    )
    states[:, _AT_LIMIT] = is_near & ((states[:, _AT_LIMIT] > 0) | (signed >= 0) | has_no_date)
