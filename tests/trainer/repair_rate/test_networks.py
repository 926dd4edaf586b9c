import dataclasses
import shutil

import numpy as np
import pytest

from wearwatch.bundle import open_bundle
from wearwatch.decisions.repair_rate import load
from wearwatch.decisions.repair_rate.plan import plan_repairs
from wearwatch_trainer.repair_rate import validation
from wearwatch_trainer.repair_rate.networks import INPUT, over_all_components
from wearwatch_trainer.validation.results import Evidence

SHIPPED = "repair-rate-example"


@pytest.mark.parametrize(("name", "extreme"), [("fcnn", np.max), ("lstm", np.min)])
@pytest.mark.parametrize("failure_rates", [(0.29, 0.58, 0.84), (2e-5, 1e-4, 3e-5, 4e-4, 6e-5)])
def test_the_shipped_networks_hold_at_the_availabilities_where_the_papers_fail(name, extreme, failure_rates):
    graph, levels = open_bundle(SHIPPED).graph(f"{name}.onnx"), np.array([0.60, 0.79, 0.99])
    uniform = np.random.default_rng(7).random((3_000, len(failure_rates), 3))
    k = np.outer(failure_rates, levels / (1 - levels)) ** 2
    log_rates = np.log(np.sqrt(-k / np.log(uniform)))
    estimates = over_all_components(lambda values: graph.run({INPUT: values})[0], log_rates)
    truths = extreme(log_rates, axis=1)
    assert (np.square(estimates - truths).mean(axis=0) < 0.001 * truths.var(axis=0)).all()


@pytest.mark.parametrize("components", [1, 2, 3, 4, 10])
def test_folding_in_threes_is_exact_for_an_exact_network(components):
    values = np.random.default_rng(0).normal(size=(5, components, 3))
    assert (over_all_components(lambda three: three.min(axis=1), values) == values.min(axis=1)).all()


def test_the_shipped_model_passes_validation(cli, tmp_path):
    result = cli("validate", SHIPPED, "--json", "--report", tmp_path / "report.html")
    assert result.code == 0 and result.json["kind"] == "repair-rate"
    assert {"0.6", "0.79", "0.99"} < set(result.json["metrics"]["lstm"]["r2_at"])
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 2


def test_validation_fails_a_plan_that_takes_the_maximum_for_the_system(monkeypatch):
    bundle = open_bundle(SHIPPED)
    plan = plan_repairs(load(bundle).spec)
    monkeypatch.setattr(validation, "plan_repairs", lambda _: dataclasses.replace(plan, system=plan.maximum))
    failed = [check.name for check in validation.validate(bundle, Evidence()).checks if not check.ok]
    assert failed == ["planned rates against sampling"]


def test_training_learns_repeats_itself_and_owns_up_to_too_few_steps(cli, tmp_path):
    spec = tmp_path / "spec.toml"
    parts = "".join(f'[[component]]\nname = "p{n}"\nfailure_rate = {n}e-4\n' for n in (1, 2, 3))
    spec.write_text(f'time_unit = "hour"\navailability = 0.995\n{parts}')
    train = ("train", "repair-rate", "--spec", spec, "--steps", 100, "--json", "--out")
    result = cli(*train, tmp_path / "one")
    assert 0.7 < min(own["r2"] for own in result.json["metrics"].values()) < 0.999
    assert "Raise --steps" in result.err
    assert cli("validate", tmp_path / "one").code == 1
    cli(*train, tmp_path / "two")
    assert open_bundle(tmp_path / "one").fingerprint == open_bundle(tmp_path / "two").fingerprint
    assert load(open_bundle(tmp_path / "one")).spec.availability == 0.995


def test_export_makes_a_lost_graph_again(cli, tmp_path):
    shipped = open_bundle(SHIPPED)
    shutil.copytree(shipped.folder, tmp_path / "model")
    (tmp_path / "model" / "lstm.onnx").unlink()
    assert cli("export", tmp_path / "model", "--out", tmp_path / "mended").code == 0
    mended = open_bundle(tmp_path / "mended").manifest.metrics["lstm"]["rmse"]
    assert mended == pytest.approx(shipped.manifest.metrics["lstm"]["rmse"], rel=1e-2)
