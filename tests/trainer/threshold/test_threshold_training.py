"""Fitting a fleet's prior, on simulated paths whose law is known."""

from pathlib import Path

import numpy as np
import pytest

from wearwatch.errors import InputError
from wearwatch.ingest.histories import Histories, History
from wearwatch.kinds import load_model
from wearwatch.sensors.threshold.design import Design, Direction, Shape
from wearwatch_trainer.threshold import Settings, scoring, train
from wearwatch_trainer.threshold.likelihood import likeliest_path
from wearwatch_trainer.threshold.runs import runs_in
from wearwatch_trainer.threshold.sampling import sample_parameters

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "filters-simulated.csv"
QUICK = Settings(signal="x", limit=5.0, draws=400, folds=0)
RISING = Design(signal="x", limit=5.0, unit="cycle", direction=Direction.RISING)
CURVES = {
    Shape.LINEAR: lambda used: used,
    Shape.POWER: lambda used: used**2,
    Shape.EXPONENTIAL: lambda used: (8**used - 1) / 7,
}


def fleet(count, curve=CURVES[Shape.LINEAR], until=1.2, seed=0):
    """From 1 to the limit of 5, in a lognormal life about 100."""
    random, assets = np.random.default_rng(seed), []
    for number, life in enumerate(100 * np.exp(0.25 * random.standard_normal(count))):
        ages = np.arange(0, until * life, 4.0)
        readings = 1 + 4 * curve(ages / life) + random.normal(0, 0.03, len(ages))
        assets.append(History(str(number), ages, readings[:, None]))
    return Histories(("x",), tuple(assets))


@pytest.mark.parametrize("shape", CURVES)
def test_the_path_is_chosen_from_the_data(shape):
    assert likeliest_path(runs_in(fleet(12, CURVES[shape]), RISING), None).likelihood.shape is shape


def test_the_sampler_agrees_with_importance_sampling_from_the_prior():
    mode = likeliest_path(runs_in(fleet(2, until=0.4), RISING), Shape.LINEAR)
    scores = np.random.default_rng(0).standard_normal((20_000, len(mode.scores)))
    logs = mode.likelihood(scores)
    weights, exact = np.exp(logs - logs.max()), np.log(mode.likelihood.parameters(scores))[:, 2:]
    means = np.average(exact, axis=0, weights=weights)
    deviations = np.sqrt(np.average((exact - means) ** 2, axis=0, weights=weights))
    drawn = np.log(sample_parameters(mode, 2_000, 0)[0])[:, 2:]
    assert (np.abs(drawn.mean(axis=0) - means) < 0.35 * deviations).all()
    assert drawn.std(axis=0) == pytest.approx(deviations, rel=0.3)


def test_histories_that_stop_short_of_the_limit_give_honest_intervals():
    trained = train(fleet(40, until=0.6), QUICK)
    assert trained.metrics["reached_limit"] == 0
    assert trained.model.typical_life == pytest.approx(100, rel=0.1)
    figures = scoring.figures_of(scoring.score(trained.model, fleet(60, seed=1)))
    assert 0.84 < figures["coverage_90"] < 0.98
    assert figures["second_half_error"] < 0.02


def test_fewer_assets_give_a_wider_prior():
    one, three, many = (train(fleet(count), QUICK).model.life_spread for count in (1, 3, 60))
    assert min(one, three) > many == pytest.approx(0.25, abs=0.06)


def test_a_run_in_away_from_the_limit_does_not_distort_the_typical_life():
    trained = train(fleet(10, lambda used: 1.3 * used**2 - 0.3 * (1 - np.exp(-20 * used))), QUICK)
    assert trained.model.typical_life == pytest.approx(100, rel=0.3)


def test_each_run_between_cleanings_counts_and_flat_assets_do_not():
    cleaned, flat = fleet(3, lambda used: used % 0.7, until=2.0), fleet(2, lambda used: 0 * used)
    runs = runs_in(Histories(("x",), cleaned.assets + flat.assets), RISING)
    assert (len(runs.wearing.sides), runs.flat) == (9, 2)


@pytest.mark.parametrize("idle", [-0.25, 0.0], ids=["at zero", "as new"])
def test_a_stop_does_not_end_a_run(idle):
    stopped = fleet(3, lambda used: np.where(np.abs(used - 0.7) < 0.07, idle, used))
    runs = runs_in(stopped, RISING)
    assert len(runs.wearing.sides) == 3
    assert (runs.wearing.history.levels[:, -1] >= 0).all()


def test_validate_tells_the_verdict_in_words(cli):
    told = cli("validate", "threshold-example", "--data", EXAMPLE).out
    assert "at_training" not in told
    assert "A new asset gets there" in " ".join(told.split())


def test_healthy_histories_leave_the_weak_prior():
    model = train(fleet(5, lambda used: 0 * used), QUICK).model
    assert (model.prior, model.design.direction) == (None, Direction.RISING)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (Settings(signal="x", limit=0.5), "moves away from the limit"),
        (Settings(signal="x", limit=0.5, direction=Direction.RISING), "already at or past"),
        (Settings(signal="x", limit=float("nan")), "--limit is nan"),
    ],
)
def test_a_limit_that_cannot_be_meant_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        train(fleet(3), settings)


def test_the_commands_from_training_to_backtest(cli, tmp_path):
    out, again, options = (
        tmp_path / "model",
        tmp_path / "again",
        ("--signal", "pressure_drop", "--limit", 250),
    )
    told = cli(
        "train", "threshold", EXAMPLE, *options, "--draws", 500, "--folds", 2, "--out", out, "--json"
    ).json
    assert (told["unit"], told["metrics"]["path"], told["metrics"]["reached_limit"]) == (
        "hour",
        "exponential",
        7,
    )
    assert "On 7 assets left out" in told["metrics"]["summary"]
    assert cli("export", out, "--out", again).code == 0
    assert load_model(again).bundle.fingerprint == load_model(out).bundle.fingerprint

    # The records run on past the limit, so a truth taken from their ends would show a larger error.
    checked = cli("validate", out, "--data", EXAMPLE, "--report", tmp_path / "report.html", "--json").json
    assert checked["metrics"]["assets"] == 7
    assert checked["metrics"]["second_half_error"] < 0.03
    tested = cli("backtest", EXAMPLE, "--model", out, "--json").json
    assert (tested["assets"], tested["still_running"], tested["never_warned"]) == (7, 3, 0)


def test_a_misspelt_signal_is_named(cli, tmp_path):
    result = cli(
        "train", "threshold", EXAMPLE, "--signal", "presure_drop", "--limit", 250, "--out", tmp_path / "m"
    )
    assert result.code == 2
    assert "--signal" in result.err
    assert "pressure_drop" in result.err


def test_no_file_is_needed(cli, tmp_path):
    out, options = tmp_path / "model", ("--signal", "pressure_drop", "--limit", 250, "--time-unit", "hour")
    assert "Nothing was measured" in cli("train", "threshold", *options, "--out", out).out
    assert cli("predict", EXAMPLE, "--model", out, "--last").code == 0
    assert cli("validate", out, "--data", EXAMPLE, "--json").json["metrics"]["second_half_error"] < 0.08
    assert cli("backtest", EXAMPLE, "--model", out, "--json").json["never_warned"] == 0
