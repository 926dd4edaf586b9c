"""What the engine needs of a model that reads sensors.

A `SensorModel` gives one of two assessments: a `Prognosis` of remaining life, or a `Detection`, which is a
score against a limit. The engine and the rules read those, and do not know which kind made them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, Protocol, TypeVar, runtime_checkable

import msgspec
import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.messages import AlertKind
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.sensors.faults import Faults

LIVES_AHEAD = 4.0  # The cap of a row with a typical life of its own, in such lives.


@dataclass(frozen=True)
class Prognosis:
    """Remaining life at N samples."""

    life: LifeDistribution
    warming_up: Bools  # [N]: too few samples so far for the usual accuracy
    out_of_range: Bools  # [N]: the input is missing, frozen or unlike the training data
    faults: dict[int, str] = field(default_factory=dict)  # By row, in place of the usual words for `causes`.
    # By row. `data_quality` is active while there is one, so a model should not let it flicker.
    # Every out-of-range row has one.
    causes: dict[int, Faults] = field(default_factory=dict)
    details: Floats | None = None  # [N, K]: what a `Remarker` makes its section from
    withheld: Bools | None = None  # [N]: nothing can be said yet, so `life` is neither shown nor acted on
    # [N], from a model whose `typical_life` is infinite because it knows no fleet: the whole life to expect
    # of each row's asset, above 0. Its cap, default lead time and worth of life follow from that.
    typical_lives: Floats | None = None


class Baseline(StrEnum):
    """What an asset's readings are set against."""

    TRAINED = "trained"  # Its own, from the training data.
    SHARED = "shared"  # That of the training data as a whole.
    OWN = "own"  # Its own, from its first samples.
    OWN_APART = "own_apart"  # The same, and far from any in the training data.
    DRIFTED = "drifted"  # Its own, moved along with a long and slow drift.


@dataclass(frozen=True)
class Detection:
    """How far N samples lie from normal behaviour. A score above its limit is abnormal."""

    scores: Floats  # [N], finite
    limits: Floats  # [N]
    warming_up: Bools  # [N]: the score does not count yet
    # [N, F]: each input's part in the score, in standard deviations, and above 0 where it reads too high.
    deviations: Floats
    baselines: Sequence[Baseline]  # [N]
    causes: dict[int, Faults] = field(default_factory=dict)  # As in a `Prognosis`.


@dataclass(frozen=True)
class Declaration:
    """What a kind adds to an asset. Its faults raise `data_quality`, whatever it declares."""

    assessment: type[Prognosis] | type[Detection]
    section: str  # Its key in `health`. Any prognosis also fills `rul`.
    # A detection has one. A prognosis has `maintenance_due` and `abort`, and may have `degradation_surge`.
    alerts: tuple[AlertKind, ...]


REMAINING_LIFE = Declaration(
    Prognosis, "rul", (AlertKind.MAINTENANCE_DUE, AlertKind.ABORT, AlertKind.DEGRADATION_SURGE)
)
Assessment_co = TypeVar("Assessment_co", Prognosis, Detection, covariant=True)


@runtime_checkable
class SensorModel(Protocol[Assessment_co]):
    """All that it remembers of an asset is one vector of fixed length.

    An asset's results must not depend on which other assets share the call. A model has a `declaration`,
    unless that is `REMAINING_LIFE`.
    """

    @property
    def inputs(self) -> Sequence[str]:
        """The names of the readings, in the order that `advance` takes them."""

    @property
    def unit(self) -> str:
        """The unit of age and of remaining life."""

    def new_state(self) -> Floats:
        """The state [S] of an asset that has sent nothing yet, whether it is new or in mid-life."""

    def advance(self, states: Floats, ages: Floats, readings: Floats) -> Floats:
        """Take one sample of each of A assets, and return the features [A, D] for `assess`.

        `states` [A, S] is updated in place. `ages` [A] rise strictly from call to call.
        `readings` [A, F] holds NaN where a reading is missing, and is otherwise finite.
        """

    def assess(self, features: Floats) -> Assessment_co:
        """Judge N rows of features, from any assets and ages, in one go."""


@runtime_checkable
class Prognoser(SensorModel[Prognosis], Protocol):
    """A model of remaining life.

    For the maintenance rule, it may also have a `usual_step` between samples, a `cap`, a `life_spread` and a
    `track_record`. One whose lives do not end with their records has `lives_in(histories) -> Histories`.
    """

    @property
    def typical_life(self) -> float:
        """The mean age at failure in the training data. It sets the worth of a unit of life."""


@runtime_checkable
class Detector(SensorModel[Detection], Protocol):
    """A model of normal behaviour. Its `ages` only tell the time between samples, and start anywhere."""

    @property
    def declaration(self) -> Declaration: ...

    @property
    def usual_step(self) -> float:
        """Between two samples. It is taken where nothing tells the time."""

    def state_for(self, asset: str) -> Floats:
        """As `new_state`, with what training has learned of this asset. A repair voids that."""


class Remark(NamedTuple):
    section: msgspec.Struct
    sentence: str  # It goes before the one on remaining life. It may be empty.
    others: tuple[msgspec.Struct, ...] = ()  # Where several models have this section: those of the rest.


@runtime_checkable
class Remarker(Protocol):
    """A prognoser with a section of its own in `health`."""

    def remark(self, details: Sequence[float]) -> Remark:
        """From one row of `Prognosis.details`."""


def declaration_of(model: object) -> Declaration:
    declared: Declaration = getattr(model, "declaration", REMAINING_LIFE)
    return declared


@runtime_checkable
class Explainer(Protocol):
    """A prognoser that can tell which sensors have moved."""

    def drift(self, states: Floats) -> Floats:
        """[A, F]: how far each input now lies from the asset's own baseline, in standard deviations of its noise.

        It is signed, and 0 for an input that is a setting or has no baseline yet. A model with a
        large state may say in `drift_size` how many of its first columns this reads.
        """


def lockstep(lengths: Sequence[int] | Ints) -> Iterator[tuple[Ints, Ints]]:
    """Walk through runs that lie end to end in one array, all together, one row of each a step.

    Yields the runs that still have a row, and the positions of those rows.
    """
    sizes = np.asarray(lengths, dtype=np.int64)
    starts = np.cumsum(sizes) - sizes
    for step in range(int(sizes.max(initial=0))):
        runs = np.flatnonzero(sizes > step)
        yield runs, starts[runs] + step


def advance_runs(
    model: SensorModel[Prognosis] | SensorModel[Detection],
    states: Floats,
    lengths: Sequence[int] | Ints,
    ages: Floats,
    readings: Floats,
    row_states: Floats | None = None,
) -> Floats:
    """Advance `states[i]` over run i's samples, in place. Returns the features of every sample.

    `row_states` is filled with the state after each, as far as its columns reach. A model that can take a whole
    run faster than sample by sample has an `advance_runs` of its own, with the same results.
    """
    if at_once := getattr(model, "advance_runs", None):
        return np.asarray(at_once(states, lengths, ages, readings, row_states))
    if len(ages) == len(states) and np.all(lengths):
        features = model.advance(states, ages, readings)
        if row_states is not None and row_states is not states:
            row_states[:] = states[:, : row_states.shape[1]]
        return features
    features = np.empty((0, 0))
    for runs, rows in lockstep(lengths):
        stepped = states if len(runs) == len(states) else states[runs]
        step_features = model.advance(stepped, ages[rows], readings[rows])
        if stepped is not states:
            states[runs] = stepped
        if not len(features):
            features = np.empty((len(ages), step_features.shape[1]))
        features[rows] = step_features
        if row_states is not None:
            row_states[rows] = stepped[:, : row_states.shape[1]]
    return features
