import msgspec
import numpy as np
import pytest
from scipy import stats

from tests.support.gauge import normal_life
from tests.support.turbofans import flight
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.decisions.recovery.outcome import Outcomes
from wearwatch.kinds import load_model

TABLE = load_model("recovery-example").logic.outcomes.table
PLAN = ("plan", "repair", "--model", "recovery-example")


@pytest.mark.parametrize(("before", "deviation", "spread"), [(20, 5, 0.25), (90, 20, 0.1), (0, 0, 0.6)])
def test_life_after_a_repair_matches_random_draws(before, deviation, spread):
    random, count = np.random.default_rng(0), 200_000
    recovery = np.interp(random.random(count), TABLE.levels, TABLE.quantiles)
    now = random.normal(before, deviation, count)
    ratio = 1 + (stats.lognorm(spread).std() / stats.lognorm(spread).mean() * 200 / (200 - now)) ** 2
    drawn = now + recovery * random.lognormal(np.log((200 - now) / np.sqrt(ratio)), np.sqrt(np.log(ratio)))
    life = Outcomes(TABLE).life_after(normal_life([before], deviation, np.inf), 200, spread, 0)
    assert life.mean[0] == pytest.approx(drawn.mean(), rel=0.005)
    for level in (0.01, 0.05, 0.5, 0.95):
        assert np.mean(drawn < life.quantile(level)) == pytest.approx(level, abs=0.006)


def test_a_nearly_new_asset_is_left_alone_and_a_repair_would_not_shorten_its_life(cli):
    arguments = (*PLAN, "--before", 0.98, "--repair-cost", 0.3)
    plan = cli(*arguments, "--json").json
    assert (plan["choice"], plan["when_due"], plan["due_in"]) == ("keep_running", "repair", 0.98)
    assert 0.98 <= plan["life_after"]["p05"] <= plan["life_after"]["p50"] < 1
    # Of the price, a repair now wastes the share of the life that is still left.
    assert plan["repair"]["extra_cost"] == pytest.approx(0.3 * 0.98, rel=0.01)
    assert "Do nothing yet" in cli(*arguments).out


def test_no_work_is_planned_where_a_failure_costs_no_more(cli):
    arguments = (*PLAN, "--before", 0.1, "--before-sd", 0.03, "--repair-cost", 0.3, "--failure-cost", 1)
    plan = cli(*arguments, "--json").json
    assert (plan["choice"], plan["run_to_failure_cost"]) == ("keep_running", 0)
    assert "No work pays before the asset fails" in cli(*arguments).out


def test_an_asset_that_looks_better_than_new_gains_nothing():
    prospect = Outcomes(TABLE).prospect(
        normal_life([230], 5, np.inf), 200, None, 0, MaintenancePolicy(), "cycle"
    )
    assert (prospect.repair.life_gained, prospect.repair.cost_per_life, prospect.life_after.mean) == (
        0,
        None,
        230,
    )


def test_a_cheap_repair_that_may_not_outlast_the_lead_time_is_not_chosen():
    policy = MaintenancePolicy(repair_cost=0.01, lead_time=120)
    assert Outcomes(TABLE).prospect(normal_life([10]), 200, None, 0, policy, "cycle").choice == "replace"
    sooner = msgspec.structs.replace(policy, lead_time=20)
    assert Outcomes(TABLE).prospect(normal_life([10]), 200, None, 0, sooner, "cycle").choice == "repair"


def test_with_nothing_else_uncertain_the_plan_is_the_papers_equation_8(cli):
    life = cli(*PLAN, "--before", 0.2, "--life-spread", 0, "--json").json["life_after"]
    expected = 0.2 + 0.8 * np.array([0.7760, 0.5729, 0.7845, 0.9459])
    assert [life[key] for key in ("mean", "p05", "p50", "p95")] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("cost", "choice"), [(7000, "repair"), (8500, "replace")])
def test_the_plan_chooses_the_lower_cost_for_each_unit_of_life_gained(cli, cost, choice):
    arguments = (
        *PLAN,
        "--before",
        30,
        "--before-sd",
        8,
        "--new-life",
        200,
        "--repair-cost",
        cost,
        "--replacement-cost",
        10_000,
    )
    plan = cli(*arguments, "--json").json
    assert plan["replace"]["cost_per_life"] == pytest.approx(10_000 / 170, rel=1e-4)
    assert plan["repair"]["cost_per_life"] == pytest.approx(cost / (0.776 * 170), rel=0.01)
    assert plan["choice"] == choice and f"Choice: {choice}." in cli(*arguments).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (PLAN, "either sensor histories or --before"),
        ((*PLAN, "--before", 30), "--new-life"),
        ((*PLAN, "--before", "nan"), "--before must be"),
        ((*PLAN, "--before", 0.2, "--before-sd", -1), "--before-sd must be"),
        ((*PLAN, "--before", 0.2, "--repair-cost", 500), "--replacement-cost"),
        ((*PLAN, "--before", 0.2, "--repair-cost", -1), "repair_cost"),
        ((*PLAN, "--before", 0.2, "--failure-cost", 0.5), "includes the replacement"),
        ((*PLAN, "--before", 0.2, "--failure-cost", "inf"), "finite"),
        ((*PLAN, "--before", 0.2, "--component", "seal"), "go with sensor histories"),
        (("plan", "repair", "--model", "hsmm-example", "--before", 0.2), "Give one recovery model"),
    ],
)
def test_a_plan_with_bad_options_names_the_fix(cli, arguments, message):
    result = cli(*arguments)
    assert result.code == 2 and message in result.err


def test_a_plan_from_histories_takes_each_assets_last_estimate(cli, tmp_path):
    samples = flight("a")[150:180]
    rows = [",".join(map(str, [sample.age, *sample.values.values()])) for sample in samples]
    (tmp_path / "a.csv").write_text("\n".join([",".join(["age", *samples[0].values]), *rows]))
    arguments = (*PLAN, tmp_path / "a.csv", "--model", "hsmm-example", "--repair-cost", 0.5)
    (plan,) = cli(*arguments, "--json").json["assets"]
    assert plan["life_after"]["mean"] == pytest.approx(
        plan["rul"]["mean"] + 0.776 * plan["replace"]["life_gained"], rel=0.01
    )
    assert plan["choice"] == "repair" and "after a repair" in cli(*arguments).out
