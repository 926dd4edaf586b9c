"""A real broker, the real daemon with the shipped model, and the real coordinator."""

import json
import subprocess
import sys

import pytest

from tests.support.plant import PATIENCE, wait_until
from tests.support.schemas import check_message
from wearwatch.broker import Broker
from wearwatch.clients.connection import connected
from wearwatch.demo.handover import SPEC, acts

LATER = (
    '[[mission]]\nname = "later"\npenalty = 9000\nsegments = [{ name = "1", window = [1, 2], length = 60 }]\n'
)


@pytest.fixture
def start_coordinator(plant):
    (plant.folder / "spec.toml").write_text(SPEC + LATER)
    command = [sys.executable, "-m", "wearwatch", "coordinate", "--spec", "spec.toml", "--broker", plant.url]
    processes = []

    def start():
        processes.append(
            subprocess.Popen([*command, "--replan-every", "0", "--gap", "0.05"], cwd=plant.folder)
        )
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def wait_for_plan(plant, condition):
    plans = []
    with connected(
        Broker.from_url(plant.url),
        ["wearwatch/_coordinator/plan"],
        lambda m: plans.append(json.loads(m.payload)),
    ):
        found = wait_until(
            lambda: [plan for plan in plans[:] if plan["planned_at"] and condition(plan)], "a plan"
        )[-1]
    check_message("plan", found)
    return found


def wait_for_case(plant, **fields):
    plan = wait_for_plan(
        plant, lambda plan: any(fields.items() <= case.items() for case in plan["handovers"])
    )
    (case,) = plan["handovers"]
    return case


def later_is_flown_by(plan):
    return [row["asset"] for row in plan["assignments"] if row["mission"] == "later"]


def test_abort_handover_repair_and_return_with_a_restart_in_between(plant, start_coordinator, cli):
    story = acts()
    plant.start_daemon("--model", "cmapss-fd001")
    plant.send(story["run-in"])
    live = cli("plan", "missions", "--spec", plant.folder / "spec.toml", "--broker", plant.url, "--json").json
    assert later_is_flown_by(live) in (["jet-27"], ["jet-74"])

    # The abort does not wait for a coordinator.
    plant.send(story["abort"])
    abort = plant.wait_for_alert("jet-27", "abort")
    assert "stand_in" not in abort["evidence"]
    assert plant.alerts("jet-27", "degradation_surge")
    coordinator = start_coordinator()
    (named,) = wait_until(lambda: [a for a in plant.alerts("jet-27", "abort") if "stand_in" in a["evidence"]])
    assert (named["id"], named["evidence"]["stand_in"]) == (abort["id"], "jet-74")
    assert named["evidence"]["costs"]["shift"] >= 15_000 + 130 * abort["evidence"]["remaining"]
    assert "jet-74 takes over" in named["message"]

    # The abort clears, so that only the coordinator's state knows of the reservation. Then everything dies.
    plant.send(story["handover"][:1])
    coordinator.kill()
    coordinator.wait()
    plant.kill_daemon()
    plant.stop_broker()
    plant.start_broker()
    plant.start_daemon("--model", "cmapss-fd001")
    coordinator = start_coordinator()
    plan = wait_for_plan(
        plant, lambda plan: "Asset jet-74 is left out: it is reserved for ferry." in plan["plan"]["notes"]
    )
    assert later_is_flown_by(plan["plan"]) == []

    plant.send(story["handover"][1:])
    assert not wait_for_case(plant, phase="flying", stand_in="jet-74")["returned"]
    plant.send(story["repair"])
    assert wait_for_case(plant, returned=True)["shift_back"]["shift_back"] is False
    wait_for_plan(plant, lambda plan: later_is_flown_by(plan["plan"]) == ["jet-27"])

    # A coordinator also outlives its broker.
    plant.stop_broker()
    plant.start_broker()
    plant.wait_until_up(len(plant.heard) - 1)
    plant.send(story["arrival"])
    assert wait_for_case(plant, phase="closed")["alert"] == abort["id"]
    assert {alert["id"] for alert in plant.alerts(kind="abort")} == {abort["id"]}
    coordinator.terminate()
    assert coordinator.wait(PATIENCE) == 0
