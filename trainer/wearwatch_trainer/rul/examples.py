"""Training examples: the recorded lives, varied, and seen as the daemon may come to see them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.sensors.contract import lockstep
from wearwatch.sensors.rul.design import Design
from wearwatch.sensors.rul.memory import Memory
from wearwatch_trainer.rul.channels import Signals
from wearwatch_trainer.rul.recombining import Recombiner
from wearwatch_trainer.rul.settings import Settings

# Shares of the varied lives.
_MID_LIFE = 0.75  # They are short, so this is about half of the rows.
_WRONG_AGE = 0.06  # Of those in mid-life: the counter started late, or ran on through an overhaul.
_RUN_ON = 0.03
_GAP = 0.1
_THINNED = 0.06
_SENSORS_LOST = 0.08
_BLANK = 0.005
_ROWS_PER_PASS = 400_000
_LARGEST_SCATTER = 0.6


@dataclass(frozen=True)
class Examples:
    inputs: NDArray[np.float32]  # [N, D]
    remaining: Floats
    failed: Bools  # Where not, the remaining life is at least `remaining`.
    assets: Ints
    ages: Floats
    cases: Ints


@dataclass(frozen=True)
class _View:
    """What the daemon is shown of one life."""

    asset: int
    ages: Floats
    readings: Floats
    regimes: Ints
    remaining: Floats  # NaN on rows that are seen but not learned from.


class ExampleMaker:
    def __init__(self, signals: Signals, design: Design, random: np.random.Generator) -> None:
        self._runs, self._design, self._random = signals.runs, design, random
        self._memory = Memory(design, signals.sensors)
        self._scatter = _unexplained_scatter(signals, design.window)
        self._regimes, self._noise = signals.regimes, np.nan_to_num(signals.sensors.noise, posinf=0.0)
        self._recombiner = Recombiner(signals, max(int(design.window / design.step / 8), 1))
        limits, sensors = signals.limits, signals.sensors
        self._low = ((limits.low - sensors.centre) / sensors.spread).min(axis=0)
        self._high = ((limits.high - sensors.centre) / sensors.spread).max(axis=0)

    def as_recorded(self, assets: Ints, most: int) -> Examples:
        return self._examples([self._recorded(asset) for asset in assets], most)

    def joined_in_mid_life(self, assets: Ints, most: int) -> Examples:
        """Each life, as recorded, from several random ages on."""
        joins = max(8, 1500 // len(assets))
        return self._examples([self._joined(self._recorded(a)) for a in assets for _ in range(joins)], most)

    def of_stretches(self, rows: Ints, lengths: Ints) -> Examples:
        """One for each of `rows`, which are stretches of the runs, end to end."""
        runs = self._runs
        views = [
            _View(
                runs.assets[own[0]],
                runs.ages[own],
                runs.readings[own],
                self._regimes[own],
                runs.remaining[own],
            )
            for own in np.split(rows, np.cumsum(lengths)[:-1])
        ]
        return self._remember(views, 1.0)

    def varied(self, settings: Settings, count: int) -> Examples:
        """Neighbouring rows teach much the same, so only a few in each window are kept."""
        design, assets = self._design, len(self._runs.lengths)
        rows_per_example = min(max(design.window / design.step / 8, 1.0), 12.0)
        views: list[_View] = []
        rows = 0
        while rows < count * rows_per_example:
            for asset in self._random.permutation(assets):
                views.append(self._varied(asset, settings))
                rows += len(views[-1].ages)
        return self._examples(views, count)

    def _recorded(self, asset: int) -> _View:
        runs, rows = self._runs, self._runs.rows_of(asset)
        return _View(asset, runs.ages[rows], runs.readings[rows], self._regimes[rows], runs.remaining[rows])

    def _varied(self, asset: int, settings: Settings) -> _View:
        random = self._random
        view = self._stretched(
            self._recorded(asset), math.exp(settings.stretch * self._scatter * random.normal())
        )
        if random.random() < settings.recombined and self._recombiner.can_recombine(asset):
            readings, regimes = self._recombiner.life(asset, len(view.ages), random)
            view = replace(view, readings=readings, regimes=regimes)
        if self._runs.failed[asset] and random.random() < _RUN_ON:
            view = self._run_on(view)
        if random.random() < _MID_LIFE:
            view = self._joined(view)
            if random.random() < _WRONG_AGE:
                view = self._with_wrong_age(view)
        view = self._with_lost_samples(view)
        readings = view.readings + settings.sensor_offset * self._noise * random.normal(size=len(self._noise))
        self._lose_readings(readings)
        return replace(view, readings=readings)

    def _stretched(self, view: _View, factor: float) -> _View:
        """A slower or faster life with the same steps between samples, which would else betray the factor."""
        count = max(round(len(view.ages) * factor), 2)
        rows = np.linspace(0, len(view.ages) - 1, count).round().astype(np.int64)
        steps = np.diff(view.ages)[np.maximum(rows[1:] - 1, 0)]
        ages = view.ages[0] + np.concatenate([[0.0], np.cumsum(steps)])
        return _View(view.asset, ages, view.readings[rows], view.regimes[rows], ages[-1] - ages)

    def _run_on(self, view: _View) -> _View:
        """Wear that goes on past any that was recorded must still read as the end of life."""
        design, random = self._design, self._random
        recent = max(min(round(design.window / design.step / 4), len(view.ages) // 2), 1)
        last, before = (
            np.nan_to_num(view.readings[-recent:]),
            np.nan_to_num(view.readings[-2 * recent : -recent]),
        )
        beyond = np.arange(1, 16 * recent + 1)
        growth = np.outer(beyond / recent * random.uniform(0.5, 3), last.mean(axis=0) - before.mean(axis=0))
        picks = -1 - random.integers(recent, size=len(beyond))
        readings = np.clip(last[picks] + growth, self._low, self._high)
        return _View(
            view.asset,
            np.concatenate([view.ages, view.ages[-1] + beyond * design.step]),
            np.concatenate([view.readings, readings]),
            np.concatenate([view.regimes, view.regimes[picks]]),
            np.concatenate([view.remaining, np.where(beyond > recent, 0.0, np.nan)]),
        )

    def _joined(self, view: _View) -> _View:
        start = int(self._random.integers(1, len(view.ages)))
        span = self._design.window * self._random.choice((0.3, 1.5, 3.0, np.inf))
        return _take(
            view, slice(start, int(np.searchsorted(view.ages, view.ages[start] + span, side="right")))
        )

    def _with_wrong_age(self, view: _View) -> _View:
        random, design = self._random, self._design
        first = design.step if random.random() < 0.4 else random.uniform(0, 1.5 * design.oldest_age)
        return replace(view, ages=view.ages - view.ages[0] + first)

    def _with_lost_samples(self, view: _View) -> _View:
        random, count = self._random, len(view.ages)
        seen = np.ones(count, dtype=np.bool_)
        if random.random() < _GAP:
            start = view.ages[random.integers(count)]
            seen &= (view.ages <= start) | (view.ages > start + self._design.window * random.uniform(0.2, 3))
        if random.random() < _THINNED:
            seen[1:] &= random.random(count - 1) < random.uniform(0.05, 0.8)
        return view if seen.all() else _take(view, seen)

    def _lose_readings(self, readings: Floats) -> None:
        random, (count, sensors) = self._random, readings.shape
        chance = random.random()
        if chance < _BLANK:
            readings[:] = np.nan
        elif chance < _SENSORS_LOST:
            lost = random.random(sensors) < random.choice((0.1, 0.3, 0.7))
            readings[random.choice((0, int(random.integers(count)))) :, lost] = np.nan

    def _examples(self, views: list[_View], most: int) -> Examples:
        total = sum(len(view.ages) for view in views)
        passes = -(-total // _ROWS_PER_PASS)
        parts = [
            self._remember(views[index::passes], most / total) for index in range(min(passes, len(views)))
        ]
        return joined(parts)

    def _remember(self, views: list[_View], share: float) -> Examples:
        memory, lengths = self._memory, [len(view.ages) for view in views]
        ages, readings, regimes, remaining = (
            np.concatenate([getattr(view, name) for view in views])
            for name in ("ages", "readings", "regimes", "remaining")
        )
        kept = (self._random.random(len(ages)) < share) & ~np.isnan(remaining)
        places, regimes_differ = np.cumsum(kept) - 1, regimes.any()
        states, remembered = np.zeros((len(views), memory.size)), np.empty((kept.sum(), memory.size))
        for runs, rows in lockstep(lengths):
            stepped = states[runs]
            memory.advance(stepped, ages[rows], readings[rows], regimes[rows] if regimes_differ else None)
            states[runs] = stepped
            wanted = kept[rows]
            remembered[places[rows[wanted]]] = stepped[wanted]
        assets = np.repeat([view.asset for view in views], lengths)[kept]
        return Examples(
            memory.network_input(remembered).astype(np.float32),
            remaining[kept] + memory.silence(remembered, ages[kept]),
            self._runs.failed[assets],
            assets,
            ages[kept],
            memory.cases(remembered),
        )


def joined(parts: list[Examples]) -> Examples:
    return Examples(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


def _unexplained_scatter(signals: Signals, window: float) -> float:
    """The deviation of log life about its regression on the channels of each asset's first window."""
    runs, sensors = signals.runs, signals.sensors
    channels = sensors.channels(np.nan_to_num(runs.readings), signals.regimes, np.empty(0))
    early = []
    for rows in map(runs.rows_of, np.flatnonzero(runs.failed).tolist()):
        early.append(channels[rows][runs.ages[rows] <= runs.ages[rows][0] + window].mean(axis=0))
    lives = np.log(runs.last_ages[runs.failed])
    terms = np.column_stack([np.ones(len(lives)), early, np.square(early)])
    if len(lives) < 3 * terms.shape[1]:
        terms = terms[:, :1]
    residuals = lives - terms @ np.linalg.lstsq(terms, lives)[0]
    return min(math.sqrt(residuals @ residuals / (len(lives) - terms.shape[1])), _LARGEST_SCATTER)


def _take(view: _View, rows: slice | Bools) -> _View:
    return _View(view.asset, view.ages[rows], view.readings[rows], view.regimes[rows], view.remaining[rows])
