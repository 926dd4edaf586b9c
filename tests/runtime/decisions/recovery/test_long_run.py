"""The advice against a simulation of many lives, which shares no formula with it."""

import msgspec
import numpy as np
import pytest
from scipy import stats

from tests.support.gauge import normal_life
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.decisions.recovery.outcome import Outcomes
from wearwatch.kinds import load_model
from wearwatch.messages import Action

TABLE = load_model("recovery-example").logic.outcomes.table
WEAR_OUTS = 2_400
FOR_EVER = WEAR_OUTS
RANDOM = np.random.default_rng(1)
RECOVERIES = np.interp(RANDOM.permutation(WEAR_OUTS) / WEAR_OUTS, TABLE.levels, TABLE.quantiles)
ERRORS = stats.norm.ppf((RANDOM.permutation(10 * WEAR_OUTS) + 0.5) / (10 * WEAR_OUTS)).reshape(10, -1)


def simulated_rate(policy, factor, deviation, margin, repairs):
    """Cost for each unit of life, where a new asset lasts 1 and is repaired so many times before it is replaced.

    Work is planned for when `margin` is expected to be left. The truth is off by `deviation`.
    """
    left = np.maximum(margin + deviation * ERRORS, 0.0)
    earlier = np.arange(WEAR_OUTS) % (repairs + 1)
    is_replaced = earlier == repairs
    after = np.where(is_replaced, 1.0, left + RECOVERIES * factor**earlier * (1 - left))
    price = np.where(is_replaced, policy.replacement_cost, policy.repair_cost)
    cost = price + (left == 0) * (policy.failure_cost - policy.replacement_cost)
    return cost.sum() / (after - left).sum()


def random_case(seed):
    random = np.random.default_rng(seed)
    before = random.uniform(0.02, 0.99) if seed % 2 else random.uniform(0.05, 0.35)
    policy = MaintenancePolicy(
        repair_cost=random.uniform(0.05, 1.0), failure_cost=1 + 10 ** random.uniform(-2, 1.5)
    )
    return policy, random.choice([1.0, 1.0, 0.9, 0.6]), before, min(before, 0.4) * random.uniform(0.01, 0.27)


def test_no_advised_repair_raises_the_long_run_cost_above_doing_nothing():
    choices = []
    for seed in range(150):
        policy, factor, before, deviation = random_case(seed)
        outcomes = Outcomes(msgspec.structs.replace(TABLE, repeat_factor=factor))
        life = normal_life([before], deviation, np.inf)
        plans = (
            outcomes.prospect(life, 1.0, None, count, policy, "life")
            for count in range(2 if factor == 1 else 30)
        )
        plan = next(plans)
        choices.append(plan.choice)
        if plan.choice is not Action.REPAIR:
            continue
        repairs = next((count for count, own in enumerate(plans, 1) if own.when_due == "replace"), FOR_EVER)
        margin = before - plan.due_in
        advised = simulated_rate(policy, factor, deviation, margin, repairs)
        # To do nothing is to wait a little, longer, or until it fails; whatever work is done then.
        later = [margin - deviation, margin - 3 * deviation, -np.inf]
        rivals = [(own, count) for own in later for count in {0, 1, 3, repairs}] + [(margin, 0)]
        assert advised <= 1.005 * min(simulated_rate(policy, factor, deviation, *own) for own in rivals), seed
        assert plan.cost_rate == pytest.approx(advised, rel=0.05), seed
    assert min(map(choices.count, (Action.REPAIR, Action.REPLACE, Action.KEEP_RUNNING))) >= 8


@pytest.mark.parametrize("factor", [1.0, 0.7])
@pytest.mark.parametrize("repairs", [0, 1, 2])
def test_at_the_break_even_cost_one_more_repair_changes_nothing(factor, repairs):
    outcomes, life = (
        Outcomes(msgspec.structs.replace(TABLE, repeat_factor=factor)),
        normal_life([0.1], 0, np.inf),
    )
    price = outcomes.prospect(life, 1.0, None, repairs, MaintenancePolicy(), "life").break_even_cost
    policy = MaintenancePolicy(repair_cost=price)
    fewer, more = (simulated_rate(policy, factor, 0, 1e-9, count) for count in (repairs, repairs + 1))
    assert more == pytest.approx(fewer, rel=0.003)
