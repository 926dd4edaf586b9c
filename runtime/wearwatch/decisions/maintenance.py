"""When to maintain, from the distribution of remaining life."""

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.prognostics.distribution import LEVELS, LifeDistribution, life_used_up_to

_WEIGHTS = np.diff(np.concatenate([[0.0], (LEVELS[:-1] + LEVELS[1:]) / 2, [1.0]]))


def maintenance_time(life: LifeDistribution, policy: MaintenancePolicy, typical_life: float) -> Floats:
    """The wait t, for each row, with the lowest expected cost among those within the risk limit.

    After Faizanbasha and Rizwan, Eq. 13 and Algorithm 4, with remaining life R:

        cost(t) = c_maint + c_scale E[exp(-k max(R - t, 0))] + c_fail P(R < t) - g E[min(R, t)]

    As printed, the cost only rises with t, so its minimum is always "now". The last term adds what
    waiting earns: each unit of life used saves g = c_maint / typical life of a later replacement.
    """
    allowed = int(np.searchsorted(LEVELS, policy.risk_limit, side="right"))
    waits = life.quantiles[:, :allowed]
    worth_of_life = policy.replacement_cost / typical_life
    cost = (policy.failure_cost - policy.replacement_cost) * LEVELS[:allowed]
    cost = cost - worth_of_life * life_used_up_to(life.quantiles)[:, :allowed]
    cost_now = np.zeros(len(life))
    if policy.urgency_cost:
        cost = cost + _urgency(life, waits, policy)
        cost_now = _urgency(life, np.zeros((len(life), 1)), policy)[:, 0]
    rows, best = np.arange(len(life)), cost.argmin(axis=1)
    return np.where(cost[rows, best] <= cost_now, waits[rows, best], 0.0)


def _urgency(life: LifeDistribution, waits: Floats, policy: MaintenancePolicy) -> Floats:
    left_over = np.maximum(life.quantiles[:, None, :] - waits[:, :, None], 0.0)
    expected: Floats = policy.urgency_cost * (np.exp(-policy.urgency_rate * left_over) * _WEIGHTS).sum(axis=2)
    return expected
