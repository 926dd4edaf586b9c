"""Repairs through the real engine, with a gauge that reads remaining life, and with the shipped models."""

import json
import os
from pathlib import Path

import msgspec
import numpy as np
import pytest

from tests.support.gauge import CAP, Gauge, model, story, wearing
from tests.support.plant import wait_until
from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.decisions.recovery import RepairMonitor
from wearwatch.decisions.track_record import TrackRecord
from wearwatch.demo import repairs as demo
from wearwatch.engine import Engine, Group
from wearwatch.engine.state import AssetState
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.ingest.intake import Intake
from wearwatch.ingest.readings import Readings
from wearwatch.ingest.times import format_instant
from wearwatch.kinds import Components, load_model
from wearwatch.messages import Action, encode

TABLE = load_model("recovery-example").logic.outcomes.table
RECOVERY = TABLE.recovery.mean


class ShortLived(Gauge):
    """Its assets last 100 cycles, so life after a repair stays below its cap. It notes the age it is told."""

    typical_life = 100.0
    life_spread = 0.05

    def advance(self, states, ages, readings):
        self.last_age = ages[-1]
        return super().advance(states, ages, readings)


def engine_with(gauge=None, repair_cost=None, states=None, components=(), **table):
    monitor = RepairMonitor(msgspec.structs.replace(TABLE, **table))
    policy = Policy(maintenance=MaintenancePolicy(repair_cost=repair_cost, components=components))
    return Engine(
        [Group([model(gauge or ShortLived(), "gauge"), model(monitor, "recovery")], policy)], states
    )


def health_after(engine, inputs):
    assert not engine.process(inputs).rejections
    return engine.health("a")


def repair(age):
    return Event("a", EventType.REPAIR, age)


def restarted(engine):
    stored = {name: msgspec.msgpack.encode(engine.state(name)) for name in engine.assets}
    return Engine(
        engine.groups, {name: msgspec.msgpack.decode(own, type=AssetState) for name, own in stored.items()}
    )


def test_health_shows_what_a_repair_would_give_and_the_repair_moves_the_estimate_there():
    engine = engine_with()
    before = health_after(engine, wearing("a", 100, range(80, 96)))
    promised = before.sections["repair"].life_after
    assert promised.mean == pytest.approx(5 + 95 * RECOVERY, abs=0.01)
    assert before.advice.action is Action.MAINTAIN  # With no repair_cost there is no choice.
    assert story(engine.process([repair(95)]).alerts) == [("maintenance_due", "cleared", 95)]
    after = engine.health("a")
    assert (after.rul.mean, after.rul.p05, after.rul.p95) == (promised.mean, promised.p05, promised.p95)
    assert (after.advice.action, after.sections["repair"].repairs) == (Action.KEEP_RUNNING, 1)


@pytest.mark.parametrize(("cost", "action"), [(0.7, Action.REPAIR), (0.8, Action.REPLACE)])
def test_the_advice_chooses_once_maintenance_is_due(cost, action):
    engine = engine_with(repair_cost=cost)
    healths = engine.process(wearing("a", 100, range(1, 93)), each_sample=True).health
    assert [own.sections["repair"].choice for own in healths] == [own.advice.action for own in healths]
    assert {own.sections["repair"].when_due for own in healths} == {action}
    assert {own.advice.action for own in healths[:70]} == {Action.KEEP_RUNNING}
    advice = healths[-1].advice
    assert (advice.action, advice.basis) == (action, "repair")
    assert 0 < advice.due_in < 8 and "in the long run" in advice.reason


def test_new_samples_take_over_by_degrees():
    engine = engine_with()
    predicted_end = 95 + health_after(engine, [*wearing("a", 100, range(80, 96)), repair(95)]).rul.mean
    outputs = engine.process(wearing("a", 165, range(96, 110)), each_sample=True)
    ends = [health.age + health.rul.mean for health in outputs.health]
    assert ends[:10] == pytest.approx(np.linspace(predicted_end, 165, 11)[1:], abs=0.01)
    assert ends[10:] == [165] * 4 and not outputs.alerts


def test_a_repair_that_did_not_take_is_believed_at_once():
    engine = engine_with()
    engine.process([*wearing("a", 100, range(80, 94)), repair(93)])
    assert story(engine.process(wearing("a", 100, [94])).alerts) == [("maintenance_due", "active", 94)]
    assert engine.health("a").rul.mean == pytest.approx(6)


def test_repairs_in_a_row_build_on_each_other_until_replacing_is_the_better_buy():
    engine, choices = engine_with(repair_cost=0.35, repeat_factor=0.7), []
    expected = health_after(engine, wearing("a", 100, range(80, 91))).rul.mean
    for count in range(3):
        choices.append(engine.health("a").sections["repair"].when_due)
        expected += 0.7**count * RECOVERY * (100 - expected)
        assert health_after(engine, [repair(90 + count / 1_000)]).rul.mean == pytest.approx(expected, abs=0.2)
    assert choices == [Action.REPAIR, Action.REPAIR, Action.REPLACE]


def test_the_model_is_told_a_younger_age_until_the_asset_is_replaced():
    gauge = ShortLived()
    engine = engine_with(gauge)
    for _ in range(2):  # The second life follows a replacement.
        engine.process(wearing("a", 100, [1, 2, 90]))
        assert gauge.last_age == 90 and engine.health("a").sections["repair"].repairs == 0
        engine.process([repair(90), *wearing("a", 170, [91])])
        assert gauge.last_age == pytest.approx(90 * (1 - RECOVERY) + 1, abs=0.01)
        engine.process([Event("a", EventType.REPLACED, 91)])


def test_a_failed_asset_has_no_life_before_its_repair():
    engine = engine_with(repair_cost=0.9)
    failed = health_after(engine, [*wearing("a", 100, range(40, 50)), Event("a", EventType.FAILURE, 49)])
    assert (failed.advice.action, failed.advice.due_in) == (Action.REPLACE, 0)
    assert health_after(engine, [repair(50)]).rul.mean == pytest.approx(100 * RECOVERY, abs=0.01)


def test_the_estimate_keeps_to_the_models_ceiling_and_the_section_does_not():
    engine = engine_with(Gauge())
    assert health_after(engine, wearing("a", 200, range(1, 5))).sections["repair"].life_after.capped
    promised = health_after(engine, wearing("a", 200, [190])).sections["repair"].life_after
    assert promised.p50 > CAP and not promised.capped
    for inputs in ([repair(190)], wearing("a", 400, [191]), wearing("a", 400, [200])):
        life = health_after(engine, inputs).rul
        assert (life.p50, life.capped) == (CAP, True) and life.mean <= CAP


@pytest.mark.parametrize(("kind", "life"), [(EventType.REPAIR, 5 + 95 * RECOVERY), (EventType.REPLACED, 100)])
def test_work_on_the_component_that_the_model_follows_gives_its_life_back(kind, life):
    gauge = ShortLived()
    engine = engine_with(gauge, components=("Shaft seal",))
    engine.process(wearing("a", 100, range(80, 96)))
    outputs = engine.process([Event("a", kind, 95, component="shaft_seal")])
    assert story(outputs.alerts) == [("maintenance_due", "cleared", 95)]
    assert engine.health("a").rul.mean == pytest.approx(life, abs=0.01)
    assert health_after(engine, wearing("a", 180, [96])).age == 96
    assert gauge.last_age == pytest.approx(100 - life + 1, abs=0.01)


def test_the_repair_of_another_component_is_not_taken_on_trust():
    engine = engine_with(components=("seal",))
    before = health_after(engine, wearing("a", 100, range(80, 96)))
    assert not engine.process([Event("a", EventType.REPAIR, 95, component="wiper")]).alerts
    after = restarted(engine).health("a")
    assert (after.rul, after.advice, after.sections["repair"].repairs) == (before.rul, before.advice, 0)
    assert after.sections["repair"].not_counted == ("wiper",)


@pytest.mark.parametrize("recoveries", [{160: 0.8}, {}])
def test_after_such_a_repair_the_samples_give_life_back_only_if_it_was_the_worn_part(recoveries):
    run = demo.simulate_repairs("a", 170, recoveries, seed=2)
    samples = list(run.samples(run.assets[0]))
    engine = Engine([Group([load_model(name) for name in demo.MODELS])])
    life = health_after(
        engine, [*samples[:160], Event("a", EventType.REPAIR, 160, component="fan"), *samples[160:165]]
    ).rul
    assert life.p50 > 70 if recoveries else life.p50 < 15
    assert life.p05 <= len(samples) - 165 <= life.p95


def test_the_repair_of_a_machines_component_gives_back_that_components_life_alone():
    def part(sensor):
        gauge = ShortLived()
        gauge.inputs, gauge.unit = (sensor,), "hour"
        own = model(gauge, "gauge")
        own.bundle.intake = Intake(usual_step=3_600.0)
        return own

    def at(hour, belt):
        return Readings("a", {"belt": belt, "bearing": 100.0 - hour}, 3_600.0 * hour)

    parts, policy = {name: part(name) for name in ("belt", "bearing")}, MaintenancePolicy(repair_cost=0.3)
    models = [model(Components(parts), "components"), model(RepairMonitor(TABLE), "recovery")]
    engine = Engine([Group(models, Policy(maintenance=policy))])
    new = Event("a", EventType.REPLACED, ts=0.0)
    worn = health_after(engine, [new, *(at(hour, 60.0 - hour) for hour in range(1, 56))])
    assert (worn.advice.action, worn.advice.reason[:12]) == (Action.REPAIR, "belt: Repair")
    outputs = engine.process([Event("a", EventType.REPAIR, ts=55 * 3_600.0, component="belt")])
    assert [(own.asset, own.state) for own in outputs.alerts] == [("a/belt", "cleared")]
    engine = restarted(engine)
    lives = {name: own.rul.mean for name, own in engine.health("a").sections["components"].items()}
    assert lives == pytest.approx({"belt": 5 + 95 * RECOVERY, "bearing": 45}, abs=0.01)
    assert health_after(engine, [at(56, 78.0)]).advice.action is Action.KEEP_RUNNING
    ages = [parts[name].logic.last_age for name in ("belt", "bearing")]
    assert ages == pytest.approx([95 * (1 - RECOVERY) + 1, 56], abs=0.01)
    assert "belt" in engine.process([Event("a", EventType.REPAIR, component="blet")]).rejections[0].message


@pytest.mark.parametrize(("failures", "work"), [(0, Action.REPAIR), (20, Action.REPLACE)])
def test_where_wear_outs_often_end_in_failure_the_longer_life_of_a_new_asset_wins(failures, work):
    gauge, tally = ShortLived(), np.array([failures, 100.0 - failures, 9_000])
    gauge.track_record = TrackRecord(
        *(np.array(100.0), np.array(1.0), np.array([np.inf]), np.array([[100, 0, 10_000.0]])),
        *(np.array([0.0, 50]), np.array([0.001, 0.002]), np.tile(tally, (2, 2, 1)), np.full(25, 100.0)),
    )
    section = health_after(engine_with(gauge, 0.6), wearing("a", 100, range(80, 94))).sections["repair"]
    risk = failures / 100 * 9
    assert section.cost_rate == pytest.approx(min((0.6 + risk) / RECOVERY, 1 + risk) / 90, rel=1e-3)
    assert section.choice is work


def test_a_repair_with_no_estimate_or_no_prognostic_model_is_counted():
    for engine in (engine_with(), Engine([Group([load_model("recovery-example")])])):
        health = health_after(engine, [repair(50)])
        assert (health.rul, health.sections["repair"].repairs, health.sections["repair"].life_after) == (
            None,
            1,
            None,
        )


@pytest.mark.parametrize("prognoser", ["hsmm-example", "cmapss-fd001"])
def test_two_repairs_of_a_turbofan_give_the_same_answers_across_restarts(prognoser):
    inputs = [item for _, item in demo.scene().script]
    policy = Policy(maintenance=MaintenancePolicy(repair_cost=0.4, lead_time=12))
    groups = [Group([load_model(prognoser), load_model("recovery-example")], policy)]
    whole = Engine(groups).process(inputs, each_sample=True)
    assert [(kind, state) for kind, state, _ in story(whole.alerts)] == 2 * [
        ("maintenance_due", "active"),
        ("maintenance_due", "cleared"),
    ]
    assert [whole.health[age - 1].advice.action for age in (168, 302)] == [Action.REPAIR] * 2
    for age, end in ((169, 314), (200, 314), (303, 440), (330, 440)):
        life = whole.health[age - 1].rul
        assert life.p05 <= min(end - age, CAP if life.p95 == CAP else np.inf) <= life.p95

    engine, healths = Engine(groups), []
    for start in range(0, len(inputs), 13):  # One restart falls right behind the first repair.
        healths += engine.process(inputs[start : start + 13], each_sample=True).health
        engine = restarted(engine)
    assert list(map(encode, healths)) == list(map(encode, whole.health))


def test_the_daemon_serves_both_kinds_without_the_trainers_libraries(plant, tmp_path, monkeypatch):
    (tmp_path / "absent").mkdir()
    for name in ("torch", "pymc", "pytensor", "arviz", "onnx", "scipy", "sklearn", "matplotlib"):
        (tmp_path / "absent" / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "absent"), prepend=os.pathsep)
    models, inputs = (
        ("--model", "hsmm-example", "--model", "recovery-example"),
        [item for _, item in demo.scene().script],
    )
    plant.start_daemon(*models)
    plant.send(inputs[140:169])
    plant.wait_for_alert("repaired-1", "maintenance_due", "cleared")
    plant.kill_daemon()
    plant.start_daemon(*models)
    plant.send(inputs[169:175])
    unbroken = Engine([Group([load_model(name) for name in demo.MODELS])])
    unbroken.process(inputs[140:175])
    expected = json.loads(encode(unbroken.health("repaired-1")))
    wait_until(lambda: plant.health("repaired-1")["age"] == expected["age"], "the last health")
    assert [plant.health("repaired-1")[key] for key in ("rul", "repair")] == [
        expected["rul"],
        expected["repair"],
    ]


def test_the_lines_of_one_work_order_are_one_repair():
    once, thrice = (
        health_after(engine_with(), [*wearing("a", 100, range(1, 81)), *[repair(80)] * n]) for n in (1, 3)
    )
    assert thrice == once


def test_after_a_repair_that_did_nothing_the_advice_is_to_replace():
    engine = engine_with(repair_cost=0.3)
    assert health_after(engine, wearing("a", 100, range(1, 81))).advice.action is Action.REPAIR
    advice = health_after(engine, [repair(80), *wearing("a", 100, range(81, 93))]).advice
    assert (advice.action, "far less life" in advice.reason) == (Action.REPLACE, True)


def test_the_plan_has_a_row_for_each_component_of_a_machine(cli, tmp_path):
    """The stored machine's two parts go by running time alone, and last about 200 hours."""
    rows = [f"m,{format_instant(1.7e9 + 3_600 * hour)},900" for hour in range(150)]
    (tmp_path / "m.csv").write_text("\n".join(["asset,ts,rpm", *rows]))
    renewed = format_instant(1.7e9 + 3_600 * 130)
    (tmp_path / "log.csv").write_text(f"asset,date,event,component\nm,{renewed},replaced,bearing\n")
    models = (
        "--model",
        Path(__file__).parents[3] / "compatibility/v3/machine",
        "--model",
        "recovery-example",
    )
    plan = cli(
        "plan",
        "repair",
        tmp_path / "m.csv",
        "--events",
        tmp_path / "log.csv",
        *models,
        "--repair-cost",
        0.3,
        "--json",
    )
    assert {own["asset"]: own["choice"] for own in plan.json["assets"]} == {
        "m/seal": "repair",
        "m/bearing": "keep_running",
    }
