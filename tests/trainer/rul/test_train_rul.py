import hashlib
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from tests.support.pumps import each, estimates, pumps, with_column, write_csv
from wearwatch.evaluation.accuracy import point_metrics
from wearwatch.kinds import load_model
from wearwatch_trainer.rul import ARCHITECTURES, Settings, held_out_error, train, write_model

QUICK = Settings(cap=400.0, folds=3, members=3, steps=200, batch_size=128)
FRESH = pumps(30, seed=1)


def trained(folder, histories, settings=QUICK):
    return load_model(write_model(train(histories, settings), folder).folder)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("rul") / "pumps"
    trained(out, pumps())
    return out


def test_it_predicts_new_assets_with_intervals_that_hold(folder):
    life, truth = estimates(load_model(folder), FRESH)
    figures = point_metrics(life, truth)
    assert figures["rmse"] < 0.25 * np.minimum(truth, 400).std()
    assert 0.85 < figures["coverage_90"] < 0.99
    assert np.mean(truth < life.quantile(0.01)) <= 0.01


def test_its_intervals_hold_for_assets_joined_in_mid_life(folder):
    late = each(FRESH, lambda own: replace(own, ages=own.ages[-20:], readings=own.readings[-20:]))
    assert point_metrics(*estimates(load_model(folder), late))["coverage_90"] > 0.85


def test_regimes_uneven_sampling_missing_readings_and_censoring_together(tmp_path):
    random = np.random.default_rng(0)

    def holed(own):
        return replace(own, readings=np.where(random.random(own.readings.shape) < 0.15, np.nan, own.readings))

    def stopped(own):
        rows = own.ages < random.uniform(200, 1000)
        return replace(own, ages=own.ages[rows], readings=own.readings[rows], failed=bool(rows.all()))

    fleet, fresh = (each(pumps(50, seed, speeds=(900, 3000), uneven=True), holed) for seed in (0, 1))
    fleet = each(fleet, stopped)
    assert 15 < sum(own.failed for own in fleet.assets) < 35
    life, truth = estimates(trained(tmp_path / "m", fleet), fresh)
    capped = np.minimum(truth, 400)
    assert point_metrics(life, truth)["rmse"] < 0.3 * capped.std()
    assert point_metrics(life, truth)["coverage_90"] > 0.85
    # Taken for failures, the stopped assets would make it far too early; left out, a little.
    assert abs(np.mean(life.mean - capped)) < 12


def test_the_unit_of_time_changes_nothing_and_the_tuners_measure_can_go_to_another_process():
    measure, settings = pickle.loads(
        pickle.dumps((held_out_error, structs.replace(QUICK, members=1, steps=60)))
    )
    in_hours = measure(pumps(), structs.replace(settings, window=80))
    finer = structs.replace(settings, cap=400 * 4096, window=80 * 4096)
    assert measure(pumps().rescaled(4096, "tick"), finer) == pytest.approx(4096 * in_hours, rel=1e-3)
    assert measure(pumps(), structs.replace(settings, window=80, learning_rate=1e-6)) > 1.5 * in_hours


@pytest.mark.parametrize(
    ("architecture", "changes"),
    [
        ("edge", {"steps": 120, "summaries": False}),
        (
            "paper",
            {"steps": 10, "batch_size": 4, "window": 40, "cnn_kernels": (4, 5, 4), "cnn_filters": (9, 8, 7)},
        ),
    ],
)
def test_the_papers_network_and_stochastic_layer_export_and_run(tmp_path, cli, architecture, changes):
    settings = structs.replace(ARCHITECTURES[architecture], cap=400, folds=3, members=1, **changes)
    model = trained(tmp_path / "m", pumps(12), settings)
    assert cli("validate", tmp_path / "m").code == 0
    passage = model.bundle.tables("calibration.npz")["passage"]
    assert passage[0].min() > 0 and not passage[-1].any()
    life, truth = estimates(model, FRESH.subset(range(4)))
    assert np.isfinite(life.quantiles).all()
    if architecture == "edge":
        assert point_metrics(life, truth)["rmse"] < 0.6 * np.minimum(truth, 400).std()


def test_the_command_finds_its_own_cap_and_window_and_records_how_it_trained(tmp_path, cli):
    data = write_csv(
        tmp_path / "pumps.csv", with_column(pumps(6), "left", lambda own: own.ages[-1] - own.ages)
    )
    (tmp_path / "s.toml").write_text("folds = 20\nmembers = 2\nsteps = 5000\nhidden_units = [16]\n")
    options = (
        "--settings",
        tmp_path / "s.toml",
        "--steps",
        30,
        "--credit",
        "Simulated",
        "--seed",
        3,
        "--json",
    )
    result = cli("train", "rul", data, "--asset-column", "pump", "--out", tmp_path / "m", *options)
    assert (result.json["unit"], result.json["inputs"]) == ("hour", ["vibration", "temperature", "flow"])
    assert "'left' gives the answer away" in result.err and "only 6 runs" in result.err
    training = load_model(tmp_path / "m").bundle.manifest.training
    assert (training.credit, training.seed) == ("Simulated", 3)
    assert [training.settings[key] for key in ("folds", "steps", "hidden_units")] == [6, 30, [16]]
    assert 250 < training.settings["cap"] < 900 and 60 < training.settings["window"] < 120
    assert len(cli("predict", data, "--model", tmp_path / "m", "--last", "--json").json_lines) == 6


@pytest.mark.parametrize(
    ("options", "toml", "words"),
    [
        (("--cap", "0"), "", "at 'cap'"),
        (("--cap", "nan"), "", "finite"),
        (("--window", "1"), "", "does not suit samples 10 hours apart"),
        (("--architecture", "edg"), "", "Did you mean 'edge'"),
        ((), "learnig_rate = 0.1", "Did you mean 'learning_rate'"),
        ((), "summaries = false", "needs cnn_filters"),
    ],
)
def test_bad_settings_are_named_and_nothing_is_written(tmp_path, cli, options, toml, words):
    data = write_csv(tmp_path / "pumps.csv", pumps(4))
    (tmp_path / "s.toml").write_text(toml or "steps = 10")
    common = ("--asset-column", "pump", "--settings", tmp_path / "s.toml", "--out", tmp_path / "m")
    result = cli("train", "rul", data, *common, *options)
    assert (result.code, (tmp_path / "m").exists()) == (2, False)
    assert words in result.err


def test_export_rebuilds_the_same_model_from_its_checkpoint(folder, tmp_path, cli):
    assert cli("export", folder / "checkpoint.npz", "--out", tmp_path / "again").code == 0
    assert load_model(tmp_path / "again").bundle.manifest == load_model(folder).bundle.manifest


def test_validate_fails_where_the_checkpoint_is_not_the_graphs(folder, tmp_path, cli):
    assert cli("export", folder, "--out", tmp_path / "m").code == 0
    checkpoint, manifest = tmp_path / "m" / "checkpoint.npz", tmp_path / "m" / "manifest.json"
    weights = dict(np.load(checkpoint))
    np.savez(checkpoint, **weights | {"biases.0": weights["biases.0"] + 0.5})
    listed = json.loads(manifest.read_text())
    listed["files"]["checkpoint.npz"] = hashlib.sha256(checkpoint.read_bytes()).hexdigest()
    manifest.write_text(json.dumps(listed))
    checks = cli("validate", tmp_path / "m", "--json").json["checks"]
    assert [check["name"] for check in checks if not check["ok"]] == ["torch against network.onnx"]
