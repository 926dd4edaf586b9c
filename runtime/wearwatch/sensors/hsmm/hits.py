"""Acoustic-emission hits, which come in bursts, as samples at the steady pace that a model of wear expects.

Every stride of hits, the last window of them is encoded. The first row that comes a period of age after the
last summary makes the next: the mean of the windows since, the rate of hits, and the mean of each slow scalar.
"""

from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.signals.windows import HitDesign, WindowEncoder, cut

RATE = "hits.rate"
_LAST_SUMMARY, _LAST_HIT, _HITS, _HITS_SUMMED, _COUNTERS = range(5)
_WINDOWS_AT_ONCE = 512
# In periods. A longer silence may be a lost link as well as a quiet machine, and must not read as little wear.
_LONGEST_COUNT = 10


class Summaries(NamedTuple):
    rows: Ints  # [S]: those that made one
    readings: Floats  # [S, len(names)]
    troubles: Floats  # [S, C]: of each column of the hits, in the latest window


def hits_among(ages: Floats, columns: Floats, last_hit: float = np.nan) -> tuple[Ints, Floats]:
    """The rows that hold a hit, and those hits, with the gap since the one before as a last column."""
    rows = np.flatnonzero(~np.isnan(columns).all(axis=1))
    times = np.concatenate([[last_hit], ages[rows]])
    return rows, np.column_stack([columns[rows], times[1:] - times[:-1]])


class HitStream:
    """An asset's state is four counters, the latest troubles, the sums of the period, and the last window."""

    def __init__(self, encoder: WindowEncoder, hits: HitDesign) -> None:
        self._encoder, self._period = encoder, hits.period
        self._length, self._stride = encoder.design.rows, encoder.design.stride
        self._columns, self._patterns = len(encoder.channels), len(encoder.names)
        self.inputs, self.names = (*encoder.channels, *hits.slow), (*encoder.names, *hits.slow, RATE)
        self._troubles = slice(_COUNTERS, _COUNTERS + self._columns)
        self._sums = slice(self._troubles.stop, self._troubles.stop + 2 * (len(self.names) - 1))
        self.size = self._sums.stop + self._length * (self._columns + 1)

    def new_state(self) -> Floats:
        return np.concatenate([[-np.inf, np.nan], np.zeros(self.size - 2)])

    def take(self, state: Floats, ages: Floats, readings: Floats, *, to_the_end: bool = False) -> Summaries:
        """Take any number of one asset's rows [n, len(inputs)], and update its `state` in place.

        With `to_the_end` the last summary waits for the last row, as that of a recorded life must.
        """
        earlier_hits = state[_HITS]
        hit_rows, hits = hits_among(ages, readings[:, : self._columns], state[_LAST_HIT])
        ends, patterns, troubles = self._encode(state, hits)
        if len(hits):
            state[_LAST_HIT] = ages[hit_rows[-1]]
        values = np.full((len(ages), len(self.names) - 1), np.nan)
        values[hit_rows[ends], : self._patterns] = patterns
        values[:, self._patterns :] = np.clip(readings[:, self._columns :], -1e100, 1e100)
        troubles = np.concatenate([state[None, self._troubles], troubles])
        state[self._troubles] = troubles[-1]

        rows = self._summary_rows(state[_LAST_SUMMARY], ages)
        if to_the_end:
            rows[-1] = len(ages) - 1
        summaries, start = np.empty((len(rows), len(self.names))), 0
        for summary, row in zip(summaries, rows.tolist(), strict=True):
            self._add(state, values[start : row + 1])
            hits_by_now = earlier_hits + np.searchsorted(hit_rows, row, side="right")
            summary[:], start = self._sum_up(state, ages[row], hits_by_now), row + 1
        self._add(state, values[start:])
        return Summaries(rows, summaries, troubles[np.searchsorted(hit_rows[ends], rows, side="right")])

    def _encode(self, state: Floats, hits: Floats) -> tuple[Ints, Floats, Floats]:
        """Which of these hits end a window, and those windows' readings and troubles."""
        earlier, length, stride = int(state[_HITS]), self._length, self._stride
        line = np.concatenate([state[self._sums.stop :].reshape(length, -1), hits])
        state[self._sums.stop :], state[_HITS] = line[-length:].ravel(), earlier + len(hits)
        ends = np.arange((-earlier - 1) % stride, len(hits), stride)
        patterns, troubles = np.empty((len(ends), self._patterns)), np.empty((len(ends), self._columns))
        for first in range(0, len(ends), _WINDOWS_AT_ONCE):
            part = slice(first, first + _WINDOWS_AT_ONCE)
            rows, starts = _rows_of_windows(line, ends[part], length, earlier)
            patterns[part], found = self._encoder.read(rows, starts)
            troubles[part] = found[:, :-1]  # The gaps are guarded through the rate.
        patterns[troubles.any(axis=1)] = np.nan
        return ends, patterns, troubles

    def _summary_rows(self, last: float, ages: Floats) -> Ints:
        rows = [-1]
        while (row := max(int(np.searchsorted(ages, last + self._period)), rows[-1] + 1)) < len(ages):
            rows.append(row)
            last = ages[row]
        return np.array(rows[1:], np.int64)

    def _add(self, state: Floats, values: Floats) -> None:
        """Row by row, so that the sums do not depend on how the rows were batched."""
        is_read = ~np.isnan(values)
        terms = np.concatenate([np.where(is_read, values, 0.0), is_read], axis=1)
        state[self._sums] = np.concatenate([state[None, self._sums], terms]).cumsum(axis=0)[-1]

    def _sum_up(self, state: Floats, age: float, hits: float) -> Floats:
        """The rate is the logarithm of the hits in a period. Half a hit is added, so that quiet has one too."""
        sums, counts = state[self._sums].reshape(2, -1)
        means = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
        periods = (age - state[_LAST_SUMMARY]) / self._period
        rate = (
            np.log((hits - state[_HITS_SUMMED] + 0.5) / periods) if 0 < periods <= _LONGEST_COUNT else np.nan
        )
        state[self._sums], state[_LAST_SUMMARY], state[_HITS_SUMMED] = 0.0, age, hits
        return np.append(means, rate)


def _rows_of_windows(line: Floats, ends: Ints, length: int, earlier: int) -> tuple[Floats, Ints]:
    """`line` is the last window and then new hits. An asset's first hits are repeated until they fill one."""
    if earlier + ends[0] + 1 >= length:
        return line[ends[0] + 1 : ends[-1] + 1 + length], ends - ends[0]
    windows = cut(line, ends + 1, length)
    for window, count in zip(windows, (earlier + ends + 1).tolist(), strict=True):
        if count < length:
            window[:] = window[length - count + np.arange(-length, 0) % count]
    return windows.reshape(-1, line.shape[1]), np.arange(len(ends)) * length
