import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from tests.support.plant import wait_until
from tests.support.pm import simulated_log
from wearwatch.bundle import open_bundle
from wearwatch.decisions.pm.model import DESCRIPTION_FILE, HORIZON_FILE, SERVICE_FILE, PmModel
from wearwatch.decisions.policy import Policy
from wearwatch.decisions.solvers import Solver
from wearwatch.engine import Engine, Group
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.kinds import load_model
from wearwatch.messages import encode
from wearwatch_trainer.export import write_bundle

SPEC = Path(__file__).resolve().parents[3] / "examples" / "pm.toml"


@pytest.fixture
def events(shared_data):
    return shared_data / "events"


@pytest.fixture
def file_of(tmp_path):
    def write(text, name="log.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def failed_checks(result):
    return [check["name"] for check in result.json["checks"] if not check["ok"]]


def test_from_a_log_through_a_broker_to_an_alert_with_a_restart_between(cli, events, plant, tmp_path):
    out = tmp_path / "engines"
    trained = cli(
        "train", "pm", "--events", events / "offroad_engines.csv", "--cost-ratio", 5, "--out", out, "--json"
    )
    due, effect = trained.json["metrics"]["due_at_age"], trained.json["problem"]["pm_effect"]
    # With Kijima II, the best cycle ends at the age A where c (H(A) - H((1 - effect) A)) (shape - 1) = 1.
    assert due == pytest.approx(17512 * (5 * 1.2651 * (1 - 0.1844**2.2651)) ** (-1 / 2.2651), rel=0.02)
    due_after_pm = 5_000 + due - 5_000 * (1 - effect)

    plant.start_daemon("--model", out)
    plant.event("truck-7", type="usage", age=0)
    plant.event("truck-7", type="pm", age=5_000)
    plant.event("truck-7", type="failure", age=6_000)
    wait_until(lambda: (plant.health("truck-7") or {}).get("age") == 6_000)
    plant.kill_daemon()
    plant.start_daemon("--model", out)
    plant.event("truck-7", type="usage", age=due_after_pm - 10)
    plant.event("truck-7", type="usage", age=due_after_pm + 10)

    alert = plant.wait_for_alert("truck-7", "pm_due")
    assert alert["age"] == pytest.approx(due_after_pm + 10)
    assert (alert["evidence"]["depth"], alert["evidence"]["failures_since_pm"]) == (1, 1)
    plant.event("truck-7", type="pm")
    assert plant.wait_for_alert("truck-7", "pm_due", "cleared")["id"] == alert["id"]


def test_fit_events_gives_the_likelier_kind_of_pm_and_a_plot(cli, events, tmp_path):
    fit = cli(
        "fit", "events", events / "offroad_engines.csv", "--json", "--plot", tmp_path / "count.svg"
    ).json
    assert [fit[key] for key in ("shape", "scale", "restoration")] == pytest.approx(
        [2.2651, 17512, 0.8156], rel=1e-3
    )
    assert (fit["kijima"], fit["failures"], fit["pms"]) == (2, 208, 52)
    assert "Mean cumulative count" in (tmp_path / "count.svg").read_text()


@pytest.mark.parametrize(("name", "failures"), [("cylinders", 206), ("proschan_aircon", 213)])
def test_fit_events_reads_counts_and_open_ends(cli, events, name, failures):
    result = cli("fit", "events", events / f"{name}.csv")
    assert f"failures {failures}," in result.out and "The assets wear out" in result.out


def test_fit_events_joins_a_maintenance_systems_two_files(cli, events):
    fit = cli("fit", "events", events / "PdM_maint.csv", events / "PdM_failures.csv", "--json").json
    assert (fit["assets"], fit["replacements"], fit["time_unit"], "restoration" in fit) == (
        100,
        3286,
        "day",
        False,
    )
    assert [own["ageing"] for own in fit["components"].values()] == ["wear_out"] * 4
    alone = cli("fit", "events", events / "PdM_maint.csv")
    assert (alone.code, "no failures" in alone.err) == (2, True)


def test_a_log_that_leaves_wear_out_open_gives_a_pm_and_the_chance_that_it_pays(cli, events, tmp_path):
    log, out = events / "grampus.csv", tmp_path / "diesel"
    trained = cli("train", "pm", "--events", log, "--cost-ratio", 5, "--out", out, "--json").json
    # The likeliest shape, 1.135, would have a PM at 650 hours.
    assert 1_200 < trained["metrics"]["due_at_age"] < 2_500 and 0.3 < trained["chance_pm_pays"] < 0.5
    assert trained["problem"]["hazard"] == [pytest.approx({"shape": 1.1351, "scale": 461.28}, rel=1e-3)]
    assert "may not pay" in trained["doubts"][0] and "also allows a shape of 0.859" in trained["doubts"][-1]
    said = f"the chance that PM pays at all is {trained['chance_pm_pays']:.0%}"
    assert said in cli("plan", "pm", "--model", out, "--events", log).out

    assert cli("export", out, "--out", tmp_path / "again").code == 0
    result = cli("validate", tmp_path / "again", "--json")
    assert (result.code, result.json["checks"][-1]["name"]) == (0, "stated chance that PM pays")
    engine = Engine([Group([load_model(tmp_path / "again")])])
    (alert,) = engine.process([Event("a", EventType.USAGE, age) for age in (0, 1_200, 2_500)]).alerts
    assert (alert.age, alert.evidence["chance_pm_pays"]) == (2_500, trained["chance_pm_pays"])
    assert said in engine.health("a").advice.reason


def test_a_log_in_hours_is_fitted_in_the_specs_days(cli, file_of):
    log = file_of(simulated_log([(48, 2.5)], assets=40, cycles=3, interval=60, restoration=0.7))
    spec = file_of('time_unit = "day"\n[costs]\npreventive = 200\ncorrective = 900\n', "spec.toml")
    plan = cli("plan", "pm", "--spec", spec, "--events", log, "--json").json
    problem = plan["problem"]
    assert (problem["hazard"][0]["scale"], problem["pm_effect"]) == pytest.approx((2, 0.7), rel=0.15)
    kept = 1 - problem["pm_effect"]
    assert plan["assets"][0]["effective_age"] == pytest.approx(2.5 * (1 + kept + kept**2), rel=1e-4)
    assert (len(plan["assets"]), plan["doubts"]) == (40, [])


def test_plan_says_what_to_do_and_what_it_saves(cli):
    def plan(*arguments):
        return cli("plan", "pm", "--model", "pm-example", "--json", *arguments).json

    due = plan("--age", 12, "--failures", 2)
    assert (due["action"], due["due_in"], due["depth"]) == ("maintain", 0, 1)
    assert due["over_horizon"]["saving"] == pytest.approx(1 - 20.64 / 21.92, abs=1e-3)
    assert plan("--age", 1, "--failures", 2)["due_in"] == 2
    assert plan("--age", 12, "--failures", 2, "--elapsed", 30)["due_in"] == 0
    assert plan("--age", 12, "--failures", 2, "--elapsed", 58)["action"] == "keep_running"
    assert "depth 1 every 10 days" in cli("plan", "pm", "--spec", SPEC).out


def test_the_shipped_model_validates_and_exports_again(cli, tmp_path):
    assert cli("export", open_bundle("pm-example").folder, "--out", tmp_path / "again").code == 0
    result = cli("validate", tmp_path / "again", "--json", "--report", tmp_path / "report.html")
    costs = result.json["metrics"]["expected_cost"]
    assert (result.code, result.json["kind"], result.json["metrics"]["policy"]) == (0, "pm", "exact")
    assert (costs["optimal"], costs["periodic"]) == pytest.approx((20.64, 21.92), rel=1e-3)
    assert costs["optimal"] < costs["ddqn"] < 1.02 * costs["optimal"]
    assert (tmp_path / "report.html").read_text().count("<img") == 2


def test_a_network_that_has_not_learned_is_not_followed_unasked_and_fails_validation(cli, tmp_path):
    for policy, followed in (("both", "exact"), ("ddqn", "ddqn")):
        options = (
            "--policy",
            policy,
            "--rounds",
            1,
            "--cost-ratio",
            0.25,
            "--out",
            tmp_path / "model",
            "--json",
        )
        trained = cli("train", "pm", "--spec", SPEC, *options).json
        assert (trained["policy"], bool(trained["doubts"])) == (followed, followed == "ddqn")
    assert failed_checks(cli("validate", tmp_path / "model", "--json")) == [
        "policy with no end date",
        "Double DQN",
    ]
    sections = {}
    for solver in Solver:
        engine = Engine([Group([load_model(tmp_path / "model")], Policy(solver=solver))])
        engine.process([Event("a", EventType.USAGE, 0)])
        sections[solver.value] = json.loads(encode(engine.health("a")))["pm"]
    assert [sections[own]["answered_by"] for own in ("auto", "exact", "network")] == [
        "network",
        "exact",
        "exact",
    ]
    assert "more than the optimum" in sections["network"]["fallback"]


def test_validate_fails_tables_that_are_not_optimal(cli, tmp_path):
    shipped = open_bundle("pm-example")
    model, horizon = PmModel.from_bundle(shipped), shipped.tables(HORIZON_FILE)
    eager = dataclasses.replace(model.table, actions=np.roll(model.table.actions, -1, axis=1))
    tables = {
        SERVICE_FILE: dataclasses.asdict(eager),
        HORIZON_FILE: horizon | {"from_failures": horizon["from_failures"] + 1},
    }
    write_bundle(
        tmp_path / "m",
        kind="pm",
        time_unit="day",
        tables=tables,
        documents={DESCRIPTION_FILE: model.description},
    )
    result = cli("validate", tmp_path / "m", "--json")
    assert result.code == 1
    assert failed_checks(result) == ["policy with no end date", "stated saving", "policy over the horizon"]


def test_validate_tells_a_log_of_the_same_hazard_from_one_of_another(cli, file_of, tmp_path):
    spec = 'time_unit = "hour"\n[[hazard]]\nscale = 50\nshape = 2\n[costs]\npreventive = 1\ncorrective = 4\n'
    assert cli("train", "pm", "--spec", file_of(spec, "spec.toml"), "--out", tmp_path / "m").code == 0
    # The last has as many failures as the model expects, at other ages.
    for hazard, failed in (
        ((50, 2), []),
        ((35, 2), ["hazard against the log"]),
        ((25, 1), ["hazard against the log"]),
    ):
        log = file_of(simulated_log([hazard], assets=40))
        assert failed_checks(cli("validate", tmp_path / "m", "--data", log, "--json")) == failed


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("shape = 1.065", "shape = 0", "hazard[1].shape"),
        ("corrective =", "corective =", "Did you mean 'corrective'"),
        ("= [1.0] ", "= [25, 100] ", "restoration_levels[1]"),
        ("= [1.0] ", "= [] ", "needs a depth above 0"),
        ("step = 1 ", "step = 7 ", "whole number of steps"),
        ('time_unit = "day"', "", "no time_unit"),
        ("scale = 4.721\nshape = 1.065", "", "'scale' is missing"),
    ],
)
def test_a_bad_spec_is_refused_by_its_key(cli, file_of, tmp_path, old, new, message):
    spec = file_of(SPEC.read_text().replace(old, new), "spec.toml")
    result = cli("train", "pm", "--spec", spec, "--out", tmp_path / "m")
    assert (result.code, message in result.err, (tmp_path / "m").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Give a model"),
        (("--model", "pm-example", "--spec", SPEC), "not both"),
        (("--model", "pm-example", "--elapsed", 61), "the horizon"),
        (("--model", "pm-example", "--age", "inf"), "finite"),
        (("--cost-ratio", 3), "--events"),
    ],
)
def test_plan_refuses_what_it_cannot_answer(cli, arguments, message):
    result = cli("plan", "pm", *arguments)
    assert (result.code, message in result.err) == (2, True)


def test_a_log_of_several_components_needs_a_choice(cli, events):
    logs = ("--events", events / "PdM_failures.csv", "--events", events / "PdM_maint.csv")
    assert "--component" in cli("plan", "pm", *logs, "--cost-ratio", 5).err
    assert (
        len(cli("plan", "pm", *logs, "--cost-ratio", 5, "--component", "comp2", "--json").json["assets"])
        == 100
    )
