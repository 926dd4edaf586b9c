"""Schedules that take no notice of failures, and their exact expected costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.decisions.pm.problem import Problem
from wearwatch_trainer.pm.environment import Fleet


class AverageAssets:
    """The expectations of assets whose PMs are fixed in advance.

    Their ages are then certain. The hazard is the same after any number of failures and their cost is
    linear in it, so the chance of none and the mean count say all that matters.
    """

    def __init__(self, problem: Problem, ages: Floats, failures: Ints | int = 0) -> None:
        self._problem, self._ages = problem, ages
        self._failures = np.broadcast_to(failures, ages.shape).astype(np.float64)
        self._unfailed = (self._failures == 0).astype(np.float64)

    def run(self, oldest_age: float = math.inf) -> Floats:
        """The expected cost of one step's failures."""
        problem, ages = self._problem, np.minimum(self._ages, oldest_age)
        spared = np.exp(-problem.expected_failures(ages, ages + problem.step))
        again = 1 - spared ** (1 + problem.risk_after_failure)
        probability = self._unfailed * (1 - spared) + (1 - self._unfailed) * again
        cost = problem.costs.corrective * (
            probability + problem.costs.growth_per_failure * again * self._failures
        )
        self._ages = ages + problem.step
        self._failures, self._unfailed = self._failures + probability, self._unfailed * spared
        return np.asarray(cost)

    def maintain(self, depths: Floats) -> Floats:
        self._ages = self._problem.age_after_pm(self._ages, depths)
        self._failures = np.where(depths > 0, 0.0, self._failures)
        self._unfailed = np.where(depths > 0, 1.0, self._unfailed)
        return self._problem.costs.preventive * depths


@dataclass(frozen=True)
class Schedule:
    """A PM at the end of every `interval` steps, up to step `until`. It is a rule for `simulate` too."""

    interval: int
    action: int
    until: int

    def __call__(self, fleet: Fleet) -> Ints:
        is_due = fleet.steps_gone % self.interval == 0 and fleet.steps_gone <= self.until
        return np.full(len(fleet), self.action * is_due)


NEVER = Schedule(1, 0, 0)


def schedule_costs(problem: Problem, steps: int, schedules: Sequence[Schedule]) -> Floats:
    interval, action, until = np.array([(one.interval, one.action, one.until) for one in schedules]).T
    assets, total = AverageAssets(problem, np.zeros(len(schedules))), np.zeros(len(schedules))
    depths = problem.depths[action]
    for gone in range(1, steps + 1):
        total += assets.run()
        total += assets.maintain(depths * ((gone % interval == 0) & (gone <= until)))
    return total


def baseline_schedules(problem: Problem, steps: int) -> dict[str, Schedule]:
    """No PM, the best single PM, the paper's periodic rule, and the best periodic rule of any depth."""
    actions, deepest = range(1, len(problem.depths)), len(problem.restoration_levels)
    even_splits = {math.ceil(steps / parts) for parts in range(1, 100)}
    intervals = sorted({*_intervals(steps).tolist(), *even_splits})
    singles = [Schedule(at, action, at) for at in intervals for action in actions]
    periodic = [NEVER, *(Schedule(every, action, steps - 1) for every in intervals for action in actions)]
    # Eq. 25 knows nothing of what failures add to later ones. The paper's tables never wait past half time.
    lengths = np.arange(1, max(steps // 2, 1) + 1)
    failures = problem.expected_failures(0.0, lengths * problem.step)
    by_formula = lengths[
        np.argmin((problem.costs.corrective * failures + problem.costs.preventive) / lengths)
    ]
    return {
        "never": NEVER,
        "single": singles[int(schedule_costs(problem, steps, singles).argmin())],
        "paper_periodic": Schedule(int(by_formula), deepest, steps),
        "periodic": periodic[int(schedule_costs(problem, steps, periodic).argmin())],
    }


def best_periodic_in_service(problem: Problem, oldest_age: float) -> tuple[float, float, float]:
    """The interval, depth and cost per unit of time of the best schedule with no end date.

    Past `oldest_age` the hazard stays as it is there, as in the table that this is compared with.
    """
    intervals = _intervals(max(round(oldest_age / problem.step), 1))
    lengths, depths = (grid.ravel() for grid in np.meshgrid(intervals, problem.restoration_levels))
    taken_off = np.maximum(depths * problem.pm_effect, 1e-12)
    # Cycles settle where a PM takes off just what the cycle added.
    assets = AverageAssets(problem, lengths * problem.step * (1 - taken_off) / taken_off)
    total = problem.costs.preventive * depths
    for gone in range(int(lengths.max())):
        total += assets.run(oldest_age) * (gone < lengths)
    rates = total / (lengths * problem.step)
    best = int(rates.argmin())
    return float(lengths[best] * problem.step), float(depths[best]), float(rates[best])


def _intervals(longest: int) -> Ints:
    """Every whole number up to about 100, and then about 1% apart."""
    return np.unique(np.geomspace(1, longest, 1_000).round().astype(np.int64))
