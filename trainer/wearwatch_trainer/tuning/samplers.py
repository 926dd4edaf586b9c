"""The tuners to measure the DQN against: random search, and Optuna's tree-structured Parzen estimator."""

import warnings
from collections.abc import Sequence

import numpy as np
import optuna

from wearwatch_trainer.tuning.space import Point, Space

_REPEATS_BEFORE_A_RANDOM_POINT = 5


class RandomTuner:
    def __init__(self, space: Space, side_by_side: int, seed: int) -> None:
        self._space, self._count, self._random = space, side_by_side, np.random.default_rng(seed)
        self._tried: set[Point] = set()

    def propose(self) -> list[Point]:
        points = []
        for _ in range(self._count):
            points.append(self._space.random_point(self._random, self._tried))
            self._tried.add(points[-1])
        return points

    def observe(self, errors: Sequence[float]) -> None:
        pass


class TpeTuner:
    def __init__(self, space: Space, side_by_side: int, seed: int) -> None:
        self._space, self._count, self._random = space, side_by_side, np.random.default_rng(seed)
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            # The liar keeps trials that run side by side apart.
            sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
        self._study = optuna.create_study(sampler=sampler)
        self._tried: set[Point] = set()
        self._running: list[optuna.Trial] = []

    def propose(self) -> list[Point]:
        return [self._untried_point() for _ in range(self._count)]

    def observe(self, errors: Sequence[float]) -> None:
        for trial, error in zip(self._running, errors, strict=True):
            self._study.tell(trial, error)
        self._running = []

    def _untried_point(self) -> Point:
        """On a grid, TPE soon asks for its best point again, and a repeat would teach it nothing."""
        names = list(self._space.values)
        for repeats in range(_REPEATS_BEFORE_A_RANDOM_POINT + 1):
            if repeats == _REPEATS_BEFORE_A_RANDOM_POINT:
                drawn = self._space.random_point(self._random, self._tried)
                self._study.enqueue_trial(dict(zip(names, drawn, strict=True)))
            trial = self._study.ask()
            point = tuple(
                trial.suggest_int(name, 0, size - 1)
                for name, size in zip(names, self._space.sizes, strict=True)
            )
            if point not in self._tried or repeats == _REPEATS_BEFORE_A_RANDOM_POINT:
                break
            self._study.tell(trial, state=optuna.trial.TrialState.FAIL)
        self._tried.add(point)
        self._running.append(trial)
        return point
