import numpy as np
import pytest

from tests.support.inspection import PARALLEL, SERIES, edited_example
from wearwatch.bundle import Graph, open_bundle
from wearwatch.decisions.inspection.network import Network, graph_inputs
from wearwatch.decisions.inspection.solver import solve
from wearwatch.decisions.inspection.spec import SPEC_FILE, Spec
from wearwatch_trainer.export.graphs import to_onnx
from wearwatch_trainer.inspection.accuracy import measure_network, training_states
from wearwatch_trainer.inspection.training import Settings, fit_network, train_inspection

ONE_PART = """
time_unit = "hour"
risk_limit = 0.02
costs = { inspection = 1, downtime = 100 }
component = [{ name = "pad", new_reading = 12, wear_limit = 2, shape_rate = 4, rate = 4, replacement_cost = 5 }]
"""


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inspection")
    (folder / "pad.toml").write_text(ONE_PART)
    settings = Settings(states=400, epochs=40, width=16, depth=2, learning_rate=0.02, unseen_states=100)
    return train_inspection(
        folder / "pad.toml", folder / "model", settings, seed=3, credit="us", visible=False
    )


def test_the_shipped_network_meets_its_targets_on_2000_unseen_states(cli, tmp_path):
    result = cli("validate", "inspection-example", "--json", "--report", tmp_path / "report.html")
    measured = result.json["metrics"]["network"]
    assert (result.code, result.json["kind"], measured["states"]) == (0, "inspection", 2000)
    assert (
        measured["r2"] >= 0.999
        and measured["extra_cost_mean"] <= 0.005
        and measured["extra_cost_p99"] <= 0.03
    )
    assert (tmp_path / "report.html").read_text().count("<img") == 2


def test_the_shipped_model_is_of_the_example():
    assert open_bundle("inspection-example").document(SPEC_FILE, Spec) == SERIES


def test_training_states_stay_within_the_stated_ranges():
    assert (
        Network(open_bundle("inspection-example")).outside_range(SERIES, training_states(SERIES, 500, 0))
        is None
    )


def test_the_measure_sees_intervals_that_are_a_fifth_too_long():
    measured = measure_network(SERIES, lambda states: 1.2 * solve(SERIES, states).interval, 40).metrics
    assert measured["r2"] < 0.95 and measured["extra_cost_mean"] > 0.01


def test_for_a_redundant_system_the_exported_network_jumps_and_never_passes_between():
    states = training_states(PARALLEL, 600, 0)
    intervals, inputs = np.where(states.wear[:, 0] > 8, 6.0, 2.0), graph_inputs(states)
    network = fit_network(
        PARALLEL, states, intervals, Settings(epochs=30, width=16, depth=1, learning_rate=0.02), 0
    )
    answers = Graph(to_onnx(network, inputs, ["interval"]).content, "jump").run(inputs)[0][:, 0]
    assert np.mean(np.abs(answers / intervals - 1) < 0.1) > 0.9
    assert not ((answers > 2.6) & (answers < 4.6)).any()


def test_a_short_training_learns_and_records_how(trained):
    assert trained.manifest.metrics["network"]["r2"] > 0.9
    assert (trained.manifest.training.seed, trained.manifest.training.credit) == (3, "us")


@pytest.mark.parametrize(("pace", "ok"), [(1.0, True), (1.5, False)])
def test_validate_fails_a_rough_network_and_records_that_wear_faster(cli, trained, tmp_path, pace, ok):
    readings = 12 - pace * np.cumsum(np.random.default_rng(0).gamma(4, 1 / 4, (20, 6)), axis=1)
    rows = [f"{unit},{60 * (step + 1)},{value}" for (unit, step), value in np.ndenumerate(readings)]
    (tmp_path / "pads.csv").write_text("\n".join(["unit,minutes,thickness", *rows]))
    result = cli("validate", trained.folder, "--data", tmp_path / "pads.csv", "--json")
    checks = {check["name"]: check["ok"] for check in result.json["checks"]}
    assert checks["pace of wear of pad in pads.csv"] is ok
    assert checks["stated risk of fast wear of pad in pads.csv"] is ok
    assert checks["reliability against simulation"] and checks["torch against interval.onnx"]
    assert (result.code, checks["cost of following the network, mean"]) == (1, False)


def test_export_makes_the_same_model_from_the_checkpoint(cli, trained, tmp_path):
    assert cli("export", trained.folder / "checkpoint.npz", "--out", tmp_path / "again").code == 0
    assert open_bundle(tmp_path / "again").manifest == trained.manifest


def test_a_spec_in_which_nothing_pays_is_not_trained(cli, tmp_path):
    spec = edited_example(tmp_path, ("downtime = 100.0", "downtime = 0.5"))
    result = cli("train", "inspection", "--spec", spec, "--out", tmp_path / "model")
    assert result.code == 2 and "Even with new parts" in result.err and not (tmp_path / "model").exists()


def test_the_cost_curve_is_plotted_also_where_no_interval_pays(cli, tmp_path):
    options = ("--model", "inspection-example", "--wear", "20,5,5", "--risk-limit", 0.01)
    assert cli("plan", "inspection", *options, "--plot", tmp_path / "cost.svg").code == 0
    assert "after replacing c1" in (tmp_path / "cost.svg").read_text()


def test_a_network_of_nine_steps_trains_but_is_not_followed(cli, tmp_path):
    (tmp_path / "pad.toml").write_text(ONE_PART)
    settings = Settings(states=100, epochs=9, width=8, depth=1, unseen_states=50)
    train_inspection(tmp_path / "pad.toml", tmp_path / "model", settings, visible=False)
    plan = cli("plan", "inspection", "--model", tmp_path / "model", "--method", "network", "--json").json
    assert plan["method"] == "solver" and "too far from the optimum" in plan["cautions"][0]
