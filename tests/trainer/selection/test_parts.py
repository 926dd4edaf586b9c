"""The pieces of the choice, each against a law that is known."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from wearwatch.bundle import Graph
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.decisions.track_record import cheapest_strategy
from wearwatch.evaluation.costs import Spans
from wearwatch.sensors.chosen.calibration import Guess
from wearwatch.sensors.distribution import LEVELS
from wearwatch_trainer.runs import Runs
from wearwatch_trainer.selection.evidence import concordance
from wearwatch_trainer.selection.groundwork import undecided
from wearwatch_trainer.selection.neighbours import gather_neighbours
from wearwatch_trainer.selection.record import record_by_age
from wearwatch_trainer.selection.shaping import fit_shape
from wearwatch_trainer.selection.trees import grow_forest
from wearwatch_trainer.selection.views import cases_of, draw_views
from wearwatch_trainer.selection.weibull import Weibull


def watched(count, shape=2.5, seed=0):
    """Weibull lives with a scale of 100, entered late and watched for a while."""
    random = np.random.default_rng(seed)
    lives, entries = 100 * random.weibull(shape, count), random.uniform(0, 90, count)
    ends = np.minimum(lives, entries + random.uniform(10, 80, count))
    return Spans(entries, ends, ends == lives).take(lives > entries)


def views_of(lives, seed=0):
    ages = [np.append(np.arange(1.0, life, 4), life) for life in lives]
    runs = Runs(
        np.array(list(map(len, ages))), np.full(len(lives), True), np.concatenate(ages), np.empty((0, 0))
    )
    return draw_views(runs, np.arange(len(lives)), 15.0, np.random.default_rng(seed))


def test_the_weibull_fit_allows_for_censoring_and_late_entry():
    spans = watched(6000)
    fit = Weibull.fitted(spans.entries, spans.ends, spans.failed)
    assert (fit.shape, fit.scale) == pytest.approx((2.5, 100), rel=0.04)
    expected = 100 * (0.5**2.5 - np.log1p(-LEVELS)) ** (1 / 2.5) - 50
    assert fit.law().remaining(np.array([50.0]), math.inf).quantiles[0] == pytest.approx(expected, rel=0.06)
    assert Weibull.fitted(0 * spans.entries, spans.ends, spans.failed).shape > 3


def test_the_law_from_five_failures_covers_the_next_life_as_often_as_it_says():
    random, chances = np.random.default_rng(0), []
    for lives in random.weibull(2.5, (150, 5)):
        life = Weibull.fitted(0 * lives, lives, lives > 0).law().remaining(np.zeros(1), math.inf)
        chances.append(stats.weibull_min.cdf([life.quantile(0.05)[0], life.quantile(0.95)[0]], 2.5))
    assert np.mean(chances, axis=0) == pytest.approx([0.05, 0.95], abs=0.02)


def test_the_record_by_age_finds_the_optimum_of_the_true_law():
    lives = 100 * np.random.default_rng(0).weibull(3, 3000)
    record = record_by_age(Spans(0 * lives, lives, lives > 0), SimpleNamespace(step=1.0, ceiling=math.inf))
    assert cheapest_strategy(record, MaintenancePolicy(), 2).replacement_age == pytest.approx(38.2, rel=0.1)


def test_concordance_is_standard_normal_for_guesses_that_know_only_the_age():
    random, scores = np.random.default_rng(0), []
    views = views_of(random.choice([40, 200], 40) + random.uniform(0, 30, 40)).as_recorded()
    for _ in range(300):
        own_error = np.repeat(random.normal(0, 9, 40), views.lengths)
        scores.append(concordance(views, 150 - views.ages + own_error, 3))
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.15)
    assert concordance(views, views.remaining, 3) > 5


def test_a_biased_and_overconfident_guess_is_shaped_into_true_quantiles():
    random = np.random.default_rng(0)

    def guessed(views):
        truth = np.log(views.remaining + choice.offset)
        return Guess(truth + 0.3 + 0.2 * random.normal(size=len(truth)), np.full(len(truth), np.log(0.05)))

    known, unseen = (views_of(100 * random.weibull(3, 300) + 10) for _ in range(2))
    choice = undecided(known.whole, (), "hour", 100, 0.3)
    shape = fit_shape(known, guessed(known), cases_of(known, choice), choice, random, known.failed)
    life = shape.life(guessed(unseen), cases_of(unseen, choice), choice.offset, math.inf)
    for level in (0.01, 0.05, 0.5, 0.95):
        below = np.mean(unseen.remaining < life.quantile(level))
        assert below == pytest.approx(level, abs=0.2 * math.sqrt(level * (1 - level)))


def test_the_forest_learns_exports_and_never_judges_an_asset_that_it_saw():
    random = np.random.default_rng(0)
    views = views_of(np.full(12, 100.0))
    level, secret = random.random(len(views.ages)), random.normal(size=12)
    inputs = np.column_stack([level, views.assets]).astype(np.float32)
    forest, held_out = grow_forest(views, inputs, 3 * level + secret[views.assets], random)
    answers = Graph(forest.to_onnx().content, "trees").run({"trends": inputs})[0]
    assert answers == pytest.approx(forest.answers(inputs), abs=1e-4)

    def known(means):
        return np.corrcoef(np.bincount(views.assets, means - 3 * level) / np.bincount(views.assets), secret)[
            0, 1
        ]

    assert known(answers[:, 0]) > 0.9 > 0.6 > known(held_out[:, 0])
    assert np.corrcoef(held_out[:, 0], level)[0, 1] > 0.7


def test_the_nearest_moments_give_the_life_but_not_those_of_the_asset_itself():
    views = views_of(np.full(12, 400.0))
    secret = np.random.default_rng(0).permutation(12) / 4.0
    features = np.column_stack([0 * views.ages, views.assets * 1.0])
    target = secret[views.assets]
    neighbours, held_out = gather_neighbours(views, features, target, 1.0, np.random.default_rng(0))
    assert neighbours.guess(features, 1.0).location == pytest.approx(target, abs=1e-4)
    assert held_out.location[views.assets == 0] == pytest.approx(secret[1], abs=1e-4)


def test_luck_seldom_makes_a_replacement_age_seem_to_pay_at_a_constant_hazard():
    choice, never = SimpleNamespace(step=1.0, ceiling=math.inf), 0
    for lives in np.random.default_rng(0).exponential(100, (40, 30)):
        record = record_by_age(Spans(0 * lives, lives, lives > 0), choice)
        never += cheapest_strategy(record, MaintenancePolicy(), 2).replacement_age == math.inf
    assert never >= 32


def test_six_lives_of_a_part_that_wears_out_mostly_give_a_replacement_age():
    choice, planned = SimpleNamespace(step=1.0, ceiling=math.inf), 0
    for lives in 100 * np.random.default_rng(0).weibull(2, (40, 6)):
        record = record_by_age(Spans(0 * lives, lives, lives > 0), choice)
        planned += cheapest_strategy(record, MaintenancePolicy(), 2).replacement_age < math.inf
    assert planned >= 34
