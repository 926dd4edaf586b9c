"""The paper's environment, for many assets at once, and the simulation of a policy in it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Floats, Ints
from wearwatch.decisions.pm.network import STATE_VARIABLES
from wearwatch.decisions.pm.problem import Problem
from wearwatch.decisions.pm.tables import HorizonTable, ServiceTable


class Fleet:
    """Assets that start new at time 0 and step together. Each may have its own shift of the hazard's shape."""

    def __init__(self, problem: Problem, size: int, shape_shift: Floats | float = 0.0) -> None:
        self.problem, self.shape_shift = problem, shape_shift
        self.steps_gone = 0
        self.effective_age = np.zeros(size)
        self.failures_since_pm = np.zeros(size, np.int64)
        self.failures_in_all = np.zeros(size, np.int64)
        self.last_failure_time = np.zeros(size)
        self.last_pm_time = np.zeros(size)
        self.last_depth = np.zeros(size)

    def __len__(self) -> int:
        return len(self.effective_age)

    @property
    def time(self) -> float:
        return self.steps_gone * self.problem.step

    def observe(self) -> NDArray[np.float32]:
        state = np.empty((len(self), len(STATE_VARIABLES)), np.float32)
        for column, name in enumerate(STATE_VARIABLES):
            state[:, column] = getattr(self, name)
        return state

    def maintain(self, actions: Ints) -> Floats:
        """Do the PMs that end a step. Returns their costs."""
        depth, done = self.problem.depths[actions], actions > 0
        self.effective_age = self.problem.age_after_pm(self.effective_age, depth)
        self.failures_since_pm = np.where(done, 0, self.failures_since_pm)
        self.last_pm_time = np.where(done, self.time, self.last_pm_time)
        self.last_depth = depth
        return self.problem.costs.preventive * depth

    def run(self, draws: Floats) -> tuple[Floats, Floats]:
        """Run for one step, with one uniform draw an asset. Returns the cost of failures, and its expectation."""
        problem = self.problem
        probability = problem.failure_probability(
            self.effective_age, self.failures_since_pm, self.shape_shift
        )
        cost, failed = problem.failure_cost(self.failures_since_pm), draws < probability
        self.steps_gone += 1
        self.effective_age = self.effective_age + problem.step
        self.failures_since_pm = self.failures_since_pm + failed
        self.failures_in_all = self.failures_in_all + failed
        self.last_failure_time = np.where(failed, self.time, self.last_failure_time)
        return cost * failed, cost * probability


Rule: TypeAlias = Callable[[Fleet], Ints]


def horizon_rule(table: HorizonTable) -> Rule:
    return lambda fleet: table.actions_at(fleet.steps_gone, fleet.effective_age, fleet.failures_since_pm)


def service_rule(table: ServiceTable) -> Rule:
    return lambda fleet: table.actions_at(fleet.effective_age, fleet.failures_since_pm)


@dataclass(frozen=True)
class Estimate:
    mean: float
    standard_error: float

    @classmethod
    def of(cls, values: Floats) -> "Estimate":
        return cls(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def simulate(
    problem: Problem, steps: int, rule: Rule, *, episodes: int, seed: int, shape_shift: Floats | float = 0.0
) -> Floats:
    """The total cost of each episode. Rules that are given one seed meet the same random numbers."""
    random = np.random.default_rng(seed)
    fleet, total = Fleet(problem, episodes, shape_shift), np.zeros(episodes)
    for _ in range(steps):
        total += fleet.run(random.random(episodes))[0]
        total += fleet.maintain(rule(fleet))
    return total
