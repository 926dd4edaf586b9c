import gzip
import json
import re
import subprocess
import sys

import numpy as np
import pytest

from tests.support.plant import wait_until
from tests.support.schemas import check_message
from tests.support.turbofans import MODEL, WITH_MODEL, as_message, flight
from wearwatch.demo.stage import LOOPBACK


def test_a_replay_of_fd001_beats_the_paper_and_equals_predict(mosquitto_plant, cli, shared_data):
    plant, data = mosquitto_plant, shared_data / "cmapss" / "test_FD001.txt"
    plant.start_daemon(*WITH_MODEL)
    replayed = cli("replay", data, "--broker", plant.url, "--json").json
    assert replayed == {"samples": 13_096, "assets": 100, "confirmed": True}
    retained = plant.retained()
    live = np.array([retained[f"wearwatch/{unit}/health"]["rul"]["mean"] for unit in range(1, 101)])
    truth = np.minimum(np.loadtxt(shared_data / "cmapss" / "RUL_FD001.txt"), 125)
    assert np.sqrt(np.mean((live - truth) ** 2)) <= 10.67
    offline = cli("predict", data, "--model", MODEL, "--last", "--json").json_lines
    assert live == pytest.approx([health["rul"]["mean"] for health in offline], abs=0.01)

    watched = cli("watch", "--broker", plant.url, "--json").json_lines
    assert len(watched) == 100
    assert watched[0]["health"]["rul"]["p50"] < 20 < 100 < watched[-1]["health"]["rul"]["p50"]
    assert "maintenance_due" in cli("watch", "--broker", plant.url, "--once").out


def test_with_mosquittos_own_clients_a_worn_engine_aborts_and_a_healthy_one_does_not(mosquitto_plant):
    plant = mosquitto_plant
    plant.start_daemon(*WITH_MODEL)
    address = ["-h", LOOPBACK, "-p", str(plant.port), "-q", "1"]

    def publish(topic, lines):
        subprocess.run(["mosquitto_pub", *address, "-t", topic, "-l"], input=b"\n".join(lines), check=True)

    def first_on(topic):
        command = ["mosquitto_sub", *address, "-t", topic, "-C", "1", "-W", "60"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    for asset, age in (("healthy", 60), ("worn", 180)):
        publish(f"wearwatch/{asset}/sensors", [as_message(sample)[1] for sample in flight(asset)[:age]])
        mission = {"type": "mission_start", "mission": "M2", "age": age, "length": 65}
        publish(f"wearwatch/{asset}/events", [json.dumps(mission).encode()])
    abort = first_on("wearwatch/+/alerts/abort")
    assert (abort["asset"], abort["state"], abort["evidence"]["remaining"]) == ("worn", "active", 65)
    health = wait_until(lambda: (own := first_on("wearwatch/healthy/health"))["mission"] and own)
    assert health["advice"]["action"] == "keep_running"
    assert not plant.alerts("healthy")


def test_sigterm_sends_what_is_left_and_says_down(plant):
    plant.start_daemon(*WITH_MODEL)
    status = plant.status()
    assert (status["provider"], status["models"][0]["name"]) == ("CPUExecutionProvider", MODEL)
    plant.send(flight("a")[:40])
    assert plant.stop_daemon() == 0
    plant.flush()
    assert (plant.status()["status"], plant.health("a")["age"]) == ("down", 40)
    for own in plant.messages("/status"):
        check_message("status", own)


def test_the_demo_shows_life_falling_and_alerts_firing():
    command = [sys.executable, "-m", "wearwatch", "demo", "--seconds", "2"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Simulated fleet" in shown
    for kind in ("maintenance_due", "abort"):
        assert f"{kind} active" in shown
    assert "data_quality" not in shown
    assert shown.count("Abort ferry") == 1
    assert not re.search(r"\b(\d+) to \1\b|\b0\.\d+ (year|month)|keep running +\w", shown)


def test_measured_cells_that_the_model_never_saw_are_each_warned_once_and_in_time(
    mosquitto_plant, cli, shared_data
):
    plant = mosquitto_plant
    with gzip.open(shared_data / "lives" / "battery_xjtu.csv.gz", "rt") as file:
        header, *lines = file
    rows = [line.split(",", 2)[:2] for line in lines]
    lives = {cell: float(age) for cell, age in rows}
    unseen = set(list(lives)[2::3])
    for name, wanted in (("known.csv", False), ("unseen.csv", True)):
        own = [line for line, (cell, _) in zip(lines, rows, strict=True) if (cell in unseen) == wanted]
        (plant.folder / name).write_text("".join([header, *own]))
    assert (
        "Verdict: the sensors pay"
        in cli("train", "rul", plant.folder / "known.csv", "--out", plant.folder / "cells").out
    )
    lead_time = 0.02 * np.median(list(lives.values()))
    (plant.folder / "cells.toml").write_text(
        f'[[group]]\nmodels = ["cells"]\nmaintenance.lead_time = {lead_time}\n'
    )
    plant.start_daemon("--config", plant.folder / "cells.toml")
    assert cli("replay", plant.folder / "unseen.csv", "--broker", plant.url, "--json").json["assets"] == 18
    plant.flush()
    warned = 0
    for cell in unseen:
        ages = [own["age"] for own in plant.alerts(cell, "maintenance_due") if own["state"] == "active"]
        warned += len(ages) == 1 and 2 / 3 * lives[cell] <= ages[0] < lives[cell] - lead_time
    print(f"{warned} of 18 cells")
    assert warned >= 16
