"""Which readings can be used: a missing or frozen sensor is a fault of the data, not of the machine."""

from collections.abc import Sequence

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.sensors.anomaly.design import InputHabits
from wearwatch.sensors.faults import Fault, FaultKind, Faults

_KINDS = (FaultKind.MISSING, FaultKind.FROZEN, FaultKind.OUTSIDE)
_MISSING, _FROZEN, _OUTSIDE = 1, 2, 3
_HOLD = 5  # A fault outlasts its cause by so many samples, so that it does not flicker.


class InputWatch:
    def __init__(self, names: Sequence[str], habits: InputHabits) -> None:
        self._names, self._habits = tuple(names), habits
        self.size = 5 * len(names)

    def new_state(self) -> Floats:
        state = np.zeros((5, len(self._names)))
        state[0] = np.nan
        return state.ravel()

    def check(self, states: Floats, paces: Floats, readings: Floats) -> tuple[Floats, Bools, Bools, Floats]:
        """Take one sample of each of A assets, and update `states` [A, size] in place.

        Returns four arrays [A, F]: finite readings; which of those are fresh; which inputs are lost, and
        not merely between two readings; and the notes for `faults`.
        """
        habits = self._habits
        last, repeats, missed, causes, hold = states.reshape(len(states), 5, -1).swapaxes(0, 1)
        missing = np.isnan(readings)
        # Samples that come faster than in training repeat and lack values more often, so they count for less.
        repeats += ~missing * paces
        repeats *= missing | (readings == last)
        np.copyto(last, readings, where=~missing)
        missed += paces
        missed *= missing

        usable = np.minimum(np.maximum(last, habits.low), habits.high)
        unread = np.isnan(last)
        absent, outside = missed > habits.bridged, habits.is_load & (usable != last) & ~unread
        # A stuck value soon disagrees with the other sensors, so it is dropped before it is sure to be frozen.
        # The first such repeat may be chance, and only leaves its charts as they are.
        lost = absent | outside | unread | (repeats >= habits.stale_after + 1)
        found = np.where(absent, _MISSING, outside * _OUTSIDE + (repeats >= habits.frozen_after) * _FROZEN)
        hold[:] = np.where(found, _HOLD, np.maximum(hold - 1, 0))
        causes[:] = np.where(found, found, causes * (hold > 0))
        fresh = ~(missing | lost) & (repeats < habits.stale_after)
        return np.where(fresh | (habits.is_load & ~unread), usable, habits.centre), fresh, lost, causes

    def faults(self, notes: Floats) -> dict[int, Faults]:
        return {
            row: tuple(
                Fault(_KINDS[int(cause) - 1], name)
                for name, cause in zip(self._names, notes[row].tolist(), strict=True)
                if cause
            )
            for row in np.flatnonzero(notes.any(axis=1)).tolist()
        }
