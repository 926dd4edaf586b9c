import json

import pytest

from tests.support.gauge import EveryTenDays, Gauge, model, story, wearing
from wearwatch.engine import Cause, Engine, Group
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.messages import Action, encode

DAY = 86_400.0
START = 1_767_571_200.0  # 2026-01-05


def service_engine(*more, **options):
    return Engine([Group([*more, model(EveryTenDays(), "service")])], **options)


def test_usage_brings_a_due_date_on_and_the_work_clears_it():
    inputs = [
        Event("a", kind, age)
        for kind, age in ((EventType.PM, 5), (EventType.USAGE, 14), (EventType.USAGE, 15))
    ]
    engine = service_engine()
    assert story(engine.process(inputs).alerts) == [("pm_due", "active", 15)]
    assert json.loads(encode(engine.health("a")))["service"] == {"last": {"age": 5, "ts": None}}
    assert story(engine.process([Event("a", EventType.PM, 16)]).alerts) == [("pm_due", "cleared", 16)]


def test_a_monitors_ages_run_on_across_a_replacement():
    inputs = [
        Event("a", EventType.PM, 50),
        Event("a", EventType.REPLACED, 54),
        Event("a", EventType.USAGE, 2),
    ]
    engine = service_engine()
    engine.process(inputs)
    assert (engine.health("a").age, engine.health("a").advice.due_in) == (2, 4)


def test_the_calendar_brings_a_due_date_on_also_after_a_restart():
    before = service_engine()
    before.process([Event("a", EventType.PM, ts=START)], now=START)
    engine = Engine(before.groups, {"a": before.state("a")})
    assert not engine.process([], now=START + 10 * DAY - 1).alerts
    (alert,) = engine.process([], now=START + 10 * DAY).alerts
    assert (alert.kind, alert.ts) == ("pm_due", "2026-01-15T00:00:00Z")


def test_old_data_is_judged_by_its_own_time_until_it_pauses():
    engine, today = service_engine(), START + 100 * DAY
    for day in (0, 8, 16):
        assert not engine.process(
            [Event("a", EventType.PM, ts=START + day * DAY)], now=today + day / 10
        ).alerts
    assert story(engine.process([], now=today + 10).alerts) == [("pm_due", "active", None)]


def test_with_the_datas_clock_only_data_moves_time():
    engine = service_engine(follow_calendar=False)
    assert not engine.process([Event("a", EventType.PM, ts=START)], now=START - 50 * DAY).rejections
    assert not engine.process([], now=START + 50 * DAY).alerts
    assert engine.process([Event("a", EventType.USAGE, ts=START + 10 * DAY)], now=START + 50 * DAY).alerts


def test_a_refused_event_and_one_from_the_future_change_nothing():
    engine = service_engine()
    engine.process([Event("a", EventType.PM, ts=START)])
    health = engine.health("a")
    inputs = [Event("a", EventType.RESTORED, ts=START + 60), Event("a", EventType.PM, ts=START + 900 * DAY)]
    outputs = engine.process(inputs, now=START)
    assert [rejection.cause for rejection in outputs.rejections] == [Cause.REFUSED] * 2
    assert engine.health("a") == health


def test_a_calendar_model_beside_one_in_cycles_goes_by_the_times():
    engine = service_engine(model(Gauge(), "gauge"))
    samples = [Sample("a", 50 * count, {"left": 300.0}, START + 4 * count * DAY) for count in range(1, 5)]
    assert story(engine.process(samples).alerts) == [("pm_due", "active", 200)]
    (rejection,) = engine.process([Event("b", EventType.PM, 7)]).rejections
    assert "needs a 'ts'" in rejection.message


def test_undated_samples_neither_hold_the_calendar_up_nor_hide_that_it_is_missing():
    engine = service_engine(model(Gauge(), "gauge"))
    (alert,) = engine.process(wearing("a", 900, [1]), now=START).alerts
    assert "Send 'ts'" in alert.message
    engine.process([Event("a", EventType.PM, ts=START)], now=START)
    steps = [
        engine.process(wearing("a", 900, [5 + step]), now=START + 10 * DAY + step) for step in range(-2, 2)
    ]
    assert [alert.kind for outputs in steps for alert in outputs.alerts] == ["pm_due"]


def test_the_advice_is_the_most_urgent_of_all_models():
    engine = service_engine(model(Gauge(), "gauge"))
    engine.process([Event("a", EventType.PM, ts=START), *wearing("a", 300, [1, 2, 3])])
    assert engine.health("a").advice.reason == "Every ten days."
    engine.process([Sample("a", 4, {})])
    assert engine.health("a").advice.action is Action.INSPECT


def test_two_models_for_one_question_are_refused():
    with pytest.raises(InputError, match="would both give remaining life"):
        Group([model(Gauge(), "gauge"), model(Gauge(), "other")])
