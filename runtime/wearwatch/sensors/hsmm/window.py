"""An asset's recent readings, as the mean of each of the last few ticks, however unevenly they came."""

from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats, Ints

_BASELINE_SAMPLES = 20


@dataclass(frozen=True)
class Scatter:
    """Of F standardised inputs in the training data. Store it with `asdict`."""

    covariance: Floats  # [F, F], positive definite

    def complete(self, readings: Floats) -> Floats:
        """Each NaN becomes what the other readings imply, so that a lost sensor does not hide wear."""
        rows = np.flatnonzero(np.isnan(readings).any(axis=1))
        if not len(rows):
            return readings
        present, known = ~np.isnan(readings[rows]), np.nan_to_num(readings[rows])
        among = np.where(present[:, :, None] & present[:, None, :], self.covariance, np.eye(known.shape[1]))
        implied = (self.covariance @ np.linalg.solve(among, known[:, :, None]))[:, :, 0]
        completed = readings.copy()
        completed[rows] = np.where(present, known, implied)
        return completed


class Window:
    """Its state is the slots, oldest first, then the baseline, and three counters."""

    def __init__(self, slots: int, scatter: Scatter) -> None:
        self._scatter, self._shape = scatter, (slots, len(scatter.covariance))
        self._slots = slice(0, slots * len(scatter.covariance))
        self._baseline = slice(self._slots.stop, self._slots.stop + len(scatter.covariance))
        self.size = self._baseline.stop + 3
        self._tick, self._in_tick, self._samples = range(self._baseline.stop, self.size)

    def new_state(self) -> Floats:
        state = np.zeros(self.size)
        state[self._tick] = -np.inf
        return state

    def samples(self, states: Floats) -> Floats:
        """How many had a reading, counted up to the length of the baseline."""
        return states[:, self._samples]

    def in_tick(self, states: Floats) -> Floats:
        """How many samples the latest slot is the mean of."""
        return states[:, self._in_tick]

    def advance(self, states: Floats, ticks: Ints, readings: Floats) -> Floats:
        """Take standardised readings [A, F], update `states` in place, and return the windows [A, slots, F]."""
        rows = np.flatnonzero(~np.isnan(readings).all(axis=1))
        own, latest = states[rows], self._scatter.complete(readings[rows])
        slots, passed = own[:, self._slots].reshape(len(rows), *self._shape), ticks[rows] - own[:, self._tick]
        if len(moved := np.flatnonzero(passed > 0)):
            slots[moved] = _shifted(slots[moved], passed[moved], latest[moved])
        own[:, self._tick] = ticks[rows]
        own[:, self._in_tick] = own[:, self._in_tick] * (passed <= 0) + 1
        slots[:, -1] += (latest - slots[:, -1]) / own[:, self._in_tick, None]
        own[:, self._slots] = slots.reshape(len(rows), self._slots.stop)
        is_early = own[:, self._samples] < _BASELINE_SAMPLES
        own[:, self._samples] += is_early
        own[:, self._baseline] += (latest - own[:, self._baseline]) * (is_early / own[:, self._samples])[
            :, None
        ]
        states[rows] = own
        return states[:, self._slots].reshape(len(states), *self._shape).copy()

    def drift(self, states: Floats) -> Floats:
        """From the mean of the asset's first samples to that of its last two ticks."""
        recent = states[:, self._slots].reshape(len(states), *self._shape)[:, -2:].mean(axis=1)
        has_baseline = self.samples(states)[:, None] >= _BASELINE_SAMPLES
        return np.where(has_baseline, recent - states[:, self._baseline], 0.0)


def _shifted(slots: Floats, passed: Floats, latest: Floats) -> Floats:
    """Ticks without a sample lie on the line from the last slot to the latest readings."""
    count = slots.shape[1]
    back = np.arange(count - 1, -1, -1)
    sources = np.minimum(np.arange(count) + passed[:, None], count - 1).astype(np.int64)
    earlier = np.take_along_axis(slots, sources[:, :, None], axis=1)
    share = np.minimum(back / passed[:, None], 1.0)[:, :, None]
    shifted: Floats = share * earlier + (1 - share) * latest[:, None]
    return shifted
