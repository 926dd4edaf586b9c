import json

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.gauge import model, story
from tests.support.pm import die_caster
from wearwatch.decisions.pm.model import Comparison, Description, PmModel
from wearwatch.decisions.pm.monitor import PmMonitor
from wearwatch.decisions.pm.tables import ServiceTable
from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.engine import Engine, Group
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.kinds import load_model
from wearwatch.messages import Action, encode

DAY = 86_400.0
START = 1_767_571_200.0  # 2026-01-05


def group(unit="day", step=1.0, effect=1.0, policy=None, actions=None, **description):
    """A full PM at 20 steps; after one failure, half a PM from 10; after two, half a PM at once."""
    if actions is None:
        actions = np.zeros((41, 3), np.uint8)
        actions[10:, 1], actions[:, 2], actions[20:] = 1, 1, 2
    problem = die_caster(time_unit=unit, step=step, restoration_levels=(0.5, 1.0), pm_effect=effect)
    costs = Comparison(policy=1.0, periodic=1.1, periodic_interval=15 * step, periodic_depth=1.0)
    described = Description(problem=problem, policy="exact", in_service=costs, **description)
    return Group([model(PmMonitor(PmModel(described, ServiceTable(step, step, actions))), "pm")], policy)


def at(age, kind="usage", day=None, **fields):
    return Event("a", EventType(kind), age, None if day is None else START + day * DAY, **fields)


def on(day, kind="usage", **fields):
    return at(None, kind, day, **fields)


def after(*inputs, **options):
    """The `pm` section of the health message."""
    engine = Engine([group(**options)])
    assert not engine.process(inputs, now=START + 40 * DAY).rejections
    return json.loads(encode(engine.health("a")))["pm"]


def condition(*inputs, **options):
    section = after(*inputs, **options)
    return section["effective_age"], section["failures_since_pm"]


def test_age_brings_a_pm_due_and_only_the_work_clears_it():
    engine = Engine([group()])
    assert not engine.process([at(0), at(19.5)]).alerts
    advice = engine.health("a").advice
    assert (advice.action, advice.due_in, advice.unit) == (Action.MAINTAIN, 0.5, "day")
    (alert,) = engine.process([at(20), at(30), at(500)]).alerts
    assert (alert.kind, alert.age, alert.evidence["depth"], alert.evidence["doubts"]) == ("pm_due", 20, 1, [])
    assert "A full PM is due now: the effective age is 20 days" in alert.message
    assert story(engine.process([at(500, "pm")]).alerts) == [("pm_due", "cleared", 500)]
    assert engine.health("a").advice.due_in == 20


def test_failures_bring_it_forward_and_change_its_depth():
    sections = [after(at(0), *(at(age, "failure") for age in ages), at(4)) for ages in ((), (2,), (2, 3))]
    told = [(section["due_in"], section["depth"], section["failures_until_due"]) for section in sections]
    assert told == [(16, 1, 2), (6, 0.5, 1), (0, 0.5, 0)]


def test_the_pm_that_was_done_counts_not_the_one_advised():
    assert condition(at(0), at(30, "pm", restoration=0.5), effect=0.8) == (18, 0)
    assert condition(at(3, "failure"), at(30, "pm", restoration=0), at(30, "repair")) == (30, 1)


def test_a_pm_too_shallow_clears_the_alert_for_one_step_only():
    alerts = Engine([group()]).process([at(0), at(60), at(60, "pm", restoration=0.5), at(61)]).alerts
    assert story(alerts) == [("pm_due", "active", 60), ("pm_due", "cleared", 60), ("pm_due", "active", 61)]


def test_a_pm_that_came_due_stays_due_where_the_table_would_let_it_lapse():
    actions = np.zeros((41, 1), np.uint8)
    actions[5:8] = 2
    assert after(at(0), at(12), actions=actions)["due_in"] == 0


def test_a_lead_time_raises_the_alert_early_and_each_pm_has_its_own():
    engine = Engine([group(policy=Policy(maintenance=MaintenancePolicy(lead_time=3)))])
    assert story(engine.process([at(0), at(16), at(17)]).alerts) == [("pm_due", "active", 17)]
    cleared, raised = engine.process([at(36, "pm", restoration=0.5)]).alerts
    assert (cleared.state, raised.state, raised.evidence["due_in"]) == ("cleared", "active", 2)


def test_with_only_time_stamps_the_calendar_brings_it_due_across_a_restart():
    before = Engine([group()])
    before.process([on(0, "pm")], now=START)
    stored = msgspec.msgpack.decode(msgspec.msgpack.encode(before.state("a")), type=type(before.state("a")))
    engine = Engine([group()], {"a": stored})
    assert not engine.process([], now=START + 20 * DAY - 1).alerts
    (alert,) = engine.process([], now=START + 20 * DAY).alerts
    assert (alert.kind, alert.ts) == ("pm_due", "2026-01-25T00:00:00Z")


def test_an_asset_that_reports_its_age_does_not_age_while_it_stands_still():
    engine = Engine([group()])
    engine.process([at(0, day=0), at(5, day=5)], now=START + 5 * DAY)
    assert not engine.process([], now=START + 100 * DAY).alerts


def test_samples_tell_the_age_too():
    assert condition(Sample("a", 1, {}), Sample("a", 7, {}), at(None, "failure"), Sample("a", 9, {})) == (
        9,
        1,
    )


HISTORY = [
    (1, "failure"),
    (6, "failure"),
    (6, "pm"),
    (9, "failure"),
    (14, "pm"),
    (15, "failure"),
    (18, "usage"),
]


@given(st.permutations(HISTORY), st.sampled_from(["age", "both", "ts"]))
def test_the_order_of_arrival_does_not_matter(shuffled, timed_by):
    events = [
        at(None if timed_by == "ts" else when, kind, None if timed_by == "age" else when)
        for when, kind in [*shuffled, (0, "usage")]
    ]
    assert condition(*events, effect=0.5) == ((6 / 2 + 8) / 2 + 4, 1)


def test_an_event_with_no_time_follows_what_came_before_it():
    assert condition(at(5, "pm"), at(None, "failure")) == (0, 1)


def test_a_work_order_with_only_a_date_is_placed_between_two_meter_readings():
    readings = [at(0, day=0), at(8, day=16)]
    assert condition(readings[0], on(12, "pm"), readings[1]) == (2, 0)
    assert condition(*readings, on(12, "pm"), at(8, day=17)) == (2, 0)


def test_one_age_and_then_only_time_stamps_run_on_by_the_calendar():
    assert condition(at(7, day=0), on(5, "failure")) == (12, 1)
    assert condition(on(0, "failure"), on(3), at(10, day=4)) == (10, 1)


def test_a_unit_of_usage_needs_an_age_once():
    (rejection,) = Engine([group("km")]).process([on(0, "failure")]).rejections
    assert "Give the event an 'age'" in rejection.message
    assert condition(at(0), at(6), on(3, "pm"), on(4, "failure"), at(9), unit="km") == (3, 1)


@pytest.mark.parametrize(
    "replaced", [at(30, "replaced"), at(0, "replaced"), at(None, "replaced"), on(31, "replaced")]
)
@pytest.mark.parametrize("failure", [at(25, "failure", 25), on(30.5, "failure")])
def test_a_replacement_starts_a_new_life_however_it_is_timed(replaced, failure):
    section = after(at(0, day=0), at(30, day=30), failure, replaced, at(4, day=35))
    assert (section["effective_age"], section["failures_since_pm"], section["doubts"]) == (4, 0, [])


def test_a_late_event_of_the_replaced_asset_is_not_charged_to_the_new_one():
    engine = Engine([group()])
    inputs = [at(0, day=0), at(30, "replaced", 30), at(2, day=32), at(29, "failure", 29), on(28, "failure")]
    (rejection,) = engine.process(inputs).rejections
    section = engine.health("a").sections["pm"]
    assert "before the asset was replaced" in rejection.message
    assert (section.effective_age, section.failures_since_pm) == (2, 0)


def test_an_asset_first_seen_in_mid_life_is_advised_with_a_caution_until_its_history_comes():
    engine = Engine([group()])
    (alert,) = engine.process([at(300)]).alerts
    assert "Caution: The asset was first seen at an age of 300 days" in alert.message
    assert story(engine.process([at(295, "pm")]).alerts) == [("pm_due", "cleared", 300)]
    assert engine.health("a").sections["pm"].doubts == []


def test_an_asset_of_unknown_age_is_advised_with_a_caution_until_it_is_maintained():
    assert "age is unknown" in after(on(0, "failure"))["doubts"][0]
    assert after(on(0, "failure"), on(1, "pm"))["doubts"] == []


def test_a_counter_that_misbehaves_is_named():
    assert "age has fallen" in after(at(0, day=0), at(15, day=15), at(1, day=16))["doubts"][0]
    assert "age has fallen" in after(at(0), at(15), at(1), at(2), at(3))["doubts"][0]
    assert after(at(0), at(15), at(14), at(16))["doubts"] == []
    assert "did not start again" in after(at(0), at(15, "replaced"), at(16))["doubts"][0]


def test_beyond_the_table_a_full_pm_is_sure_but_waiting_is_not():
    assert after(at(0), at(900))["doubts"] == []
    section = after(at(0), at(900), actions=np.zeros((41, 1), np.uint8))
    assert section["due_in"] is None and "only to an effective age of 40 days" in section["doubts"][0]


def test_doubts_about_the_fit_reach_the_alert():
    (alert,) = Engine([group(doubts=("Few failures.",))]).process([at(0), at(20)]).alerts
    assert alert.message.endswith("Caution: Few failures.")


def test_components_count_as_they_did_in_the_log():
    events = [
        at(0),
        at(2, "failure", component="fan"),
        at(3, "replaced", component="pump"),
        at(5, "failure", component="fan"),
    ]
    assert condition(*events) == (5, 2)
    assert condition(*events, component="pump") == (2, 0)
    assert condition(*events, parts_count_as_pm=True, effect=0.5) == (3.5, 1)


def test_a_long_history_is_summed_up_and_its_state_stays_small():
    engine = Engine([group(effect=0.5)])
    engine.process([at(age, "pm" if age % 10 == 0 else "failure") for age in range(1, 304)])
    section = engine.health("a").sections["pm"]
    assert (section.effective_age, section.failures_since_pm) == (13, 3)
    assert len(engine.state("a").monitors["pm"]) < 6_000
    assert "oldest first" in engine.process([at(5, "pm")]).rejections[0].message


def test_a_retrained_model_rereads_the_history_with_its_own_unit_and_effect():
    before = Engine([group()])
    before.process([on(0), on(10, "pm"), on(12, "failure")])
    section = Engine([group("hour", 24.0, 0.5)], {"a": before.state("a")}).health("a").sections["pm"]
    assert (section.effective_age, section.failures_since_pm, section.due_in) == (7 * 24, 1, 3 * 24)


@pytest.mark.parametrize(("replaced_at", "ages"), [(2, (6, 11)), (50, (4, 9))])
def test_a_late_replacement_leaves_later_failures_with_the_new_asset(replaced_at, ages):
    """The counter ran on in the first case, and started again in the second."""

    def on_day(day, kind, age):
        return Event("a", EventType(kind), age, START + day * DAY)

    engine = Engine([Group([load_model("pm-example")])])
    engine.process(
        [
            on_day(0, "usage", 0),
            on_day(replaced_at - 0.5, "usage", replaced_at - 0.5),
            on_day(replaced_at + 4, "failure", ages[0]),
            on_day(replaced_at + 9, "failure", ages[1]),
            on_day(replaced_at, "replaced", replaced_at),
        ]
    )
    section = engine.health("a").sections["pm"]
    assert (section.failures_since_pm, section.due_in) == (2, 0)
    assert section.effective_age == pytest.approx(9)
