"""Backfill, wrong clocks and counters that wrap."""

import json
import random
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import msgspec
import pytest

from tests.support.gauge import gauge_engine, wearing
from wearwatch.config import read_config
from wearwatch.daemon.setup import Setup
from wearwatch.decisions.policy import Policy, SamplingPolicy
from wearwatch.engine import Cause, Engine
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.ingest.readings import Readings
from wearwatch.messages import encode

CASES = Path(__file__).parents[2] / "field_cases"
NOW, START = 1_797_850_000.0, 1_767_225_600.0


def heard(name, config=None, model="cmapss-fd001"):
    """The last health, and the alerts."""
    setup = Setup.of(read_config(config and CASES / config), [] if config else [model])
    engine, alerts = setup.new_engine({}), []
    for own in map(json.loads, (CASES / f"{name}.jsonl").read_text().splitlines()):
        items = setup.router.read(own["topic"].encode(), json.dumps(own["payload"]).encode(), False, NOW)
        alerts += engine.process(items, NOW).alerts
    return json.loads(encode(engine.health(engine.assets[0]))), alerts


@pytest.mark.parametrize(
    ("case", "clean", "config"),
    [
        ("m01-backfill", "m-clean", None),
        ("m02-backfill-no-age", "m02-clean", "count.toml"),
        ("m08-repeated-hour", "m08-clean", "count.toml"),
    ],
)
def test_a_field_case_ends_as_its_clean_twin(case, clean, config):
    health, alerts = heard(case, config)
    assert (health, alerts) == heard(clean, config)
    assert (health["status"], health["age"], health["advice"]["action"]) == ("ok", 162, "maintain")


def test_a_clock_that_was_never_set_is_named_and_its_time_is_not_used():
    health, alerts = heard("m06-clock-unset")
    assert health == heard("m06-clean")[0] and health["ts"] is None
    assert ["never set" in own.message for own in alerts if own.kind == "data_quality"] == [True]
    assert not any(own.ts.startswith("1970") for own in alerts)


def test_a_counter_that_wraps_is_counted_on(cli, tmp_path):
    assert not cli("train", "pm", "--spec", CASES / "m09-spec.toml", "--out", tmp_path / "m").code
    (health, alerts), (clean, due) = (
        heard(own, model=str(tmp_path / "m")) for own in ("m09-counter-wraps", "m09-clean")
    )
    assert (health, health["age"]) == (clean, 76_000)
    assert [own for own in alerts if own.kind == "pm_due"] == due and due[0].age == 70_000
    assert "counter_wraps_at = 65536" in alerts[0].message


def dated(life, ages, since=START, step=600):
    return [Sample("a", own.age, own.values, since + step * own.age) for own in wearing("a", life, ages)]


def with_rule(form):
    rule = {"counted": "count", "by change": "sent", "sent": "sent"}[form]
    return gauge_engine(Policy(sampling=SamplingPolicy(age=rule, starts_new=True, join_seconds=0)))


def in_form(item, form):
    if form == "sent" or isinstance(item, Event):
        return item
    if form == "counted":
        return Readings("a", item.values, item.ts)
    return Readings("a", item.values | {"age": item.age}, item.ts, on_change=True)


@pytest.mark.parametrize("form", ["sent", "counted", "by change"])
@pytest.mark.parametrize("seed", range(12))
def test_no_late_sample_changes_the_health_or_an_alert(seed, form):
    """Over two lives, stretches are held back and come later: in order, shuffled, or again."""
    rng, second = random.Random(seed), START + 600 * 120.5
    whole = [
        *dated(122, range(1, 121)),
        Event("a", EventType.REPLACED, ts=second),
        *dated(92, range(1, 91), second),
    ]
    live, stream, outage = [], [], 0
    for place, item in enumerate(whole):
        outage = outage - 1 if outage else rng.choice([0] * 25 + [3, 30])
        if outage and isinstance(item, Sample):
            continue
        live.append(item)
        stream.append((item, False))
        if rng.random() < 0.2:
            start = rng.randrange(place + 1)
            old = [
                own
                for own in whole[start : min(start + rng.choice((1, 4, 60)), place + 1)]
                if isinstance(own, Sample)
            ]
            old = rng.sample(old, len(old)) if rng.random() < 0.3 else old * rng.choice((1, 2))
            stream += [(own, True) for own in old]
    engine, alerts = with_rule(form), []
    for item, is_late in stream:
        before = engine.health("a") if is_late else None
        changes = engine.process([in_form(item, form)], NOW).alerts
        assert not is_late or (engine.health("a"), changes) == (before, [])
        alerts += changes
    assert any(own.kind == "maintenance_due" for own in alerts) or not live[-1].age > 88
    for inputs in (live, [item for item, _ in stream]):
        at_once = with_rule(form)
        assert at_once.process([in_form(own, form) for own in inputs], NOW).alerts == alerts
        assert at_once.health("a") == engine.health("a")


def test_a_burst_of_old_samples_with_no_times_is_not_followed_but_a_lasting_stream_is():
    engine = gauge_engine()
    engine.process(wearing("a", 160, range(150, 158)), NOW)
    alerts = engine.process(wearing("a", 160, range(30, 90)), NOW + 1).alerts
    assert (engine.health("a").age, [own.kind for own in alerts]) == (157, ["data_quality"])
    engine.process(wearing("a", 160, [90]), NOW + 61)
    assert engine.health("a").age == 90


def test_only_old_samples_for_ten_minutes_cast_doubt_on_the_clock():
    engine = gauge_engine()
    engine.process(dated(300, [150]), NOW)
    alerts = [own for n in range(1, 20) for own in engine.process(dated(300, [n]), NOW + 60 * n).alerts]
    assert (["clock" in own.message for own in alerts], engine.health("a").age) == ([True], 150)


def test_a_clock_that_was_ahead_is_followed_once_it_is_right():
    engine = with_rule("counted")
    engine.process([Readings("a", {"left": 90.0}, NOW + 7_200)], NOW)
    outputs = [engine.process([Readings("a", {"left": 89.0}, NOW + n)], NOW + n) for n in range(30, 180, 30)]
    assert [[own.cause for own in step.rejections] for step in outputs] == [[Cause.LATE]] * 2 + [[]] * 3
    assert engine.health("a").age == 4


def test_a_replacement_that_is_entered_late_does_not_cost_the_new_parts_samples():
    engine, fitted = gauge_engine(), START + 600 * 100
    inputs = [
        *dated(100, [90]),
        Event("a", EventType.REPLACED, ts=fitted + 3_000),
        *dated(100, [1, 2], fitted),
    ]
    assert not engine.process(inputs, NOW).rejections and engine.health("a").age == 2


@pytest.mark.parametrize("minutes", [1, 25, 40, 60])
@pytest.mark.parametrize(
    ("zone", "day"), [("Europe/Berlin", "2026-10-25"), ("America/Chicago", "2026-11-01")]
)
def test_each_sample_of_the_repeated_hour_counts_once(zone, day, minutes):
    zone = ZoneInfo(zone)
    first = (datetime.fromisoformat(day).replace(tzinfo=zone) - timedelta(hours=1)).timestamp()
    engine = Engine(with_rule("counted").groups, zone=zone)
    for count in range(1, 300 // minutes + 1):
        ts = first + 60 * minutes * count
        sent = Readings(
            "a", {"left": 600.0 - count}, datetime.fromtimestamp(ts, zone).replace(fold=0).timestamp()
        )
        engine.process([sent, sent], NOW)
        assert (engine.state("a").age, engine.state("a").ts) == (count, ts)


@pytest.mark.parametrize(("size", "stated"), [(65_536, None), (2**32, None), (100_000, 100_000)])
@pytest.mark.parametrize("has_times", [True, False])
def test_samples_on_a_wrapping_counter_are_as_on_one_that_does_not(size, stated, has_times):
    policy = Policy(sampling=SamplingPolicy(counter_wraps_at=stated))
    wrapping, plain = gauge_engine(policy), gauge_engine(policy)
    for count in range(90, 320):
        sample = Sample(
            "a", float(count * (size // 100 + 1)), {"left": 5.0}, START + count if has_times else None
        )
        wrapped = msgspec.structs.replace(sample, age=sample.age % size)
        plain.process([sample], NOW)
        wrapping.process(
            [
                wrapped,
                msgspec.structs.replace(
                    wrapped, age=(sample.age - size // 50) % size, ts=(has_times and START) or None
                ),
            ],
            NOW,
        )
        assert wrapping.health("a").age == plain.health("a").age
    wrapping.process([Event("a", EventType.REPLACED), Sample("a", 7, {"left": 500.0})], NOW)
    assert wrapping.health("a").age == 7


def test_higher_ages_from_a_month_ago_are_of_an_earlier_life_unless_they_go_on():
    engine = gauge_engine()
    engine.process(dated(160, range(150, 158)), NOW)
    health, old = engine.health("a"), dated(400, range(158, 200), START - 30 * 86_400)
    assert (engine.process(old[:-2], NOW).alerts, engine.health("a")) == ([], health)
    alerts = engine.process(old[-2:], NOW + 600).alerts
    assert engine.health("a").age == 199 and any("fell back" in own.message for own in alerts)


@pytest.mark.parametrize("told", [{"age": 40}, {"ts": START + 600 * 40}])
def test_a_repair_from_before_the_wear_leaves_its_alert(told):
    engine = gauge_engine()
    engine.process(dated(160, range(1, 158)), NOW)
    health = engine.health("a")
    assert not engine.process([Event("a", EventType.REPAIR, **told)], NOW).alerts
    assert (engine.health("a"), health.advice.action) == (health, "maintain")
