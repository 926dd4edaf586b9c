"""The distribution's arithmetic against the normal law, and the time to maintain against sampling."""

import math
from statistics import NormalDist

import numpy as np
import pytest

from tests.support.gauge import normal_life
from wearwatch.decisions.maintenance import cheapest_wait, maintenance_time, rule_for
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.decisions.track_record import TrackRecord, cheapest_strategy
from wearwatch.sensors.distribution import LEVELS, LifeDistribution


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


def record_of(shape, by_condition=None):
    """The exact tallies of a great many Weibull lives with a scale of 100."""
    ages = np.append(np.linspace(0.5, 1500, 3000), np.inf)
    surviving = np.exp(-((ages / 100) ** shape))
    tally = np.column_stack([1 - surviving, surviving, np.cumsum(surviving) * 0.5])
    limits = np.geomspace(1e-5, 1, 30) if by_condition else np.empty(0)
    tallies = np.array([[own] * len(limits) for own in by_condition or ()])
    new_life = 100 * (-np.log1p(-LEVELS)) ** (1 / shape)
    return TrackRecord(
        np.array(1e6), np.array(1.0), ages, tally, np.array([0.0, 20.0]), limits, tallies, new_life
    )


@pytest.mark.parametrize("failure_cost", [2, 10, 100])
def test_the_replacement_age_meets_barlow_and_proschans_condition(failure_cost):
    age = cheapest_strategy(record_of(3), MaintenancePolicy(failure_cost=failure_cost), 2).replacement_age
    lives = 100 * np.random.default_rng(0).weibull(3, 200_000)
    hazard = 3 / 100 * (age / 100) ** 2
    assert hazard * np.minimum(lives, age).mean() - np.mean(lives < age) == pytest.approx(
        1 / (failure_cost - 1), 0.06
    )


@pytest.mark.parametrize(("shape", "failure_cost"), [(1, 10), (1, 1000), (0.8, 10), (3, 1)])
def test_no_work_is_planned_where_a_new_part_is_no_safer_or_a_failure_costs_no_more(shape, failure_cost):
    strategy = cheapest_strategy(record_of(shape), MaintenancePolicy(failure_cost=failure_cost), 2)
    assert (strategy.hazard_limit, strategy.replacement_age) == (None, math.inf)


def test_sensors_that_warn_too_late_for_the_lead_time_give_way_to_the_age():
    record = record_of(3, by_condition=[(0, 1, 85), (1, 0, 89)])
    assert cheapest_strategy(record, MaintenancePolicy(), 0).hazard_limit
    assert cheapest_strategy(record, MaintenancePolicy(), 20).replacement_age == pytest.approx(38, abs=1)


def test_a_risk_that_no_order_could_avert_is_no_reason_to_maintain():
    # One in ten fails within 3, and the others last about 30.
    quantiles = np.where(LEVELS <= 0.1, 30 * LEVELS, 28 + 4 * LEVELS)
    quantiles[LEVELS == 0.15] = 28
    life, policy = LifeDistribution.from_quantiles(quantiles[None], 500), MaintenancePolicy()
    assert cheapest_wait(life, policy, 0.03, 0, 0.5)[0] == 0
    assert cheapest_wait(life, policy, 0.03, 5, 0.5)[0] == 28


def test_a_risk_limit_is_hard_unless_a_new_asset_cannot_meet_it():
    # At a constant hazard, 3% fail within the lead time and one more sample.
    life, no = LifeDistribution.from_quantiles(record_of(1).new_life[None], math.inf), np.array([False])
    for limit, wait in ((0.05, -100 * math.log(0.95)), (0.01, 100 * math.log(2))):
        rule = rule_for(MaintenancePolicy(lead_time=2, risk_limit=limit), 100, 100, record_of(1))
        assert rule.due_in(life, np.zeros(1), no, no)[0] == pytest.approx(wait)
        assert rule.new_asset_risk == pytest.approx(1 - math.exp(-0.03), abs=0.001)
        assert rule.notice < wait
