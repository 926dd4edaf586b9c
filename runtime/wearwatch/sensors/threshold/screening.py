"""What goes into an asset's history: a lone wild reading does not, and a cleaning begins a new one.

A reading far from where the last ones point is held back until the next. If that one is far off on the same
side, both are believed. They may then show a step, as from a new load or sensor, which says nothing of pace.
"""

from dataclasses import dataclass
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
) = range(stretches.SIZE, stretches.SIZE + 9)
SIZE = stretches.SIZE + 9

_WILD = 6.0  # Times the mean miss, which is about 7 standard deviations of white noise.
_MEMORY = 20  # Readings, of the mean miss.
# Shares of the way from new to the limit.
_FIRST_MISS, _LEAST_WILD, _LEAST_CLEANING, _SURE_CLEANING = 0.03, 0.005, 0.1, 1 / 3
_LARGEST = 1e30  # Beyond it, squares would overflow.


@dataclass(frozen=True)
class Screened:
    """What is known of N assets. Levels are the signal less the limit, signed so that wear raises them to 0."""

    history: Stretches
    sides: Floats  # [N]: 1 where the signal rises to the limit, -1 where it falls
    renewed: Floats  # [N]: the age at the last cleaning, or 0
    swings: Floats  # [N]: the largest step that was later taken back, as when the load changes to and fro

    @classmethod
    def of(cls, states: Floats) -> Self:
        sides = np.where(states[:, _SIDE] < 0, -1.0, 1.0)
        table = Stretches.in_columns(states[:, : stretches.SIZE]).table.copy()
        table[:, LEVEL] *= sides[:, None]
        return cls(Stretches(table).after_run_in(), sides, states[:, _RENEWED], states[:, _SWING])

    def take(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(self.history.take(rows), self.sides[rows], self.renewed[rows], self.swings[rows])


@dataclass(frozen=True)
class Screen:
    limit: float
    side: int  # 0 to take it from the side of the limit on which each asset starts
    way: float = 0.0  # From new to the limit, if a fleet has shown it.

    def new_state(self) -> Floats:
        state = np.zeros(SIZE)
        state[_HELD] = np.nan
        return state

    def take(self, states: Floats, ages: Floats, readings: Floats) -> None:
        """Take one sample of each of A assets, and update `states` [A, SIZE] in place."""
        levels = np.clip(readings - self.limit, -_LARGEST, _LARGEST)
        is_read, is_known = ~np.isnan(levels), states[:, stretches.STRETCHES - 1] > 0
        for chosen, handle in ((is_read & is_known, self._follow), (is_read & ~is_known, self._begin)):
            if chosen.any():
                states[chosen] = handle(states[chosen], ages[chosen], levels[chosen])

    def _begin(self, states: Floats, ages: Floats, levels: Floats) -> Floats:
        states[:] = self.new_state()
        states[:, : stretches.SIZE] = stretches.begun(ages, levels).reshape(len(states), stretches.SIZE)
        states[:, _SIDE] = self.side or np.where(levels > 0, -1, 1)
        return states

    def _follow(self, states: Floats, ages: Floats, levels: Floats) -> Floats:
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
        tolerance = (_WILD * usual + np.abs(change)) * np.sqrt(np.maximum(reach, 1.0))
        return levels - past.levels[:, -1] - change, np.maximum(tolerance, _LEAST_WILD * way)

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
        is_cleaned = (fall > np.clip(worn / 2, _LEAST_CLEANING * way, _SURE_CLEANING * way)) & (
            worn > fall / 3
        )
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
        states[is_false_start] = self._begin(
            states[is_false_start], ages[is_false_start], held[is_false_start]
        )
        return states


def _with(states: Floats, ages: Floats, levels: Floats, misses: Floats) -> Floats:
    # A miss holds the noise of two readings, and some of the line's.
    table = stretches.extended(
        Stretches.in_columns(states[:, : stretches.SIZE]).table, ages, levels, misses**2 / 2.5
    )
    states[:, : stretches.SIZE] = table.reshape(len(states), stretches.SIZE)
    return states
