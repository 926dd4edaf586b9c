"""What the engine needs of a model that turns samples into remaining life."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.sensors.distribution import LifeDistribution


@dataclass(frozen=True)
class Prognosis:
    """A model's answer for N samples."""

    life: LifeDistribution
    warming_up: Bools  # [N]: too few samples so far for the usual accuracy
    out_of_range: Bools  # [N]: the input is missing, frozen or unlike the training data
    # Row -> a sentence that names the sensor or the gap. `data_quality` is active while there is
    # one, so a model should not let it flicker. Every out-of-range row has one.
    faults: dict[int, str] = field(default_factory=dict)


@runtime_checkable
class Prognoser(Protocol):
    """A prognostic model. All that it remembers of an asset is one vector of fixed length.

    An asset's results must not depend on which other assets share the call. For the maintenance rule, a
    model may also have a `usual_step` between samples, a `cap`, a `life_spread` and a `track_record`.
    """

    @property
    def inputs(self) -> Sequence[str]:
        """The names of the readings, in the order that `advance` takes them."""

    @property
    def unit(self) -> str:
        """The unit of age and of remaining life."""

    @property
    def typical_life(self) -> float:
        """The mean age at failure in the training data. It sets the worth of a unit of life."""

    def new_state(self) -> Floats:
        """The state [S] of an asset that has sent nothing yet, whether it is new or in mid-life."""

    def advance(self, states: Floats, ages: Floats, readings: Floats) -> Floats:
        """Take one sample of each of A assets, and return the features [A, D] for `assess`.

        `states` [A, S] is updated in place. `ages` [A] rise strictly from call to call.
        `readings` [A, F] holds NaN where a reading is missing, and is otherwise finite.
        """

    def assess(self, features: Floats) -> Prognosis:
        """Judge N rows of features, from any assets and ages, in one go."""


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
    model: Prognoser,
    states: Floats,
    lengths: Sequence[int] | Ints,
    ages: Floats,
    readings: Floats,
    row_states: Floats | None = None,
) -> Floats:
    """Advance `states[i]` over run i's samples, in place. Returns the features of every sample.

    `row_states` is filled with the state after each, as far as its columns reach.
    """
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
