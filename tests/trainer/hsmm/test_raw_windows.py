"""`train hsmm --raw-windows`, on simulated hits and simulated snapshots."""

import json
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs
from scipy.signal import lfilter

from tests.support.hits import specimens, write_hits
from wearwatch.bundle import open_bundle
from wearwatch.engine import Engine, Group
from wearwatch.evaluation.predictions import life_tracks, read_for
from wearwatch.ingest.histories import Layout
from wearwatch.ingest.inputs import Sample
from wearwatch.kinds import load_model
from wearwatch.messages import Action, AlertKind, Status, encode
from wearwatch.sensors.chosen.calibration import Guess
from wearwatch_trainer import hsmm
from wearwatch_trainer.hsmm.raw.learning import RawRows
from wearwatch_trainer.runs import Runs
from wearwatch_trainer.selection.choosing import Learner, choose
from wearwatch_trainer.selection.groundwork import undecided

QUICK = """
steps = 40\nclustering_steps = 5\nhidden_units = 8\nclusters = 6\nstates = 6\nticks = 24\nfolds = {folds}
[raw]\npatterns = 2
[raw.network]\nsteps = 60\nclustering_steps = 5\nhidden_units = 12\nclusters = 4\nfeatures = 4\nlearning_rate = 0.01
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raw")
    for folds in (0, 2):
        (folder / f"{folds}.toml").write_text(QUICK.format(folds=folds))
    return folder


def raw_settings(folder, **options):
    return hsmm.choose_raw_settings(file=folder / "0.toml", rows=60, **options)


@pytest.fixture(scope="module")
def of_hits(folder):
    settings = hsmm.choose_settings(file=folder / "2.toml", estimator="blend")
    trained = hsmm.train(specimens(4, 6000), settings, raw=raw_settings(folder, slow=["strain"]))
    return load_model(hsmm.write_model(trained, folder / "hits").folder)


def unseen(hits=6000):
    histories = specimens(1, hits, seed=1)
    return list(histories.samples(histories.assets[0]))


def test_hits_tell_more_than_the_age_and_the_model_exports_again(of_hits, cli, tmp_path):
    manifest = of_hits.bundle.manifest
    assert manifest.format_version == 4 and manifest.inputs[0].name == "amplitude"
    assert manifest.metrics["held_out"]["rmse"] < manifest.metrics["held_out"]["rmse_by_age_alone"]
    samples = unseen()
    (alert,) = Engine([Group([of_hits])]).process(samples).alerts
    assert alert.kind is AlertKind.MAINTENANCE_DUE and 0.6 < alert.age / samples[-1].age < 0.99
    assert cli("export", of_hits.bundle.folder, "--out", tmp_path / "again").code == 0
    assert open_bundle(tmp_path / "again").fingerprint == of_hits.bundle.fingerprint


def test_hits_give_the_same_health_however_batched_in_a_state_that_does_not_grow(of_hits):
    own = unseen()[:900]
    whole, engine, healths, sizes = Engine([Group([of_hits])]), Engine([Group([of_hits])]), [], set()
    expected = [encode(health) for health in whole.process(own, each_sample=True).health]
    others = [structs.replace(sample, asset="other", age=3 * sample.age) for sample in own]
    mixed = [sample for pair in zip(own, others, strict=True) for sample in pair]
    for batch in np.split(np.array(mixed, object), np.cumsum([1, 2, 3, 90] * 18)):
        healths += engine.process(list(batch), each_sample=True).health
        sizes.add(len(engine.state(own[0].asset).track))
    assert [encode(health) for health in healths if health.asset != "other"] == expected
    assert len(sizes) == 1


def test_hits_through_the_broker_and_a_restart_give_the_same_life(of_hits, plant):
    samples, engine = unseen()[:700], Engine([Group([of_hits])])
    engine.process(samples)
    for part in (samples[:333], samples[333:]):
        plant.start_daemon("--model", of_hits.bundle.folder)
        plant.send(part)
        assert plant.stop_daemon() == 0
    plant.flush()
    assert plant.health(samples[0].asset)["rul"] == json.loads(encode(engine.health(samples[0].asset)))["rul"]


@pytest.mark.parametrize(("factor", "words"), [(1e6, "energy are outside"), (np.nan, "energy are missing")])
def test_a_column_of_the_hits_that_cannot_be_read_is_named(of_hits, factor, words):
    samples, engine = unseen()[:2000], Engine([Group([of_hits])])
    for own in samples[1200:]:
        own.values["energy"] *= factor
    (alert,) = engine.process(samples).alerts
    assert alert.kind is AlertKind.DATA_QUALITY and words in alert.message and "pattern" not in alert.message


@pytest.mark.parametrize("rows", [1, 60])
def test_a_machine_that_goes_quiet_is_doubted_and_not_called_worn(of_hits, rows):
    """For a fifth of a life it sends nothing, or only its strain."""
    samples, engine = unseen()[:600], Engine([Group([of_hits])])
    last, random = samples[-1], np.random.default_rng(0)
    ages = last.age + 1000 * np.arange(1, rows + 1) / rows
    level = np.nanmean([own.values["strain"] for own in samples])
    quiet = [Sample(last.asset, age, {"strain": level + random.normal(0, 5)}) for age in ages.tolist()]
    assert {own.kind for own in engine.process(samples + quiet).alerts} == {AlertKind.DATA_QUALITY}
    assert engine.health(last.asset).advice.action is not Action.MAINTAIN


def test_an_encoder_learns_nothing_from_the_assets_that_it_holds_out(folder):
    histories, known = specimens(3, 1500), np.array([True, True, False])
    shortest = min(histories.assets, key=lambda own: own.ages[-1])
    others = tuple(own for own in histories.assets if own is not shortest)
    older = replace(shortest, ages=0.9 * shortest.ages, readings=2 * shortest.readings)
    patterns = []
    for held_out in (shortest, older):
        fleet = replace(histories, assets=(*others, held_out))
        rows = RawRows(fleet, Runs.of(fleet.assets), raw_settings(folder, slow=["strain"]), (), 0)
        material = rows.material().relearned(known).of_assets(known)
        patterns.append(material.columns(("hits.pattern_1", "hits.pattern_2")))
    np.testing.assert_allclose(*patterns, atol=1e-5)


def test_the_trees_are_judged_on_the_readings_of_the_fold_that_held_each_asset_out():
    """The readings of the encoder that saw all assets give the answer away. Those of the folds are noise."""
    random, lives = np.random.default_rng(0), np.array([20, 35, 50, 65])
    ages = np.concatenate([np.arange(1.0, own + 1) for own in lives])
    honest = Runs(lives, np.full(4, True), ages, random.normal(size=(len(ages), 1)))
    leaking, odd = replace(honest, readings=honest.remaining[:, None] / 20), np.arange(4) % 2 == 1
    errors = []
    for runs in (leaking, honest):
        learner = Learner("hsmm", np.arange(4), lambda views: Guess(*np.ones((2, len(views.rows)))))
        learner = replace(learner, relearned=[(odd, runs), (~odd, runs)])
        selection = choose(
            leaking, undecided(leaking, ("x",), "hour", 42, 0.4), learner, "trees", None, random
        )
        errors.append(selection.metrics["estimators"]["trees"]["rmse"])
    assert errors[1] > 1.5 * errors[0]


def write_bearings(folder, lives, seed=0):
    """Wear shifts the pitch of the noise and leaves its RMS as it was, so only the rows' order tells of it."""
    random, paths = np.random.default_rng(seed), []
    for life in lives:
        ages = np.arange(10.0, life + 1, 10)
        rows = [lfilter([1], [1, 1.6 * own - 0.8], random.normal(size=512)) for own in ages / life]
        paths.append(folder / f"bearing{life}.npz")
        snapshots = np.array(rows) / np.std(rows, axis=1, keepdims=True)
        np.savez(
            paths[-1], age=ages, rate=8000, x=snapshots, heat=ages / life + random.normal(0, 0.1, len(ages))
        )
    return paths


def test_snapshots_are_served_as_they_were_learned_beside_the_scalars(cli, folder, tmp_path):
    files, out = write_bearings(tmp_path, [300, 420, 560]), tmp_path / "model"
    options = (
        "--window-rows",
        60,
        "--overlap",
        0.5,
        "--settings",
        folder / "0.toml",
        "--json",
        "--waveform-scale",
        40,
    )
    result = cli("train", "hsmm", *files, "--raw-windows", "--out", out, *options)
    assert result.code == 0, result.err
    assert {"waveform.pattern_1", "heat"} <= set(result.json["inputs"]) and "x.rms" not in result.json[
        "inputs"
    ]
    assert "torch against windows.onnx" in cli("validate", out).out

    group = Group([load_model(out)])
    histories = read_for(group, write_bearings(tmp_path, [350, 500], seed=1), Layout())
    for track in life_tracks(group, histories):
        ages, pattern = (
            track.history.ages,
            track.history.readings[:, histories.names.index("waveform.pattern_1")],
        )
        assert np.corrcoef(ages, pattern)[0, 1] > 0.9 and np.abs(pattern).max() < 3
        assert track.life.mean[-1] < 50

    with np.load(files[0]) as stored:
        np.savez(files[0], **(dict(stored) | {"x": 1000 * stored["x"]}))
    (health,) = cli("predict", files[0], "--model", out, "--last", "--json").json_lines
    assert health["status"] == Status.OUT_OF_RANGE


def test_running_time_is_not_counted_from_the_dates_of_hits(cli, tmp_path):
    rows = [f"{own},2025-01-01T00:00:{tick:02},{tick * 7 % 11},900" for own in "ab" for tick in range(50)]
    (tmp_path / "hits.csv").write_text("\n".join(["asset,time,energy,rpm", *rows]))
    options = ("--raw-windows", "--running", "rpm>100", "--ran-to-failure", "--out", tmp_path / "model")
    result = cli("train", "hsmm", tmp_path / "hits.csv", *options)
    assert result.code == 2 and "quiet between two bursts" in result.err


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("hits", ("--slow", "strain"), "Add --raw-windows"),
        ("hits", ("--raw-windows", "--every", "1h"), "--every would average away"),
        ("hits", ("--raw-windows", "--slow", "strian"), "Did you mean 'strain'?"),
        ("hits", ("--raw-windows", "--overlap", 90), "overlap"),
        ("hits", ("--raw-windows",), "needs at least twice the 300 of a window"),
        ("snapshots", ("--raw-windows", "--window-rows", 600), "The longest has 512"),
        ("snapshots", ("--raw-windows", "--slow", "heat"), "--slow is for hits"),
    ],
)
def test_raw_windows_that_cannot_be_made_are_refused_with_the_fix(cli, tmp_path, kind, options, message):
    files = write_bearings(tmp_path, [80, 90])
    if kind == "hits":
        files = [write_hits(specimens(2, 200), tmp_path / "hits.csv")]
    result = cli("train", "hsmm", *files, "--out", tmp_path / "model", *options)
    assert result.code == 2 and message in result.err
