import dataclasses
import functools
import math

import msgspec
import numpy as np
import pytest

from tests.support.pm import FIVE_LEVELS, die_caster
from wearwatch.decisions.pm.problem import PowerLaw
from wearwatch.errors import InputError
from wearwatch_trainer.pm.environment import Estimate, horizon_rule, service_rule, simulate
from wearwatch_trainer.pm.genetic import GeneticRule
from wearwatch_trainer.pm.horizon import expected_cost, solve_horizon
from wearwatch_trainer.pm.schedules import (
    Schedule,
    baseline_schedules,
    best_periodic_in_service,
    schedule_costs,
)
from wearwatch_trainer.pm.service import cost_rate, solve_service
from wearwatch_trainer.pm.spec import in_steps


@pytest.mark.parametrize(
    ("corrective", "perfect", "five_levels", "periodic", "interval"),
    [
        (8, 104.84, 102.13, 116.71, 3),
        (4, 58.06, 53.62, 65.67, 5),
        (2, 34.48, 28.56, 37.70, 6),
        (1, 20.64, 15.81, 21.92, 10),
        (0.5, 12.44, 9.39, 12.98, 15),
        (0.25, 7.52, 5.57, 7.73, 20),
    ],
)
def test_reference_optima_and_best_periodic_costs(corrective, perfect, five_levels, periodic, interval):
    problem = die_caster(corrective)
    best = baseline_schedules(problem, 60)["periodic"]
    assert (best.interval, *schedule_costs(problem, 60, [best])) == pytest.approx(
        (interval, periodic), rel=1e-3
    )
    assert solve_horizon(problem, 60)[1] == pytest.approx(perfect, rel=1e-3)
    imperfect = die_caster(corrective, restoration_levels=FIVE_LEVELS)
    assert solve_horizon(imperfect, 60)[1] == pytest.approx(five_levels, rel=1e-3)


@pytest.mark.parametrize(
    ("corrective", "interval", "mean", "deviation"), [(1, 30, 30.81, 9.83), (8, 9, 134.81, 39.26)]
)
def test_the_papers_periodic_rule(corrective, interval, mean, deviation):
    problem = die_caster(corrective)
    rule = baseline_schedules(problem, 60)["paper_periodic"]
    assert (rule.interval, *schedule_costs(problem, 60, [rule])) == pytest.approx((interval, mean), rel=1e-3)
    costs = simulate(problem, 60, rule, episodes=40_000, seed=0)
    assert (costs.mean(), costs.std()) == pytest.approx((mean, deviation), rel=0.01)


def test_backward_induction_matches_a_search_of_the_whole_tree():
    hazard = (PowerLaw(3.0, 2.5), PowerLaw(9.0, 0.7))
    problem = die_caster(2.0, hazard=hazard, restoration_levels=(0.4, 1.0), pm_effect=0.9)

    @functools.cache
    def cost_to_go(left, age, failures):
        if not left:
            return 0.0
        grown = sum(((age + 1) / law.scale) ** law.shape - (age / law.scale) ** law.shape for law in hazard)
        risk = 1 - math.exp(-grown * (1.25 if failures else 1))
        maintained = min(
            depth + cost_to_go(left - 1, (age + 1) * (1 - 0.9 * depth), 0) for depth in (0.4, 1.0)
        )
        spared, failed = (min(maintained, cost_to_go(left - 1, age + 1, failures + more)) for more in (0, 1))
        return risk * (2 * (1 + 0.25 * failures) + failed) + (1 - risk) * spared

    assert solve_horizon(problem, 8)[1] == pytest.approx(cost_to_go(8, 0.0, 0), rel=2e-4)


@pytest.mark.parametrize("levels", [(1.0,), FIVE_LEVELS])
def test_the_table_achieves_the_optimum_in_simulation(levels):
    problem = die_caster(restoration_levels=levels)
    table, optimum = solve_horizon(problem, 60)
    simulated = Estimate.of(simulate(problem, 60, horizon_rule(table), episodes=20_000, seed=0))
    assert simulated.mean == pytest.approx(optimum, abs=3 * simulated.standard_error)


def test_summed_losses_give_a_rules_cost_with_little_noise():
    problem, rule = die_caster(restoration_levels=FIVE_LEVELS), Schedule(6, 2, 60)
    estimate = expected_cost(problem, 60, rule, episodes=2_000, seed=0)
    assert estimate.mean == pytest.approx(
        schedule_costs(problem, 60, [rule])[0], abs=3 * estimate.standard_error
    )
    assert estimate.standard_error < 0.001 * estimate.mean


def test_with_no_ageing_and_no_escalation_no_pm_is_right():
    problem = die_caster(8.0, 0.0, hazard=(PowerLaw(5.0, 1.0),), risk_after_failure=0.0)
    table = solve_service(problem)
    assert not table.actions.any() and not solve_horizon(problem, 60)[0].actions.any()
    assert cost_rate(problem, table) == pytest.approx(8 * (1 - math.exp(-0.2)))


@pytest.mark.parametrize(("scale", "step"), [(1e3, 1.0), (3.6e9, 1.0), (1e-3, 1e-6)])
def test_with_no_end_date_the_classic_interval_is_found_in_any_unit(scale, step):
    problem = die_caster(4.0, 0.0, hazard=(PowerLaw(scale, 2.0),), risk_after_failure=0.0, step=step)
    table = solve_service(problem)
    assert table.first_due(0.0, 0) == pytest.approx(scale / 2, rel=5e-3)
    assert cost_rate(problem, table) == pytest.approx(4 / scale, rel=1e-3)


@pytest.mark.parametrize("changes", [{}, {"restoration_levels": FIVE_LEVELS, "pm_effect": 0.8}])
def test_the_cost_rate_is_what_a_longer_horizon_adds(changes):
    problem = die_caster(2.0, **changes)
    table = solve_service(problem)
    rate = cost_rate(problem, table)
    assert rate == pytest.approx(
        (solve_horizon(problem, 240)[1] - solve_horizon(problem, 160)[1]) / 80, rel=1e-3
    )
    assert rate == pytest.approx(
        simulate(problem, 1_000, service_rule(table), episodes=300, seed=0).mean() / 1_000, rel=0.01
    )


def test_with_no_end_date_each_neighbouring_policy_costs_more():
    problem = die_caster(3.0, hazard=(PowerLaw(20.0, 2.5),))
    table = solve_service(problem)
    for failures in (0, 1):
        due = int(table.actions[:, failures].argmax())
        for row in (due - 1, due):
            actions = table.actions.copy()
            actions[row, failures] ^= 1
            assert cost_rate(problem, dataclasses.replace(table, actions=actions)) > cost_rate(problem, table)


def test_the_periodic_rate_is_that_of_a_settled_cycle():
    problem = die_caster(restoration_levels=FIVE_LEVELS, pm_effect=0.8)
    interval, depth, rate = best_periodic_in_service(problem, 200.0)
    rule, cycle = Schedule(int(interval), FIVE_LEVELS.index(depth) + 1, 10**6), int(interval)
    shorter, longer = (schedule_costs(problem, cycles * cycle, [rule])[0] for cycles in (60, 61))
    assert rate == pytest.approx((longer - shorter) / interval, rel=1e-4)


def test_too_many_steps_are_merged_only_where_that_is_harmless():
    slow = die_caster(hazard=(PowerLaw(17_000.0, 2.0),))
    assert in_steps(slow, 80_000) == (msgspec.structs.replace(slow, step=20.0), 4_000)
    with pytest.raises(InputError, match="Leave 'horizon' out"):
        in_steps(die_caster(), 80_000)


def test_breeding_brings_the_genetic_algorithm_near_the_optimum():
    problem = die_caster(2.0)
    bred, unbred = (
        expected_cost(
            problem, 16, GeneticRule(problem, 16, generations=generations), episodes=200, seed=0
        ).mean
        for generations in (30, 0)
    )
    assert bred < 1.05 * solve_horizon(problem, 16)[1] < unbred


def test_rules_given_one_seed_meet_the_same_failures():
    problem = die_caster(1.0, 0.0, hazard=(PowerLaw(5.0, 1.0),), risk_after_failure=0.0)
    often, seldom = (simulate(problem, 60, Schedule(every, 1, 60), episodes=50, seed=4) for every in (10, 30))
    assert often.std() > 1 and np.allclose(often - seldom, 4)
