import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.gauge import EveryTenDays, Gauge, gauge_engine, model, story, wearing
from tests.support.turbofans import flight, turbofan_engine
from wearwatch.decisions.policy import Policy, SamplingPolicy
from wearwatch.engine import AssetState, Cause, Engine, Group
from wearwatch.ingest.commands import Command, Verb
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.ingest.readings import Offline, Readings
from wearwatch.messages import AlertKind


def causes(outputs):
    return [rejection.cause for rejection in outputs.rejections]


def test_a_repeat_counts_once_and_a_late_sample_changes_nothing():
    engine = gauge_engine()
    engine.process(wearing("a", 100, range(1, 11)))
    health = engine.health("a")
    outputs = engine.process([*wearing("a", 100, [10]), Sample("a", 8.5, {"left": 1.0})])
    assert causes(outputs) == [Cause.REPEATED, Cause.LATE]
    assert engine.health("a") == health


def test_a_whole_history_sent_again_is_no_new_life():
    engine, history = gauge_engine(), wearing("a", 200, range(1, 196))
    engine.process(history)
    health = engine.health("a")
    outputs = engine.process(history)
    assert (outputs.alerts, set(causes(outputs)), engine.health("a")) == ([], {Cause.REPEATED}, health)


def test_an_age_that_falls_starts_a_new_life_and_says_why():
    engine, fresh = gauge_engine(), gauge_engine()
    engine.process(wearing("a", 100, range(1, 96)))
    alerts = engine.process(wearing("a", 90, range(1, 6))).alerts
    fresh.process(wearing("a", 90, range(1, 6)))
    assert story(alerts) == [("data_quality", "active", 1), ("maintenance_due", "cleared", 3)]
    assert "no 'replaced' event" in alerts[0].message
    assert engine.state("a").track == fresh.state("a").track
    assert story(engine.process(wearing("a", 90, range(6, 40))).alerts) == [("data_quality", "cleared", 30)]


def test_a_mission_goes_on_when_the_counter_is_reset():
    engine = gauge_engine()
    start = Event("a", EventType.MISSION_START, 90, mission="M", length=30)
    engine.process(
        [*wearing("a", 300, range(1, 91)), start, *wearing("a", 300, [100]), *wearing("a", 99, [1, 2, 3])]
    )
    assert engine.health("a").mission.remaining == 18


def test_old_samples_with_their_old_times_are_late_not_a_new_life():
    engine = gauge_engine()
    engine.process([Sample("a", 100, {"left": 50.0}, ts=1000.0)])
    outputs = engine.process([Sample("a", age, {"left": 140.0}, ts=10.0 * age) for age in range(1, 6)])
    assert causes(outputs) == [Cause.LATE] * 5


def test_samples_that_stay_behind_are_doubted_and_then_followed():
    engine = gauge_engine()
    engine.process(
        [*wearing("a", 400, range(140, 151)), Event("a", EventType.MISSION_START, mission="M", length=50)]
    )
    (alert,) = engine.process(wearing("a", 160, range(100, 105))).alerts
    health = engine.health("a")
    assert ("are ignored" in alert.message, health.status, health.advice.action) == (True, "stale", "inspect")
    alerts = engine.process(wearing("a", 160, range(105, 125))).alerts
    assert any("fell from 150 to 100" in own.message for own in alerts)
    assert (engine.health("a").rul.mean, engine.health("a").mission.remaining) == (36, 26)


def test_a_counter_that_runs_on_after_replaced_is_flagged_and_a_straggler_is_passed_over():
    old_life = [*wearing("a", 300, [1, 2, 90]), Event("a", EventType.REPLACED, 90)]
    (alert,) = gauge_engine().process([*old_life, *wearing("a", 300, [91, 92, 93])]).alerts
    assert "reset the counter" in alert.message
    engine = gauge_engine()
    assert not engine.process([*old_life, *wearing("a", 92, [91]), *wearing("a", 300, [1, 2, 3])]).alerts
    assert (engine.health("a").age, engine.state("a").earlier_lives) == (3, 90)


@pytest.mark.parametrize("again", [range(70, 73), range(70, 600), range(300, 690)])
def test_any_stretch_of_the_history_sent_again_changes_nothing(again):
    engine = gauge_engine()
    engine.process(wearing("a", 700, range(1, 696)))
    before = engine.health("a")
    alerts = engine.process([*wearing("a", 700, again), *wearing("a", 700, [696])]).alerts
    assert {alert.kind for alert in alerts} <= {"data_quality"}
    assert (engine.health("a").rul.mean, engine.health("a").status) == (before.rul.mean - 1, "ok")
    assert engine.state("a").earlier_lives == 0


@pytest.mark.parametrize("wild", [199.0, 65_535.0])
def test_one_wild_age_neither_ends_a_mission_nor_hides_the_wear_that_follows(wild):
    engine, samples = turbofan_engine(), flight("a")
    mission = Event("a", EventType.MISSION_START, mission="M", length=48)
    inputs = [
        *samples[:150],
        mission,
        *samples[150:160],
        Sample("a", wild, samples[160].values),
        *samples[161:197],
    ]
    alerts = engine.process(inputs).alerts
    assert [own.state for own in alerts if own.kind == "abort"] == ["active"]
    health = engine.health("a")
    assert (health.age, health.mission.remaining, engine.state("a").earlier_lives) == (197, 1, 0)
    assert health.rul.p50 < 15


def test_an_age_that_is_stuck_makes_the_asset_stale_with_an_alert():
    engine = gauge_engine(Policy(stale_after=600))
    engine.process(wearing("a", 300, [1, 2, 3]), now=1_000.0)
    (alert,) = engine.process([Sample("a", 3, {"left": 7.0})], now=1_600.0).alerts
    assert ("the age still rises" in alert.message, engine.health("a").status) == (True, "stale")
    restarted = Engine(engine.groups, {"a": gauge_state(now=1_000.0)})
    assert not restarted.process([], now=9_000.0).alerts
    assert restarted.process([], now=9_060.0).alerts


def gauge_state(now):
    engine = gauge_engine()
    engine.process(wearing("a", 300, [1, 2, 3]), now=now)
    return engine.state("a")


@pytest.mark.parametrize(
    "event",
    [
        Event("a", EventType.REPLACED, ts=5.0),
        Event("a", EventType.REPAIR, ts=5.0),
        Event("a", EventType.REPAIR, component="cabin light"),
        Event("a", EventType.MISSION_START, 0, mission="other", length=65),
        Event("a", EventType.USAGE, 900, ts=5.0),
        Event("a", EventType.USAGE, 150, retained=True),
        Event("a", EventType.REPLACED, ts=50.0, id="WO-1", retained=True),
    ],
)
def test_an_old_or_partial_event_leaves_todays_alerts_and_estimate_alone(event):
    engine = gauge_engine()
    samples = [Sample("a", age, {"left": 100.0 - age}, 100.0 + age) for age in range(1, 96)]
    past = [Event("a", EventType.USAGE, 150), Event("a", EventType.REPLACED, ts=50.0, id="WO-1")]
    busy = [Event("a", EventType.MISSION_END, id=str(number)) for number in range(300)]
    engine.process([*past, *samples, *busy, Event("a", EventType.MISSION_START, mission="M", length=65)])
    health = engine.health("a")
    assert (engine.process([event]).alerts, engine.health("a"), health.advice.action) == ([], health, "abort")


def test_a_second_bad_sensor_does_not_hide_behind_an_acknowledged_alert():
    def spoilt(samples, name):
        return [Sample("a", own.age, own.values | {name: 0.0}) for own in samples]

    samples, acknowledge = flight("a"), Command("a", Verb.ACKNOWLEDGE, AlertKind.DATA_QUALITY)
    inputs = [*samples[:30], *spoilt(samples[30:35], "s2"), acknowledge, *spoilt(samples[35:40], "s11")]
    alerts = turbofan_engine().process(inputs).alerts
    assert [(own.state, own.revision) for own in alerts] == [
        ("active", 1),
        ("acknowledged", 2),
        ("cleared", 3),
        ("active", 1),
    ]
    assert "s11" in alerts[-1].message


def test_a_repeated_id_counts_once():
    engine, replaced = gauge_engine(), Event("a", EventType.REPLACED, 50, id="WO-1")
    outputs = engine.process([*wearing("a", 100, [50]), replaced, *wearing("a", 100, [1, 2, 3]), replaced])
    assert (causes(outputs), engine.health("a").age) == ([Cause.REPEATED], 3)


def test_what_the_broker_retained_does_not_count_again():
    engine, last, replaced = gauge_engine(), wearing("a", 100, [90])[0], Event("a", EventType.REPLACED, 90)
    engine.process([last, replaced, *wearing("a", 100, [1, 2, 3])])
    health = engine.health("a")
    outputs = engine.process([msgspec.structs.replace(item, retained=True) for item in (last, replaced)])
    assert (causes(outputs), engine.health("a")) == ([Cause.REPEATED] * 2, health)


def test_a_time_in_the_future_is_flagged_and_later_samples_still_count():
    engine = gauge_engine()
    samples = [Sample("a", age, {"left": 90.0}, ts) for age, ts in ((1, 1e9), (2, 4.07e9), (3, 1e9 + 60))]
    (alert,) = engine.process(samples, now=1e9).alerts
    assert "in the future" in alert.message
    assert (engine.health("a").age, engine.health("a").ts) == (3, "2001-09-09T01:47:40Z")


assets, ages = st.sampled_from("ab"), st.integers(1, 40).map(float)
times = st.none() | st.integers(0, 30).map(lambda day: day * 86_400.0)
samples = st.builds(
    Sample, assets, ages, st.sampled_from([3.0, 40.0, 200.0, 666.0]).map(lambda v: {"left": v}), times
)
events = st.builds(
    Event,
    assets,
    st.sampled_from(EventType),
    st.none() | ages,
    times,
    id=st.sampled_from([None, "1"]),
    mission=st.sampled_from(["M1", "M2"]),
    length=ages,
)
values = st.dictionaries(st.sampled_from(["age", "left"]), ages, min_size=1)
readings = st.builds(
    Readings, assets, values, times, st.booleans(), st.booleans(), st.sampled_from(["", "gw"])
)
others = st.builds(
    Command, assets, st.sampled_from(Verb), st.sampled_from(AlertKind), retained=st.booleans()
) | st.builds(Offline, assets | st.just(""), st.just("gw"))
runs = st.builds(
    lambda asset, life, age: wearing(asset, life, range(age, age + 4)), assets, ages, st.integers(1, 30)
)
streams = st.lists(runs | st.lists(samples | events | readings | others, max_size=4), max_size=15).map(
    lambda parts: [i for p in parts for i in p]
)


@given(streams, st.integers(1, 5), st.sampled_from(["sent", "count"]))
def test_neither_batching_nor_a_restart_changes_the_outputs(inputs, size, rule):
    groups = [
        Group(
            [model(Gauge(), "gauge"), model(EveryTenDays(), "service")],
            Policy(sampling=SamplingPolicy(age=rule)),
        )
    ]
    whole = Engine(groups)
    expected = whole.process(inputs)
    alerts, rejected, stored = [], [], {}
    for start in range(0, len(inputs), size):
        engine = Engine(
            groups, {name: msgspec.msgpack.decode(state, type=AssetState) for name, state in stored.items()}
        )
        outputs = engine.process(inputs[start : start + size])
        stored |= {name: msgspec.msgpack.encode(engine.state(name)) for name in outputs.changed}
        alerts += outputs.alerts
        rejected += [(start + rejection.position, rejection.cause) for rejection in outputs.rejections]
    assert alerts == expected.alerts
    assert rejected == [(rejection.position, rejection.cause) for rejection in expected.rejections]
    assert {name: msgspec.msgpack.decode(state) for name, state in stored.items()} == {
        name: msgspec.msgpack.decode(msgspec.msgpack.encode(whole.state(name))) for name in whole.assets
    }
    assert all("a broken model" in own.message for own in expected.rejections if own.cause is Cause.INTERNAL)
