import numpy as np
import pytest
from scipy import stats

from wearwatch.sensors.distribution import LEVELS
from wearwatch_trainer.rul.conformal import error_quantiles

KNOTS = np.array([-1.0, 0.0])
MIDDLE = (LEVELS >= 0.05) & (LEVELS <= 0.95)
ROWS = 40_000


def table_of(errors, exact=True, cases=0, failures=10_000):
    locations = np.random.default_rng(1).uniform(-1, 0, ROWS)
    exact, cases = np.broadcast_to(exact, ROWS), np.broadcast_to(cases, ROWS)
    return error_quantiles(errors, exact, locations, cases, KNOTS, failures)


def normal():
    return np.random.default_rng(0).normal(size=ROWS)


def test_censored_errors_give_the_quantiles_of_the_whole_distribution():
    errors, limits = normal(), np.random.default_rng(2).normal(0.5, 2, ROWS)
    table = table_of(np.minimum(errors, limits), errors < limits)
    assert table[0, 0, MIDDLE] == pytest.approx(stats.norm.ppf(LEVELS[MIDDLE]), abs=0.06)


def test_each_case_has_its_own_quantiles_and_one_without_rows_borrows():
    cases = np.arange(ROWS) % 2 + 2 * (np.arange(ROWS) % 4 == 3)
    widths = np.ptp(table_of(normal() * (1 + cases), cases=cases)[:, 0, MIDDLE], axis=1) / (2 * 1.645)
    assert widths == pytest.approx([1, 2, 4, 4], rel=0.05)


def test_the_far_tail_is_heavier_than_the_data_shows_and_follows_data_that_is_heavier_still():
    rare = np.searchsorted(LEVELS, 0.001)
    assert table_of(normal())[0, 0, rare] < 1.15 * stats.norm.ppf(0.001)
    assert table_of(np.where(np.arange(ROWS) % 200, normal(), -20))[0, 0, rare] == pytest.approx(
        -20, rel=0.01
    )


def test_few_assets_widen_the_interval_to_a_students_prediction_interval():
    low = table_of(normal(), failures=5)[0, 0, np.searchsorted(LEVELS, 0.05)]
    assert low == pytest.approx(stats.t.ppf(0.05, 4) * (1 + 1 / 5) ** 0.5, rel=0.04)
