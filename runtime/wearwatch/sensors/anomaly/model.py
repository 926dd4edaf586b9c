"""The `anomaly` model: readings to residuals, residuals to control charts, and the worst chart as the score."""

from collections.abc import Sequence

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.bundle import Bundle, Graph
from wearwatch.messages import AlertKind
from wearwatch.sensors.anomaly import baseline, charts, seasons
from wearwatch.sensors.anomaly.baseline import Memory
from wearwatch.sensors.anomaly.charts import NOISE, QUICK, SLOW, SPANS, SUDDEN
from wearwatch.sensors.anomaly.design import (
    CHARTS_FILE,
    GRAPH_FILE,
    INPUTS_FILE,
    NORMAL_FILE,
    ControlLimits,
    InputHabits,
    Normal,
    on_own_scale,
)
from wearwatch.sensors.anomaly.inputs import InputWatch
from wearwatch.sensors.contract import Baseline, Declaration, Detection

GAP_STEPS = 10
_MENDING = 0.7
_LOUDEST = 2.5
_BASELINES = (Baseline.SHARED, Baseline.OWN, Baseline.OWN_APART, Baseline.TRAINED, Baseline.DRIFTED)
_OWN, _OWN_APART, _TRAINED, _DRIFTED = 1, 2, 3, 4
_AGE, _SOURCE, _BROKEN, _LASTED, _HEAD = range(5)
_PARTS = len(Memory._fields)
_ON_LEVEL = (np.arange(len(SPANS)) < SUDDEN)[:, None]  # The charts that a baseline's error reaches.


class AnomalyModel:
    declaration = Declaration(Detection, "anomaly", (AlertKind.ANOMALY,))

    def __init__(
        self,
        inputs: Sequence[str],
        unit: str,
        graph: Graph,
        habits: InputHabits,
        normal: Normal,
        limits: ControlLimits,
    ) -> None:
        self.inputs, self.unit = tuple(inputs), unit
        self.usual_step, self.limit = float(habits.usual_step), float(limits.limit)
        self._graph, self._normal, self._scales = graph, normal, limits.scales
        self._is_logarithmic = habits.is_logarithmic
        self._watch = InputWatch(inputs, habits)
        self._sensors, self._loads = np.flatnonzero(~habits.is_load), np.flatnonzero(habits.is_load)
        self._twice = np.tile(self._sensors, 2)
        self._assets = {name: row for row, name in enumerate(normal.assets.tolist())}
        count = len(self._sensors)
        self._was_fresh = slice(_HEAD + self._watch.size, _HEAD + self._watch.size + count)
        self._size = self._was_fresh.stop + (_PARTS + len(SPANS)) * 2 * count

    def new_state(self) -> Floats:
        state = np.zeros(self._size)
        state[_AGE] = np.nan
        state[_HEAD : self._was_fresh.start] = self._watch.new_state()
        return state

    def state_for(self, asset: str) -> Floats:
        if asset not in self._assets:
            return self.new_state()
        row = self._assets[asset]
        return self.state_at(self._normal.baselines[row], self._normal.noisiness[row])

    def state_at(self, levels: Floats, noisiness: Floats) -> Floats:
        """Of an asset whose baseline [C] is known, so that it needs no warm-up."""
        state = self.new_state()
        memory, _ = self._parts(state[None])
        memory.level[:], memory.noisiness[:] = levels, noisiness
        memory.variance[:], memory.seen[:] = self._normal.drift, self._normal.warm_up
        state[_SOURCE] = _TRAINED
        return state

    def advance(self, states: Floats, ages: Floats, readings: Floats) -> Floats:
        readings = on_own_scale(readings, self._is_logarithmic)
        standardised, scales, counted, notes = self.chart(states, ages, readings)
        deviations = charts.by_sensor(standardised)
        scores = np.abs(deviations).max(axis=1)
        if (abnormal := scores > self.limit).any():
            deviations[abnormal] = charts.blame(
                standardised[abnormal], scales[abnormal], self._normal.coupling
            )
        width = len(self.inputs)
        features = np.zeros((len(states), 3 + 2 * width))
        features[:, 0], features[:, 1], features[:, 2] = scores, ~counted.any(axis=1), states[:, _SOURCE]
        features[:, 3 + self._sensors] = deviations
        features[:, 3 + width :] = notes
        return features

    def assess(self, features: Floats) -> Detection:
        notes = 3 + len(self.inputs)
        return Detection(
            scores=features[:, 0],
            limits=np.full(len(features), self.limit),
            warming_up=features[:, 1] > 0,
            deviations=features[:, 3:notes],
            baselines=[_BASELINES[int(source)] for source in features[:, 2].tolist()],
            causes=self._watch.faults(features[:, notes:]),
        )

    def chart(self, states: Floats, ages: Floats, readings: Floats) -> tuple[Floats, Floats, Bools, Floats]:
        """Take one sample of each asset, as `advance` does.

        Returns the charts [A, V, C] in standard deviations, the size of those, which residuals [A, C]
        count, and the notes on the inputs [A, F].
        """
        normal, (memory, smoothed) = self._normal, self._parts(states)
        steps = ((ages - states[:, _AGE]) / self.usual_step)[:, None]  # NaN at an asset's first sample
        states[:, _AGE] = ages
        paces = np.fmin(steps, 1.0)
        usable, fresh, lost, notes = self._watch.check(
            states[:, _HEAD : self._was_fresh.start], paces, readings
        )
        if len(self._loads):  # Without the load, nothing says what the sensors should read.
            lost = lost | lost[:, self._loads].any(axis=1, keepdims=True)
            fresh &= ~lost
        fresh, lost = fresh[:, self._twice], lost[:, self._twice]
        residuals = self._residuals(usable, fresh, memory)
        unbroken = self._unbroken(states, fresh) & (steps <= GAP_STEPS)
        if (gaps := steps > GAP_STEPS).any():  # The baseline may have drifted meanwhile.
            drifted = gaps * normal.drift * np.fmin(steps / normal.memory, 1.0)
            np.maximum(memory.variance, drifted, out=memory.variance)

        settled = memory.seen >= self._normal.warm_up
        if not settled.all():
            settled = self._warm_up(states, memory, residuals, fresh)
        counted, taken = settled & ~lost, fresh & settled
        deviations, changes = residuals - memory.level, residuals - memory.latest
        noisiness = np.where(settled, memory.noisiness, 1.0)
        np.copyto(memory.latest, residuals, where=fresh)

        changes /= np.sqrt(np.fmax(steps, 1.0))  # More may happen in a longer step.
        # The root of a change is nearly normal, where its square would have a long tail.
        # It is capped, as one jump is not noise.
        usual = noisiness * normal.noise
        excess = np.minimum(np.sqrt(np.abs(changes) / usual) - 1, _LOUDEST)
        latest, takes = np.empty(smoothed.shape), np.empty(smoothed.shape, bool)
        latest[:, QUICK] = latest[:, SLOW] = deviations
        latest[:, SUDDEN] = changes
        latest[:, NOISE] = excess * usual
        takes[:, :SUDDEN], takes[:, SUDDEN:] = taken[:, None], (taken & unbroken)[:, None]
        scales = np.sqrt(
            (self._scales * noisiness[:, None]) ** 2 + _ON_LEVEL * (memory.variance + memory.roaming)[:, None]
        )
        # Changes cancel each other only in an unbroken series, so that chart starts again, and wider.
        smoothed[:, SUDDEN] *= unbroken
        states[:, _BROKEN] = np.maximum(_MENDING * states[:, _BROKEN], ~unbroken.all(axis=1))
        scales[:, SUDDEN] *= np.sqrt(1 + states[:, _BROKEN, None])
        bounds = self.limit * scales
        charts.smooth(smoothed, latest, takes, bounds)
        smoothed *= counted[:, None]
        if memory.provisional.any():
            levels = smoothed[:, :SUDDEN]
            levels *= ~baseline.take_back(memory, levels, bounds[:, :SUDDEN])[:, None]
        if (states[:, _LASTED] >= normal.span).any():
            accepted = seasons.accept(normal, memory, states[:, _LASTED], smoothed, scales, self.limit)
            states[accepted, _SOURCE] = _DRIFTED
        standardised = smoothed / scales
        np.maximum(standardised[:, NOISE], 0.0, out=standardised[:, NOISE])  # Calm is no symptom.

        in_alarm = np.abs(standardised).max(axis=1) > self.limit
        if in_alarm.any() or states[:, _LASTED].any():
            seasons.time_alarms(states[:, _LASTED], np.abs(standardised) / self.limit, paces[:, 0])
        reach = 2 * bounds[:, QUICK]  # However wild a reading, it pulls the baseline only so hard.
        pulls, paces = np.minimum(np.maximum(deviations, -reach), reach), paces * taken
        baseline.follow(normal, memory, pulls, paces, in_alarm)
        baseline.follow_noise(normal, memory, paces * unbroken * excess)
        return standardised, scales, counted, notes

    def _parts(self, states: Floats) -> tuple[Memory, Floats]:
        parts = states[:, self._was_fresh.stop :].reshape(len(states), _PARTS + len(SPANS), -1)
        return Memory(*parts[:, :_PARTS].swapaxes(0, 1)), parts[:, _PARTS:]

    def _residuals(self, readings: Floats, fresh: Bools, memory: Memory) -> Floats:
        """A sensor with no reading is taken to read just what the others predict of it."""
        residuals: Floats = self._graph.run({"readings": readings})[0]
        if fresh.all():
            return residuals
        count, coupling = len(self._sensors), self._normal.coupling
        rows = np.flatnonzero(~fresh.all(axis=1))
        unknown = ~fresh[rows, :count]
        levels = np.where(memory.seen[rows, count:] >= self._normal.warm_up, memory.level[rows, count:], 0.0)
        system = np.where(unknown[:, :, None] & unknown[:, None, :], coupling.T, np.eye(count))
        shifts = np.linalg.solve(system, (unknown * (levels - residuals[rows, count:]))[:, :, None])
        residuals[rows, count:] += (coupling.T @ shifts)[:, :, 0]
        return residuals

    def _unbroken(self, states: Floats, fresh: Bools) -> Bools:
        """Which residuals mean the same as a sample ago: a sensor that comes or goes shifts the others'."""
        count, was_fresh = len(self._sensors), states[:, self._was_fresh]
        unbroken = np.empty_like(fresh)
        unbroken[:, :count] = was_fresh
        unbroken[:, count:] = (was_fresh == fresh[:, :count]).all(axis=1, keepdims=True)
        was_fresh[:] = fresh[:, :count]
        return unbroken

    def _warm_up(self, states: Floats, memory: Memory, residuals: Floats, fresh: Bools) -> Bools:
        """Returns the residuals that were past their warm-up before this sample, and still are."""
        count = len(self._sensors)
        # A sensor that comes late brings an offset of its own into the residuals of the others.
        arrived = (fresh & (memory.seen == 0))[:, :count].any(axis=1, keepdims=True)
        baseline.restart(memory, arrived & (np.arange(2 * count) >= count))
        settled = memory.seen >= self._normal.warm_up
        own, apart = baseline.warm_up(self._normal, self._scales[SLOW], memory, residuals, fresh & ~settled)
        states[:, _SOURCE] = np.maximum(states[:, _SOURCE], np.where(apart, _OWN_APART, own * _OWN))
        return settled


def load(bundle: Bundle) -> AnomalyModel:
    return AnomalyModel(
        [own.name for own in bundle.manifest.inputs],
        bundle.manifest.time_unit,
        bundle.graph(GRAPH_FILE),
        InputHabits(**bundle.tables(INPUTS_FILE)),
        Normal(**bundle.tables(NORMAL_FILE)),
        ControlLimits(**bundle.tables(CHARTS_FILE)),
    )
