"""When each asset's next sample is to be expected."""

from collections.abc import Sequence

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.engine.state import Estimate

_STEPS = 3


def recent_steps(
    earlier: Sequence[Estimate | None], lengths: Ints, ages: Floats, usual_step: float
) -> Floats:
    """[N, 3]: for each row of the runs, the last three steps in age. Those not seen yet are the usual one."""
    starts, unseen = np.cumsum(lengths) - lengths, (usual_step,) * _STEPS
    steps = np.diff(ages, prepend=0.0)
    last_ages = np.array([own.age if own and own.steps else np.inf for own in earlier])
    steps[starts] = np.where(ages[starts] > last_ages, ages[starts] - last_ages, usual_step)
    # One line holds each run's remembered steps, followed by its new ones.
    places = np.arange(len(ages)) + _STEPS * np.repeat(np.arange(1, len(lengths) + 1), lengths)
    line = np.empty(len(ages) + _STEPS * len(lengths))
    line[places[starts, None] + np.arange(-_STEPS, 0)] = [(own and own.steps) or unseen for own in earlier]
    line[places] = steps
    return line[places[:, None] + np.arange(1 - _STEPS, 1)]


def next_sample_in(steps: Floats) -> Floats:
    """Their median, which neither one gap nor one extra sample moves."""
    return np.sort(steps, axis=1)[:, _STEPS // 2]
