"""Running tuners side by side, each to the same number of trials."""

import math
from collections.abc import Callable, Sequence

from wearwatch.errors import InputError, suggestion
from wearwatch_trainer.tuning.dqn import DqnTuner
from wearwatch_trainer.tuning.samplers import RandomTuner, TpeTuner
from wearwatch_trainer.tuning.space import Point, Space, Tuner

TUNERS: dict[str, Callable[[Space, int, int], Tuner]] = {
    "dqn": DqnTuner,
    "tpe": TpeTuner,
    "random": RandomTuner,
}


def check_tuners(names: Sequence[str]) -> None:
    for name in names:
        if name not in TUNERS:
            raise InputError(f"There is no tuner '{name}'. {suggestion(name, TUNERS)}")


def search(
    space: Space,
    score: Callable[[list[Point]], list[float]],
    names: Sequence[str],
    trials: int,
    side_by_side: int,
    seed: int,
) -> dict[str, dict[Point, float]]:
    """Each tuner's points with their errors, in the order that it tried them. A failed trial's error is inf.

    `score` is given one round of all tuners at once, a point for each trial that a tuner spends. No tuner
    learns of another's trials, and a larger budget begins with the trials of a smaller one.
    """
    tuners = {name: TUNERS[name](space, side_by_side, seed) for name in names}
    tried: dict[str, dict[Point, float]] = {name: {} for name in tuners}
    budget = min(trials, space.size)
    while active := [name for name in tuners if len(tried[name]) < budget]:
        proposals = {name: tuners[name].propose() for name in active}
        new = [
            (name, point)
            for name, points in proposals.items()
            for point in [own for own in dict.fromkeys(points) if own not in tried[name]][
                : budget - len(tried[name])
            ]
        ]
        for (name, point), error in zip(new, score([point for _, point in new]), strict=True):
            tried[name][point] = error
        for name, points in proposals.items():
            if len(tried[name]) < budget:
                tuners[name].observe(_finite([tried[name][point] for point in points], tried[name]))
    return tried


def _finite(errors: list[float], tried: dict[Point, float]) -> list[float]:
    """A training that diverged counts as twice the worst so far."""
    penalty = 2 * max((error for error in tried.values() if math.isfinite(error)), default=1e30)
    return [max(min(error, penalty), 1e-30) for error in errors]
