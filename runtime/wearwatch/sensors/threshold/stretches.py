"""An asset's readings, kept as a fixed number of stretches: short ones near the present, long ones before."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints

STRETCHES = 20
COUNT, AGE, LEVEL, SQUARES, SCATTER = range(5)
SIZE = 5 * STRETCHES
_FINEST = 0.03  # Of the span: over this much of the recent past, the stretches are equally short.
_CLEAR_RUN_IN = 4.0  # Times the roughness.
_LEAST_RUN_IN = 0.15  # Of the way. From its lowest point, any signal that wanders would seem to rise.
_LONGEST_RUN_IN = 0.4  # Of the span. Later, the lowest level may be the trough of a cycle.


@dataclass(frozen=True)
class Stretches:
    """Of N assets. The last stretch is the latest reading alone, and unused ones come first, with a count of 0."""

    table: Floats  # [N, 5, STRETCHES]

    @classmethod
    def in_columns(cls, columns: Floats) -> Self:
        """From [N, SIZE]."""
        return cls(columns.reshape(len(columns), 5, STRETCHES))

    def take(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(self.table[rows])

    @property
    def counts(self) -> Floats:
        return self.table[:, COUNT]

    @property
    def ages(self) -> Floats:
        """The mean of each stretch. Unused stretches repeat the first reading's, as they do its level."""
        return self.table[:, AGE]

    @property
    def levels(self) -> Floats:
        return self.table[:, LEVEL]

    @property
    def span(self) -> Floats:
        return self.ages[:, -1] - self.ages[:, 0]

    def reading_variances(self) -> Floats:
        """[N, STRETCHES]: the noise of one reading. It may grow with wear, so each stretch has its own say."""
        scatter = self.table[:, SCATTER]
        overall = scatter.sum(axis=1) / np.maximum(self.counts.sum(axis=1) - 1, 1)
        variances: Floats = (scatter + 4 * overall[:, None]) / (self.counts + 4)
        return variances

    def roughness(self) -> Floats:
        """[N]: how far a stretch lies from the line through its neighbours. It shows noise that lasts."""
        gaps, rises = np.diff(self.ages), np.diff(self.levels)
        inner = self.counts[:, :-2] > 0
        share = gaps[:, :-1] / np.where(inner, gaps[:, :-1] + gaps[:, 1:], 1.0)
        misses = np.abs(rises[:, :-1] - share * (rises[:, :-1] + rises[:, 1:])) * inner
        roughness: Floats = misses.sum(axis=1) / np.maximum(inner.sum(axis=1), 1)
        return roughness

    def after_run_in(self) -> Self:
        """From the lowest level on, where that came early and clearly below the first.

        A cell gains capacity at first, and a bearing grows quieter. Wear starts from there.
        """
        lowest = self.levels.argmin(axis=1)[:, None]
        best = np.take_along_axis(self.table, lowest[:, None], axis=2)
        first, is_early = self.levels[:, 0], best[:, AGE, 0] - self.ages[:, 0] < _LONGEST_RUN_IN * self.span
        least = np.maximum(_CLEAR_RUN_IN * self.roughness(), _LEAST_RUN_IN * np.abs(first))
        has_run_in = is_early & (first - best[:, LEVEL, 0] > least)
        unused = best * np.isin(np.arange(5), (AGE, LEVEL))[:, None]
        is_before = has_run_in[:, None] & (np.arange(STRETCHES) < lowest)
        return type(self)(np.where(is_before[:, None], unused, self.table))

    def so_far(self) -> tuple[Floats, Floats]:
        """[N, STRETCHES]: the mean and standard deviation of all readings up to the end of each stretch."""
        counts, rises = np.maximum(self.counts.cumsum(axis=1), 1), self.levels - self.levels[:, :1]
        means = (self.counts * rises).cumsum(axis=1) / counts
        squares = (self.table[:, SQUARES] + self.counts * rises**2).cumsum(axis=1) / counts
        return means + self.levels[:, :1], np.sqrt(np.maximum(squares - means**2, 0.0))


def begun(ages: Floats, levels: Floats) -> Floats:
    """The tables of histories that hold one reading."""
    table = np.zeros((len(ages), 5, STRETCHES))
    table[:, AGE], table[:, LEVEL], table[:, COUNT, -1] = ages[:, None], levels[:, None], 1.0
    return table


def extended(table: Floats, ages: Floats, levels: Floats, scatter: Floats) -> Floats:
    """With one more reading. To make room, the two stretches that lie closest for their time ago become one."""
    rows = np.arange(len(table))
    latest = np.stack([np.ones(len(ages)), ages, levels, np.zeros(len(ages)), scatter], axis=1)
    ago = ages[:, None] - table[:, AGE, 1:]
    ago[:, 0] = 0.0  # The first stretch stays short too: it is the level when new.
    closeness = np.diff(table[:, AGE]) / (ago + _FINEST * (ages - table[:, AGE, 0])[:, None])
    pair = np.where(table[:, COUNT, 0] == 0, 0, closeness.argmin(axis=1))
    older, newer = table[rows, :, pair], table[rows, :, pair + 1]
    merged = older + newer
    share = older[:, COUNT] / np.maximum(merged[:, COUNT], 1)
    apart = older - newer
    merged[:, AGE : LEVEL + 1] = (newer + share[:, None] * apart)[:, AGE : LEVEL + 1]
    merged[:, SQUARES] += share * newer[:, COUNT] * apart[:, LEVEL] ** 2
    moved = np.concatenate([table[:, :, 1:], latest[:, :, None]], axis=2)
    result = np.where(np.arange(STRETCHES) < pair[:, None, None], table, moved)
    result[rows, :, pair] = merged
    return result
