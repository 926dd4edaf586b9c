import math

import msgspec
import numpy as np
import pytest

from tests.support.gauge import Gauge, model, story
from wearwatch.decisions.anomaly import AnomalyPolicy
from wearwatch.decisions.policy import Policy
from wearwatch.engine import AssetState, Cause, Engine, Group
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.ingest.readings import Readings
from wearwatch.messages import AlertKind, encode
from wearwatch.sensors.contract import Baseline, Declaration, Detection
from wearwatch.sensors.faults import Fault, FaultKind

POLICY = Policy(anomaly=AnomalyPolicy(raise_after=3, clear_after=5))
NOON = 1_767_614_400.0


class Offsets:
    """The score is how far `heat` or `noise` lies from its first reading, or from 0 on pump-1. The limit is 4."""

    declaration = Declaration(Detection, "anomaly", (AlertKind.ANOMALY,))
    inputs = ("heat", "noise")
    unit = "minute"
    usual_step = 1.0

    def __init__(self):
        self.ages = []

    def new_state(self):
        return np.full(2, np.nan)

    def state_for(self, asset):
        return np.zeros(2) if asset == "pump-1" else self.new_state()

    def advance(self, states, ages, readings):
        self.ages += ages.tolist()
        is_first = np.isnan(states).all(axis=1)
        np.copyto(states, readings, where=np.isnan(states))
        return np.column_stack([readings - states, is_first])

    def assess(self, features):
        count, offsets = len(features), features[:, :2]
        causes = {
            row: tuple(Fault(FaultKind.MISSING, self.inputs[own]) for own in np.flatnonzero(missing))
            for row, missing in enumerate(np.isnan(offsets))
            if missing.any()
        }
        offsets = np.nan_to_num(offsets)
        scores, warming_up = np.abs(offsets).max(axis=1), features[:, 2] > 0
        return Detection(scores, np.full(count, 4.0), warming_up, offsets, [Baseline.OWN] * count, causes)


def group(*others, detector=None, fingerprint="first"):
    return Group([model(detector or Offsets(), "anomaly", fingerprint), *others], POLICY)


def heats(values, first_age=1, asset="pump-1", **others):
    return [
        Sample(asset, float(age), {"heat": float(heat), "noise": 0.0} | others)
        for age, heat in enumerate(values, first_age)
    ]


def test_a_lasting_excursion_is_one_alert_that_names_its_sensor_and_a_blip_is_none():
    engine = Engine([group()])
    assert not engine.process(heats([0, 9, 9, 0, 0, 0])).alerts
    (alert,) = engine.process(heats([9, 9, 0, 9, 9], 7)).alerts
    assert (alert.kind, alert.age, alert.evidence["sensors"]) == ("anomaly", 11, ["heat"])
    assert "heat (high)" in alert.message
    health = msgspec.json.decode(encode(engine.health("pump-1")))
    assert health["anomaly"] == {
        **{"score": 9, "limit": 4, "active": True, "sensors": ["heat"]},
        **{"status": "ok", "baseline": "own"},
    }
    assert (health["advice"]["action"], health["advice"]["basis"], health["rul"]) == (
        "inspect",
        "anomaly",
        None,
    )
    assert not engine.process(heats([0, 0, 0, 0, 9, 0, 0, 0, 0], 12)).alerts
    assert engine.health("pump-1").advice.action == "inspect"
    assert story(engine.process(heats([0], 21)).alerts) == [("anomaly", "cleared", 21)]
    assert engine.health("pump-1").advice.action == "keep_running"


def test_a_missing_sensor_is_data_quality_with_its_start_and_does_not_clear_the_anomaly_in_it():
    engine = Engine([group()])
    alerts = engine.process(heats([9] * 3 + [math.nan] * 20)).alerts
    assert story(alerts) == [("anomaly", "active", 3), ("data_quality", "active", 4)]
    assert alerts[1].evidence["faults"] == [{"kind": "missing", "sensor": "heat", "since": 4}]
    assert engine.state("pump-1").watches["anomaly"].score.causes[0].since == 4
    assert engine.health("pump-1").status == "out_of_range"
    another = engine.process(heats([0] * 5, 24, noise=math.nan)).alerts
    assert ("anomaly", "cleared", 28) in story(another)
    assert engine.health("pump-1").advice.action == "inspect"


def test_a_repair_ends_the_alert_and_the_baseline_from_training_but_a_reset_counter_does_neither():
    engine = Engine([group()])
    engine.process(heats([9] * 50))
    engine.process(heats([9.5] * 30))
    assert AlertKind.ANOMALY in engine.state("pump-1").alerts.open
    assert ("anomaly", "cleared", 30) in story(engine.process([Event("pump-1", EventType.REPAIR)]).alerts)
    assert "anomaly" not in [own.kind for own in engine.process(heats([9] * 20, 31)).alerts]


def test_beside_a_model_of_remaining_life_each_has_its_section_and_alerts_and_the_more_drastic_advises():
    engine = Engine([group(model(Gauge(), "gauge"))])
    samples = [heats([9 * (age > 10)], age, left=100.0 - age)[0] for age in range(1, 99)]
    early = engine.process(samples[:30]).alerts
    health = engine.health("pump-1")
    assert (health.rul.p50, health.sections["anomaly"].active, health.advice.action) == (70, True, "inspect")
    late = engine.process(samples[30:]).alerts
    assert [own.kind for own in early + late] == ["anomaly", "maintenance_due"]
    assert engine.health("pump-1").advice.action == "maintain"


def test_a_sensor_that_only_the_detector_reads_casts_no_doubt_on_remaining_life():
    engine = Engine([group(model(Gauge(), "gauge"))])
    (alert,) = engine.process(heats([math.nan] * 5, left=100.0)).alerts
    health = engine.health("pump-1")
    assert (alert.kind, health.status, health.sections["anomaly"].status) == (
        "data_quality",
        "ok",
        "out_of_range",
    )
    assert "heat" in alert.message


@pytest.mark.parametrize(("times", "ages"), [([0, 120, 150], [1, 3, 3.5]), ([None] * 3, [1, 2, 3])])
def test_a_detector_alone_takes_samples_with_no_age_and_no_configuration(times, ages):
    detector = Offsets()
    engine = Engine([group(detector=detector)])
    sent = [
        Readings("fan", {"heat": 1.0, "noise": 0.0}, None if own is None else NOON + own) for own in times
    ]
    outputs = engine.process(sent, NOON + 200)
    assert (outputs.rejections, outputs.alerts, engine.health("fan").status) == ([], [], "ok")
    assert detector.ages == pytest.approx(ages)


def test_beside_a_model_of_remaining_life_the_age_is_still_needed():
    engine = Engine([group(model(Gauge(), "gauge"))])
    outputs = engine.process([Readings("fan", {"heat": 1.0})])
    assert [own.cause for own in outputs.rejections] == [Cause.REFUSED]
    assert ([own.kind for own in outputs.alerts], engine.health("fan").advice.action) == (
        ["data_quality"],
        "inspect",
    )


def test_an_hour_meter_that_stands_still_between_samples_loses_none():
    samples = [
        Sample("pump-1", 5000 + row // 60, {"heat": 9.0, "noise": 0.0}, NOON + 60 * row) for row in range(9)
    ]
    outputs = Engine([group()]).process(samples)
    assert (outputs.rejections, [own.kind for own in outputs.alerts]) == ([], ["anomaly"])


def test_silence_is_stale_and_never_keep_running():
    engine = Engine([group()])
    engine.process(heats([0] * 3), NOON)
    assert [own.kind for own in engine.process([], NOON + 90_000).alerts] == ["data_quality"]
    assert (engine.health("pump-1").status, engine.health("pump-1").advice.action) == ("stale", "inspect")


def test_two_detectors_of_one_section_are_refused():
    with pytest.raises(InputError, match="would both give anomaly"):
        group(model(Offsets(), "anomaly"))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("with_life", [False, True])
def test_batches_and_restarts_change_nothing(seed, with_life):
    random = np.random.default_rng(seed)
    samples = []
    for asset in ("pump-1", "pump-2"):
        values = np.repeat(random.choice([0, 0, 0, 9, np.nan], 60), random.integers(1, 8, 60))
        samples += [heats([own], age, asset, left=200.0 - age)[0] for age, own in enumerate(values[:195], 1)]
    samples.sort(key=lambda own: own.age)
    served = group(*[model(Gauge(), "gauge")] * with_life)
    whole = Engine([served])
    expected = whole.process(samples, each_sample=True).alerts
    engine, alerts = Engine([served]), []
    for part in np.split(np.arange(len(samples)), np.sort(random.integers(0, len(samples), 60))):
        alerts += engine.process([samples[own] for own in part]).alerts
        stored = {name: msgspec.msgpack.encode(engine.state(name)) for name in engine.assets}
        engine = Engine(
            [served], {name: msgspec.msgpack.decode(own, type=AssetState) for name, own in stored.items()}
        )
    assert "anomaly" in [own.kind for own in alerts]
    assert alerts == expected
    assert [engine.health(own) for own in whole.assets] == [whole.health(own) for own in whole.assets]
