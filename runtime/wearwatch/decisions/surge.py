"""A fall of remaining life that is too fast to be ordinary wear. After Faizanbasha and Rizwan, Eq. 28.

Ordinary wear leaves the predicted age at failure where it is. The fall is how far that age now lies
below its highest in the last few samples. It is a surge when it exceeds

    horizon * (initial * exp(-decay * t) + floor)

The paper's t is the time in service. Here it is the share of the horizon that was already used up,
which is also known of an asset that was joined in mid-life or has been repaired.
"""

from collections.abc import Sequence
from typing import Annotated

import msgspec
import numpy as np

from wearwatch.arrays import Bools, Floats, Ints

_Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
_WINDOW = 8
_HELD_SAMPLES = 20
STATE_SIZE = _WINDOW + 2  # The last predicted ages at failure, the samples since a surge, and its fall.


class SurgePolicy(msgspec.Struct, frozen=True, kw_only=True):
    """`initial` and `floor` are shares of how far the model looks ahead."""

    enabled: bool = True
    initial: _Share = 0.25
    decay: Annotated[float, msgspec.Meta(ge=0)] = 1.5
    floor: Annotated[float, msgspec.Meta(gt=0, le=1)] = 0.1


def new_surge_state() -> Floats:
    return np.array([*[-np.inf] * _WINDOW, _HELD_SAMPLES, 0.0])


def follow_surges(
    policy: SurgePolicy,
    horizon: float,
    states: Floats,
    lengths: Sequence[int] | Ints,
    ages: Floats,
    lives: Floats,
    trusted: Bools,
) -> Floats:
    """For each row, the fall of the surge that it belongs to, or 0. A surge is held for 20 samples.

    The rows are runs of samples, one run an asset, end to end. `states` [A, STATE_SIZE] is updated in
    place. A row that is not `trusted` neither shows a surge nor serves as the level before one.
    """
    sizes = np.asarray(lengths, dtype=np.int64)
    runs, rows, ends = np.repeat(np.arange(len(sizes)), sizes), np.arange(len(ages)), np.cumsum(sizes)
    starts, window = ends - sizes, np.arange(_WINDOW)
    # One line holds each run's remembered values, followed by its new ones.
    line, places = np.empty(len(ages) + _WINDOW * len(sizes)), rows + _WINDOW * (runs + 1)
    line[places[starts, None] - _WINDOW + window] = states[:, :_WINDOW]
    line[places] = np.where(trusted, ages + lives, -np.inf)
    expected = np.maximum(line[places[:, None] - _WINDOW + window].max(axis=1) - ages, 0.0)
    falls = expected - lives
    used = np.maximum(1 - expected / horizon, 0.0)
    limits = np.maximum(horizon, expected) * (policy.initial * np.exp(-policy.decay * used) + policy.floor)
    latest = np.maximum.accumulate(np.where(trusted & (falls > limits) & policy.enabled, rows, -1))
    is_in_run = latest >= starts[runs]
    since = np.where(is_in_run, rows - latest, states[runs, _WINDOW] + rows - starts[runs] + 1)
    held = np.where(since < _HELD_SAMPLES, np.where(is_in_run, falls[latest], states[runs, _WINDOW + 1]), 0.0)
    states[:, :_WINDOW] = line[places[ends - 1, None] + 1 - _WINDOW + window]
    states[:, _WINDOW], states[:, _WINDOW + 1] = np.minimum(since[ends - 1], _HELD_SAMPLES), held[ends - 1]
    return held
