"""Figures that can be worked out by hand."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.gauge import normal_life
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.evaluation import accuracy
from wearwatch.evaluation.backtest import Life, summarise
from wearwatch.evaluation.costs import Spans, cheapest_fixed_age
from wearwatch.evaluation.predictions import LifeTrack
from wearwatch.ingest.histories import History
from wearwatch.sensors.distribution import LEVELS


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
    assert (ours.failures, ours.unused_life, ours.cost_rate) == (1, 80, 12 / 290)
    assert ours.cost_ratio == pytest.approx((12 / 290) / (3 / 450))
    assert (result.best_fixed_age, fixed.cost_rate) == (100, pytest.approx(3 / 350))
    assert result.policies["run_to_failure"].cost_ratio == pytest.approx(10)
    assert (result.warning_time_shortest, result.false_alerts, result.still_running) == (4, 1, 1)


def test_work_on_a_running_asset_costs_and_time_counts_from_the_first_row():
    lives = [
        Life("waits as told", 100, True, 60, 5, 1, first_age=20, due_in=30),
        Life("replaced for nothing", 300, False, 145, 5, 1, first_age=100),
        Life("left alone", 80, False, None, 5, 0, first_age=50),
    ]
    result = summarise(lives, MaintenancePolicy())
    assert result.policies["wearwatch"].cost_rate == pytest.approx(2 / (70 + 50 + 30))
    assert result.policies["perfect_foresight"].cost_rate == pytest.approx(1 / (80 + 200 + 30))


def test_the_fixed_age_without_hindsight_does_not_foresee_the_shortest_life():
    lives = [Life(str(end), end, True, None, 5, 0) for end in (50, 100, 101, 102)]
    policies = summarise(lives, MaintenancePolicy()).policies
    assert (policies["best_fixed_age"].failures, policies["fixed_age"].failures) == (0, 1)
    assert policies["fixed_age"].cost_rate == pytest.approx(13 / (50 + 3 * 49))


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 90), st.booleans()), min_size=1, max_size=12))
def test_the_cheapest_fixed_age_is_that_of_brute_force(lives):
    def rate(age):
        cost = sum(1 if age < entry + span else 10 * failed for entry, span, failed in lives)
        time = sum(min(max(age - entry, 0), span) for entry, span, _ in lives)
        return cost / time if time else math.inf

    entries, lengths, failed = map(np.array, zip(*lives, strict=True))
    found = cheapest_fixed_age(Spans(1.0 * entries, 1.0 * entries + lengths, failed), MaintenancePolicy())
    assert rate(found) == pytest.approx(min(map(rate, [math.inf, *(0.98 * (entries + lengths))])))
