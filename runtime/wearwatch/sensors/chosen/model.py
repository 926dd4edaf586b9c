"""The chosen estimator as the engine sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.bundle import Bundle, Graph
from wearwatch.decisions.track_record import TrackRecord
from wearwatch.sensors.age import AgeLaw
from wearwatch.sensors.chosen import design as files
from wearwatch.sensors.chosen.calibration import Guess, Shape
from wearwatch.sensors.chosen.design import Choice
from wearwatch.sensors.chosen.neighbours import Neighbours
from wearwatch.sensors.chosen.trends import Scales, Trends, likeness_features, trees_guess
from wearwatch.sensors.contract import Explainer, Prognoser, Prognosis
from wearwatch.sensors.guard import Doubts
from wearwatch.sensors.spikes import FalseStarts, SpikeFilter

if TYPE_CHECKING:
    from wearwatch.sensors.rul.sensors import Sensors

# Calibration holds for ordinary input. These widen the interval beyond it.
_WIDER_AFTER_GAP = 1.25
_WIDER_IN_DOUBT = 1.5
_OLDEST_AGE_MARGIN = 1.5
# Of the samples that had a usable reading.
_FIRST_AGE, _LAST_AGE, _SAMPLES, _SEEN = range(4)


class Learner(Prognoser, Explainer, Protocol):
    """A kind's own model. It guards the input and names the sensors that moved, whichever estimator is chosen."""

    sensors: "Sensors"
    drift_size: int
    design: Any

    def follow(
        self, states: Floats, ages: Floats, readings: Floats, regimes: Ints | None
    ) -> tuple[Floats, Floats]:
        """As `advance`, but also gives the readings that passed the guard, standardised."""

    def doubts(self, features: Floats) -> Doubts: ...

    def guess(self, features: Floats, offset: float) -> Guess: ...


@dataclass(frozen=True)
class Trees:
    graph: Graph
    neighbours: Neighbours

    def guess(self, trends: Floats, offset: float, elapsed: Floats) -> Guess:
        by_trees = trees_guess(self.graph.run({files.TREES_INPUT: trends})[0], offset, elapsed)
        return Guess.blended([by_trees, self.neighbours.guess(likeness_features(trends), offset, elapsed)])


class _Described:
    def __init__(self, choice: Choice, record: TrackRecord) -> None:
        self.choice, self.track_record = choice, record
        self.inputs: Sequence[str] = choice.inputs
        self.unit, self.usual_step, self.cap = choice.unit, choice.step, choice.ceiling
        self.typical_life, self.life_spread = choice.typical_life, choice.life_spread


class AgeModel(_Described):
    """It reads no sensor, and so remembers nothing."""

    def __init__(self, choice: Choice, record: TrackRecord, law: AgeLaw) -> None:
        super().__init__(choice, record)
        self._law = law

    def new_state(self) -> Floats:
        return np.zeros(1)

    def advance(self, states: Floats, ages: Floats, readings: Floats) -> Floats:
        return ages[:, None]

    def assess(self, features: Floats) -> Prognosis:
        ages, never = features[:, 0], np.zeros(len(features), dtype=np.bool_)
        doubts = Doubts(never, {}, never).with_ages(
            ages, self.choice.oldest_age, _OLDEST_AGE_MARGIN, self.unit
        )
        return doubts.prognosis(self._law.remaining(ages, self.choice.ceiling), never)


class ChosenModel(_Described):
    """An asset's state is the learner's, what was seen of it, its trends if trees read them, and the spike filter's."""

    def __init__(
        self,
        choice: Choice,
        record: TrackRecord,
        learner: Learner,
        scales: Scales,
        shape: Shape | None,
        trees: Trees | None,
    ) -> None:
        super().__init__(choice, record)
        self.learner, self._shape, self._trees, self.drift_size = learner, shape, trees, learner.drift_size
        self._spikes, self._trends = SpikeFilter(scales.jumps), Trends(scales, choice.window, choice.step)
        parts = [learner.new_state(), np.zeros(_SEEN), self._trends.new_state() if trees else np.empty(0)]
        self._new_state = np.concatenate([*parts, self._spikes.new_state()])
        self._own_start = len(parts[0])
        self._own_size = _SEEN + len(parts[2])
        self._spikes_start = self._own_start + self._own_size

    @property
    def design(self) -> Any:
        """The learner's."""
        return self.learner.design

    def new_state(self) -> Floats:
        return self._new_state.copy()

    def advance(self, states: Floats, ages: Floats, readings: Floats) -> Floats:
        sensors = self.learner.sensors
        with np.errstate(over="ignore", invalid="ignore"):  # A reading may be as large as a float can be.
            regimes = sensors.regimes(readings)
            standardised = sensors.standardise(readings, regimes)
            despiked = self._spikes.take(states[:, self._spikes_start :], ages, standardised)
            readings = np.where(
                despiked.readings == standardised, readings, sensors.restore(despiked.readings, regimes)
            )
        if despiked.false_starts:
            self._start_again(states, despiked.false_starts, regimes)
        return self._follow(states, ages, readings, regimes, despiked.medians)

    def assess(self, features: Floats) -> Prognosis:
        choice, ages = self.choice, features[:, -1]
        learned, own = features[:, : -1 - self._own_size], features[:, -1 - self._own_size : -1]
        if self._shape is None:
            return self.learner.assess(learned)
        guesses = [] if choice.estimator == "trees" else [self.learner.guess(learned, choice.offset)]
        if self._trees:
            trends = self._trends.features(own[:, _SEEN:])
            guesses.append(self._trees.guess(trends, choice.offset, ages - own[:, _LAST_AGE]))
        doubts, cases = self.learner.doubts(learned), choice.cases(*own[:, :_SEEN].T)
        wider = doubts.widening(_WIDER_IN_DOUBT, _WIDER_AFTER_GAP)
        life = self._shape.life(Guess.blended(guesses), cases, choice.offset, choice.ceiling, wider)
        return doubts.prognosis(life, cases[:, 1] > 0)

    def drift(self, states: Floats) -> Floats:
        return self.learner.drift(states)

    def _follow(
        self, states: Floats, ages: Floats, readings: Floats, regimes: Ints | None, medians: Floats
    ) -> Floats:
        features, usable = self.learner.follow(states[:, : self._own_start], ages, readings, regimes)
        own, has_reading = states[:, self._own_start : self._spikes_start], ~np.isnan(usable).all(axis=1)
        is_first = own[:, _SAMPLES] == 0
        is_taken = is_first | has_reading
        np.copyto(own[:, _FIRST_AGE], ages, where=is_first)
        np.copyto(own[:, _LAST_AGE], ages, where=is_taken)
        own[:, _SAMPLES] += has_reading
        if self._trees:
            trends = own[is_taken, _SEEN:]
            self._trends.advance(trends, ages[is_taken], usable[is_taken], medians[is_taken])
            own[is_taken, _SEEN:] = trends
        return np.concatenate([features, own, ages[:, None]], axis=1)

    def _start_again(self, states: Floats, starts: FalseStarts, regimes: Ints | None) -> None:
        """The first samples set the baseline for a whole life, so they are taken again without their glitch."""
        own, regimes = (
            np.tile(self._new_state, (len(starts.assets), 1)),
            None if regimes is None else regimes[starts.assets],
        )
        for ages, standardised in zip(starts.ages, starts.readings, strict=True):
            self._follow(
                own, ages, self.learner.sensors.restore(standardised, regimes), regimes, standardised
            )
        states[starts.assets, : self._spikes_start] = own[:, : self._spikes_start]


def load_chosen(bundle: Bundle, load_learner: Callable[[Bundle], Learner]) -> Prognoser:
    """A model that holds no choice, as none of format 1 does, is its learner alone."""
    if files.CHOICE_FILE not in bundle.manifest.files:
        return load_learner(bundle)
    choice, record = (
        bundle.document(files.CHOICE_FILE, Choice),
        TrackRecord(**bundle.tables(files.RECORD_FILE)),
    )
    if choice.estimator == "age":
        return AgeModel(choice, record, AgeLaw(**bundle.tables(files.AGE_FILE)))
    trees = None
    if choice.estimator in ("trees", "blend"):
        trees = Trees(bundle.graph(files.TREES_FILE), Neighbours(**bundle.tables(files.NEIGHBOURS_FILE)))
    return ChosenModel(
        choice,
        record,
        load_learner(bundle),
        Scales(**bundle.tables(files.SCALES_FILE)),
        Shape(**bundle.tables(files.SHAPE_FILE)) if files.SHAPE_FILE in bundle.manifest.files else None,
        trees,
    )
