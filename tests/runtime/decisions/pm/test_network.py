import dataclasses
import json
import shutil

import pytest

from tests.support.plant import wait_until
from wearwatch.bundle import open_bundle
from wearwatch.decisions.pm.model import DESCRIPTION_FILE, SERVICE_FILE, PmModel
from wearwatch.decisions.policy import Policy
from wearwatch.decisions.solvers import Solver
from wearwatch.engine import Engine, Group
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.kinds import load_model
from wearwatch.messages import encode
from wearwatch_trainer.export import write_bundle


def section(model, solver, age, failures=0):
    engine = Engine([Group([model], Policy(solver=Solver(solver)))])
    failed = [Event("a", EventType.FAILURE, age * (n + 1) / (failures + 1)) for n in range(failures)]
    engine.process([Event("a", EventType.USAGE, 0), *failed, Event("a", EventType.USAGE, age)])
    return json.loads(encode(engine.health("a")))["pm"]


def test_over_a_broker_the_network_gives_the_advice_where_it_differs_from_the_table(plant):
    bundle = open_bundle("pm-example")
    graph, model = bundle.graph("ddqn.onnx"), PmModel.from_bundle(bundle)

    def is_due(age, failures):
        in_all = failures + ((30 - age) / 4.721) ** 1.065
        return graph.run({"state": [[30, 30, age, failures, in_all, 0, 30 - age]]})[0].argmin() == 1

    # An asset that one of the two would maintain now, and the other not.
    age, failures = next(
        (age, failures)
        for failures in (1, 2, 3)
        for age in range(2, 30)
        if is_due(age, failures) != bool(model.table.actions_at(age, failures))
    )
    groups = "".join(
        f'[[group]]\nassets = ["{solver}"]\nmodels = ["pm-example"]\nsolver = "{solver}"\n'
        for solver in Solver
    )
    plant.start_daemon(*plant.configure(groups))
    for asset in Solver:
        for count in range(failures):
            plant.event(asset, type="failure", age=0.1 * (count + 1))
        plant.event(asset, type="usage", age=age)
    wait_until(lambda: all((plant.health(asset) or {}).get("age") == age for asset in Solver))
    told = {asset.value: plant.health(asset)["pm"] for asset in Solver}
    assert {asset: (own["answered_by"], own["due_in"] == 0) for asset, own in told.items()} == {
        "network": ("network", is_due(age, failures)),
        "exact": ("exact", not is_due(age, failures)),
        "auto": ("exact", not is_due(age, failures)),
    }
    due = "network" if is_due(age, failures) else "exact"
    assert plant.wait_for_alert(due, "pm_due")["evidence"]["answered_by"] == due


@pytest.mark.parametrize(("age", "failures", "why"), [(31, 1, "age of 30 days"), (25, 20, "failures since")])
def test_beyond_its_range_the_table_answers_and_health_says_why(age, failures, why):
    model = load_model("pm-example")
    asked, exact = (section(model, solver, age, failures) for solver in ("network", "exact"))
    assert why in asked["fallback"] and asked | {"fallback": None} == exact


def test_a_model_with_no_network_says_how_to_get_one(tmp_path):
    model = PmModel.from_bundle(open_bundle("pm-example"))
    files = {"tables": {SERVICE_FILE: dataclasses.asdict(model.table)}}
    write_bundle(
        tmp_path / "m", kind="pm", time_unit="day", documents={DESCRIPTION_FILE: model.description}, **files
    )
    told = section(load_model(tmp_path / "m"), "network", 9, 2)
    assert (told["answered_by"], told["due_in"], "--policy both" in told["fallback"]) == ("exact", 0, True)


def test_the_network_is_loaded_only_when_asked_for_and_outlives_its_folder(tmp_path):
    model = load_model(shutil.copytree(open_bundle("pm-example").folder, tmp_path / "m"))
    shutil.rmtree(tmp_path / "m")
    assert (section(model, "auto", 5)["answered_by"], model.bundle.provider) == ("exact", None)
    assert section(model, "network", 5)["answered_by"] == "network"
