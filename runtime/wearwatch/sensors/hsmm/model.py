"""The `hsmm` model as the engine sees it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.bundle import Bundle, Graph
from wearwatch.sensors.chosen import load_chosen
from wearwatch.sensors.chosen.calibration import Guess
from wearwatch.sensors.contract import Prognoser, Prognosis
from wearwatch.sensors.distribution import LEVELS, LifeDistribution
from wearwatch.sensors.guard import Doubts, Guard, Limits
from wearwatch.sensors.hsmm import design as files
from wearwatch.sensors.hsmm.chain import Chain, Filter
from wearwatch.sensors.hsmm.design import Design
from wearwatch.sensors.hsmm.window import Scatter, Window
from wearwatch.sensors.rul.sensors import Sensors

# Windows [A, slots, F] and relative ages [A] -> observations [A]
Encode: TypeAlias = Callable[[Floats, Floats], Floats]

_LOW, _MEDIAN, _HIGH = np.searchsorted(LEVELS, (0.15, 0.5, 0.85)).tolist()
_DEVIATIONS_FROM_LOW_TO_HIGH = 2.073
_WARM_UP_SAMPLES = 10
_WIDER_AFTER_GAP = 1.15
_WIDER_IN_DOUBT = 1.5
_OLDEST_AGE_MARGIN = 5.0
_TICK, _OBSERVATION, _WEIGHT, _HEAD = range(4)


class HsmmModel:
    """An asset's state is the latest tick with its observation, the window, the guard, and the belief.

    The belief is that from before the latest tick. Each sample revises the tick's observation, and only
    the last one is kept, so that sampling faster does not count the same evidence more often.
    """

    def __init__(
        self, design: Design, sensors: Sensors, limits: Limits, scatter: Scatter, chain: Chain, encode: Encode
    ) -> None:
        self.design = design
        self.sensors, self._encode = sensors, encode
        self._window, self._filter = Window(design.slots, scatter), Filter(chain)
        self._guard = Guard(design.inputs, design.unit, limits)
        self.usual_step = float(limits.steps[0])
        self._samples_to_a_tick = design.tick / self.usual_step
        self._in_window = slice(_HEAD, _HEAD + self._window.size)
        self._in_guard = slice(self._in_window.stop, self._in_window.stop + self._guard.size)
        self.drift_size = self._in_window.stop  # `drift` reads no more of a state than this.

    @property
    def inputs(self) -> Sequence[str]:
        return self.design.inputs

    @property
    def unit(self) -> str:
        return self.design.unit

    @property
    def typical_life(self) -> float:
        return self.design.typical_life

    @property
    def life_spread(self) -> float:
        return self.design.life_spread * self.design.widening

    def new_state(self) -> Floats:
        belief = np.zeros(self._filter.shape).ravel()
        return np.concatenate([[-1.0, 0.0, 0.0], self._window.new_state(), self._guard.new_state(), belief])

    def advance(self, states: Floats, ages: Floats, readings: Floats) -> Floats:
        with np.errstate(over="ignore"):  # A reading may be as large as a float can be.
            regimes = self.sensors.regimes(readings)
        return self.follow(states, ages, readings, regimes)[0]

    def follow(
        self, states: Floats, ages: Floats, readings: Floats, regimes: Ints | None
    ) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            ticks = self.design.tick_of(ages)
        usable, notes = self._guard.check(states[:, self._in_guard], ages, readings, regimes)
        recent = states[:, self._in_window]
        standardised = self.sensors.standardise(usable, regimes)
        windows = self._window.advance(recent, ticks, standardised)
        beliefs = self._beliefs_before(states, ticks)
        weights = (~np.isnan(usable) * self.sensors.shares).sum(axis=1)
        weights *= np.minimum(self._window.in_tick(recent) / self._samples_to_a_tick, 1.0)
        observations = self._encode(windows, self.design.relative_age(ages))
        np.copyto(states[:, _OBSERVATION], observations, where=weights > 0)
        np.copyto(states[:, _WEIGHT], weights, where=weights > 0)
        beliefs = self._filter.observe(beliefs, states[:, _OBSERVATION], states[:, _WEIGHT])
        head = np.column_stack([ages, ticks, self._window.samples(recent)])
        return np.concatenate([head, notes, self._filter.failed_by(beliefs)], axis=1), standardised

    def assess(self, features: Floats) -> Prognosis:
        design, doubts = self.design, self.doubts(features)
        wider = doubts.widening(_WIDER_IN_DOUBT, _WIDER_AFTER_GAP)
        life = LifeDistribution.from_quantiles(self._remaining(features), np.inf)
        life = widened(life, design.widening * wider, design.tick)
        return doubts.prognosis(life, features[:, 2] < _WARM_UP_SAMPLES)

    def doubts(self, features: Floats) -> Doubts:
        doubts = self._guard.judge(features[:, 3 : -len(self._filter.grid)])
        return doubts.with_ages(features[:, 0], self.design.oldest_age, _OLDEST_AGE_MARGIN, self.design.unit)

    def guess(self, features: Floats, offset: float) -> Guess:
        low, median, high = self._remaining(features)[:, [_LOW, _MEDIAN, _HIGH]].T
        return Guess.of(median, (high - low) / _DEVIATIONS_FROM_LOW_TO_HIGH, offset)

    def drift(self, states: Floats) -> Floats:
        return self._window.drift(states[:, self._in_window]) / self.sensors.noise

    def _remaining(self, features: Floats) -> Floats:
        tick, grid = self.design.tick, self._filter.grid
        into_tick = np.clip(features[:, 0] - features[:, 1] * tick, 0.0, tick) / tick
        return tick * _quantiles(grid, features[:, -len(grid) :], into_tick)

    def _beliefs_before(self, states: Floats, ticks: Ints) -> Floats:
        """Close the ticks that have passed, in `states` too."""
        stored, last = states[:, self._in_guard.stop :], states[:, _TICK].astype(np.int64)
        beliefs = stored.reshape(len(states), *self._filter.shape)
        if len(new := np.flatnonzero(last < 0)):
            beliefs[new] = self._filter.begin(ticks[new])
        if len(moved := np.flatnonzero((last >= 0) & (ticks > last))):
            closed = self._filter.observe(beliefs[moved], states[moved, _OBSERVATION], states[moved, _WEIGHT])
            beliefs[moved] = self._filter.move_on(closed, (ticks - last)[moved])
            states[moved, _WEIGHT] = 0.0
        if not np.may_share_memory(stored, beliefs):
            stored[:] = beliefs.reshape(stored.shape)
        states[:, _TICK] = ticks
        return beliefs


def widened(life: LifeDistribution, factors: float | Floats, tick: float) -> LifeDistribution:
    """Quantiles move away from the median: the lower ones on a log scale, so that few of them reach 0."""
    quantiles, median, powers = life.quantiles, life.quantiles[:, _MEDIAN, None], np.reshape(factors, (-1, 1))
    lower = (median + tick) * np.minimum((quantiles + tick) / (median + tick), 1.0) ** powers - tick
    wider = np.where(quantiles < median, lower, median + powers * (quantiles - median))
    return LifeDistribution.from_quantiles(wider, life.cap, life.mean)


def _quantiles(grid: Floats, failed_by: Floats, into_tick: Floats) -> Floats:
    """Of the ticks that remain, given that the asset has lasted `into_tick` of the present one."""
    passed = failed_by[:, 1:2] * into_tick[:, None]
    levels = passed + (failed_by[:, -1:] - passed) * LEVELS
    upper = np.clip((failed_by[:, None, :] < levels[:, :, None]).sum(axis=2), 1, len(grid) - 1)
    below, above = (np.take_along_axis(failed_by, index, axis=1) for index in (upper - 1, upper))
    times = grid[upper - 1] + np.diff(grid)[upper - 1] * (levels - below) / np.maximum(above - below, 1e-300)
    remaining: Floats = np.maximum(times - into_tick[:, None], 0.0)
    return remaining


def _observe_with(graph: Graph, windows: Floats, ages: Floats) -> Floats:
    count = len(ages)
    if count == 1:
        # ONNX Runtime sums a lone row in another order, which would make the answer depend on the batch.
        windows, ages = np.repeat(windows, 2, axis=0), np.repeat(ages, 2)
    return graph.run({"window": windows, "age": ages})[0][:count].astype(np.float64)


def load(bundle: Bundle) -> Prognoser:
    return load_chosen(bundle, _load_chain)


def _load_chain(bundle: Bundle) -> HsmmModel:
    return HsmmModel(
        bundle.document(files.DESIGN_FILE, Design),
        Sensors(**bundle.tables(files.SENSORS_FILE)),
        Limits(**bundle.tables(files.LIMITS_FILE)),
        Scatter(**bundle.tables(files.SCATTER_FILE)),
        Chain(**bundle.tables(files.CHAIN_FILE)),
        partial(_observe_with, bundle.graph(files.GRAPH_FILE)),
    )
