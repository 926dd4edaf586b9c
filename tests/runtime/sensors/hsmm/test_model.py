"""The shipped `hsmm` model, through the engine, on simulated engines."""

from functools import cache

import msgspec
import numpy as np
import pytest

from tests.support.turbofans import flight
from wearwatch.engine import Engine, Group
from wearwatch.ingest.histories import read_histories
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.kinds import load_model
from wearwatch.messages import AlertKind, Status, encode


@cache
def shipped():
    return load_model("hsmm-example")


def new_engine():
    return Engine([Group([shipped()])])


def last_health(samples):
    engine = new_engine()
    assert not engine.process(samples).rejections
    return engine.health(samples[-1].asset)


def changed(samples, **values):
    return [msgspec.structs.replace(sample, values=sample.values | values) for sample in samples]


def covers(health, life):
    return health.rul.p05 <= life - health.age <= health.rul.p95


@pytest.mark.parametrize("life", [170, 260])
def test_a_life_is_followed_and_maintenance_is_called_in_time(life):
    outputs = new_engine().process(flight("a", life, seed=life), each_sample=True)
    assert outputs.health[4].status is Status.WARMING_UP
    assert {health.status for health in outputs.health[10:]} == {Status.OK}
    assert np.mean([covers(health, life) for health in outputs.health[life // 2 :]]) > 0.8
    (alert,) = outputs.alerts
    assert alert.kind is AlertKind.MAINTENANCE_DUE and 10 <= life - alert.age <= life / 4
    assert outputs.health[-1].advice.moved


def test_a_mission_that_outlasts_the_life_is_aborted():
    start = Event("a", EventType.MISSION_START, 150, mission="M1", length=80)
    assert [alert.kind for alert in new_engine().process([*flight("a")[:150], start]).alerts] == [
        AlertKind.ABORT
    ]


def test_neither_the_batch_nor_the_neighbours_change_an_answer():
    own, other = flight("a")[100:160], flight("b", 130, seed=1)[70:]
    alone = [encode(health) for health in new_engine().process(own, each_sample=True).health]
    mixed, engine = [sample for pair in zip(own, other, strict=True) for sample in pair], new_engine()
    healths = [
        health
        for start in range(0, 120, 7)
        for health in engine.process(mixed[start : start + 7], each_sample=True).health
    ]
    assert [encode(health) for health in healths if health.asset == "a"] == alone


@pytest.mark.parametrize("joined", [60, 120, 175])
def test_an_asset_joined_in_mid_life_is_placed_by_its_sensors(joined):
    health = last_health(flight("a")[joined : joined + 15])
    assert health.status is Status.OK and covers(health, 200)


def test_a_worn_asset_whose_counter_says_new_is_not_called_healthy():
    samples = [msgspec.structs.replace(sample, age=sample.age - 182) for sample in flight("a")[182:197]]
    assert last_health(samples).rul.p50 < 40


def test_the_rate_of_sampling_hardly_matters():
    samples = flight("a", seed=2)[:160]
    uneven = [sample for sample in samples if sample.age % 7 in (1, 6)]
    denser = [msgspec.structs.replace(own, age=own.age - part) for own in samples for part in (0.6, 0.3, 0.0)]
    usual = last_health(samples).rul
    for other in (uneven, denser):
        life = last_health(other).rul
        assert (life.p05, life.p50) == pytest.approx((usual.p05, usual.p50), abs=8)


def test_after_a_gap_it_is_flagged_and_the_interval_is_wider():
    samples = flight("a")
    engine, whole = new_engine(), last_health(samples[:151]).rul
    alerts = engine.process(samples[:90] + samples[150:151]).alerts
    life = engine.health("a").rul
    assert "gap of 61 cycles" in alerts[-1].message
    assert life.p95 - life.p05 > whole.p95 - whole.p05 and covers(engine.health("a"), 200)


def test_an_asset_that_outlives_every_training_run_still_gets_a_sensible_answer():
    life = round(2.5 * shipped().logic.design.oldest_age)
    engine, samples = new_engine(), flight("a", life)[1::2]
    engine.process(samples[:10])
    size = len(engine.state("a").track)
    assert not engine.process(samples[10 : len(samples) // 2]).alerts
    assert engine.health("a").age > shipped().logic.design.oldest_age and engine.health("a").rul.p05 > 40
    assert AlertKind.MAINTENANCE_DUE in [
        alert.kind for alert in engine.process(samples[len(samples) // 2 : -5]).alerts
    ]
    assert len(engine.state("a").track) == size


@pytest.mark.parametrize("age", [5e4, 1e300])
def test_an_age_in_another_unit_is_doubted(age):
    samples = [msgspec.structs.replace(sample, age=sample.age * age) for sample in flight("a")[:3]]
    health = last_health(samples)
    assert health.status is Status.OUT_OF_RANGE and "counts cycles since new" in health.advice.reason


@pytest.mark.parametrize(
    "value", [np.nan, 1400.0, 505.0, 1e308], ids=["missing", "frozen", "celsius", "huge"]
)
def test_a_bad_sensor_is_named_and_does_not_hide_wear(value):
    samples = flight("a")[:190]
    health = last_health(samples[:120] + changed(samples[120:], s4=value))
    assert health.status is Status.OUT_OF_RANGE and "s4" in health.advice.reason
    assert health.rul.p50 == pytest.approx(last_health(samples).rul.p50, abs=5)


def test_with_no_readings_at_all_it_goes_by_age_and_says_so():
    samples = flight("a")[:100]
    health = last_health(changed(samples, **dict.fromkeys(samples[0].values, np.nan)))
    assert health.status is Status.OUT_OF_RANGE
    assert health.rul.mean == pytest.approx(shipped().logic.typical_life - 100, rel=0.2)


def test_sudden_damage_is_followed_and_a_passing_glitch_is_forgotten():
    samples = flight("a")
    worn = [
        msgspec.structs.replace(late, age=early.age)
        for early, late in zip(samples[60:], samples[185:], strict=False)
    ]
    assert last_health(samples[:60] + worn).rul.p50 < 40
    assert last_health(samples[:60] + worn[:3] + samples[63:90]).rul.p50 == pytest.approx(
        last_health(samples[:90]).rul.p50, rel=0.15
    )


def test_the_engines_that_it_did_not_learn_from_are_not_taken_for_faulty(shared_data):
    engines = read_histories([shared_data / "cmapss" / "train_FD001.txt"])
    others = [own for own in engines.assets if own.asset not in ("10", "12", "33", "85", "90")]
    alerts = new_engine().process([sample for own in others for sample in engines.samples(own)]).alerts
    assert len({own.asset for own in alerts if own.kind is AlertKind.MAINTENANCE_DUE}) == 95
    assert len({own.asset for own in alerts if own.kind is AlertKind.DATA_QUALITY}) <= 2
