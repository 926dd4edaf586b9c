import math
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

from tests.support.gauge import Gauge, story
from wearwatch.engine import AssetState, Cause, Engine, Group
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.ingest.intake import Intake, learn_intake, take_in
from wearwatch.ingest.readings import Readings
from wearwatch.ingest.running import running_rule
from wearwatch.kinds import Components, Model

START, HOUR = 1_767_571_200.0, 3_600.0
BY_RUNNING = Intake(running="rpm>100", usual_step=HOUR, duty=0.5)


class Hourly(Gauge):
    unit = "hour"

    def __init__(self, sensor="left"):
        self.inputs, self.seen = (sensor,), []

    def advance(self, states, ages, readings):
        self.seen += zip(ages.tolist(), readings[:, 0].tolist(), strict=True)
        return super().advance(states, ages, readings)


def model(logic, intake=None, kind="gauge"):
    bundle = SimpleNamespace(
        name=kind, fingerprint="first", manifest=SimpleNamespace(kind=kind), intake=intake
    )
    return Model(bundle, logic)


def at(hour, rpm=900.0, **values):
    return Readings("fan", {"rpm": rpm, "left": 100.0} | values, START + hour * HOUR)


def replaced(hour, component=None):
    return Event("fan", EventType.REPLACED, ts=START + hour * HOUR, component=component)


def restarted(engine):
    stored = {name: msgspec.msgpack.encode(engine.state(name)) for name in engine.assets}
    return Engine(
        engine.groups, {name: msgspec.msgpack.decode(own, type=AssetState) for name, own in stored.items()}
    )


def test_a_stopped_machine_does_not_age_and_its_idle_readings_are_no_fault():
    engine = Engine([Group([model(Hourly(), BY_RUNNING)])])
    idle = [at(hour, 0.0, left=math.nan) for hour in range(5, 50)]
    outputs = engine.process([replaced(0), *map(at, range(1, 5)), *idle], each_sample=True)
    assert [own.status for own in outputs.health[3:]] == ["ok"] + ["stopped"] * 45
    health = engine.health("fan")
    assert (health.age, health.rul.p50, outputs.alerts) == (4, 100, [])
    assert health.advice.reason.startswith("The machine is stopped.")
    engine.process([at(50), at(51), at(500), at(501)])  # A logger that was off with its machine.
    assert (engine.health("fan").age, engine.health("fan").status) == (8, "ok")


def test_the_rule_also_holds_for_samples_that_bring_their_age():
    engine = Engine([Group([model(Hourly(), Intake(running="rpm>100"))])])
    speeds = {1: 900, 2: 900, 3: 900, 4: 0, 5: 0, 6: 900}
    samples = [Sample("fan", age, {"rpm": rpm, "left": 100.0 if rpm else 0.0}) for age, rpm in speeds.items()]
    outputs = engine.process(samples, each_sample=True)
    assert [own.status for own in outputs.health[2:]] == ["ok", "stopped", "stopped", "ok"]
    assert not outputs.alerts


def test_an_age_that_nothing_has_told_is_flagged_until_an_event_tells_it():
    engine = Engine([Group([model(Hourly(), BY_RUNNING)])])
    assert story(engine.process([at(1), at(2)]).alerts) == [("data_quality", "active", 1)]
    engine.process([Event("fan", EventType.USAGE, 70, START + 2 * HOUR), at(3), at(4), at(5)])
    assert (engine.health("fan").age, engine.health("fan").status, engine.open_alerts()) == (73, "ok", [])


def test_a_replacement_that_is_entered_late_counts_from_its_own_time():
    engine = Engine([Group([model(Hourly(), BY_RUNNING)])])
    engine.process([replaced(0), *map(at, range(1, 31)), replaced(20), at(31)])
    assert engine.health("fan").age == 0.5 * 10 + 1


def test_a_model_that_counts_running_time_goes_on_from_the_age_that_an_earlier_one_reached():
    earlier = Engine([Group([model(Hourly(), Intake(usual_step=HOUR))])])
    earlier.process([replaced(0), *map(at, range(1, 31))])
    engine = Engine([Group([model(Hourly(), BY_RUNNING)])], {"fan": earlier.state("fan")})
    engine.process([at(31), at(32)])
    assert engine.health("fan").age == 32


def test_readings_that_come_again_add_no_running_time():
    engine = Engine([Group([model(Hourly(), BY_RUNNING)])])
    rejections = engine.process([replaced(0), at(1), at(2), at(2), at(1), at(3)]).rejections
    assert ([own.cause for own in rejections], engine.health("fan").age) == ([Cause.REPEATED, Cause.LATE], 3)


def test_the_last_span_is_averaged_once_no_more_can_come():
    gauge = Hourly()
    engine = Engine([Group([model(gauge, Intake(every=4 * HOUR, usual_step=HOUR))])])
    engine.process([replaced(0), at(1, left=10.0), at(2, left=30.0)], START + 2 * HOUR)
    engine.process([], START + 5 * HOUR)
    assert gauge.seen == []
    engine.process([], START + 6 * HOUR)
    assert gauge.seen == [(2, 20)]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("every", [None, 5 * HOUR])
@pytest.mark.parametrize("running", [None, "RPM>100"])
def test_the_daemon_gives_the_model_what_training_did_however_it_is_batched(seed, every, running):
    random = np.random.default_rng(seed)
    times = START + HOUR * np.cumsum(random.choice([0.5, 1, 1, 1, 2, 40], 200))
    rpm = np.repeat(random.choice([0, 900, 900, np.nan], 50), 4)
    readings = np.column_stack([rpm, np.where(random.random(200) < 0.1, np.nan, random.uniform(0, 120, 200))])
    renewals = np.sort(
        [START - 99 * HOUR * (seed % 2), times[60], *random.uniform(times[0], times[-1], 2), times[-1]]
    )
    intake = learn_intake(running, every, ("rpm", "left"), [(times, readings)])
    taken = take_in(intake, ("rpm", "left"), times, readings, renewals)
    inputs = [
        Readings("fan", {"rpm": one, "left": two}, ts)
        for ts, (one, two) in zip(times.tolist(), readings.tolist(), strict=True)
    ]
    inputs = sorted(
        inputs + [Event("fan", EventType.REPLACED, ts=own) for own in renewals.tolist()],
        key=lambda own: own.ts,
    )

    gauge = Hourly()
    whole = Engine([Group([model(gauge, intake)])])
    expected = whole.process(inputs, each_sample=True)
    assert not expected.rejections
    np.testing.assert_allclose(gauge.seen, np.column_stack([taken.ages / HOUR, taken.readings[:, 1]]))

    for each_sample in (False, True):
        engine, alerts, healths = Engine(whole.groups), [], []
        for part in np.split(np.arange(len(inputs)), np.sort(random.integers(0, len(inputs), 50))):
            outputs = engine.process([inputs[own] for own in part], each_sample=each_sample)
            engine, alerts, healths = restarted(engine), alerts + outputs.alerts, healths + outputs.health
        assert (alerts, engine.health("fan")) == (expected.alerts, whole.health("fan"))
    assert healths == expected.health


def test_models_that_were_trained_on_other_samples_cannot_share_an_asset():
    from tests.runtime.engine.test_detectors import Offsets

    with pytest.raises(InputError, match="Train them alike"):
        Group([model(Hourly(), BY_RUNNING), model(Offsets(), Intake(every=60.0, usual_step=1.0), "anomaly")])


@pytest.mark.parametrize(
    ("rule", "runs"),
    [
        ("rpm>100", [False, True, True, True]),
        ("rpm >= 900 and Oil Flow!=0", [False, False, False, True]),
        ("rpm<1e2 or oil_flow=1,5", [True, False, False, True]),
    ],
)
def test_a_running_rule_holds_a_missing_reading_at_its_last_value(rule, runs):
    readings = np.array([[0, 0], [900, 0], [np.nan, 0], [900, 1.5]])
    assert running_rule(rule).rows(("RPM", "oil flow"), readings).tolist() == runs


@pytest.mark.parametrize("rule", ["rpm", "rpm>fast", "1<rpm<5", "rpm>1,000", "rpm>1e999"])
def test_a_rule_that_cannot_be_read_is_refused(rule):
    with pytest.raises(InputError, match="--running"):
        running_rule(rule)


def machine():
    parts = {name: model(Hourly(name), Intake(usual_step=HOUR)) for name in ("belt", "bearing")}
    return Engine([Group([model(Components(parts), kind="components")], patterns=("fan",))])


def test_each_component_has_its_own_life_and_alerts_and_the_machine_shows_the_most_urgent():
    engine = machine()
    start = [replaced(-50, "Bearing"), Event("fan", EventType.USAGE, 0, START)]
    outputs = engine.process(
        [*start, *(at(hour, belt=30.0 - hour, bearing=110.0) for hour in range(25))], each_sample=True
    )
    assert [(own.asset, own.kind) for own in outputs.alerts] == [("fan/belt", "maintenance_due")]
    assert [(own.asset, own.rul.p50) for own in outputs.health] == [("fan", 30 - hour) for hour in range(25)]
    assert sorted(outputs.changed) == ["fan", "fan/bearing", "fan/belt"]
    engine = restarted(engine)
    health = engine.health("fan")
    assert health == outputs.health[-1]
    assert (health.advice.action, health.advice.reason[:14]) == ("maintain", "belt: Maintain")
    assert {name: own.age for name, own in health.sections["components"].items()} == {
        "belt": 24,
        "bearing": 74,
    }
    cleared = engine.process(
        [replaced(25, "belt"), *(at(hour, belt=120.0, bearing=90.0) for hour in (26, 27, 28))]
    ).alerts
    assert [(own.asset, own.state) for own in cleared] == [("fan/belt", "cleared")]
    health = engine.health("fan")
    assert (health.advice.action, health.rul.p50, health.sections["components"]["belt"].age) == (
        "keep_running",
        90,
        3,
    )


def test_an_unknown_component_is_named_and_a_refusal_counts_once():
    rejections = machine().process([replaced(0, "blet"), at(2), at(1)]).rejections
    assert [own.position for own in rejections] == [0, 2]
    assert "belt" in rejections[0].message
