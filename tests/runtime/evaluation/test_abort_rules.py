from dataclasses import replace

import numpy as np
import pytest

from tests.support.gauge import gauge_engine, normal_life
from wearwatch.decisions.abort import AbortPolicy, AbortRule
from wearwatch.decisions.policy import Policy
from wearwatch.demo.simulator import simulate_fleet
from wearwatch.engine import Group
from wearwatch.evaluation.flights import CutShort
from wearwatch.evaluation.missions import Trial, compare_rules, first_aborts
from wearwatch.evaluation.predictions import LifeTrack, life_tracks
from wearwatch.ingest.histories import History, read_histories
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.ingest.settings import convert
from wearwatch.ingest.truth import read_truth
from wearwatch.kinds import load_model

TRIAL = Trial(horizon=125, turn_back=5)
BY_COST = AbortPolicy(rule=AbortRule.EXPECTED_COST, turn_back=5, delay_cost=0)


def track(life, error=0.0, failed=True):
    ages = np.arange(1.0, life + 1)
    return LifeTrack(
        History("a", ages, (life - ages + error)[:, None], failed), normal_life(life - ages + error)
    )


@pytest.fixture(scope="module")
def unseen_engines(shared_data):
    cmapss = shared_data / "cmapss"
    engines = read_histories([cmapss / "test_FD001.txt"])
    tracks = life_tracks(Group([load_model("cmapss-fd001")]), engines)
    return list(map(CutShort.of, tracks, read_truth(cmapss / "RUL_FD001.txt", engines)))


@pytest.mark.parametrize("samples_until", [120, 95])
@pytest.mark.parametrize("policy", [*(AbortPolicy(rule=rule) for rule in AbortRule), BY_COST])
def test_the_backtest_aborts_where_the_engine_does(policy, samples_until):
    noisy = track(120, np.random.default_rng(0).normal(0, 4, 120))
    starts, lengths = np.array([10, 30, 50, 70, 88]), np.array([20.0, 72, 64, 80, 35])
    samples = [
        Sample("a", age, {"left": left}) for age, (left,) in enumerate(noisy.history.readings.tolist(), 1)
    ]
    if samples_until < 120:
        samples[samples_until:] = [Event("a", EventType.USAGE, own.age) for own in samples[samples_until:]]
        seen = replace(noisy.history, ages=noisy.history.ages[:samples_until])
        noisy = CutShort.of(LifeTrack(seen, noisy.life.take(slice(samples_until))), 120 - samples_until)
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


def test_the_rule_by_cost_beats_a_risk_limit_where_estimates_sharpen_with_wear():
    random, tracks = np.random.default_rng(0), []
    for life in range(120, 240, 3):
        left = life - np.arange(1.0, life + 1)
        spread = 0.5 + 0.15 * left
        said = normal_life(left + spread * random.normal(), spread[:, None])
        tracks.append(LifeTrack(track(life).history, said))
    result = compare_rules(tracks, AbortPolicy(), TRIAL)
    by_risk, *_, by_cost = result.rules[: len(AbortRule)]
    static, never = result.baselines
    assert by_cost.cost_interval[0] < by_cost.cost < by_cost.cost_interval[1] < by_risk.cost / 2
    assert by_cost.started_doomed < static.started_doomed / 10 and static.over_static == (0, 0)
    assert (never.failures, never.needless_aborts, never.cost) == (
        result.doomed,
        0,
        100 * result.doomed / 2_000,
    )
    safe, lax = result.needless_at(0), result.needless_at(0.1)
    assert safe["static_threshold"] == static.needless_aborts / (2_000 - result.doomed)
    assert lax["static_threshold"] < safe["static_threshold"]


@pytest.mark.parametrize("failure_cost", [10, 100])
def test_the_rule_by_cost_beats_the_best_static_threshold_on_nasas_test_engines(unseen_engines, failure_cost):
    result = compare_rules(unseen_engines, AbortPolicy(), replace(TRIAL, failure_cost=failure_cost))
    by_cost = next(own for own in result.rules if own.rule == "expected_cost" and not own.tuned)
    assert by_cost.cost < result.baselines[0].cost


def test_an_asset_that_still_runs_counts_with_the_missions_that_it_would_have_completed():
    failed, wrongly_worn = [track(150), track(160)], track(400, -300.0, failed=False)
    alone, result = (compare_rules(own, AbortPolicy(), TRIAL) for own in (failed, [*failed, wrongly_worn]))
    assert result.doomed == alone.doomed and alone.missions + 30 < result.missions < alone.missions + 50
    assert result.rules[0].needless_aborts > alone.rules[0].needless_aborts + 20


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
    table = cli("backtest", data, "--config", config, "--missions", 20, "--turn-back", "inf").out
    assert "static threshold, tuned" in table and "cannot be called back" in " ".join(table.split())
    config.write_text(
        '[[group]]\nmodels = ["cmapss-fd001"]\n'
        'abort = { rule = "expected_cost", abort_cost = 50, failure_cost = 1000, turn_back = 9 }\n'
    )
    plot = tmp_path / "curves.svg"
    result = cli("backtest", data, "--config", config, "--plot", plot, "--json").json["missions"]
    assert (result["trial"]["failure_cost"], result["trial"]["turn_back"]) == (20, 9)
    assert len(result["curves"]) == 5 and "expected cost" in plot.read_text()
    assert cli("backtest", data, "--config", config, "--missions", 0, "--json").json["missions"] is None
