"""The optimum over a fixed horizon, by backward induction over time, effective age and failures since PM."""

import math
from collections.abc import Iterator

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.decisions.pm.problem import Problem
from wearwatch.decisions.pm.tables import HorizonTable
from wearwatch_trainer.pm.environment import Estimate, Fleet, Rule

MAX_STEPS = 4_000
_MOST_AGES = 4_096
_MOST_FAILURES = 250  # A count must fit a byte.
TIE = 1e-7  # Of a PM's cost. A PM must save more than rounding could.


def ages_per_step(problem: Problem, steps: int, most_ages: int = _MOST_AGES) -> int:
    """How fine the grid of ages is. Only an imperfect PM leads to ages between whole steps."""
    is_perfect = problem.restoration_levels == (1.0,) and problem.pm_effect == 1
    return 1 if is_perfect else min(max(most_ages // steps, 1), 64)


def failures_to_count(problem: Problem, most_expected: float) -> int:
    """Up to which count the failures since a PM are told apart.

    The extra cost of f failures, c kappa f^2 / 2, reaches that of a PM at f = sqrt(2 c_p / (c kappa)), so a
    good policy stays well below three times that.
    """
    costs = problem.costs
    if not costs.growth_per_failure:
        return 2
    break_even = math.sqrt(2 * costs.preventive / (costs.corrective * costs.growth_per_failure))
    likely = most_expected * (1 + problem.risk_after_failure)
    return int(min(3 * break_even + 8, likely + 6 * math.sqrt(likely) + 8, _MOST_FAILURES))


def best_pm(problem: Problem, ages: Floats, cost_to_go: Floats) -> tuple[Ints, Floats]:
    """The best PM at each age and all that it leads to, given the cost to go from each with no failures."""
    depths = problem.depths[1:, None]
    costs = problem.costs.preventive * depths + np.interp(
        problem.age_after_pm(ages, depths), ages, cost_to_go
    )
    return costs.argmin(axis=0) + 1, costs.min(axis=0)


def solve_horizon(problem: Problem, steps: int) -> tuple[HorizonTable, float]:
    """The optimal policy, and its expected cost from new."""
    fineness = ages_per_step(problem, steps)
    actions = np.zeros((steps, (steps - 1) * fineness + 1), np.uint8)
    from_failures = np.zeros_like(actions)
    for gone, ages, waiting, action, with_pm in _backwards(problem, steps):
        pays = with_pm < waiting - TIE * problem.costs.preventive
        actions[gone, : len(ages)] = action * pays.any(axis=0)
        from_failures[gone, : len(ages)] = pays.argmax(axis=0)
    return HorizonTable(problem.step, problem.step / fineness, actions, from_failures), float(waiting[0, 0])


def expected_cost(problem: Problem, steps: int, rule: Rule, *, episodes: int, seed: int) -> Estimate:
    """The expected cost of any rule, far more precisely than the mean of simulated costs.

    It equals the optimum plus the expected sum of what each decision loses against the best one, which
    backward induction knows exactly. Only those losses are sampled, so luck with failures cancels out.
    """
    random, fleet = np.random.default_rng(seed), Fleet(problem, episodes)
    decisions = {}
    for _ in range(steps):
        fleet.run(random.random(episodes))
        actions = rule(fleet)
        decisions[fleet.steps_gone] = (fleet.effective_age, fleet.failures_since_pm, actions)
        last_pm_cost = fleet.maintain(actions)
    losses = last_pm_cost  # At the horizon a PM is pure loss.
    for gone, grid, waiting, _, _ in _backwards(problem, steps):
        if gone:
            ages, failures, actions = decisions[gone]
            after = problem.age_after_pm(ages, problem.depths[:, None])
            costs = problem.costs.preventive * problem.depths[:, None] + np.interp(after, grid, waiting[0])
            costs[0] = _look_up(waiting, failures, ages / grid[1])
            losses = losses + costs[actions, np.arange(episodes)] - costs.min(axis=0)
    return Estimate.of(waiting[0, 0] + losses)


def _backwards(problem: Problem, steps: int) -> Iterator[tuple[int, Floats, Floats, Ints, Floats]]:
    """From the last decision to the first: the steps gone by, the ages that can have been reached, the cost
    to go without a PM [failures, age], and the best PM with its cost to go [age]."""
    fineness = ages_per_step(problem, steps)
    ages = np.linspace(0.0, steps * problem.step, steps * fineness + 1, dtype=np.float64)
    most_expected = steps * float(problem.failure_probability(ages, 0).max())
    failures = np.arange(failures_to_count(problem, most_expected) + 1)[:, None]
    probability = problem.failure_probability(ages, failures)
    step_cost = probability * problem.failure_cost(failures)
    later = np.zeros_like(probability)
    for gone in reversed(range(steps)):
        count = gone * fineness + 1
        unfailed = later[:, fineness : fineness + count]
        # Far out, each failure adds the same: nothing where a PM follows, a fixed amount where none does.
        rise = np.diff(unfailed, axis=0)
        waiting = step_cost[:, :count] + unfailed + probability[:, :count] * np.vstack([rise, rise[-1:]])
        action, with_pm = best_pm(problem, ages[:count], waiting[0])
        yield gone, ages[:count], waiting, action, with_pm
        later = np.minimum(waiting, with_pm)


def _look_up(table: Floats, failures: Ints, columns: Floats) -> Floats:
    """Linear between columns, and beyond the last row."""
    left = np.minimum(columns.astype(np.int64), table.shape[1] - 2)
    row = np.minimum(failures, len(table) - 2)
    low, high = (
        table[at, left] + (columns - left) * (table[at, left + 1] - table[at, left]) for at in (row, row + 1)
    )
    return np.asarray(low + (failures - row) * (high - low))
