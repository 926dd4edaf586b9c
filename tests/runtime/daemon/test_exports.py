"""One export, through `predict` and through `replay`, a broker and the daemon."""

import csv
import json
from datetime import UTC, datetime

import numpy as np
import pytest

START, HOUR, HOURS = 1_767_571_200, 3_600, 1_000
PARTS = {"seal": "leak", "bearing": "heat"}


def stamp(hour):
    return datetime.fromtimestamp(START + hour * HOUR, UTC).strftime("%Y-%m-%d %H:%M")


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """Three machines that stand for 8 hours a day. Also each part's running hours at the end."""
    folder, random, used = tmp_path_factory.mktemp("export"), np.random.default_rng(0), {}
    with (
        (folder / "historian.csv").open("w", newline="") as one,
        (folder / "orders.csv").open("w", newline="") as two,
    ):
        readings, orders = csv.writer(one), csv.writer(two)
        readings.writerow(["asset", "time", "tag", "value"])
        orders.writerow(["asset", "date", "event", "component"])
        for machine in ("M1", "M2", "M3"):
            ages, lives = dict.fromkeys(PARTS, 0), {part: random.integers(150, 250) for part in PARTS}
            for hour in range(HOURS):
                runs = hour % 24 < 16
                readings.writerow([machine, stamp(hour), "rpm", round(runs * random.normal(900, 9))])
                for part, tag in PARTS.items():
                    ages[part] += runs
                    wear = runs * (1 + ages[part] / lives[part] + random.normal(0, 0.03))
                    readings.writerow([machine, stamp(hour), tag, round(wear, 3)])
                    if ages[part] == lives[part]:
                        orders.writerow([machine, stamp(hour + 0.5), "failure", part])
                        ages[part], lives[part] = 0, random.integers(150, 250)
            used[machine] = ages
    return folder / "historian.csv", ("--events", folder / "orders.csv"), used


@pytest.mark.parametrize("every", [(), ("--every", "4h")])
def test_the_daemon_gives_each_component_the_age_and_health_that_predict_does(plant, cli, export, every):
    (path, events, used), model = export, plant.folder / "model"
    options = ("--running", "rpm>100", *every, "--estimator", "trees", "--steps", 20, "--out", model)
    assert cli("train", "rul", path, *events, *options).code == 0
    lines = cli("predict", path, *events, "--model", model, "--last", "--json").out.splitlines()
    predicted = {own["asset"]: own for own in map(json.loads, lines)}
    assert len(predicted) == 9
    for machine, ages in used.items():
        for part, age in ages.items():
            assert 0 <= age - predicted[machine]["components"][part]["age"] <= 4 * bool(every)

    plant.start_daemon("--model", model)
    assert cli("replay", path, *events, "--broker", plant.url).code == 0
    plant.flush()
    assert {name: plant.health(name.replace("/", "%2F")) for name in predicted} == predicted
    assert {own["asset"] for own in plant.alerts(kind="maintenance_due")} == predicted.keys() - used.keys()
    assert not plant.alerts(kind="data_quality")

    each = map(json.loads, cli("predict", path, *events, "--model", model, "--json").out.splitlines())
    stopped = [own for own in each if own["status"] == "stopped"]
    assert {datetime.fromisoformat(own["ts"]).hour for own in stopped} == set(
        range(16, 24, 4 if every else 1)
    )
