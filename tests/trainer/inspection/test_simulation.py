import numpy as np
import pytest
from msgspec.structs import replace

from tests.support.inspection import SERIES, TWO_OF_THREE
from wearwatch.decisions.inspection.solver import price
from wearwatch.decisions.inspection.states import States
from wearwatch_trainer.inspection import policies
from wearwatch_trainer.inspection.simulation import simulate


@pytest.mark.parametrize("spec", [SERIES, replace(TWO_OF_THREE, shock_rate=0.5)])
def test_renewing_all_parts_each_time_costs_what_the_formula_says(spec):
    run = simulate(spec, policies.fixed_policy(spec, 7.0, np.zeros(3)), 2_000, 5, 0, seed=0)
    downtime = price(spec, States.of(spec, (0, 0, 0)), np.array([7.0])).downtime[0]
    assert run.cost_rate == pytest.approx((5 + 60 + 100 * downtime) / 7, abs=3 * run.standard_error)
    assert run.standard_error < 0.01 * run.cost_rate
    assert (run.inspections, run.replacements) == pytest.approx((1 / 7, 3 / 7))


def test_without_prevention_a_part_goes_only_once_no_interval_pays():
    states = States.of(SERIES, [(18, 5, 5), (19.9, 25, 5), (5, 30, 5)])
    replaced, intervals = policies.dynamic_policy(SERIES, preventive=False)(states)
    assert replaced.tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 0]] and (intervals > 0).all()


def test_preventive_replacement_lowers_the_long_run_cost(cli, monkeypatch):
    briefly = {"_INSPECTIONS_EACH": 12, "_WARM_UP": 4, "_TUNING_SYSTEMS": 50, "_TUNING_INSPECTIONS": 6}
    for name, value in briefly.items():
        monkeypatch.setattr(policies, name, value)
    answer = cli("plan", "inspection", "--model", "inspection-example", "--simulate", 200, "--json").json
    cost = {name: run["cost_rate"] for name, run in answer["long_run"]["costs"].items()}
    assert cost["dynamic_preventive"] < 0.9 * min(cost["dynamic"], cost["fixed"])
    assert cost["fixed_preventive"] < cost["fixed"]
