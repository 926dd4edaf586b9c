"""The optimum for service with no end date: the least cost per unit of time, by policy iteration."""

import math

import msgspec
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from wearwatch.arrays import Floats
from wearwatch.decisions.pm.problem import Problem
from wearwatch.decisions.pm.tables import ServiceTable
from wearwatch.errors import RunError
from wearwatch_trainer.pm.horizon import TIE, ages_per_step, best_pm, failures_to_count

_MOST_AGES = 2_048
_MOST_STATES = 80_000
_MOST_ROUNDS = 200
# Over the table's whole span of ages. Too slight to move a decision, it gives the equations of every
# policy one solution, also of those that settle into several separate cycles.
_DISCOUNT = 1e-5


def solve_service(problem: Problem) -> ServiceTable:
    """The table's step is the problem's, or a multiple of it where that is far finer than the asset's life."""
    columns = failures_to_count(problem, math.inf) + 1
    most_ages = min(_MOST_AGES, _MOST_STATES // columns)
    span = _span_of_ages(problem, most_ages * problem.step)
    step = problem.step * math.ceil(span / problem.step / most_ages - 1e-9)
    steps = max(math.ceil(span / step), 4)
    fineness = min(ages_per_step(problem, steps, most_ages), 16)
    actions = np.zeros((steps * fineness + 1, columns), np.uint8)
    actions[len(actions) // 4 :] = len(problem.restoration_levels)
    chain = _Chain(problem, ServiceTable(step, step / fineness, actions))
    for _ in range(_MOST_ROUNDS):
        improved = chain.improve(actions, chain.cost_to_go(actions))
        if np.array_equal(improved, actions):
            return ServiceTable(step, step / fineness, actions)
        actions = improved
    raise RunError("The search for the best policy did not settle. Try a longer step in the spec.")


def cost_rate(problem: Problem, table: ServiceTable) -> float:
    """The long-run cost per unit of time of following a table. The problem need not be the one it was made for."""
    chain = _Chain(problem, table)
    return chain.per_step(chain.cost_to_go(table.actions)) / table.step


def share_beyond(problem: Problem, table: ServiceTable) -> float:
    """The share of time spent where the table ends while the hazard or the cost of a failure still changes."""
    chain, at_edge = _Chain(problem, table), np.zeros(table.actions.shape)
    at_edge[-1] = any(term.shape != 1 for term in problem.hazard)
    at_edge[:, -1] += problem.costs.growth_per_failure > 0
    return chain.per_step(chain.cost_to_go(table.actions, np.minimum(at_edge, 1)))


def age_at(problem: Problem, expected_failures: float) -> float:
    """The age by which so many failures are expected, to within a factor of 2 ** (1 / shape) for a bathtub."""
    powers = [math.log(term.scale) + math.log(expected_failures) / term.shape for term in problem.hazard]
    oldest = math.exp(min(*powers, 200.0))
    if len(problem.hazard) <= 2:
        return oldest
    ages = oldest * np.geomspace(1e-6, 1, 1_000)  # Among many terms, no one is a guide.
    return float(np.interp(expected_failures, problem.expected_failures(0.0, ages), ages))


def _span_of_ages(problem: Problem, at_own_step: float) -> float:
    """Several times the age of the best age-based PM, without making steps that could hold two failures."""
    longest = age_at(problem, 50.0 if problem.wears_out else 3.0)
    longest = max(at_own_step, min(longest, 100 * age_at(problem, 1.0)))
    costs, kept = problem.costs, 1 - max(problem.pm_effect * problem.restoration_levels[-1], 0.02)
    ages = np.geomspace(min(problem.step, longest), longest, 400)
    failures = problem.expected_failures(kept * ages, ages)
    cycle_cost = costs.preventive + costs.corrective * failures * (
        1 + costs.growth_per_failure * failures / 2
    )
    best_age = float(ages[np.argmin(cycle_cost / ages)])
    return min(max(4 * best_age, age_at(problem, 3.0), min(age_at(problem, 20.0), at_own_step)), longest)


class _Chain:
    """States are [effective age, failures since PM], just after a decision."""

    def __init__(self, problem: Problem, table: ServiceTable) -> None:
        self._problem = msgspec.structs.replace(problem, step=table.step)
        rows, columns = table.actions.shape
        self._spacing, self._fineness = table.spacing, round(table.step / table.spacing)
        self._ages = np.linspace(0.0, table.oldest_age, rows, dtype=np.float64)
        self._probability = self._problem.failure_probability(self._ages[:, None], np.arange(columns))
        self._step_cost = self._probability * problem.failure_cost(np.arange(columns))
        self._next_row = np.minimum(np.arange(rows) + self._fineness, rows - 1)
        self._next_column = np.minimum(np.arange(columns) + 1, columns - 1)
        self._kept = 1 - _DISCOUNT * self._fineness / rows

    def per_step(self, cost_to_go: Floats) -> float:
        return float(cost_to_go[0, 0] * (1 - self._kept))

    def cost_to_go(self, actions: NDArray[np.uint8], step_cost: Floats | None = None) -> Floats:
        """Of following `actions` from each state. With a `step_cost`, that is all that is counted."""
        state = np.arange(actions.size).reshape(actions.shape)
        depth = self._problem.depths[actions]
        landing = self._problem.age_after_pm(np.arange(len(actions))[:, None], depth)
        below = np.minimum(landing.astype(np.int64), len(actions) - 2)
        share = np.where(actions > 0, landing - below, 0.0)
        decide = _moves(
            (np.where(actions > 0, state[below, 0], state), 1 - share), (state[below + 1, 0], share)
        )
        aged = state[self._next_row]
        run = _moves((aged, 1 - self._probability), (aged[:, self._next_column], self._probability))
        if step_cost is None:
            pm_cost = run @ (self._problem.costs.preventive * depth.ravel())
            step_cost = self._step_cost + self._kept * pm_cost.reshape(actions.shape)
        system = sparse.identity(actions.size) - self._kept * (run @ decide)
        return np.asarray(splu(system.tocsc()).solve(step_cost.ravel())).reshape(actions.shape)

    def improve(self, actions: NDArray[np.uint8], cost_to_go: Floats) -> NDArray[np.uint8]:
        """The best moment for the next PM from every state, worked from the oldest age down."""
        problem, tie = self._problem, TIE * self._problem.costs.preventive
        waiting = cost_to_go - cost_to_go[0, 0]
        step_cost = self._step_cost - self.per_step(cost_to_go)
        action, with_pm = best_pm(problem, self._ages, waiting[:, 0])
        for end in range(len(actions) - 1, 0, -self._fineness):
            rows = slice(max(end - self._fineness, 0), end)
            later = np.minimum(waiting[self._next_row[rows]], with_pm[self._next_row[rows], None])
            rise = later[:, self._next_column] - later
            waiting[rows] = step_cost[rows] + self._kept * (later + self._probability[rows] * rise)
        depth = problem.depths[actions]
        landing = problem.age_after_pm(self._ages[:, None], depth)
        with_own_pm = problem.costs.preventive * depth + np.interp(
            landing, self._ages, cost_to_go[:, 0] - cost_to_go[0, 0]
        )
        best = np.minimum(waiting, with_pm[:, None])
        is_as_good = np.where(actions > 0, with_own_pm, waiting) <= best + tie
        return np.where(is_as_good, actions, action[:, None] * (with_pm[:, None] < waiting)).astype(np.uint8)


def _moves(*outcomes: tuple[NDArray[np.int64], Floats]) -> sparse.csr_matrix:
    """A transition matrix, from the state that each state goes to and the probability that it does."""
    size = outcomes[0][0].size
    targets, probabilities = (
        np.concatenate([part.ravel() for part in parts]) for parts in zip(*outcomes, strict=True)
    )
    sources = np.tile(np.arange(size), len(outcomes))
    matrix = sparse.csr_matrix((probabilities, (sources, targets)), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix
