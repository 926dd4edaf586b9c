import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plant_export_files import CODES, RUNNING, write_export
from tests.support.pumps import pumps
from wearwatch.bundle import open_bundle
from wearwatch.errors import InputError
from wearwatch.kinds import load_model

QUICK = ("--steps", 20, "--estimator", "trees")


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """The telemetry, and the options that join it with its log."""
    path, log, _ = write_export(tmp_path_factory.mktemp("export"), pumps(20))
    return path, ("--events", log, *CODES, *RUNNING, "--time-unit", "day")


@pytest.fixture(scope="module")
def log_of_parts(export):
    """Every entry is of two parts whose names make the same folder, and one failure is of a third."""
    path = export[0].with_name("parts.csv")
    with export[1][1].open() as file, path.open("w", newline="") as out:
        header, *rows = csv.reader(file)
        named = [[*row, name] for row in rows for name in ("../seal", "Seal!")]
        csv.writer(out).writerows([[*header, "component"], *named, [*rows[0][:2], "PM01", "fan"]])
    return path


def test_a_prepared_file_trains_the_same_model_which_then_cuts_lives_by_itself(cli, export, tmp_path):
    path, joining = export
    assert cli("prepare", path, *joining, "--out", tmp_path / "lives.csv").code == 0
    assert cli("train", "rul", path, *joining, *QUICK, "--out", tmp_path / "direct").code == 0
    assert cli("train", "rul", tmp_path / "lives.csv", *QUICK, "--out", tmp_path / "prepared").code == 0
    direct, prepared = (open_bundle(tmp_path / name) for name in ("direct", "prepared"))
    assert direct.fingerprint == prepared.fingerprint
    assert (direct.intake.running, direct.manifest.time_unit) == ("rpm>100", "day")

    backtest = ("backtest", "--model", tmp_path / "direct", "--missions", 0, "--processes", 1, "--json")
    assert cli(*backtest, path, *joining[:2], *CODES).json == cli(*backtest, tmp_path / "lives.csv").json
    assert "jump back" in cli("validate", tmp_path / "direct", "--data", path).err
    assert "another --running" in cli(*backtest, path, *joining[:2], *CODES, "--running", "rpm>5").err


def test_each_component_gets_a_model_that_is_measured_and_exported(cli, export, log_of_parts, tmp_path):
    path, joining, out = export[0], ("--events", log_of_parts, *export[1][2:]), tmp_path / "model"
    trained = cli(
        "train", "rul", path, *joining, "--steps", 20, "--estimator", "age", "--out", out, "--json"
    ).json
    assert trained["skipped"] == {"fan": 1}
    assert json.loads((out / "components.json").read_text()) == {"../seal": "seal", "Seal!": "Seal-2"}
    names = list(load_model(out).logic.models)
    tested = cli("backtest", path, *joining, "--model", out, "--missions", 0, "--processes", 1, "--json").json
    assert list(tested["components"]) == names
    assert all(own["comparison"]["fixed_age_cost"] > 1 for own in tested["components"].values())
    assert (
        list(cli("validate", out, "--data", path, *joining, "--json").json["metrics"]["components"]) == names
    )
    assert cli("export", out, "--out", out).code == 0
    assert list(load_model(out).logic.models) == names
    assert "--component" in cli("backtest", path, *joining, "--model", out / "seal").err


def test_normal_behaviour_is_learned_from_running_rows_well_before_a_failure(cli, export, tmp_path):
    path, joining = export
    train = ("train", "anomaly", path, "--out", tmp_path / "model", "--json")
    rows = [
        cli(*train, *options).json["metrics"]["rows"]
        for options in (RUNNING, (*joining, "--before-failure", "5d"), joining)
    ]
    assert rows[0] > rows[1] > rows[2]
    assert open_bundle(tmp_path / "model").intake.running == "rpm>100"
    validated = cli("validate", tmp_path / "model", "--data", path, "--json")
    assert validated.json["metrics"]["rows"] == rows[0]


def test_the_lives_of_one_machine_are_held_out_together():
    from wearwatch_trainer.runs import Runs

    lives = [replace(own, machine=f"m{number % 6}") for number, own in enumerate(pumps(24).assets)]
    runs = Runs.of(lives)
    folds = runs.folds(runs.most_folds, np.random.default_rng(0))
    assert sorted(folds[:6]) == list(range(6))
    assert (folds.reshape(4, 6) == folds[:6]).all()
    assert Runs.of([replace(own, machine="only") for own in lives]).most_folds == 24


def test_components_are_written_all_or_not_at_all(tmp_path):
    from wearwatch.bundle import Training
    from wearwatch_trainer.export.folder import write_bundle, write_components

    def write(name, folder):
        if name == "bad":
            raise InputError("too few")
        write_bundle(folder, kind="rul", time_unit="day")

    out = tmp_path / "model"
    write_components(out, ["a", "b"], write, "day", Training())
    with pytest.raises(InputError, match="too few"):
        write_components(out, ["c", "bad"], write, "day", Training())
    assert sorted(own.name for own in tmp_path.glob("*/*")) == ["a", "b", "components.json", "manifest.json"]
    (out / "a" / "notes.txt").touch()
    with pytest.raises(InputError, match=r"a/notes\.txt"):
        write_components(out, ["c"], write, "day", Training())
