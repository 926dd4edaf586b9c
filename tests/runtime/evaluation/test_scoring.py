"""Figures that can be worked out by hand."""

import math

import numpy as np
import pytest

from tests.support.gauge import normal_life
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.evaluation import accuracy
from wearwatch.evaluation.backtest import Life, summarise
from wearwatch.evaluation.predictions import LifeTrack
from wearwatch.ingest.histories import History
from wearwatch.prognostics.distribution import LEVELS


def test_a_late_estimate_scores_worse_than_an_early_one():
    assert accuracy.asymmetric_score(np.array([60.0]), np.array([50.0])) == pytest.approx(math.e - 1)
    assert accuracy.asymmetric_score(np.array([37.0]), np.array([50.0])) == pytest.approx(math.e - 1)


def test_capped_and_uncapped_errors_stand_side_by_side():
    metrics = accuracy.point_metrics(normal_life([125.0, 50.0]), np.array([155.0, 54.0]))
    assert (metrics["rmse"], metrics["rmse_uncapped"]) == pytest.approx((8**0.5, 458**0.5))
    assert metrics["coverage_90"] == 0.5


def test_a_right_distribution_lies_on_the_diagonal_also_at_the_cap():
    random = np.random.default_rng(0)
    means = random.uniform(50, 140, 20_000)
    shares = accuracy.share_below_quantiles(
        normal_life(means, 10.0), means + random.normal(0, 10, len(means))
    )
    assert shares == pytest.approx(LEVELS, abs=0.015)


def test_alpha_lambda_and_the_horizon_of_an_estimate_that_comes_right_late():
    truth = np.arange(100.0, -1, -1)
    track = LifeTrack(
        History("a", 100 - truth, np.zeros((101, 1))), normal_life(np.where(truth > 40, truth - 30, truth))
    )
    assert [accuracy.alpha_lambda_accuracy([track], [truth], share) for share in (0.5, 0.75)] == [0, 1]
    assert accuracy.prognostic_horizon(track, truth) == 40


def test_a_backtest_of_four_lives():
    lives = [
        Life("in time", 100, True, 85, 5, 1),
        Life("too late", 100, True, 96, 5, 1),
        Life("far too early", 200, True, 45, 5, 1),
        Life("running", 50, False, None, 5, 0),
    ]
    result = summarise(lives, MaintenancePolicy())
    ours, fixed = result.policies["wearwatch"], result.policies["best_fixed_age"]
    assert (ours.failures, ours.unused_life, ours.cost_rate) == (1, 80, 12 / 240)
    assert ours.cost_ratio == pytest.approx((12 / 240) / (3 / 400))
    assert (result.best_fixed_age, fixed.cost_rate, result.policies["run_to_failure"].cost_ratio) == (
        100,
        0.01,
        10,
    )
    assert (result.warning_time_shortest, result.false_alerts, result.still_running) == (4, 1, 1)
