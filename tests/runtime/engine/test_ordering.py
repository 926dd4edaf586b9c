import msgspec
from hypothesis import given
from hypothesis import strategies as st

from tests.support.gauge import EveryTenDays, Gauge, gauge_engine, model, story, wearing
from wearwatch.engine import AssetState, Cause, Engine, Group
from wearwatch.ingest.inputs import Event, EventType, Sample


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
    assert story(alerts) == [("maintenance_due", "cleared", 95), ("data_quality", "active", 1)]
    assert "no 'replaced' event" in alerts[1].message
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


def test_samples_that_stay_behind_are_flagged():
    engine = gauge_engine()
    engine.process(wearing("a", 400, [150]))
    (alert,) = engine.process(wearing("a", 400, range(100, 125))).alerts
    assert "ages below 150" in alert.message


def test_a_counter_that_runs_on_after_replaced_is_flagged():
    inputs = [*wearing("a", 300, [1, 2, 90]), Event("a", EventType.REPLACED, 90), *wearing("a", 300, [91])]
    (alert,) = gauge_engine().process(inputs).alerts
    assert "reset the counter" in alert.message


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
runs = st.builds(
    lambda asset, life, age: wearing(asset, life, range(age, age + 4)), assets, ages, st.integers(1, 30)
)
streams = st.lists(runs | st.lists(samples | events, max_size=4), max_size=15).map(
    lambda parts: [i for p in parts for i in p]
)


@given(streams, st.integers(1, 5))
def test_neither_batching_nor_a_restart_changes_the_outputs(inputs, size):
    groups = [Group([model(Gauge(), "gauge"), model(EveryTenDays(), "service")])]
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
