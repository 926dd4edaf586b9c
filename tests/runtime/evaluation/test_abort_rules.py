import numpy as np
import pytest

from tests.support.gauge import gauge_engine, normal_life
from wearwatch.decisions.abort import AbortPolicy, AbortRule
from wearwatch.decisions.policy import Policy
from wearwatch.demo.simulator import simulate_fleet
from wearwatch.evaluation.missions import Trial, compare_rules, first_aborts
from wearwatch.evaluation.predictions import LifeTrack
from wearwatch.ingest.histories import History
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.ingest.settings import convert

TRIAL = Trial(horizon=125, turn_back=5)


def track(life, error=0.0, failed=True):
    ages = np.arange(1.0, life + 1)
    return LifeTrack(
        History("a", ages, (life - ages + error)[:, None], failed), normal_life(life - ages + error)
    )


@pytest.mark.parametrize("rule", AbortRule)
def test_the_backtest_aborts_where_the_engine_does(rule):
    noisy, policy = track(120, np.random.default_rng(0).normal(0, 4, 120)), AbortPolicy(rule=rule)
    starts, lengths = np.array([10, 30, 50, 70]), np.array([20.0, 72, 64, 80])
    samples = [
        Sample("a", age, {"left": left}) for age, (left,) in enumerate(noisy.history.readings.tolist(), 1)
    ]
    from_engine = []
    for start, length in zip(starts + 1, lengths.tolist(), strict=True):
        mission = Event("a", EventType.MISSION_START, mission="M", length=length)
        alerts = (
            gauge_engine(Policy(abort=policy)).process([*samples[:start], mission, *samples[start:-1]]).alerts
        )
        from_engine.append(next((alert.age for alert in alerts if alert.kind == "abort"), np.inf))
    assert first_aborts(noisy, starts, lengths, [policy])[0].tolist() == from_engine
    assert len(set(from_engine)) > 2


def test_an_optimistic_model_fails_in_flight_until_its_margin_is_tuned():
    result = compare_rules([track(life, 12.0) for life in range(100, 200, 10)], AbortPolicy(), TRIAL)
    plain, tuned = (rule for rule in result.rules if rule.rule == "remaining_life")
    assert plain.failures == plain.started_doomed > 10
    assert plain.went_on == result.missions - result.doomed + plain.failures
    assert (tuned.failures, tuned.settings["margin"]) == (0, 15)
    assert all(convert(rule.settings, AbortPolicy, "the settings") for rule in result.rules)


def test_an_asset_is_not_scored_by_settings_that_were_tuned_on_it():
    result = compare_rules([track(150)] * 4 + [track(150, 30.0)], AbortPolicy(), TRIAL)
    tuned = next(rule for rule in result.rules if rule.rule == "remaining_life" and rule.tuned)
    assert tuned.settings["margin"] >= 25
    assert tuned.failures > 0


def test_assets_that_have_not_failed_give_no_verdict():
    assert compare_rules([track(100), track(100, failed=False)], AbortPolicy(), TRIAL) is None


def test_the_command_compares_the_configured_rule_with_the_others(cli, tmp_path):
    fleet, data, config = (
        simulate_fleet({"a": 150, "b": 180, "c": 210}),
        tmp_path / "runs.csv",
        tmp_path / "c.toml",
    )
    rows = [
        [own.asset, age, *row]
        for own in fleet.assets
        for age, row in zip(own.ages, own.readings, strict=True)
    ]
    data.write_text("\n".join(",".join(map(str, row)) for row in [["asset", "age", *fleet.names], *rows]))
    config.write_text(
        '[[group]]\nmodels = ["cmapss-fd001"]\n[group.abort]\nrule = "remaining_life"\nmargin = 7\n'
    )
    result = cli("backtest", data, "--config", config, "--missions", 20, "--json").json["missions"]
    assert result["missions"] == 60
    assert result["rules"][1]["settings"] == {"rule": "remaining_life", "margin": 7}
    assert "static threshold, tuned" in cli("backtest", data, "--config", config, "--missions", 20).out
    assert cli("backtest", data, "--config", config, "--missions", 0, "--json").json["missions"] is None
