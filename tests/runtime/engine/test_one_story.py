"""Health, advice and alerts, and the tables made of them, do not contradict each other."""

import io
import json
import re
from importlib import import_module
from types import SimpleNamespace

import pytest
from rich.console import Console

from tests.support.gauge import gauge_engine, wearing
from tests.support.turbofans import flight, turbofan_engine
from wearwatch.alerts.policy import AlertPolicy
from wearwatch.cli.fleet_view import fleet_view, health_cells, news_in
from wearwatch.clients.fleet import FleetRow
from wearwatch.config import load_groups, read_config
from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.engine import Engine
from wearwatch.ingest.commands import Command, Verb
from wearwatch.ingest.inputs import Event, EventType, Handover, Sample
from wearwatch.messages import Action, AlertKind

MISSION = Event("a", EventType.MISSION_START, mission="M", length=60)


def left(age, life):
    return Sample("a", age, {"left": life})


def answer(abort, stand_in="b", **costs):
    return Event("a", EventType.HANDOVER, handover=Handover(abort.id, stand_in, costs))


def table_of(row, width):
    fleet, shown = SimpleNamespace(rows=lambda: [row], daemons=lambda: {"d": "up"}), io.StringIO()
    Console(file=shown, width=width).print(fleet_view(fleet, "Fleet", width=width))
    return shown.getvalue()


def printed(alerts):
    lines = map(news_in, alerts, [None, *alerts])
    return [line.plain for line in lines if line]


@pytest.mark.parametrize(
    ("module", "calmest"), [("filters", Action.INSPECT), ("repair_times", Action.KEEP_RUNNING)]
)
def test_only_an_alert_about_the_crew_goes_with_keep_running(module, calmest, tmp_path):
    scene = import_module(f"wearwatch.demo.{module}").scene()
    (tmp_path / "c.toml").write_text(f"[[group]]\nmodels = {json.dumps(scene.models)}\n{scene.settings}")
    engine, actions = Engine(load_groups(read_config(tmp_path / "c.toml"))), set()
    for _, item in sorted(scene.script, key=lambda cue: cue[0]):
        engine.process([item])
        advice = engine.health(item.asset).advice
        if engine.state(item.asset).alerts.open:
            actions.add(advice.action)
            assert (
                advice.due_in or 0
            ) < 500  # A cleaned filter has 1,600 hours, and its alert is still open.
    assert min(actions, key=list(Action).index) is calmest


@pytest.mark.parametrize(("samples", "words"), [(1, "gap of 21 cycles"), (12, "data_quality alert is gone")])
def test_an_alert_that_needs_no_work_is_to_be_reviewed_for_its_present_cause(samples, words):
    engine = turbofan_engine(Policy(alerts=AlertPolicy(off_delay={AlertKind.DATA_QUALITY: 10})))
    life = flight("a", 300)
    engine.process(life[:30] + life[50 : 50 + samples])
    advice = engine.health("a").advice
    assert (advice.action, advice.due_in) == (Action.INSPECT, None)
    assert words in advice.reason and "Remaining life" in advice.reason


def test_an_abort_tells_the_risk_as_it_stands_before_and_after_a_handover():
    engine = gauge_engine()
    (abort,) = engine.process([*wearing("a", 67, [1, 2, 3]), MISSION]).alerts
    (named,) = engine.process([left(4, 59.0), answer(abort)]).alerts
    assert (abort.evidence_age, named.evidence_age) == (3, 4)
    assert (
        "is 2.3%" in abort.message and "59 cycles more, and the risk of failing first is 50%" in named.message
    )
    assert not engine.process([left(5, 55.0), answer(abort)]).alerts
    assert re.search("is 93%.* b takes over", engine.health("a").advice.reason)
    engine.process([left(6, 100.0)])
    advice = engine.health("a").advice
    assert advice.action is Action.ABORT and "has recovered" in advice.reason and "risk" not in advice.reason


def test_one_abort_is_printed_once_and_then_only_what_is_new():
    engine = gauge_engine()
    (abort,) = engine.process([*wearing("a", 67, [1, 2, 3]), MISSION]).alerts
    seen = Command("a", Verb.ACKNOWLEDGE, kind=AlertKind.ABORT, by="crew")
    changes = engine.process(
        [answer(abort), answer(abort, shift=2), left(4, 59.0), seen, answer(abort, "c")]
    ).alerts
    assert printed([abort, *changes]) == [
        f"a, age 3: abort active, critical. {abort.message}",
        "a, age 3: handover of M: b takes over.",
        "a, age 4: abort acknowledged by crew",
        "a, age 4: handover of M: c takes over.",
    ]
    assert changes[2].evidence_age == 3


def test_an_alert_that_grows_worse_is_not_said_to_have_cleared():
    engine = gauge_engine(Policy(maintenance=MaintenancePolicy(lead_time=5, critical_risk=0.5)))
    alerts = engine.process([*wearing("a", 100, range(1, 100)), Event("a", EventType.REPLACED)]).alerts
    assert [own.superseded for own in alerts] == [False, True, False, False]
    states = [line.split(": ")[1].split(".")[0].removeprefix("maintenance_due ") for line in printed(alerts)]
    assert states == ["active", "active, critical", "cleared"]


@pytest.mark.parametrize(
    ("life", "cells", "words"),
    [
        (300, ["125+ cycles", "125+"], "is 95% sure to be 125 cycles or more."),
        (
            126,
            ["125+ cycles", "123 to 125+"],
            "is probably 125 cycles or more, and 95% sure to reach 123 cycles.",
        ),
        (123, ["123 cycles", "120 to 125+"], "is about 123 cycles, and 95% sure to reach 120 cycles."),
        (100, ["100 cycles", "97 to 103"], "is about 100 cycles (90% between 97 and 103)."),
    ],
)
def test_the_ceiling_is_never_given_as_the_end_of_an_interval(life, cells, words):
    engine = gauge_engine()
    engine.process(wearing("a", life + 3, [1, 2, 3]))
    assert health_cells(engine.health("a"), with_unit=True)[3:5] == cells
    assert engine.health("a").advice.reason == f"Remaining life {words}"


def test_the_table_does_not_say_keep_running_while_health_trails_a_new_alert():
    engine = gauge_engine()
    engine.process(wearing("a", 67, [1, 2, 3]))
    row = FleetRow(engine.health("a"), b"", engine.process([MISSION]).alerts)
    assert row.health.advice.action is Action.KEEP_RUNNING
    assert re.search(r"review alert +abort", table_of(row, 200))


@pytest.mark.parametrize(("width", "columns"), [(200, 7), (70, 6), (55, 4)])
def test_a_narrow_table_keeps_each_row_on_one_line(width, columns):
    engine = gauge_engine()
    alerts = engine.process([*wearing("pump-12", 8, [1, 2, 3])]).alerts
    _, header, row = table_of(FleetRow(engine.health("pump-12"), b"", alerts), width).splitlines()
    assert len(re.split("  +", header.strip())) == columns
    assert re.search("maintain now +maintenance_due", row)
