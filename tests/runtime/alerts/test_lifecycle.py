import csv
import io

import pytest

from tests.support.gauge import gauge_engine, story, wearing
from tests.support.turbofans import WITH_MODEL, flight, turbofan_engine
from wearwatch.alerts.policy import AlertPolicy
from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.decisions.surge import SurgePolicy
from wearwatch.evaluation.backtest import replay_lives
from wearwatch.ingest.commands import Command, Verb
from wearwatch.ingest.histories import read_histories
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.messages import AlertKind

DUE, ABORT = AlertKind.MAINTENANCE_DUE, AlertKind.ABORT
BAD, GOOD = 5.0, 60.0


def engine_with(**policy):
    return gauge_engine(Policy(surge=SurgePolicy(enabled=False), **policy))


def lefts(values, start=1):
    return [Sample("a", float(age), {"left": left}) for age, left in enumerate(values, start)]


def alarmed(**policy):
    engine = engine_with(**policy)
    (alert,) = engine.process(lefts([GOOD, GOOD, 9.0]), now=100.0).alerts
    return engine, alert


def test_delays_ride_out_a_condition_that_comes_and_goes():
    engine = engine_with(alerts=AlertPolicy(on_delay={DUE: 2}, off_delay={DUE: 3}))
    values = [GOOD, GOOD, BAD, BAD, GOOD, BAD, BAD, BAD, GOOD, GOOD, GOOD, BAD, GOOD, GOOD, GOOD, GOOD]
    assert story(engine.process(lefts(values)).alerts) == [(DUE, "active", 8), (DUE, "cleared", 16)]


def test_an_on_delay_does_not_shorten_the_warning():
    ages = [
        engine_with(alerts=AlertPolicy(on_delay={DUE: delay}))
        .process(wearing("a", 100, range(1, 101)))
        .alerts[0]
        .age
        for delay in (0, 4)
    ]
    assert ages[0] == ages[1]


@pytest.mark.parametrize(("deadband", "raised"), [(0.0, 3), (0.15, 1)])
def test_the_deadband_keeps_a_wavering_estimate_to_one_alert(deadband, raised):
    alerts = (
        engine_with(alerts=AlertPolicy(deadband=deadband))
        .process(lefts([GOOD, GOOD, 9, 16, 9, 16, 9]))
        .alerts
    )
    assert len({alert.id for alert in alerts}) == raised


def test_an_acknowledgement_keeps_the_id_and_says_who_and_when():
    engine, raised = alarmed()
    command = Command("a", Verb.ACKNOWLEDGE, DUE, by="night shift", note="parts ordered")
    outputs = engine.process([command, command, *lefts([BAD, GOOD], 4)], now=160.0)
    acknowledged, cleared = outputs.alerts
    assert (acknowledged.id, acknowledged.state, acknowledged.ts) == (
        raised.id,
        "acknowledged",
        "1970-01-01T00:02:40Z",
    )
    assert (acknowledged.by, acknowledged.note, cleared.by) == ("night shift", "parts ordered", None)
    assert "acknowledged by night shift" in outputs.rejections[0].message


def test_a_command_for_an_earlier_alert_does_not_touch_the_next():
    engine, first = alarmed()
    outputs = engine.process(
        [*lefts([GOOD, BAD], 4), Command("a", Verb.ACKNOWLEDGE, alert=first.id)], now=101.0
    )
    assert [alert.state for alert in outputs.alerts] == ["cleared", "active"]
    assert "no open alert" in outputs.rejections[0].message


def test_a_shelf_holds_an_alert_that_comes_and_goes_and_then_expires():
    engine, _ = alarmed()
    alerts = engine.process(
        [Command("a", Verb.SHELVE, DUE, seconds=60), *lefts([GOOD, BAD], 4)], now=100.0
    ).alerts
    assert [alert.state for alert in alerts] == ["shelved", "cleared", "shelved"]
    assert alerts[2].shelved_until == "1970-01-01T00:02:40Z"
    assert not engine.process([], now=159.0).alerts
    (back,) = engine.process([], now=160.0).alerts
    assert (back.id, back.state, back.shelved_until) == (alerts[2].id, "active", None)


def test_unshelving_or_a_new_life_ends_a_shelf():
    engine, _ = alarmed()
    shelve, unshelve = Command("a", Verb.SHELVE, DUE), Command("a", Verb.UNSHELVE, DUE)
    inputs = [shelve, unshelve, shelve, Event("a", EventType.REPLACED), *lefts([BAD])]
    states = [alert.state for alert in engine.process(inputs, now=100.0).alerts]
    assert states == ["shelved", "active", "shelved", "cleared", "active"]


@pytest.mark.parametrize("verb", [Verb.ACKNOWLEDGE, Verb.SHELVE])
def test_a_rise_in_severity_is_a_new_alarm(verb):
    engine, first = alarmed(maintenance=MaintenancePolicy(critical_risk=0.3))
    _, cleared, second = engine.process(
        [Command("a", verb, DUE), *lefts([8.0, 5.0, 9.0], 4)], now=101.0
    ).alerts
    assert (first.severity, cleared.id) == ("warning", first.id)
    assert (second.severity, second.state, second.age, second.id != first.id) == (
        "critical",
        "active",
        5,
        True,
    )


def test_an_abort_cannot_be_delayed_or_shelved_and_outlasts_its_condition():
    with pytest.raises(ValueError, match="never delayed"):
        AlertPolicy(on_delay={ABORT: 1})
    engine = engine_with()
    inputs = [
        *lefts([GOOD] * 3),
        Event("a", EventType.MISSION_START, 3, mission="M", length=65),
        *lefts([300.0] * 3, 4),
        Command("a", Verb.SHELVE, ABORT),
        Command("a", Verb.ACKNOWLEDGE, ABORT),
        *lefts([300.0], 7),
        Event("a", EventType.MISSION_END),
    ]
    outputs = engine.process(inputs, now=1.0)
    assert story(outputs.alerts) == [(ABORT, "active", 3), (ABORT, "acknowledged", 6), (ABORT, "cleared", 7)]
    assert "cannot be shelved" in outputs.rejections[0].message


def test_each_fd001_training_engine_is_warned_before_failure_and_nearly_all_just_once(shared_data):
    histories = read_histories([shared_data / "cmapss" / "train_FD001.txt"])
    lives = replay_lives(turbofan_engine().groups[0], histories)
    assert all(life.alert_age is not None and life.alert_age < life.last_age for life in lives)
    assert sum(life.alerts == 1 for life in lives) >= 95


def test_commands_survive_a_restart_and_the_history_keeps_names_as_text(plant, cli):
    names, broker = ["=cmd()", "a'b", "../x", "<script>"], ("--broker", plant.url)
    plant.start_daemon(*WITH_MODEL)
    plant.send([sample for name in names for sample in flight(name)[170:]])
    assert (
        cli("alerts", "acknowledge", "=cmd()", "--by", "@day shift", *broker, "--json").json["by"]
        == "@day shift"
    )
    assert "is shelved until" in cli("alerts", "shelve", "../x", DUE, "--note", "-1, then\nsee", *broker).out
    assert "no open abort alert" in cli("alerts", "acknowledge", "a'b", "abort", *broker).err
    assert "nothing to unshelve" in cli("alerts", "unshelve", "a'b", *broker).err

    plant.kill_daemon()
    plant.stop_broker()
    plant.start_broker()
    plant.start_daemon(*WITH_MODEL)
    plant.send()
    states = {own["asset"]: own["state"] for own in cli("alerts", "list", *broker, "--json").json_lines}
    assert states == {"=cmd()": "acknowledged", "../x": "shelved", "a'b": "active", "<script>": "active"}
    assert cli("alerts", "unshelve", "../x", *broker, "--json").json["state"] == "active"

    rows = list(
        csv.DictReader(io.StringIO(cli("alerts", "history", "--state", plant.state, "--csv", "-").out))
    )
    assert [(row["asset"], row["state"]) for row in rows[4:]] == [
        ("'=cmd()", "acknowledged"),
        ("../x", "shelved"),
        ("../x", "active"),
    ]
    assert (rows[4]["by"], rows[5]["note"]) == ("'@day shift", "'-1, then\nsee")
    assert len(cli("alerts", "history", "a'b", "--state", plant.state, "--json").json_lines) == 1
    assert "wearwatch/..%2Fx/health" in plant.retained()
