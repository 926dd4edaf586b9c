import json
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.gauge import Gauge, model
from wearwatch.decisions.repair_rate.monitor import RepairMonitor
from wearwatch.decisions.repair_rate.spec import Component, RepairSpec
from wearwatch.demo.repair_times import scene
from wearwatch.engine import Cause, Engine, Group
from wearwatch.engine.state import AssetState
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.kinds import load_model
from wearwatch.messages import encode

DAY = 86_400.0
START = 1_767_571_200.0  # 2026-01-05
# A failure every 90 days of running, so at 90% a repair may take 10 days, and the period is 1,000 days.
COMPONENTS = (Component(name="pump", failure_rate=1 / 135), Component(name="seal", failure_rate=1 / 270))


def group(*more, **terms):
    spec = RepairSpec(**{"time_unit": "day", "availability": 0.9, "components": COMPONENTS} | terms)
    return Group([*more, model(RepairMonitor(spec), "repair-rate")])


def on(day, kind, component=None):
    return Event("a", EventType(kind), ts=START + day * DAY, component=component)


def history(*outages):
    """Watched from day 0. Each outage is its first day, its length and perhaps its component."""
    events = [on(0, "usage")]
    for day, length, *component in outages:
        events += [on(day, "failure", *component), on(day + length, "restored", *component)]
    return sorted(events, key=lambda event: event.ts)


def run(events, *more, **terms):
    engine = Engine([group(*more, **terms)])
    outputs = engine.process(events)
    return engine, outputs


def section(engine):
    return json.loads(encode(engine.health("a")))["repair_rate"]


def changes(outputs):
    return [(alert.state.value, alert.evidence.get("risk")) for alert in outputs.alerts]


def test_events_give_the_achieved_availability_and_repair_rate():
    engine, outputs = run([*history((90, 4), (200, 6)), on(250, "usage")])
    assert not outputs.alerts and not outputs.rejections
    expected = {"availability": 0.96, "repair_rate": 0.2, "mean_repair_time": 5, "repairs": 2, "downtime": 10}
    expected |= {"required_repair_rate": 0.1, "period": 1000, "allowance": 100, "risk": None}
    assert section(engine).items() >= expected.items()
    assert "96% over 250 days" in engine.health("a").advice.reason


@pytest.mark.parametrize(
    "outages",
    [
        [(0, 40)],
        [(90, 4), (180, 45), (300, 3)],
        [*((100 * n, 2) for n in range(1, 9)), (900, 70)],
    ],
    ids=["the first thing heard", "it costs the target for now", "seven times too long after a good record"],
)
def test_one_slow_repair_is_no_alarm(outages):
    assert not run(history(*outages))[1].alerts


def test_a_slow_crew_raises_one_alert_and_a_better_one_clears_it():
    slow = [(110 * n, 20) for n in range(1, 5)]
    engine, outputs = run(history(*slow))
    (alert,) = outputs.alerts
    assert (alert.kind, alert.evidence["risk"]) == ("repair_rate_low", "slow_repairs")
    assert (
        "3 outages have lasted 20 days on average, and the target allows a mean of 10 days" in alert.message
    )
    reason = engine.health("a").advice.reason
    assert reason.startswith("Repairs are too slow") and "Shorten repairs to 3.4 days" in reason
    later = engine.process(history(*((100 * n, 1) for n in range(5, 12)))[1:])
    assert [(own.id, own.state) for own in later.alerts] == [(alert.id, "cleared")]
    assert section(engine)["availability"] > 0.9


def test_repairs_as_planned_are_too_slow_when_failures_come_more_often():
    (alert,) = run(history(*((20 * n, 6) for n in range(1, 5))))[1].alerts
    assert alert.message.startswith("Failures come more often than planned")


def test_the_calendar_shows_a_repair_running_over_also_after_a_restart():
    before = Engine([group()])
    before.process([on(0, "usage"), on(100, "failure", "pump")], now=START + 100 * DAY)
    advice = before.health("a").advice
    assert (advice.action, advice.due_in) == ("repair", 10)
    stored = msgspec.msgpack.decode(msgspec.msgpack.encode(before.state("a")), type=AssetState)
    engine = Engine([group()], {"a": stored})
    assert not engine.process([], now=START + 150 * DAY - 5).alerts
    (alert,) = engine.process([], now=START + 150 * DAY + 1).alerts
    assert "still running after 50 days" in alert.message
    assert not engine.process([on(151, "restored")], now=START + 151 * DAY).alerts
    # 51 days of downtime are nine tenths of what 510 days of running earn.
    assert not engine.process([], now=START + 561 * DAY - 5).alerts
    assert changes(engine.process([], now=START + 561 * DAY + 1)) == [("cleared", "overrun")]


def test_the_calendar_makes_the_warning_critical_when_the_allowance_is_spent():
    engine = Engine([group()])
    assert engine.process([on(0, "failure"), on(99.99, "usage")], now=START + 99.99 * DAY).alerts
    assert not engine.process([], now=START + 100 * DAY - 5).alerts
    assert engine.process([], now=START + 100 * DAY + 1).alerts[-1].severity == "critical"


def test_a_running_repair_is_reported_before_it_costs_a_good_record_the_target():
    engine, outputs = run([on(0, "usage"), on(720, "failure"), on(785, "usage")])
    assert not outputs.alerts
    assert changes(engine.process([on(791, "usage")])) == [("active", "overrun")]
    assert section(engine)["availability"] > 0.9


def test_spending_a_periods_allowance_is_critical_and_ends_with_the_period():
    engine, outputs = run(history((40, 4)), contract_period=30)
    assert [(alert.severity, alert.evidence["risk"]) for alert in outputs.alerts] == [
        ("critical", "allowance_spent")
    ]
    assert not engine.process([on(70, "usage")]).alerts
    assert changes(engine.process([on(73, "usage")])) == [("cleared", "allowance_spent")]


def test_overlapping_outages_count_once():
    engine, _ = run([*history((10, 6, "pump"), (12, 8, "Seal"), (13, 1, "belt")), on(100, "usage")])
    assert (section(engine)["downtime"], section(engine)["repairs"]) == (10, 1)


def test_a_contract_by_component_judges_each_by_itself():
    outages = [
        (120 * n + shift, 10, name) for n in range(1, 6) for shift, name in ((0, "pump"), (50, "SEAL"))
    ]
    assert run(history(*outages))[1].alerts
    engine, outputs = run([*history(*outages), on(1000, "usage")], applies_to="component")
    assert not outputs.alerts
    assert section(engine)["components"] == {"pump": 0.95, "seal": 0.95}
    (alert,) = engine.process([on(1001, "failure", "pump"), on(1090, "usage")]).alerts
    assert "Availability of pump" in alert.message
    (rejection,) = engine.process([on(1091, "failure", "sael")]).rejections
    assert "Did you mean 'seal'" in rejection.message


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([on(5, "restored")], "no failure of it is open"),
        ([on(5, "failure", "pump"), on(6, "restored", "seal")], "'seal' cannot be restored"),
        ([on(5, "failure"), on(4, "restored")], "before it failed"),
        ([on(5, "failure"), on(9, "failure")], "still down"),
        ([on(5, "failure"), on(6, "restored"), on(7, "restored")], "no failure of it is open"),
        ([on(5, "failure"), on(6, "replaced"), on(300, "restored")], "no failure of it is open"),
        ([on(5, "failure"), Event("a", EventType.RESTORED, age=7)], "timed by 'ts'"),
    ],
)
def test_a_bad_order_is_refused_and_changes_nothing(events, words):
    engine, _ = run([on(0, "usage"), *events[:-1]])
    before = section(engine)
    (rejection,) = engine.process(events[-1:]).rejections
    assert rejection.cause is Cause.REFUSED and words in rejection.message
    assert section(engine) == before


def test_repeated_and_late_events_give_the_same_figures():
    events = [*history((50, 5), (55, 3), (150, 7)), on(200, "usage")]
    clean = section(run(events)[0])
    assert clean["downtime"] == 15
    twice = [event for event in events for _ in range(2)]
    late = [events[0], *events[5:], *events[1:5]]
    for order in (twice, events + events, late):
        engine, outputs = run(order)
        assert section(engine) == clean and not outputs.rejections


def test_a_replacement_ends_an_outage_and_restored_may_still_follow():
    engine, _ = run(
        [on(0, "replaced"), on(50, "failure", "pump"), on(53, "replaced", "pump"), on(54, "usage")]
    )
    assert (section(engine)["downtime"], section(engine)["down_for"]) == (3, None)
    assert not engine.process([on(55, "restored")]).rejections
    assert section(engine)["downtime"] == 5


def test_ages_serve_where_there_are_no_times():
    kinds = [EventType.USAGE, EventType.FAILURE, EventType.RESTORED, EventType.FAILURE, EventType.USAGE]
    engine, outputs = run(
        [Event("a", kind, age) for kind, age in zip(kinds, (500, 590, 595, 700, 760), strict=True)]
    )
    assert changes(outputs) == [("active", "overrun")]
    assert section(engine)["availability"] == 0.75


def test_downtime_goes_by_the_calendar_while_the_hour_meter_stands_still():
    steps = [(EventType.USAGE, 0, 0), (EventType.FAILURE, 95, 95), (EventType.RESTORED, 95, 100)]
    engine, _ = run([Event("a", kind, age, START + day * DAY) for kind, age, day in steps])
    assert section(engine)["availability"] == 0.95


def test_a_repair_with_no_length_is_flagged_and_not_taken_for_a_perfect_one():
    engine, outputs = run(
        [
            Event("a", kind, age)
            for kind, age in ((EventType.USAGE, 0), (EventType.FAILURE, 95), (EventType.RESTORED, 95))
        ]
    )
    assert [alert.kind for alert in outputs.alerts] == ["data_quality"]
    assert section(engine)["availability"] is None
    dated = [Event("a", EventType.FAILURE, 196, START), Event("a", EventType.RESTORED, 196, START + 4 * DAY)]
    assert [alert.state for alert in engine.process(dated).alerts] == ["cleared"]
    assert (section(engine)["mean_repair_time"], section(engine)["watched"]) == (4, 200)


def test_it_serves_beside_a_model_in_cycles():
    samples = [Sample("a", age, {"left": 300.0}, START + age * DAY) for age in range(96)]
    engine, outputs = run([*samples, on(95, "failure"), on(100, "restored")], model(Gauge(), "gauge"))
    assert not outputs.rejections and section(engine)["availability"] == 0.95


def test_the_record_outlives_a_model_in_another_unit():
    before, _ = run([*history((90, 4)), on(100, "usage")])
    hourly = group(time_unit="hour", components=(Component(name="pump", failure_rate=1 / 2160),))
    after = section(Engine([hourly], {"a": before.state("a")}))
    assert (after["availability"], after["downtime"]) == (0.96, 96)


def test_old_outages_are_forgotten():
    engine, _ = run(history(*((10 * n, 0.5) for n in range(1, 200))), contract_period=100)
    assert len(engine.state("a").monitors["repair-rate"]) < 1_000
    assert section(engine)["availability"] == 0.95


@given(st.lists(st.sets(st.integers(1, 99), max_size=8), min_size=1, max_size=3))
def test_downtime_is_what_a_count_day_by_day_gives(switches):
    outages = [
        (start, end - start, f"part {number}")
        for number, days in enumerate(switches)
        for start, end in list(pairwise(sorted(days)))[::2]
    ]
    is_down = np.zeros(100, bool)
    for start, length, _ in outages:
        is_down[start : start + length] = True
    engine, outputs = run([*history(*outages), on(100, "usage")], contract_period=60)
    assert not outputs.rejections
    assert section(engine)["availability"] == pytest.approx(1 - is_down[40:].mean())


def test_the_demo_scene_tells_its_story():
    played = scene()
    outputs = Engine([Group([load_model(played.models[0])])]).process([event for _, event in played.script])
    told = [(alert.asset, alert.state, alert.evidence["risk"]) for alert in outputs.alerts]
    assert [(asset, risk) for asset, state, risk in told if state == "active"] == [
        ("press-2", "slow_repairs"),
        ("press-3", "overrun"),
        ("press-3", "allowance_spent"),
    ]
    assert not outputs.rejections


def test_a_stuck_repair_reaches_the_broker_across_a_restart(plant):
    plant.start_daemon("--model", "repair-rate-example")
    plant.event("press", type="restored", ts="2020-01-01T00:00:00Z")
    plant.event("press", type="failure", component="c2", ts="2020-03-01T00:00:00Z")
    plant.send()
    plant.kill_daemon()
    plant.start_daemon("--model", "repair-rate-example")
    plant.event("press", type="usage", ts="2020-08-01T00:00:00Z")
    assert plant.wait_for_alert("press", "repair_rate_low")["evidence"]["down_for"] > 0.4
    assert "no failure of it is open" in plant.log


def test_work_on_one_part_does_not_end_an_outage_of_the_whole_asset():
    engine, outputs = run(
        [on(0, "usage"), on(10, "failure"), on(11, "replaced", "filter"), on(135, "restored")]
    )
    assert outputs.rejections == []
    assert section(engine) == section(run(history((10, 125)))[0])


def test_an_untimed_repair_does_not_hide_the_next_outage():
    engine, _ = run([*history((10, 0)), on(200, "failure")])
    assert engine.health("a").advice.action == "repair"
