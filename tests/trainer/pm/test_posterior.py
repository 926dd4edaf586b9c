import dataclasses
import itertools
import math

import msgspec
import numpy as np
import pytest
from scipy import stats

from tests.support.pm import by_quadrature, die_caster, simulated_log
from wearwatch.decisions.pm.problem import Costs, PowerLaw
from wearwatch.ingest.event_logs import read_event_log
from wearwatch_trainer.pm.posterior import Posterior
from wearwatch_trainer.pm.service import cost_rate, solve_service
from wearwatch_trainer.pm.solution import solve
from wearwatch_trainer.pm.spec import Spec, read_spec
from wearwatch_trainer.pm.task import task_of_log

AGES, END = np.array([11.0, 24, 35, 48, 55, 62, 70, 77, 85, 91, 96, 99]), 100
ONE_ASSET = "unit,days,event\n" + "".join(f"a,{age},failure\n" for age in AGES) + f"a,{END},end"
FIVE_TO_ONE = read_spec(None, 5)


@pytest.fixture
def task_of(tmp_path):
    def make(text, spec=FIVE_TO_ONE, **options):
        (tmp_path / "log.csv").write_text(text)
        return task_of_log(spec, read_event_log([tmp_path / "log.csv"]), **options)

    return make


def plan_of(task):
    table = solve_service(task.problem)
    return table.first_due(0.0, 0), task.posterior.chance_pm_pays(task.problem, table.oldest_age)


@pytest.mark.parametrize("options", [{}, {"sample": by_quadrature}], ids=["PyMC", "quadrature"])
def test_the_plan_has_the_least_expected_cost_by_the_closed_form(task_of, options):
    logs = np.linspace(-3, 3, 6_001)
    shapes, prior = np.exp(logs), stats.norm.pdf(np.abs(logs) + stats.norm.ppf(0.6)) * 0.001
    prior[3_000] += 0.2
    weights = prior * shapes ** len(AGES) * np.exp(shapes * np.log(AGES / END).sum())
    weights /= weights.sum()

    def expected_cost(interval):
        return (1 + 5 * len(AGES) * weights @ (interval / END) ** shapes) / interval

    task = task_of(ONE_ASSET, **options)
    low, high = task.fit["intervals"]["shape"]
    due, chance = plan_of(task)
    assert low < 1 < high
    assert expected_cost(due) < 1.002 * min(map(expected_cost, np.geomspace(1, 1_000, 500)))
    assert chance == pytest.approx(weights[3_001:].sum(), abs=0.05)


def test_pymc_agrees_with_quadrature_where_the_effect_of_pm_is_unknown_too(task_of):
    text = simulated_log([(100, 2)], assets=3, cycles=4, restoration=0.6)
    sampled, summed = task_of(text), task_of(text, sample=by_quadrature)
    assert sampled.problem.pm_effect == pytest.approx(summed.problem.pm_effect, abs=0.04)
    assert plan_of(sampled) == pytest.approx(plan_of(summed), rel=0.1)


def test_eight_power_laws_hold_the_mean_of_all_draws(task_of):
    task, ages = task_of(ONE_ASSET, sample=by_quadrature), np.array([2.0, 30, 100, 1_000])
    mean = len(AGES) * ((ages / END) ** task.posterior.shapes).mean(axis=0)
    assert len(task.problem.hazard) == 8
    assert task.problem.expected_failures(0.0, ages) == pytest.approx(mean, rel=1e-3)


def test_where_failures_breed_failures_no_neighbouring_policy_is_notably_cheaper_on_average(task_of):
    costs = Costs(preventive=1, corrective=1, growth_per_failure=0.25)
    task = task_of(ONE_ASSET, Spec(costs=costs, step=2.0, risk_after_failure=0.25), sample=by_quadrature)
    table, posterior = solve_service(task.problem), task.posterior
    hazards = [
        (PowerLaw(END * level ** (-1 / shape), shape),)
        for (shape,), (level,) in zip(posterior.shapes[12::25], posterior.levels[12::25], strict=True)
    ]

    def mean_cost(rows, columns):
        ages, failures = np.indices(table.actions.shape)
        moved = table.actions_at(
            np.maximum(ages + rows, 0) * table.spacing, np.maximum(failures + columns, 0)
        )
        other = dataclasses.replace(table, actions=moved.astype(np.uint8))
        return np.mean(
            [cost_rate(msgspec.structs.replace(task.problem, hazard=own), other) for own in hazards]
        )

    assert mean_cost(0, 0) < 1.005 * min(itertools.starmap(mean_cost, [(3, 0), (-3, 0), (0, 1), (0, -1)]))


def test_assets_that_improve_get_no_pm(task_of):
    model = solve(task_of(simulated_log([(5, 0.5)], assets=20), sample=by_quadrature)).model
    assert (model.table.actions.any(), model.description.chance_pm_pays) == (False, 0)


def test_wear_out_is_not_enough_where_the_log_shows_that_pm_does_nothing(task_of):
    text = simulated_log([(60, 2.5)], assets=20, cycles=3, restoration=0)
    task = task_of(text, sample=by_quadrature)
    assert task.posterior.shapes.min() > 1 and plan_of(task)[1] < 0.5


@pytest.mark.parametrize(
    ("shape", "effect", "risk", "pays"),
    [(2, 1, 0, 1), (2, 0, 0, 0), (1, 1, 0, 0), (0.7, 1, 0, 0), (1, 1, 0.15, 0), (1, 1, 0.25, 1)],
)
def test_pm_pays_by_undoing_wear_or_by_ending_a_risk_that_costs_more(shape, effect, risk, pays):
    known = Posterior(10.0, np.array([[shape]]), np.ones((1, 1)), np.array([effect]))
    problem = die_caster(5.0, 0.0, risk_after_failure=risk)
    assert known.chance_pm_pays(problem, 10 * math.pow(20, 1 / shape)) == pays
