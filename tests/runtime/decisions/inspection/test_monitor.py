import json
import time
from datetime import datetime

import msgspec
import pytest
from msgspec.structs import replace

from tests.support.gauge import Gauge, model, story
from tests.support.inspection import PARALLEL, SERIES, part, system
from tests.support.plant import wait_until
from wearwatch.decisions.inspection import InspectionMonitor, monitor
from wearwatch.decisions.inspection.planning import plan_inspection
from wearwatch.decisions.inspection.spec import Costs
from wearwatch.demo.inspections import scene
from wearwatch.engine import Engine, Group
from wearwatch.engine.state import AssetState
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.kinds import load_model
from wearwatch.messages import Severity, encode

MONTH = 365.25 / 12 * 86_400
START = 1_767_571_200.0  # 2026-01-05


def engine_for(spec=SERIES, before=None, *others):
    """After `before`, it starts from that engine's state as the store would give it back."""
    states = before and {
        "a": msgspec.msgpack.decode(msgspec.msgpack.encode(before.state("a")), type=AssetState)
    }
    return Engine([Group([*others, model(InspectionMonitor(spec), "inspection")])], states)


def inspection(wear, age=None, ts=None, names=SERIES.names):
    return Event("a", EventType.INSPECTION, age, ts, wear=dict(zip(names, wear, strict=True)))


def event(kind, age=None, component=None, ts=None):
    return Event("a", EventType(kind), age, ts, component=component)


def health(engine):
    return json.loads(encode(engine.health("a")))


def interval(wear, spec=SERIES, ages=None):
    return plan_inspection(spec, wear, ages).interval


def test_usage_counts_down_to_the_alert_and_an_inspection_clears_it():
    engine, wait = engine_for(), interval((10, 10, 10))
    assert not engine.process([inspection((10, 10, 10), 4), event("usage", 5)]).alerts
    assert (
        health(engine)["inspection"]["due_in"]
        == health(engine)["advice"]["due_in"]
        == pytest.approx(wait - 1)
    )
    alerts = engine.process([event("usage", 4 + wait), event("usage", 6), inspection((12, 12, 12), 7)]).alerts
    assert story(alerts) == [("inspection_due", "active", 4 + wait), ("inspection_due", "cleared", 7)]


def test_the_calendar_raises_the_alert_on_the_stated_date_after_a_restart():
    before = engine_for()
    before.process([inspection((0, 0, 0), ts=START)], now=START)
    due = datetime.fromisoformat(health(before)["inspection"]["due_at"]).timestamp()
    assert due == pytest.approx(START + 3.477 * MONTH, abs=0.001 * MONTH)
    engine = engine_for(SERIES, before)
    assert not engine.process([], now=due - 60).alerts
    assert story(engine.process([], now=due).alerts) == [("inspection_due", "active", None)]


def test_an_advised_replacement_counts_only_once_it_is_reported():
    engine = engine_for()
    engine.process([inspection((18, 5, 5), 4)])
    section, advice = health(engine)["inspection"], health(engine)["advice"]
    assert (section["replace"], section["due_in"], advice["action"]) == (
        ["c1"],
        interval((18, 5, 5)),
        "replace",
    )
    engine.process([event("replaced", 4.25, "C1")])
    section, advice = health(engine)["inspection"], health(engine)["advice"]
    assert (section["replace"], section["wear"], advice["action"]) == (
        [],
        {"c1": 0, "c2": 5, "c3": 5},
        "inspect",
    )
    # The other parts have worn on since they were measured.
    assert section["due_in"] == pytest.approx(interval((0, 5, 5)) - 0.25)


@pytest.mark.parametrize("components", [[None], ["c1", "c2", "c3"]])
def test_with_all_parts_new_the_interval_starts_afresh(components):
    engine = engine_for()
    inputs = [
        inspection((10, 10, 10), 4),
        event("usage", 6),
        *(event("replaced", 6, name) for name in components),
    ]
    assert [alert.state for alert in engine.process(inputs).alerts] == ["active", "cleared"]
    assert health(engine)["inspection"]["due_in"] == interval((0, 0, 0))


@pytest.mark.parametrize("news", [inspection((19.9, 5, 5), 5), event("failure", 5, "c1")])
def test_a_part_that_must_go_now_is_a_critical_alert_until_it_is_replaced(news):
    engine = engine_for()
    (alert,) = engine.process([inspection((5, 5, 5), 4), news]).alerts
    assert (alert.severity, alert.evidence["replace"]) == (Severity.CRITICAL, ["c1"])
    assert story(engine.process([event("replaced", 5, "c1")]).alerts) == [("inspection_due", "cleared", 5)]


def test_a_failed_part_of_a_redundant_system_shortens_the_interval():
    engine = engine_for(PARALLEL)
    assert not engine.process([inspection((0, 25, 25), 1), event("failure", 1.1, "c1")]).alerts
    section = health(engine)["inspection"]
    assert section["failed"] == ["c1"] and section["interval"] < interval((0, 25, 25), PARALLEL) / 2


@pytest.mark.parametrize("earlier", [[], [inspection((1, 1, 1), 1)]])
@pytest.mark.parametrize("answer", [event("restored", 3), inspection((2, 2, 2), 3)])
def test_a_failure_of_no_named_part_calls_for_an_inspection(earlier, answer):
    alerts = engine_for().process([*earlier, event("failure", 2), answer]).alerts
    assert story(alerts) == [("inspection_due", "active", 2), ("inspection_due", "cleared", 3)]


def test_unknown_wear_is_never_taken_for_new_but_age_zero_is():
    engine = engine_for()
    engine.process([event("usage", 7), event("replaced", 7, "c1")])
    assert "inspection" not in health(engine) and "not known" in health(engine)["advice"]["reason"]
    engine = engine_for()
    engine.process([event("usage", 0)])
    assert health(engine)["inspection"]["due_in"] == interval((0, 0, 0))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (inspection((1, -1, 1), 5), "'c2' is negative"),
        (inspection((1, 1), 5, names=("c1", "c2")), "c3 is missing"),
        (inspection((1, 1, 1, 1), 5, names=("c1", "c2", "c3", "pump")), "no component 'pump'"),
        (event("replaced", 5, "c11"), "Did you mean 'c1'?"),
    ],
)
def test_a_bad_event_is_refused_and_nothing_is_lost(bad, message):
    engine = engine_for()
    engine.process([inspection((10, 10, 10), 4)])
    before = health(engine)
    (rejection,) = engine.process([bad]).rejections
    assert message in rejection.message
    assert health(engine) == before


def test_a_model_in_cycles_needs_an_age():
    engine = engine_for(replace(SERIES, time_unit="cycle"))
    (rejection,) = engine.process([inspection((1, 1, 1), ts=START)]).rejections
    assert "needs an 'age'" in rejection.message


def test_late_events_give_the_same_plan_as_punctual_ones():
    inputs = [
        inspection((3, 3, 3), 1),
        event("failure", 2, "c2"),
        inspection((17, 9, 9), 4),
        event("replaced", 4.1, "c1"),
    ]
    punctual, late = engine_for(), engine_for()
    punctual.process(inputs)
    late.process(inputs[::-1])
    assert health(late) == health(punctual)


def test_a_retrained_model_plans_again_from_the_stored_readings():
    before, dearer = engine_for(), replace(SERIES, costs=Costs(inspection=5.0, downtime=1_000.0))
    before.process([inspection((10, 10, 10), 4)])
    assert health(engine_for(dearer, before))["inspection"]["interval"] == interval((10, 10, 10), dearer)
    for other in (system(part("seal")), system(part("c1", new_reading=100.0, wear_limit=110.0))):
        assert "not known" in health(engine_for(other, before))["advice"]["reason"]


def test_a_parts_age_counts_from_its_replacement_unless_the_wear_belies_it():
    spec = system(part(shape_power=1.5))
    engine = engine_for(spec)
    engine.process([event("replaced", 10, "p"), inspection([5], 14, names="p")])
    assert health(engine)["inspection"]["interval"] == interval([5], spec, [4])
    engine.process([inspection([1], 15, names="p")])
    assert health(engine)["inspection"]["interval"] == interval([1], spec)


def test_samples_bring_the_due_time_on_with_no_solving(monkeypatch):
    engine = engine_for(replace(SERIES, time_unit="cycle"), None, model(Gauge(), "gauge"))
    engine.process([inspection((0, 0, 0), 1)])
    engine = engine_for(replace(SERIES, time_unit="cycle"), engine, model(Gauge(), "gauge"))
    monkeypatch.setattr(monitor, "plan_inspection", None)
    outputs = engine.process([Sample("a", age, {"left": 300.0}) for age in range(2, 8)])
    assert story(outputs.alerts) == [("inspection_due", "active", 5)] and not outputs.rejections


def test_the_demo_scene_tells_its_story():
    own = scene()
    engine = Engine([Group([load_model(name) for name in own.models], patterns=[own.assets])])
    outputs = [(engine.process([item]), engine.health(item.asset).advice.action) for _, item in own.script]
    assert [alert.age for step, _ in outputs for alert in step.alerts if alert.state == "active"] == [
        3.5,
        5.25,
        7.25,
    ]
    assert [action for _, action in outputs].count("replace") == 1
    assert not any(step.rejections for step, _ in outputs)


def test_the_due_time_survives_a_killed_daemon_on_a_real_broker(plant):
    wear, wait = {"c1": 10, "c2": 10, "c3": 10}, interval((10, 10, 10)) * MONTH
    plant.start_daemon("--model", "inspection-example")
    plant.event("later", type="inspection", ts=time.time(), wear=wear)
    plant.event("later", type="inspection", ts=time.time(), wear=wear | {"c2": -1})
    plant.event("soon", type="inspection", ts=time.time() - wait + 5, wear=wear)
    plant.send()
    wait_until(lambda: plant.health("soon") and plant.health("later"), "health")
    promised = {asset: plant.health(asset)["inspection"]["due_at"] for asset in ("soon", "later")}
    plant.kill_daemon()
    assert "'c2' is negative" in plant.log
    plant.stop_broker()
    plant.start_broker()  # With no retained messages, so what is heard now comes from the daemon's own store.
    plant.heard.clear()
    plant.start_daemon("--model", "inspection-example")
    assert plant.wait_for_alert("soon", "inspection_due")["evidence"]["due_at"] == promised["soon"]
    assert wait_until(lambda: plant.health("later"))["inspection"]["due_at"] == promised["later"]
    assert not plant.alerts("later")
    plant.event("soon", type="replaced", ts=time.time())
    plant.wait_for_alert("soon", "inspection_due", "cleared")


def dated(months):
    return START + months * MONTH


def test_the_reason_counts_down_with_the_time_left():
    engine = engine_for()
    engine.process([inspection((10, 10, 10), 4), event("usage", 5)])
    advice = health(engine)["advice"]
    assert advice["due_in"] == pytest.approx(0.57, abs=0.005)
    assert advice["reason"].startswith("Inspect in 17 days") and "interval of 1.6" in advice["reason"]
    engine.process([inspection((18, 5, 5), 6), event("usage", 6.25)])
    assert health(engine)["advice"]["reason"].endswith("in 2.9 months. Otherwise inspect in 3 days.")


def test_the_advice_carries_the_plans_caution():
    engine = engine_for()
    engine.process([inspection((500, 5, 5), 1)])
    assert "Check the unit of the reading" in health(engine)["advice"]["reason"]


@pytest.mark.parametrize("unit", ["month", "cycle"])
def test_an_event_with_no_age_does_not_clear_what_usage_made_due(unit):
    inputs = [
        inspection((10, 10, 10), 4, dated(0)),
        event("usage", 8, ts=dated(0.1)),
        event("restored", ts=dated(0.2)),
    ]
    engine = engine_for(replace(SERIES, time_unit=unit))
    assert [alert.state for alert in engine.process(inputs).alerts] == ["active"]
    assert health(engine)["advice"]["due_in"] == 0


def test_the_calendar_runs_on_from_the_last_age():
    engine = engine_for()
    inputs = [
        inspection((10, 10, 10), 4, dated(0)),
        event("usage", 5, ts=dated(3)),
        event("restored", ts=dated(3.2)),
    ]
    assert not engine.process(inputs, now=dated(3.2)).alerts
    assert health(engine)["inspection"]["due_in"] == pytest.approx(interval((10, 10, 10)) - 1.2, abs=1e-3)
    assert [alert.state for alert in engine.process([], now=dated(3.6)).alerts] == ["active"]


@pytest.mark.parametrize("unit", ["month", "cycle"])
def test_a_counter_that_was_reset_does_not_hide_later_readings(unit):
    engine = engine_for(replace(SERIES, time_unit=unit))
    inputs = [inspection((1, 1, 1), 100, dated(0)), inspection((19.9, 1, 1), 1, dated(1))]
    (alert,) = engine.process(inputs).alerts
    assert alert.severity is Severity.CRITICAL and "age has fallen" in alert.message
    engine.process([event("replaced", 1, ts=dated(1.1))])
    assert not health(engine)["inspection"]["cautions"]


@pytest.mark.parametrize(("unit", "due_in"), [("month", 0), ("cycle", None)])
def test_a_counter_that_was_reset_does_not_stop_the_countdown_unsaid(unit, due_in):
    engine = engine_for(replace(SERIES, time_unit=unit))
    engine.process([inspection((1, 1, 1), 100, dated(0)), event("usage", 9, ts=dated(9))])
    advice = health(engine)["advice"]
    assert advice.get("due_in") == due_in and "age has fallen" in advice["reason"]


def test_a_late_replacement_of_the_asset_does_not_erase_later_readings():
    inputs = [inspection((19.9, 1, 1), 4, dated(4)), event("replaced", 3, ts=dated(3))]
    assert [alert.state for alert in engine_for().process(inputs).alerts] == ["active"]


def test_the_old_assets_wear_is_not_charged_to_the_new_one():
    outputs = engine_for().process(
        [event("replaced", 10, ts=dated(10)), inspection((19.9, 1, 1), 9, dated(9))]
    )
    assert not outputs.alerts and "before the asset was replaced" in outputs.rejections[0].message


def test_a_failure_at_a_higher_age_counts_though_its_date_lacks_the_hour():
    inputs = [inspection((1, 1, 1), 4, START + 36_000), event("failure", 4.01, "c1", START)]
    assert [alert.severity for alert in engine_for().process(inputs).alerts] == [Severity.CRITICAL]


def test_a_part_replaced_by_age_does_not_restart_an_interval_that_began_by_date():
    engine = engine_for()
    engine.process([inspection((10, 10, 10), ts=dated(0)), event("replaced", 7, "c1")], now=dated(0.1))
    assert [alert.state for alert in engine.process([], now=dated(6)).alerts] == ["active"]
