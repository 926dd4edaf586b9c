"""The training lives as a daemon may come to see them: from their first row, and joined in mid-life."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.evaluation.costs import Spans
from wearwatch.sensors.chosen.design import Choice
from wearwatch.sensors.chosen.trends import Scales, Trends
from wearwatch.sensors.contract import lockstep
from wearwatch.sensors.spikes import SpikeFilter
from wearwatch_trainer.runs import Runs

_MOST_ROWS = 120_000
_MOST_SAMPLES = 2000  # In a typical life.
_LEAST_ASSETS = 40
_JOINED_SHARE = 0.5  # Of the recorded rows.
_JOINED_SPANS = (0.3, 1.0, 3.0, math.inf)  # In windows.


@dataclass(frozen=True)
class Views:
    """V stretches of the training runs, end to end. The first `recorded` are whole lives, each of another asset."""

    whole: Runs
    rows: Ints  # [N], of `whole`
    lengths: Ints  # [V]
    recorded: int

    @cached_property
    def assets(self) -> Ints:
        """Each row's asset in `whole`."""
        return self.whole.assets[self.rows]

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def ages(self) -> Floats:
        return self.whole.ages[self.rows]

    @cached_property
    def remaining(self) -> Floats:
        return self.whole.remaining[self.rows]

    @cached_property
    def failed(self) -> Bools:
        """For each row. Where not, the remaining life is at least `remaining`."""
        return self.whole.failed[self.assets]

    @property
    def spans(self) -> Spans:
        first = self.starts
        return Spans(self.ages[first], self.whole.last_ages[self.assets[first]], self.failed[first])

    def as_recorded(self) -> "Views":
        lengths = self.lengths[: self.recorded]
        return Views(self.whole, self.rows[: lengths.sum()], lengths, self.recorded)

    def chances(self, target: Floats) -> Floats:
        """Rows near failure, and those of short lives, are drawn more often. `target` is log(1 + life / offset)."""
        chances: Floats = ((np.exp(target) + 2) * self.whole.lengths[self.assets]) ** -0.5
        return chances

    def means(self, values: Floats) -> Floats:
        """Of each stretch's rows."""
        return np.add.reduceat(values, self.starts) / self.lengths


def spans_of(runs: Runs) -> Spans:
    return Spans(runs.ages[np.cumsum(runs.lengths) - runs.lengths], runs.last_ages, runs.failed)


def draw_views(runs: Runs, assets: Ints, window: float, random: np.random.Generator) -> Views:
    """Of `assets`, or of a random part of them where they hold very many rows."""
    stride = math.ceil(np.median(runs.lengths) / _MOST_SAMPLES)
    lives = [np.arange(own.start, own.stop)[::-stride][::-1] for own in map(runs.rows_of, assets.tolist())]
    total = sum(map(len, lives))
    if total > _MOST_ROWS and len(lives) > _LEAST_ASSETS:
        # Evenly along an order with the failed ones first, so that they keep their share.
        order = np.lexsort((random.random(len(lives)), ~runs.failed[assets]))
        count = max(len(lives) * _MOST_ROWS // total, _LEAST_ASSETS)
        lives = [lives[own] for own in np.sort(order[np.arange(count) * len(lives) // count])]
    joined, wanted = [], _JOINED_SHARE * sum(map(len, lives))
    while wanted > 0:
        for life in map(lives.__getitem__, random.permutation(len(lives))):
            rest = life[random.integers(min(1, len(life) - 1), len(life)) :]
            joined.append(rest[runs.ages[rest] <= runs.ages[rest[0]] + window * random.choice(_JOINED_SPANS)])
            wanted -= len(joined[-1])
    stretches = [*lives, *joined]
    return Views(runs, np.concatenate(stretches), np.array(list(map(len, stretches))), len(lives))


def cases_of(views: Views, choice: Choice) -> Floats:
    first = np.repeat(views.starts, views.lengths)
    return choice.cases(views.ages[first], views.ages, np.arange(len(first)) - first + 1.0)


def trends_of(views: Views, scales: Scales, choice: Choice) -> NDArray[np.float32]:
    """What the trees would read at each row. The readings are standardised, and their spikes are mended already."""
    spikes, trends = SpikeFilter(scales.jumps), Trends(scales, choice.window, choice.step)
    states = np.tile(np.concatenate([spikes.new_state(), trends.new_state()]), (len(views.lengths), 1))
    kept = np.empty((len(views.rows), trends.size))
    for stretches, rows in lockstep(views.lengths):
        own, ages, readings = states[stretches], views.ages[rows], views.whole.readings[views.rows[rows]]
        medians = spikes.take(own[:, : spikes.size], ages, readings).medians
        trends.advance(own[:, spikes.size :], ages, readings, medians)
        states[stretches], kept[rows] = own, own[:, spikes.size :]
    return trends.features(kept).astype(np.float32)
