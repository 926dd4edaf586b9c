"""The shipped C-MAPSS models, on simulated engines and on NASA's."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.turbofans import flight, shipped, turbofan_engine
from wearwatch.bundle import shipped_models
from wearwatch.demo.simulator import simulate_fleet
from wearwatch.engine import Engine, Group
from wearwatch.evaluation.accuracy import point_metrics
from wearwatch.evaluation.backtest import replay_lives
from wearwatch.ingest.histories import read_histories
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.ingest.truth import read_truth
from wearwatch.kinds import load_model
from wearwatch.messages import AlertKind
from wearwatch.sensors.contract import advance_runs

PAPER = {"FD001": 10.67, "FD002": 12.35, "FD003": 10.32, "FD004": 14.71}


def features_of(model, histories):
    assets, columns = histories.assets, [histories.names.index(name) for name in model.inputs]
    states = np.tile(model.new_state(), (len(assets), 1))
    ages, readings = (
        np.concatenate([own.ages for own in assets]),
        np.concatenate([own.readings for own in assets]),
    )
    return advance_runs(model, states, [len(own.ages) for own in assets], ages, readings[:, columns])


def after(samples):
    engine = turbofan_engine()
    alerts = engine.process(samples).alerts
    return engine.health("a"), alerts


def changed(samples, **changes):
    return [
        replace_values(sample, {name: change(sample.values[name]) for name, change in changes.items()})
        for sample in samples
    ]


def replace_values(sample, values):
    return type(sample)(sample.asset, sample.age, {**sample.values, **values})


def width(health):
    return health.rul.p95 - health.rul.p05


@pytest.mark.parametrize(("name", "variant"), [*((name, "") for name in PAPER), ("FD001", "-paper")])
def test_each_beats_the_paper_with_no_false_alarm(shared_data, name, variant):
    model, folder = load_model(f"cmapss-{name.lower()}{variant}").logic, shared_data / "cmapss"
    engines = read_histories([folder / f"test_{name}.txt"])
    prognosis = model.assess(features_of(model, engines))
    last = np.cumsum([len(own.ages) for own in engines.assets]) - 1
    figures = point_metrics(prognosis.life.take(last), read_truth(folder / f"RUL_{name}.txt", engines))
    assert figures["rmse"] < PAPER[name]
    assert figures["coverage_90"] >= 0.9 - 3 * (0.9 * 0.1 / len(last)) ** 0.5
    assert not prognosis.faults


@pytest.mark.parametrize("name", PAPER)
def test_each_is_small(name):
    folder = shipped_models()[f"cmapss-{name.lower()}"]
    assert sum(path.stat().st_size for path in folder.iterdir()) < 2_000_000
    assert len(load_model(folder).logic.new_state()) <= 200  # It is written for every sample.


def test_every_engine_is_warned_once_and_in_time(shared_data):
    lives = replay_lives(Group([shipped()]), read_histories([shared_data / "cmapss" / "train_FD001.txt"]))
    assert sum(life.alerts == 1 for life in lives) >= 95
    assert all(life.alert_age + life.lead_time < life.last_age for life in lives)


def test_the_papers_architecture_is_shipped_and_warns_in_time():
    model = load_model("cmapss-fd001-paper")
    settings = model.bundle.manifest.training.settings
    layers = [settings[key] for key in ("cnn_filters", "cnn_kernels", "attention_heads", "lstm_units")]
    assert layers == [[64, 128, 64], [7, 5, 3], 4, [128, 128]] and settings["stochastic_weight"] > 0
    outputs = Engine([Group([model])]).process(flight("a", 200), each_sample=True)
    (alert,) = outputs.alerts
    assert alert.kind is AlertKind.MAINTENANCE_DUE and 175 < alert.age <= 195
    assert outputs.health[149].rul.p50 == pytest.approx(after(flight("a", 200)[:150])[0].rul.p50, rel=0.15)


def test_simulated_engines_are_in_range():
    model = shipped().logic
    fleet = simulate_fleet({str(life): life for life in range(140, 340, 10)})
    assert not model.assess(features_of(model, fleet)).faults


def test_the_answer_is_the_same_to_the_last_bit_in_any_batch():
    model, fleet = shipped().logic, simulate_fleet({"a": 150, "b": 180, "c": 200})
    fleet.assets[1].readings[::3, 4:9] = np.nan
    fleet.assets[2].readings[:, 5] = 1e300
    together = model.assess(features_of(model, fleet)).life.quantiles
    features = features_of(model, fleet.subset([0]))
    for size in (1, 2, 7, 64):
        parts = [model.assess(features[start : start + size]).life.quantiles for start in range(0, 150, size)]
        assert np.array_equal(np.concatenate(parts), together[:150])


@pytest.mark.parametrize(("age", "aborts"), [(1, False), (20, False), (60, False), (220, True)])
def test_a_mission_of_65_cycles(age, aborts):
    samples = flight("a", 260)
    start = Event("a", EventType.MISSION_START, float(age), mission="M", length=65)
    alerts = after([*samples[:age], start, *samples[age : age + 35]])[1]
    assert any(alert.kind is AlertKind.ABORT for alert in alerts) == aborts


@pytest.mark.parametrize("joined_at", [100, 140, 180])
def test_five_samples_in_mid_life_give_a_wide_and_honest_interval(joined_at):
    samples = flight("a", 200)[: joined_at + 5]
    joined, whole = after(samples[-5:])[0], after(samples)[0]
    assert (joined.status, whole.status) == ("warming_up", "ok")
    assert joined.rul.p05 <= 195 - joined_at <= joined.rul.p95
    assert width(joined) > 1.3 * width(whole)


def test_a_worn_engine_whose_counter_starts_at_one_is_not_taken_for_new():
    samples = [type(own)("a", own.age - 175, own.values) for own in flight("a", 200)[175:195]]
    assert after(samples)[0].rul.p50 < 20


def test_a_gap_is_flagged_and_widens_the_interval():
    samples = flight("a", 200)[:141]
    health, alerts = after(samples[:90] + samples[140:])
    assert "gap of 51 cycles" in alerts[0].message
    assert width(health) > width(after(samples)[0])
    assert health.rul.p05 <= 59 <= health.rul.p95


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rankine: (rankine - 491.67) / 1.8, "s4 are outside"),
        (lambda _: 1400.0, "s4 are frozen"),
        (lambda _: float("nan"), "s4 are missing"),
    ],
)
def test_one_bad_sensor_is_named_once_and_the_others_still_see_the_failure(change, words):
    health, alerts = after(changed(flight("a", 200)[:198], s4=change))
    assert [alert.kind for alert in alerts if alert.kind is not AlertKind.DEGRADATION_SURGE] == [
        AlertKind.DATA_QUALITY,
        AlertKind.MAINTENANCE_DUE,
    ]
    assert words in alerts[0].message
    assert health.status == "out_of_range" and health.rul.p50 < 10


def test_life_runs_down_while_no_reading_comes():
    samples = flight("a", 200)
    blank = changed(samples[150:170], **dict.fromkeys(samples[0].values, lambda _: float("nan")))
    before, later = after(samples[:150])[0], after(samples[:150] + blank)[0]
    assert later.status == "out_of_range"
    assert later.rul.p50 == pytest.approx(before.rul.p50 - 20, abs=1)


@pytest.mark.parametrize("pace", [0, 1, 10])
def test_wear_beyond_the_training_range_never_reads_as_health(pace):
    model, fleet = shipped().logic, simulate_fleet({"a": 200})
    readings = fleet.assets[0].readings
    slope = (readings[-5:].mean(axis=0) - readings[-25:-20].mean(axis=0)) / 20
    beyond = np.tile(readings[-5:], (30, 1)) + pace * slope * np.arange(150)[:, None]
    engine = replace(fleet.assets[0], ages=np.arange(1.0, 351), readings=np.concatenate([readings, beyond]))
    life = model.assess(features_of(model, replace(fleet, assets=(engine,)))).life
    assert life.quantile(0.05)[200:].max() < 5


def test_an_age_in_the_wrong_unit_is_doubted():
    health, alerts = after([type(own)("a", own.age + 5000, own.values) for own in flight("a")[:20]])
    assert health.status == "out_of_range"
    assert "far above the oldest" in alerts[0].message


def test_drift_has_the_sign_and_size_of_the_wear():
    model, fleet = shipped().logic, simulate_fleet({"a": 200})
    readings, state = (
        fleet.assets[0].readings[:, [fleet.names.index(n) for n in model.inputs]],
        model.new_state()[None],
    )
    advance_runs(model, state, [200], fleet.assets[0].ages, readings)
    drift = dict(zip(model.inputs, model.drift(state[:, : model.drift_size])[0], strict=True))
    for name, noise in (("s11", 0.1), ("s12", 0.3)):
        column = readings[:, model.inputs.index(name)]
        assert drift[name] == pytest.approx((column[-5:].mean() - column[:30].mean()) / noise, rel=0.2)


def test_a_bad_sensor_does_not_delay_the_alert_of_a_worn_engine():
    def alerted_at(samples):
        return next(alert.age for alert in after(samples)[1] if alert.kind is AlertKind.MAINTENANCE_DUE)

    samples = flight("a", 200)
    assert alerted_at(changed(samples, s3=lambda _: float("nan"))) <= alerted_at(samples) - 1
