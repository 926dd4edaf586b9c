"""The paper's genetic algorithm (section 3.6.2), as a baseline: at each step it breeds a plan of full PMs."""

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.decisions.pm.problem import Problem
from wearwatch_trainer.pm.environment import Fleet
from wearwatch_trainer.pm.schedules import AverageAssets

_POPULATION = 10
_CROSSOVER = 0.8
_MUTATION = 0.1


class GeneticRule:
    """Follows the first move of the best plan for the rest of the horizon.

    A plan's fitness is its exact expected cost, where the paper averages 30 simulations, and there is no
    limit on time. Both favour the algorithm. Assets in the same state share one search.
    """

    def __init__(self, problem: Problem, steps: int, *, generations: int = 50, seed: int = 0) -> None:
        self._problem, self._steps, self._generations = problem, steps, generations
        self._random = np.random.default_rng(seed)
        self._decided: dict[tuple[int, float, int], bool] = {}

    def __call__(self, fleet: Fleet) -> Ints:
        left = self._steps - fleet.steps_gone
        if left <= 0:
            return np.zeros(len(fleet), np.int64)
        pairs = zip(fleet.effective_age.tolist(), fleet.failures_since_pm.tolist(), strict=True)
        states = [(left, age, failures) for age, failures in pairs]
        if fresh := sorted(set(states) - self._decided.keys()):
            _, ages, failures = map(np.array, zip(*fresh, strict=True))
            self._decided.update(zip(fresh, self._breed(left, ages, failures).tolist(), strict=True))
        return np.where([self._decided[state] for state in states], len(fleet.problem.restoration_levels), 0)

    def _breed(self, left: int, ages: Floats, failures: Ints) -> Bools:
        random, states = self._random, np.arange(len(ages))[:, None]
        plans = random.random((len(ages), _POPULATION, left)) < 0.5
        costs = self._costs(plans, ages, failures)
        for _ in range(self._generations):
            one, other = random.integers(_POPULATION, size=(2, 2, *costs.shape))
            mother, father = plans[states, np.where(costs[states, one] < costs[states, other], one, other)]
            cut = np.where(
                random.random(costs.shape) < _CROSSOVER, random.integers(left, size=costs.shape), left
            )
            children = np.where(np.arange(left) < cut[..., None], mother, father)
            children ^= random.random(children.shape) < _MUTATION
            children[:, 0] = plans[states[:, 0], costs.argmin(axis=1)]
            plans, costs = children, self._costs(children, ages, failures)
        return np.asarray(plans[states[:, 0], costs.argmin(axis=1), 0])

    def _costs(self, plans: Bools, ages: Floats, failures: Ints) -> Floats:
        total = np.zeros(plans.shape[:2])
        assets = AverageAssets(self._problem, ages[:, None] + total, failures[:, None])
        for is_due in np.moveaxis(plans, 2, 0):
            total += assets.maintain(is_due * self._problem.restoration_levels[-1])
            total += assets.run()
        return total
