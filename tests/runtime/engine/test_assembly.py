"""Readings with no age, and readings that come one sensor at a time."""

import math

import msgspec
import pytest

from tests.support.gauge import Gauge, gauge_engine, model, story
from tests.support.turbofans import flight, turbofan_engine
from wearwatch.decisions.policy import Policy, SamplingPolicy
from wearwatch.engine import AssetState, Cause, Engine, Group
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.ingest.readings import Readings

HOUR = 3_600.0


def by(**sampling):
    return Policy(sampling=SamplingPolicy(**sampling))


def hourly_engine(**sampling):
    gauge = Gauge()
    gauge.unit = "hour"
    return Engine([Group([model(gauge, "gauge")], by(age="elapsed", **sampling))])


def at(hours, left=300.0):
    return Readings("a", {"left": left}, hours * HOUR)


def one(name, value, ts=None, **more):
    return Readings("a", {name: value}, ts, on_change=True, **more)


def test_with_no_rule_a_sample_without_an_age_is_refused_with_the_option_to_set():
    (rejection,) = gauge_engine().process([at(1)]).rejections
    assert 'age = "count"' in rejection.message


def test_counting_samples_skips_repeats_and_late_ones_and_starts_again_at_a_replacement():
    engine = gauge_engine(by(age="count", starts_new=True))
    outputs = engine.process([at(1), at(2), at(2), at(1.5), at(3)])
    assert [own.cause for own in outputs.rejections] == [Cause.REPEATED, Cause.LATE]
    assert (engine.health("a").age, engine.health("a").status, outputs.alerts) == (3, "ok", [])
    engine.process([Event("a", EventType.REPLACED), at(4)])
    assert engine.health("a").age == 1


def test_the_backfill_of_an_outage_is_not_counted_after_the_sample_that_ended_it():
    engine = gauge_engine(by(age="count", starts_new=True))
    outputs = engine.process([at(1), at(13), *(at(hours, 300.0 - hours) for hours in range(2, 10))])
    assert (engine.health("a").age, [own.cause for own in outputs.rejections]) == (2, [Cause.LATE] * 8)


def test_elapsed_time_counts_from_the_event_that_told_the_age():
    engine = hourly_engine(min_step=1)
    engine.process([Event("a", EventType.USAGE, 500, 10 * HOUR), at(12), at(12.5)])
    assert engine.health("a").age == 502
    engine.process([Event("a", EventType.REPLACED, ts=20 * HOUR), at(23)])
    assert engine.health("a").age == 3


def test_an_age_that_was_never_told_is_doubted_until_it_is():
    engine = hourly_engine()
    (alert,) = engine.process([at(1), at(2), at(3), at(4)]).alerts
    assert "true age" in alert.message
    assert (engine.health("a").status, engine.health("a").advice.action) == ("out_of_range", "inspect")
    alerts = engine.process([Event("a", EventType.USAGE, 900, 4 * HOUR), at(5)]).alerts
    assert story(alerts) == [("data_quality", "cleared", 900)]
    assert (engine.health("a").age, engine.health("a").status) == (901, "warming_up")


def test_a_time_in_the_future_gives_no_age_and_later_samples_still_count():
    engine = hourly_engine(starts_new=True)
    (alert,) = engine.process([at(1), at(900_000), at(3)], now=4 * HOUR).alerts
    assert ("in the future" in alert.message, engine.health("a").age) == (True, 2)


def test_elapsed_time_is_refused_for_a_model_that_counts_cycles():
    with pytest.raises(InputError, match="counts cycles"):
        gauge_engine(by(age="elapsed"))


def test_values_sent_only_on_change_give_the_health_of_whole_samples_also_across_restarts():
    samples, last, groups = flight("a")[:40], {}, turbofan_engine().groups
    stored = {}
    for second, sample in enumerate(samples):
        values = {
            name: value
            for name, value in ({"age": sample.age} | sample.values).items()
            if last.get(name) != value
        }
        last |= values
        parts = [one(name, value) for name, value in values.items()]
        for part in (parts[:7], parts[7:]):
            engine = Engine(
                groups, {name: msgspec.msgpack.decode(own, type=AssetState) for name, own in stored.items()}
            )
            assert not engine.process(part, now=10.0 * second + 5).rejections
            stored["a"] = msgspec.msgpack.encode(engine.state("a"))
    assert engine.health("a").age == 39
    assert engine.seconds_until_due(395.0) == 1
    assert engine.process([], now=396.0).changed == ["a"]
    whole = turbofan_engine()
    whole.process(samples)
    assert engine.health("a") == whole.health("a")


def test_a_backlog_of_single_values_is_cut_into_samples_where_a_sensor_comes_again():
    engine = gauge_engine()
    backlog = [part for age in (1, 2, 3) for part in (one("age", age), one("left", 100.0 - age))]
    steps = engine.process([*backlog, Event("a", EventType.USAGE, 3)], now=5.0, each_sample=True).health
    assert [(health.age, health.rul.mean) for health in steps] == [(1, 99), (2, 98), (3, 97)]


def test_the_last_value_holds_up_to_the_limit():
    engine = gauge_engine(by(hold_seconds=100, join_seconds=0))
    engine.process([Readings("a", {"age": 1, "left": 90.0}, 0.0, on_change=True), one("age", 2, 100.0)])
    assert not engine.state("a").estimate.out_of_range
    (alert,) = engine.process([one("age", 3, 101.0)]).alerts
    assert "left is missing" in alert.message
    assert not math.isnan(engine.health("a").rul.mean)


def test_retained_values_count_once_and_a_scan_with_no_age_is_flagged():
    engine = gauge_engine(by(join_seconds=0))
    (alert,) = engine.process([one("left", 90.0)], now=1.0).alerts
    assert "no 'age'" in alert.message
    assert story(engine.process([one("age", 1)], now=2.0).alerts) == [("data_quality", "cleared", 1)]
    again = engine.process([one("left", 90.0, retained=True), one("age", 1, retained=True)], now=3.0)
    assert [own.cause for own in again.rejections] == [Cause.REPEATED] * 2
