import numpy as np
import pytest

from tests.support.gauge import normal_life
from wearwatch.decisions.abort import (
    AbortPolicy,
    AbortRule,
    Flight,
    decaying_threshold,
    endurance,
    should_abort,
)
from wearwatch.errors import InputError
from wearwatch.ingest.settings import convert
from wearwatch.sensors.distribution import LEVELS, LifeDistribution

BY_COST = AbortRule.EXPECTED_COST


@pytest.mark.parametrize(
    ("initial", "hours", "thresholds"),
    [(90, 4, [67, 61, 54]), (115, 9, [58, 49, 37]), (135, 8, [74, 63, 49]), (55, 3, [44, 41, 38])],
)
def test_table_10(initial, hours, thresholds):
    assert (
        decaying_threshold(initial, np.array([0.0752, 0.0953, 0.1264]), hours).round().tolist() == thresholds
    )


def test_table_14_by_the_papers_own_rule():
    """Its rows at 50 and 60 cycles say "continue" with less life than is needed."""
    flown, lives = np.array([40.0, 50, 60, 70, 80, 90]), normal_life([30, 40, 35, 20, 45, 25])
    aborts = should_abort(
        AbortPolicy(rule=AbortRule.REMAINING_LIFE), lives, 105 - flown, flown, np.full(6, 105.0)
    )
    assert aborts.tolist() == [True, True, True, True, False, False]


def cost_to_go_on(life, needed, step=1.0, **settings):
    flight = Flight(life, np.array([needed]), np.zeros(1), np.array([needed]), step)
    return flight.cost_to_go_on(AbortPolicy(rule=BY_COST, **settings))[0]


def test_an_end_that_will_be_seen_in_time_costs_an_abort_and_one_with_no_way_back_a_failure():
    life, costs = normal_life([80], 10), {"abort_cost": 500, "failure_cost": 20_000, "delay_cost": 100}
    needed = 80 - 10 * 1.28155  # A risk of 10%.
    assert cost_to_go_on(life, needed, turn_back=5, **costs) == pytest.approx(0.1 * 600, rel=0.06)
    assert cost_to_go_on(life, needed, **costs) == pytest.approx(0.1 * 20_500, rel=1e-3)


@pytest.mark.parametrize(("turn_back", "step"), [(0, 0), (0, 0.01), (5, 1), (20, 10)])
def test_samples_are_worth_nothing_where_failures_come_at_random(turn_back, step):
    life = LifeDistribution.from_quantiles(-1_000 * np.log1p(-LEVELS)[None], np.inf)
    cost = cost_to_go_on(life, 50.0, step, turn_back=turn_back)
    assert cost == pytest.approx(101 * (1 - np.exp(-50 / 1_000)), rel=0.005)


@pytest.mark.parametrize("turn_back", [None, 0, 5, 40])
@pytest.mark.parametrize("delay_cost", [0.2, 3])
def test_endurance_by_cost_is_the_longest_mission_that_may_start(turn_back, delay_cost):
    random, policy = (
        np.random.default_rng(0),
        AbortPolicy(rule=BY_COST, turn_back=turn_back, delay_cost=delay_cost),
    )
    lives = random.uniform(5, 100, (200, 1)) * (-np.log1p(-LEVELS)) ** random.uniform(0.05, 1.2, (200, 1))
    life, steps = LifeDistribution.from_quantiles(lives, np.inf), random.uniform(0, 3, 200)
    longest = endurance(policy, life, steps)
    shorter, longer = (
        should_abort(policy, life, own, 0 * own, own, steps) for own in (0.999 * longest, 1.001 * longest)
    )
    assert not shorter.any() and longer.all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rule": "riks"}, "Did you mean 'risk'"),
        ({"margin": 5}, "takes no margin"),
        ({"decay": 0.1}, "need rule"),
        ({"rule": "decaying_threshold", "margin": 5, "initial_threshold": 90}, "includes the margin"),
        ({"turn_back": 5}, 'need rule = "expected_cost"'),
        ({"rule": "expected_cost", "risk_limit": 0.05}, "takes no margin or risk_limit"),
        ({"rule": "expected_cost", "failure_cost": 250_000}, "Give both, in one currency"),
        ({"rule": "expected_cost", "abort_cost": 5_000, "failure_cost": 100}, "at least delay_cost"),
    ],
)
def test_a_setting_that_would_be_ignored_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        convert(settings, AbortPolicy, "the configuration")


def test_a_mission_past_the_ceiling_is_not_priced_by_its_lower_bound():
    life = normal_life([150.0, 150.0], 15.0, 125.0)
    policy, needed = AbortPolicy(rule=AbortRule.EXPECTED_COST, turn_back=5), np.array([124.0, 400.0])
    assert should_abort(policy, life, needed, np.zeros(2), needed).tolist() == [False, True]
