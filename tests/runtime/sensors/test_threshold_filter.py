"""The parts of the threshold model, each against something worked out another way."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from wearwatch.ingest.histories import Histories, History
from wearwatch.sensors.distribution import LEVELS
from wearwatch.sensors.threshold import stretches
from wearwatch.sensors.threshold.crossing import lives_in
from wearwatch.sensors.threshold.design import Design
from wearwatch.sensors.threshold.passage import passage_quantiles
from wearwatch.sensors.threshold.paths import Estimate, Paths, follow


def remembered(ages, levels):
    table = stretches.begun(ages[:1], levels[:1])
    for age, level in zip(ages[1:, None], levels[1:, None], strict=True):
        table = stretches.extended(table, age, level, np.zeros(1))
    return stretches.Stretches(table)


def one_path(**changes):
    fields = {"bend": 0, "exponent": 1, "origin": 0, "stop": np.inf, "time_scale": 1, "start": -1, "way": 1}
    fields |= {"log_pace": 0, "pace_spread": 0.3, "pace_drift": 0.2, "wander": 0.05, "idle_wander": 0}
    fields |= {"noise": 0, "lasting_noise": 0.02} | changes
    return Paths(**{name: np.full((1, 1), float(value)) for name, value in fields.items()})


def test_stretches_keep_the_count_mean_and_variance_of_all_readings():
    random = np.random.default_rng(0)
    ages, levels = np.cumsum(random.exponential(size=700)), random.normal(size=700)
    history = remembered(ages, levels)
    means, deviations = history.so_far()
    assert history.counts.sum() == 700
    assert (means[0, -1], deviations[0, -1]) == pytest.approx((levels.mean(), levels.std()))
    assert (history.ages[0, -1], history.levels[0, -1]) == (ages[-1], levels[-1])
    assert history.counts[0, -4:].sum() < history.counts[0, 2:6].sum() / 4


def test_the_filter_agrees_with_the_joint_law_of_all_readings():
    ages = np.array([0.0, 0.05, 0.2, 0.22, 0.4, 0.55, 0.6])
    wear = ages + np.array([0.0, 0.02, -0.03, 0.01, 0.04, -0.02, 0.0])
    size = np.sqrt(0.6**2 + 2 * 0.02**2) / 0.6  # The pace that the ends show, which the prior is centred on.
    estimate = follow(one_path(log_pace=np.log(size)), remembered(ages, wear - 1))

    early, late = np.minimum.outer(ages, ages), np.maximum.outer(ages, ages)
    drift = 0.2**2 * size**3
    path = (
        (0.3 * size) ** 2 * early * late + 0.05**2 * size * early + drift * early**2 * (3 * late - early) / 6
    )
    rises = path[1:, 1:] + 0.02**2 * (np.eye(6) + 1)
    surprises = wear[1:] - wear[0] - size * ages[1:]
    with_pace = (0.3 * size) ** 2 * ages[1:] + drift * ages[1:] ** 2 / 2
    assert estimate.log_evidence.item() == pytest.approx(
        stats.multivariate_t(shape=rises, df=5).logpdf(surprises), abs=1e-3
    )
    assert estimate.pace.item() == pytest.approx(
        size + with_pace @ np.linalg.solve(rises, surprises), abs=1e-4
    )


@pytest.mark.parametrize(("bend", "exponent"), [(0, 1), (0, 2), (6, 1)])
def test_the_time_to_the_limit_agrees_with_simulated_paths(bend, exponent):
    age, wear, pace, pace_error, wander, drift = 0.5, 0.4, 1.1, 0.1, 0.05, 0.15
    figures = (wear, pace, 0, 0, pace_error**2, wander**2 * pace, drift, 0, wear, 0)
    estimate = Estimate(*(np.full((1, 1), float(own)) for own in figures))
    quantiles = passage_quantiles(
        one_path(bend=bend, exponent=exponent), estimate, np.ones((1, 1)), np.array([age]), np.array([50.0])
    )[0]

    random, tick = np.random.default_rng(0), 0.004
    steps = random.standard_normal((2, 4_000, 400)) * np.sqrt(tick * pace)
    paces = random.normal(pace, pace_error, (4_000, 1)) + drift * pace * steps[0].cumsum(axis=1)
    ticks = ((wear + (paces * tick + wander * steps[1]).cumsum(axis=1)) >= 1).argmax(axis=1) * tick
    waits = (age**exponent + ticks + tick / 2) ** (1 / exponent) - age
    levels = [0.05, 0.5, 0.95]
    assert quantiles[np.searchsorted(LEVELS, levels)] == pytest.approx(np.quantile(waits, levels), rel=0.04)


def test_a_life_ends_at_the_interpolated_crossing_and_not_at_a_wild_reading():
    ages = np.arange(12.0)
    rising = np.array([0, 1, 2, 99, 4, np.nan, 6, 7, 8, 9, 10, 11])
    histories = Histories(
        ("x",), (History("a", ages, rising[:, None]), History("b", ages, ages[:, None] / 2))
    )
    design = Design(signal="x", limit=8.25, unit="cycle")
    reached, running = lives_in(histories, design).assets
    assert (reached.failed, reached.ages[-2:].tolist(), reached.readings[-1, 0]) == (True, [8, 8.25], 8.25)
    assert (running.failed, len(running.ages)) == (False, 12)

    falling = replace(histories, assets=(History("a", ages, 16.5 - rising[:, None]),))
    assert lives_in(falling, design).assets[0].ages[-1] == 8.25
