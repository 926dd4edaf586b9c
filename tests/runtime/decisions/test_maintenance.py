"""The distribution's arithmetic against the normal law, and the time to maintain against sampling."""

from statistics import NormalDist

import numpy as np
import pytest

from tests.support.gauge import normal_life
from wearwatch.decisions.maintenance import maintenance_time
from wearwatch.decisions.policy import MaintenancePolicy


def test_quantiles_and_probabilities_follow_the_normal_law():
    life, law = normal_life([60.0], spread=8.0), NormalDist(60, 8)
    for level in (0.001, 0.01, 0.07, 0.5, 0.93):
        assert life.quantile(level)[0] == pytest.approx(law.inv_cdf(level), abs=0.3)
        assert life.failure_probability(life.quantile(level))[0] == pytest.approx(level)
    assert life.failure_probability(0.0)[0] == 0


@pytest.mark.parametrize(
    "policy",
    [
        MaintenancePolicy(),
        MaintenancePolicy(failure_cost=1.3, risk_limit=0.5),
        MaintenancePolicy(failure_cost=1.3, risk_limit=0.01),
        MaintenancePolicy(failure_cost=2, risk_limit=0.5, urgency_cost=0.5),
    ],
)
def test_the_wait_costs_no_more_than_the_best_on_a_fine_grid(policy):
    lives = np.random.default_rng(0).normal(60, 8, 100_000)

    def cost(wait):
        urgency = policy.urgency_cost * np.exp(-policy.urgency_rate * np.maximum(lives - wait, 0))
        failures = (policy.failure_cost - policy.replacement_cost) * (lives < wait)
        return np.mean(urgency + failures - policy.replacement_cost / 200 * np.minimum(lives, wait))

    wait = maintenance_time(normal_life([60.0], spread=8.0), policy, typical_life=200)[0]
    allowed = np.linspace(0, NormalDist(60, 8).inv_cdf(policy.risk_limit), 120)
    assert wait <= allowed[-1] + 1e-9
    assert cost(wait) <= min(map(cost, allowed)) + 0.004
