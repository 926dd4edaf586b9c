import json
import math

import pytest

from tests.support.gauge import gauge_engine, gauge_group, story, wearing
from wearwatch.alerts.policy import AlertPolicy
from wearwatch.decisions.abort import AbortPolicy
from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.decisions.surge import SurgePolicy
from wearwatch.engine import Cause, Engine
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.messages import Action, AlertKind, Status, encode

NO_SURGES = Policy(surge=SurgePolicy(enabled=False))


def mission(age, length, name="M1"):
    return Event("a", EventType.MISSION_START, age, mission=name, length=length)


def test_health_has_the_published_shape():
    engine = gauge_engine()
    engine.process([*wearing("a", 100, [1, 2]), Sample("a", 3, {"left": 97.0}, ts=1767592800.0)])
    health = json.loads(encode(engine.health("a")))
    assert health.pop("advice")["action"] == "keep_running"
    assert health == {
        "schema": 1,
        "asset": "a",
        "ts": "2026-01-05T06:00:00Z",
        "age": 3,
        "status": "ok",
        "rul": {
            "mean": 97.0,
            "p05": 93.71,
            "p50": 97.0,
            "p95": 100.29,
            "unit": "cycle",
            "capped": False,
            "endurance": 92.347,
            "p01": 92.347,
            "p95_capped": False,
        },
        "mission": None,
    }


def test_a_new_asset_is_warming_up_and_a_healthy_one_is_capped():
    engine = gauge_engine()
    engine.process(wearing("a", 300, [1]))
    health = engine.health("a")
    assert (health.status, health.rul.capped, health.rul.p50) == (Status.WARMING_UP, True, 125)


def test_maintenance_is_due_once_and_leaves_the_lead_time():
    for lead_time in (5, 20):
        engine = gauge_engine(Policy(maintenance=MaintenancePolicy(lead_time=lead_time)))
        (alert,) = engine.process(wearing("a", 100, range(1, 101))).alerts
        assert (alert.kind, alert.state) == ("maintenance_due", "active")
        # Between 2.3 and 3.8 standard deviations of 2, the span of the risks that are allowed.
        assert 4 <= 100 - alert.age - lead_time <= 8
        assert engine.health("a").advice.action is Action.MAINTAIN


def test_an_estimate_that_wavers_does_not_chatter_but_one_that_recovers_clears():
    lefts = [50, 50, 50, 10, 14, 10, 20, 9, 60]
    alerts = (
        gauge_engine(NO_SURGES)
        .process([Sample("a", age, {"left": left}) for age, left in enumerate(lefts, 1)])
        .alerts
    )
    assert story(alerts) == [("maintenance_due", "active", 4), ("maintenance_due", "cleared", 9)]
    assert alerts[0].id == alerts[1].id


@pytest.mark.parametrize(("length", "aborts"), [(65, False), (75, False), (76, True), (110, True)])
def test_abort_follows_the_risk_of_failing_first(length, aborts):
    # 80 cycles are left, so the 1% quantile is 80 - 2.326 * 2 = 75.3.
    alerts = gauge_engine().process([*wearing("a", 100, range(1, 21)), mission(20, length)]).alerts
    assert story(alerts) == [("abort", "active", 20)] * aborts


def test_the_risk_limit_is_the_groups_own():
    engine = gauge_engine(Policy(abort=AbortPolicy(risk_limit=0.4)))
    assert not engine.process([*wearing("a", 100, range(1, 21)), mission(20, 79)]).alerts
    assert engine.health("a").mission.failure_probability == pytest.approx(0.3085, abs=0.002)


def test_abort_is_raised_in_mid_mission_and_stays_until_the_mission_ends():
    engine = gauge_engine(NO_SURGES)
    inputs = [
        *wearing("a", 200, range(1, 11)),
        mission(10, 65),
        *wearing("a", 60, [11]),
        *wearing("a", 200, [12]),
    ]
    (abort,) = engine.process(inputs).alerts
    assert (abort.age, abort.severity, abort.evidence["remaining"]) == (11, "critical", 64)
    assert engine.health("a").advice.action is Action.ABORT
    assert story(engine.process([Event("a", EventType.MISSION_END, mission="M1")]).alerts) == [
        ("abort", "cleared", 12)
    ]


def test_the_next_mission_gets_its_own_abort():
    alerts = (
        gauge_engine().process([*wearing("a", 60, [1, 2, 3]), mission(3, 65), mission(3, 70, "M2")]).alerts
    )
    assert [(a.state, a.evidence["mission"]) for a in alerts] == [
        ("active", "M1"),
        ("cleared", "M1"),
        ("active", "M2"),
    ]
    assert alerts[0].id != alerts[2].id


def test_ending_another_mission_is_refused_and_leaves_this_one_watched():
    engine = gauge_engine()
    outputs = engine.process([mission(3, 65), Event("a", EventType.MISSION_END, mission="M9")])
    assert [rejection.cause for rejection in outputs.rejections] == [Cause.REFUSED]
    assert engine.health("a").mission.mission == "M1"


def test_a_mission_past_the_cap_is_not_vouched_for():
    engine = gauge_engine()
    assert not engine.process([*wearing("a", 400, [1, 2, 3]), mission(3, 200)]).alerts
    health = engine.health("a")
    assert health.mission.beyond_cap
    assert "cannot be vouched for" in health.advice.reason


def test_a_mission_announced_before_any_sample_is_judged_at_the_first():
    alerts = gauge_engine().process([mission(None, 65), *wearing("a", 150, [100])]).alerts
    assert story(alerts) == [("abort", "active", 100)]


def test_replaced_clears_the_alerts_and_starts_a_new_life():
    engine, fresh = gauge_engine(), gauge_engine()
    engine.process([*wearing("a", 100, range(1, 96)), mission(95, 10)])
    outputs = engine.process([Event("a", EventType.REPLACED, 95), *wearing("a", 80, [1, 2])])
    fresh.process(wearing("a", 80, [1, 2]))
    assert story(outputs.alerts) == [("abort", "cleared", 95), ("maintenance_due", "cleared", 95)]
    assert engine.health("a") == fresh.health("a")


def test_replacing_one_component_is_no_new_life():
    engine = gauge_engine()
    engine.process([*wearing("a", 100, range(1, 50)), Event("a", EventType.REPLACED, 49, component="seal")])
    assert engine.health("a").rul.mean == 51


def test_usage_without_samples_uses_life_up():
    engine = gauge_engine()
    alerts = engine.process([*wearing("a", 100, [1, 2, 3]), Event("a", EventType.USAGE, 95)]).alerts
    assert story(alerts) == [("maintenance_due", "active", 95)]
    assert engine.health("a").rul.mean == 5


def test_doubted_input_is_never_called_healthy():
    engine = gauge_engine()
    alerts = engine.process([*wearing("a", 300, [1, 2, 3]), Sample("a", 4, {"left": math.nan})]).alerts
    health = engine.health("a")
    assert story(alerts) == [("data_quality", "active", 4)]
    assert (health.status, health.advice.action) == (Status.OUT_OF_RANGE, Action.INSPECT)
    assert "Sensor left" in health.advice.reason
    assert story(engine.process(wearing("a", 300, [5])).alerts) == [("data_quality", "cleared", 5)]


def test_a_silent_asset_goes_stale_and_recovers():
    engine = gauge_engine(Policy(stale_after=60))
    engine.process(wearing("a", 300, [1, 2, 3]), now=1000)
    assert engine.process([], now=1059).changed == []
    assert engine.process([], now=1060).changed == ["a"]
    assert (engine.health("a").status, engine.health("a").advice.action) == (Status.STALE, Action.INSPECT)
    engine.process(wearing("a", 300, [4]), now=1100)
    assert engine.health("a").status is Status.OK


def test_a_failing_model_flags_that_asset_and_the_others_go_on():
    engine = gauge_engine()
    outputs = engine.process(
        [*wearing("a", 100, [1, 2, 3]), Sample("b", 1, {"left": 666.0}), *wearing("c", 50, [7])]
    )
    assert [(rejection.position, rejection.cause) for rejection in outputs.rejections] == [
        (3, Cause.INTERNAL)
    ]
    assert [(alert.asset, alert.kind) for alert in outputs.alerts] == [("b", "data_quality")]
    assert [engine.health(asset).rul and engine.health(asset).rul.mean for asset in "abc"] == [97, None, 43]
    engine.process(wearing("b", 50, [2]))
    assert engine.health("b").rul.mean == 48


def test_a_changed_model_starts_afresh_says_so_and_keeps_the_alerts():
    before = gauge_engine()
    before.process(wearing("a", 100, range(1, 96)))
    after = Engine([gauge_group(fingerprint="second")], {"a": before.state("a")})
    alerts = after.process(wearing("a", 100, [96]), now=5.0).alerts
    assert story(alerts) == [("data_quality", "active", 96)]
    assert (after.health("a").status, after.health("a").advice.action) == (Status.WARMING_UP, Action.MAINTAIN)


def test_a_longer_lead_time_takes_effect_at_restart():
    before = gauge_engine()
    assert not before.process(wearing("a", 100, range(1, 71))).alerts
    after = Engine(
        [gauge_group(Policy(maintenance=MaintenancePolicy(lead_time=30)))], {"a": before.state("a")}
    )
    assert story(after.process([], now=5.0).alerts) == [("maintenance_due", "active", 70)]


def test_each_asset_takes_the_first_group_that_names_it():
    early = gauge_group(Policy(maintenance=MaintenancePolicy(lead_time=50)), patterns=("pump-*",))
    engine = Engine([early, gauge_group(patterns=("pump-*", "fan[1]"))])
    outputs = engine.process(
        [sample for name in ("pump-1", "fan[1]", "x") for sample in wearing(name, 40, [1, 2, 3])]
    )
    assert [alert.asset for alert in outputs.alerts] == ["pump-1"]
    assert outputs.changed == ["pump-1", "fan[1]"]
    assert {rejection.cause for rejection in outputs.rejections} == {Cause.UNKNOWN_ASSET}


@pytest.mark.parametrize("life", range(161, 181))
@pytest.mark.parametrize("on_delay", [0, 3])
def test_with_rare_samples_the_alert_comes_at_the_last_one_that_leaves_the_lead_time(life, on_delay):
    alerts = AlertPolicy(on_delay={AlertKind.MAINTENANCE_DUE: on_delay})
    engine = gauge_engine(Policy(maintenance=MaintenancePolicy(lead_time=4), alerts=alerts))
    (alert,) = engine.process(wearing("a", life, range(0, life, 20))).alerts
    assert 4 <= alert.evidence["due_in"] < min(life - alert.age, 4 + 20)


def test_one_gap_does_not_make_the_next_sample_seem_far_off():
    alerts = gauge_engine(NO_SURGES).process(wearing("a", 100, [1, 2, 3, 4, 60, 61, 62])).alerts
    assert not alerts


def test_the_advice_calls_for_an_order_at_the_very_sample_of_the_alert():
    for life in range(100, 140):
        engine = gauge_engine(Policy(maintenance=MaintenancePolicy(lead_time=4.3)))
        outputs = engine.process(wearing("a", life + 0.03 * life, range(1, life)), each_sample=True)
        ordered = [
            own.age for own in outputs.health if own.advice.due_in is not None and own.advice.due_in < 5.3
        ]
        assert ordered[0] == outputs.alerts[0].age


def test_a_risk_limit_brings_the_alert_forward_and_is_given_as_the_reason():
    def alert(**limit):
        policy = Policy(maintenance=MaintenancePolicy(failure_cost=1.1, **limit))
        return gauge_engine(policy).process(wearing("a", 100, range(1, 100))).alerts[0]

    by_cost, limited = alert(), alert(risk_limit=0.001)
    assert limited.age < by_cost.age - 2
    assert "over the limit of 0.1%" in limited.message and "outweighs" in by_cost.message
