"""From histories to a verdict, and on to the advice."""

import json
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from tests.support.fleet_files import write_histories
from tests.support.pumps import each, estimates, pumps
from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.engine import Engine, Group
from wearwatch.evaluation.backtest import replay_lives, summarise
from wearwatch.kinds import load_model, model_in
from wearwatch.messages import Action
from wearwatch_trainer.rul import Settings, train, write_model

QUICK = Settings(folds=3, members=3, steps=150, batch_size=128)
FRESH = pumps(20, seed=1)


def noisy(histories, draw):
    random = np.random.default_rng(0)
    return each(histories, lambda own: replace(own, readings=draw(random.normal(size=own.readings.shape))))


def trained(folder, histories, **changes):
    return model_in(write_model(train(histories, structs.replace(QUICK, **changes)), folder))


def backtest(model, histories=FRESH, **costs):
    policy = MaintenancePolicy(**costs)
    return summarise(replay_lives(Group([model], Policy(maintenance=policy)), histories), policy)


@pytest.fixture(scope="module")
def blend(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("choice") / "blend", pumps(), estimator="blend")


@pytest.mark.parametrize("kind", ["rul", "hsmm"])
def test_with_noise_for_sensors_the_verdict_is_age_alone_and_every_command_takes_the_model(
    cli, tmp_path, kind
):
    data, model = write_histories(tmp_path / "noise.csv", noisy(pumps(), lambda noise: noise)), tmp_path / "m"
    result = cli("train", kind, data, "--out", model, "--lead-time", 12)
    verdict = load_model(model).bundle.manifest.metrics["verdict"]
    assert result.out.splitlines()[-1] == verdict["summary"] and verdict["summary"].startswith(
        "Verdict: age alone"
    )
    assert (verdict["estimator"], verdict["advice_by"], verdict["lead_time"]) == ("age", "age", 12)

    bare = tmp_path / "ages.csv"
    bare.write_text("asset,age\n" + "".join(f"p,{age}\n" for age in range(10, 600, 10)))
    advice = [
        own["advice"] | {"age": own["age"]}
        for own in cli("predict", bare, "--model", model, "--json").json_lines
    ]
    first = next(own for own in advice if own["action"] == "maintain")
    assert first["age"] + first["due_in"] == pytest.approx(verdict["replacement_age"], abs=10)
    assert "goes by age" in first["reason"] and 250 < verdict["replacement_age"] < 450
    assert cli("validate", model, "--data", write_histories(tmp_path / "fresh.csv", FRESH)).code == 0
    assert cli("backtest", data, "--model", model, "--json").json["comparison"]["cost"] < 2.5
    assert cli("export", model, "--out", tmp_path / "again").code == 0
    assert load_model(tmp_path / "again").bundle.manifest == load_model(model).bundle.manifest


def test_sensors_that_drift_but_tell_nothing_of_life_are_not_believed(tmp_path):
    metrics = trained(tmp_path, noisy(pumps(), lambda noise: noise.cumsum(axis=0))).bundle.manifest.metrics
    assert (metrics["verdict"]["estimator"], len(metrics["estimators"])) == ("age", 4)


def test_the_verdict_foretells_the_cost_on_other_assets(blend):
    verdict, found = blend.bundle.manifest.metrics["verdict"], backtest(blend).comparison
    assert found.cost == pytest.approx(verdict["cost"], abs=0.05)
    assert found.cost < 0.7 * found.fixed_age_cost


def test_one_model_serves_other_costs_and_lead_times(blend):
    cheap, dear, slow = (
        backtest(blend, **own) for own in ({"failure_cost": 1.3}, {"failure_cost": 300}, {"lead_time": 120})
    )
    assert cheap.warning_time_median < dear.warning_time_median < slow.warning_time_median
    assert dear.policies["wearwatch"].failures == slow.policies["wearwatch"].failures == 0
    assert all(own.comparison.cost < own.comparison.fixed_age_cost for own in (cheap, dear, slow))


@pytest.mark.parametrize("estimator", ["network", "trees"])
def test_one_wild_reading_in_the_first_rows_moves_the_late_estimates_by_under_a_tenth(tmp_path, estimator):
    model, fleet = trained(tmp_path, pumps(), estimator=estimator), FRESH.subset(range(4))
    clean, truth = estimates(model, fleet)
    late = (truth > 0) & (truth < 150)
    for row, wild in [(0, 12.0), (0, 1e6), (1, 4.0), (2, 12.0), (4, 0.0), (4, -9999.0)]:

        def spoiled(own, row=row, wild=wild):
            readings = own.readings.copy()
            readings[row, 1] = wild if row != 1 else readings[row, 1] + wild
            return replace(own, readings=readings)

        moved = estimates(model, each(fleet, spoiled))[0].mean - clean.mean
        assert np.abs(moved / clean.mean)[late].max() < 0.1


def test_an_assets_answer_is_the_same_in_any_batch(blend):
    fleet = FRESH.subset(range(3))
    samples = [sample for own in fleet.assets for sample in fleet.samples(own)]
    samples[0].values["vibration"] = 1e300
    whole = Engine([Group([blend])]).process(samples, each_sample=True).health
    samples.sort(key=lambda own: own.age)
    for size in (1, 7):
        engine = Engine([Group([blend])])
        batches = (samples[start : start + size] for start in range(0, len(samples), size))
        parts = [own for batch in batches for own in engine.process(batch, each_sample=True).health]
        assert sorted(parts, key=lambda own: (own.asset, own.age)) == whole


def test_a_sensor_in_the_wrong_unit_is_named_and_never_turns_into_maintain(blend):
    young = replace(
        FRESH.assets[0], ages=FRESH.assets[0].ages[:20], readings=FRESH.assets[0].readings[:20].copy()
    )
    young.readings[8:, 1] *= 1000
    engine = Engine([Group([blend])])
    (alert,) = engine.process(list(FRESH.samples(young))).alerts
    assert "vibration are outside" in alert.message
    assert engine.health(young.asset).advice.action is Action.INSPECT


def test_a_risk_limit_that_no_new_asset_meets_is_said_once_and_alarms_nobody(cli, tmp_path):
    random = np.random.default_rng(0)

    def struck(own):
        rows = own.ages <= 25 + random.exponential(150)
        return replace(own, ages=own.ages[rows], readings=own.readings[rows])

    fleet = each(pumps(80), struck)
    trained(tmp_path / "m", fleet, estimator="age")
    (tmp_path / "c.toml").write_text(
        '[[group]]\nmodels = ["m"]\nmaintenance = { risk_limit = 0.001, lead_time = 10 }\n'
    )
    young = each(fleet, lambda own: replace(own, ages=own.ages[:2], readings=own.readings[:2]))
    result = cli(
        "predict", write_histories(tmp_path / "young.csv", young), "--config", tmp_path / "c.toml", "--json"
    )
    assert result.err.count("cannot be met") == 1
    assert {own["advice"]["action"] for own in result.json_lines} == {"keep_running"}


def test_validate_fails_a_model_that_loses_to_a_fixed_age(cli, blend, tmp_path):
    def failed_checks(model, *options):
        return [
            own["name"] for own in cli("validate", model, *options, "--json").json["checks"] if not own["ok"]
        ]

    assert not failed_checks(blend.bundle.folder, "--data", write_histories(tmp_path / "fresh.csv", FRESH))
    # These fail at much the same age, and long before their sensors show it.
    sudden = each(FRESH, lambda own: replace(own, ages=own.ages[:25], readings=own.readings[:25]))
    data = write_histories(tmp_path / "sudden.csv", sudden)
    assert "cost against a fixed age" in failed_checks(blend.bundle.folder, "--data", data)

    assert cli("export", blend.bundle.folder, "--out", tmp_path / "m").code == 0
    manifest = json.loads((tmp_path / "m" / "manifest.json").read_text())
    manifest["metrics"]["verdict"] |= {"cost": 9.0, "chance_of_costing_more": 0.9}
    (tmp_path / "m" / "manifest.json").write_text(json.dumps(manifest))
    assert failed_checks(tmp_path / "m") == ["cost against a fixed age, in training"]


def test_records_that_all_end_together_are_doubted_and_their_age_is_not_rounded_up(tmp_path):
    stopped = each(pumps(), lambda own: replace(own, ages=own.ages[:25] / 10, readings=own.readings[:25]))
    summary = trained(tmp_path, stopped, estimator="age").bundle.manifest.metrics["verdict"]["summary"]
    assert "merely stopped" in summary and "replace at 24." in summary


def test_validate_does_not_hold_the_short_lives_of_a_mostly_running_fleet_against_a_constant(
    cli, blend, tmp_path
):
    lines = ["asset,age,failed," + ",".join(FRESH.names)]
    for number, own in enumerate(FRESH.assets):
        rows = np.column_stack([own.ages, np.full(len(own.ages), number < 5), own.readings])[
            : None if number < 5 else 20
        ]
        lines += [f"{own.asset}," + ",".join(f"{value:g}" for value in row) for row in rows]
    (tmp_path / "fleet.csv").write_text("\n".join(lines))
    checks = cli("validate", blend.bundle.folder, "--data", tmp_path / "fleet.csv", "--json").json["checks"]
    assert {"accuracy", "cost against a fixed age"} & {own["name"] for own in checks} == {
        "cost against a fixed age"
    }
