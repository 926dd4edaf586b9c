import shutil
from dataclasses import asdict, replace
from pathlib import Path

import msgspec
import numpy as np
import pytest

from wearwatch.bundle import open_bundle
from wearwatch.decisions.recovery.table import TABLE_FILE
from wearwatch_trainer.export import write_bundle
from wearwatch_trainer.recovery import Settings, choose_settings
from wearwatch_trainer.recovery.exporting import from_checkpoint
from wearwatch_trainer.recovery.posterior import by_quadrature, table_of

EXAMPLE = Path(__file__).parents[3] / "examples" / "repairs.csv"
RECOVERIES = np.array([0.72, 0.80, 0.85])
# By quadrature: the posterior means of mu and sigma, and the predictive's mean and quantiles.
MU, SIGMA, PREDICTIVE = 0.7868, 0.1065, (0.7760, 0.5729, 0.7845, 0.9459)


@pytest.fixture
def train(cli, tmp_path):
    def run(rows, *options):
        (tmp_path / "repairs.csv").write_text(rows)
        return cli("train", "recovery", tmp_path / "repairs.csv", "--out", tmp_path / "model", *options)

    return run


def test_nuts_matches_quadrature(cli, train, tmp_path):
    assert train(EXAMPLE.read_text()).code == 0
    result = cli("validate", tmp_path / "model", "--json").json
    metrics = result["metrics"]
    assert (result["ok"], result["kind"]) == (True, "recovery")
    assert (metrics["mu"]["mean"], metrics["sigma"]["mean"]) == pytest.approx((MU, SIGMA), abs=0.01)
    assert [metrics["recovery"][key] for key in ("mean", "p05", "p50", "p95")] == pytest.approx(
        PREDICTIVE, abs=0.01
    )


def test_the_sampler_follows_other_data_bounds_and_priors_and_repeats_with_its_seed():
    from wearwatch_trainer.recovery.sampling import _sample

    recoveries, settings = (
        np.array([-0.1, 0.2, 0.3, 0.15, 0.05]),
        choose_settings(-0.3, 0.6, "0.2,0.5", "0.05,0.3"),
    )
    posterior, exact = _sample(recoveries, settings, 100, 0.9, 1), by_quadrature(recoveries, settings)
    assert posterior.mu.min() > 0.2
    assert (posterior.mu.mean(), posterior.sigma.mean()) == pytest.approx(
        (exact.weights @ exact.mu, exact.weights @ exact.sigma), abs=0.02
    )
    assert np.array_equal(*(_sample(recoveries, settings, 10, 0.9, 1).mu for _ in range(2)))


def test_a_bad_fit_fails_and_leaves_the_earlier_model(train, tmp_path):
    shutil.copytree(open_bundle("recovery-example").folder, tmp_path / "model")
    result = train("before,after\n0.1,0.7", "--draws", 10)
    assert result.code == 1 and "effective sample size" in result.err and "--draws" in result.err
    assert open_bundle(tmp_path / "model").fingerprint == open_bundle("recovery-example").fingerprint


def test_our_own_quadrature_gives_the_reference_values():
    exact = by_quadrature(RECOVERIES, Settings())
    assert (exact.weights @ exact.mu, exact.weights @ exact.sigma) == pytest.approx((MU, SIGMA), abs=2e-4)
    assert msgspec.structs.astuple(exact.recovery(Settings())) == pytest.approx(PREDICTIVE, abs=5e-4)
    assert choose_settings() == Settings()


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("0.2,0.8\n0.2,0.4", (), ("line 3", "0.25", "--lower 0.2")),
        ("0.2,0.8\n0.5,0.4", (), ("line 3", "made things worse", "--lower -0.3")),
        ("0.2,1.1", (), ("line 2", "--upper 1.2")),
        ("20,80", (), ("line 2", "--new-life")),
        ("0.2,80", (), ("line 2", "--new-life")),
        ("20,40", ("--new-life", 100), ("line 2", "the recovery is 0.25")),
        ("-0.1,0.8", (), ("line 2", "negative")),
        ("0.2,0.8\n0.3,\n0.2,0.9", (), ("line 3", "'after'")),
        ("0.2,0.8", ("--mean-prior", "0.9,0.5"), ("--mean-prior", "rising")),
        ("0.2,0.8", ("--mean-prior", "0.1,0.9"), ("--mean-prior", "--lower")),
        ("0.2,0.8", ("--sd-prior", "0,0.2"), ("--sd-prior",)),
        ("0.2,0.8", ("--lower", "nan"), ("--lower",)),
        ("0.2,0.8", ("--model", "hsmm-example"), ("--events",)),
    ],
)
def test_bad_input_names_the_row_and_the_option(train, rows, options, words):
    result = train(f"before,after\n{rows}\n", *options)
    assert result.code == 2 and all(word in result.err for word in words), result.err


def failed_checks(result):
    return [check["name"] for check in result.json["checks"] if not check["ok"]]


@pytest.mark.parametrize(
    ("spoil", "check"),
    [
        (lambda own: {"divergences": np.array([0, 3, 0, 0])}, "divergences"),
        (lambda own: {"mu": own.mu - [[0.05], [0], [0], [0]]}, "R-hat"),
        (lambda own: {"mu": np.repeat(own.mu[:, ::20], 20, axis=1)}, "effective sample size"),
        (lambda own: {"recoveries": own.recoveries - 0.1}, "against quadrature"),
    ],
)
def test_each_check_can_fail(cli, tmp_path, spoil, check):
    posterior, settings = from_checkpoint(open_bundle("recovery-example"))
    write_bundle(
        tmp_path / "model",
        kind="recovery",
        time_unit="any",
        tables={"checkpoint.npz": asdict(replace(posterior, **spoil(posterior)))},
        documents={TABLE_FILE: table_of(posterior, settings), "settings.json": settings},
    )
    assert check in failed_checks(cli("validate", tmp_path / "model", "--json"))


def test_later_repairs_that_the_model_does_not_cover_fail_validation(cli, tmp_path):
    (tmp_path / "later.csv").write_text("before,after\n" + "0.1,0.4\n" * 4)
    result = cli("validate", "recovery-example", "--data", tmp_path / "later.csv", "--json")
    assert (result.code, failed_checks(result)) == (1, ["interval coverage"])


def test_the_shipped_model_reports_its_posterior_and_exports_again(cli, tmp_path):
    assert (
        cli("validate", "recovery-example", "--data", EXAMPLE, "--report", tmp_path / "report.html").code == 0
    )
    assert '<img alt="Posterior"' in (tmp_path / "report.html").read_text()
    assert cli("export", "recovery-example", "--out", tmp_path / "again").code == 0
    assert open_bundle(tmp_path / "again").read(TABLE_FILE) == open_bundle("recovery-example").read(
        TABLE_FILE
    )
