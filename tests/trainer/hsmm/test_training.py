import json
import shutil

import numpy as np
import pytest

from wearwatch.bundle import open_bundle
from wearwatch_trainer.hsmm.validation import _check_monotonic

QUICK = (
    "steps = 40\nclustering_steps = 5\nhidden_units = 8\nclusters = 6\nstates = 6\nticks = 24\nfolds = 2\n"
)


def write_pumps(path, lives, *, running=(), seed=0, step=4.0):
    """Vibration grows towards failure and the flow falls. The samples come at uneven ages."""
    random, lines = np.random.default_rng(seed), ["pump,hours,vibration,flow,humidity,RUL,failed"]
    for number, life in enumerate(lives):
        ages = np.cumsum(random.uniform(0.5 * step, 1.5 * step, 1000))
        ages = [*ages[ages < life - 1], life]
        for age in ages[: len(ages) // 2] if number in running else ages:
            wear, noise = (age / life) ** 2, random.normal(0, 0.03, 3)
            vibration = "" if random.random() < 0.05 else 2 + wear + noise[0]
            failed = int(age == life)
            lines.append(
                f"<p{number}>,{age},{vibration},{50 - 9 * (wear + noise[1])},{noise[2]},{life - age},{failed}"
            )
    path.write_text("\n".join(lines))
    return path


@pytest.fixture
def train(cli, tmp_path):
    def run(data, *options, settings=""):
        (tmp_path / "quick.toml").write_text(QUICK if not settings else QUICK.replace("folds = 2", settings))
        arguments = ("--asset-column", "pump", "--settings", tmp_path / "quick.toml", "--json")
        return cli("train", "hsmm", data, "--out", tmp_path / "model", *arguments, *options)

    return run


def test_a_model_from_four_failures_beats_age_validates_and_exports_again(cli, train, tmp_path):
    result = train(write_pumps(tmp_path / "pumps.csv", [150, 260, 190, 320, 240], running=[4]))
    assert result.code == 0, result.err
    assert (result.json["unit"], result.json["inputs"]) == ("hour", ["vibration", "flow"])
    assert "'RUL' gives the answer away" in result.err
    assert "train hsmm" not in result.err
    metrics = result.json["metrics"]
    assert (metrics["failures"], metrics["still_running"]) == (4, 1)
    assert metrics["held_out"]["rmse"] < metrics["held_out"]["rmse_by_age_alone"]

    others = write_pumps(tmp_path / "others.csv", [170, 220, 300], seed=1)
    checked = cli("validate", tmp_path / "model", "--data", others, "--json")
    assert checked.json["ok"], checked.json["checks"]
    assert checked.json["metrics"]["coverage_90"] >= 0.8

    assert cli("export", tmp_path / "model", "--out", tmp_path / "again").code == 0
    assert open_bundle(tmp_path / "again").fingerprint == open_bundle(tmp_path / "model").fingerprint


def test_two_short_runs_are_enough_and_a_seed_repeats_the_model(train, tmp_path):
    data, fingerprints = write_pumps(tmp_path / "pumps.csv", [150, 200], step=15), set()
    for _ in range(2):
        assert train(data, settings="folds = 0").code == 0
        fingerprints.add(open_bundle(tmp_path / "model").fingerprint)
    assert len(fingerprints) == 1


def test_the_papers_recipe_observes_cluster_numbers(cli, train, tmp_path):
    data = write_pumps(tmp_path / "pumps.csv", [150, 200, 180])
    assert train(data, "--recipe", "paper", settings="folds = 0").code == 0
    bundle = open_bundle(tmp_path / "model")
    courses, chain = bundle.tables("courses.npz"), bundle.tables("chain.npz")
    assert courses["observations"] == pytest.approx(courses["clusters"] / 5)
    assert len(chain["pace_weights"]) == 1 and not chain["spreads"].any()
    assert all(
        own["rul"]["p50"] < 60
        for own in cli("predict", data, "--model", bundle.folder, "--last", "--json").json_lines
    )


def test_tuning_keeps_the_best_settings(train, tmp_path, monkeypatch):
    tried = []

    def hold_out(material, settings, seed):
        tried.append(settings)
        return settings

    monkeypatch.setattr("wearwatch_trainer.hsmm.tuning.hold_out", hold_out)
    monkeypatch.setattr(
        "wearwatch_trainer.hsmm.tuning._quantile_loss", lambda settings: abs(settings.alpha - 1.2)
    )
    assert (
        train(write_pumps(tmp_path / "pumps.csv", [150, 200, 180]), "--tune", 7, settings="folds = 0").code
        == 0
    )
    best = min((settings.alpha for settings in tried), key=lambda alpha: abs(alpha - 1.2))
    assert len(tried) == 8
    assert open_bundle(tmp_path / "model").manifest.training.settings["alpha"] == best != 1.8


@pytest.mark.parametrize(
    ("lives", "options", "settings", "message"),
    [
        ([150], (), "", "1 run(s) to failure, and `train hsmm` needs at least 2"),
        ([150, 200], ("--recipe", "papr"), "", "Did you mean 'paper'?"),
        ([150, 200], ("--states", 2), "", "states"),
        ([150, 200], (), "smothing = 0.2", "Did you mean 'smoothing'?"),
        ([150, 200], (), "folds = 1", "folds must be 0, or 2 or more"),
    ],
)
def test_bad_input_is_refused_with_its_fix(train, tmp_path, lives, options, settings, message):
    result = train(write_pumps(tmp_path / "pumps.csv", lives), *options, settings=settings)
    assert result.code == 2 and message in result.err
    assert not (tmp_path / "model").exists()


def test_the_report_shows_the_clusters_and_the_bands(cli, tmp_path):
    assert cli("validate", "hsmm-example", "--report", tmp_path / "report.html").code == 0
    page = (tmp_path / "report.html").read_text()
    assert all(f'<img alt="{title}' in page for title in ("Clusters", "States of wear", "Remaining life"))


def test_a_model_that_missed_its_held_out_runs_fails_validation(cli, tmp_path):
    folder = shutil.copytree(open_bundle("hsmm-example").folder, tmp_path / "model")
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["metrics"]["held_out"]["coverage_90"] = 0.6
    (folder / "manifest.json").write_text(json.dumps(manifest))
    result = cli("validate", folder, "--json")
    assert [check["name"] for check in result.json["checks"] if not check["ok"]] == ["held-out coverage"]


def test_a_graph_whose_features_fall_with_age_fails_validation():
    class Falling:
        def run(self, inputs):
            return None, None, np.sin(4 * inputs["age"])

    assert not _check_monotonic(Falling(), {"window": np.zeros((2, 2, 3))}).ok
