import math

import numpy as np
import pytest
from scipy import integrate, stats

from wearwatch.decisions.repair_rate.distribution import LowestRate, RequiredRate, SeriesRate

FAILURE_RATES = (0.29, 0.58, 0.84)
DRAWS = 200_000


def rates_from_the_papers_model(failure_rate, availability, seed):
    """Its Rayleigh parameter is exponential with mean x0, the MTBF follows, and A = MTBF / (MTBF + MTTR)."""
    x = np.random.default_rng(seed).exponential(4 / (math.pi * failure_rate**2), DRAWS)
    mtbf = np.sqrt(math.pi * x) / 2
    return availability / ((1 - availability) * mtbf)


@pytest.mark.parametrize("availability", [0.6, 0.79, 0.9, 0.99])
def test_the_formulas_agree_with_sampling(availability):
    parts = [RequiredRate.of(rate, availability) for rate in FAILURE_RATES]
    drawn = np.array(
        [rates_from_the_papers_model(rate, availability, seed) for seed, rate in enumerate(FAILURE_RATES)]
    )
    cases = [
        *zip(parts, drawn, strict=True),
        (RequiredRate.highest_of(parts), drawn.max(axis=0)),
        (LowestRate(parts), drawn.min(axis=0)),
        (SeriesRate(parts), drawn.sum(axis=0)),
    ]
    levels = np.array([0.05, 0.5, 0.9, 0.99])
    for distribution, sample in cases:
        observed = np.quantile(sample, levels)
        assert distribution.cdf(observed) == pytest.approx(levels, abs=0.004)
        assert [distribution.quantile(level) for level in levels[:3]] == pytest.approx(
            observed[:3], rel=0.012
        )


def test_the_closed_forms_are_those_with_the_papers_constant():
    availability, failure_rate = 0.9, 0.58
    k = 4 * availability**2 / ((1 - availability) ** 2 * math.pi * 4 / (math.pi * failure_rate**2))
    required = RequiredRate.of(failure_rate, availability)
    assert required.cdf(7.0) == pytest.approx(math.exp(-k / 49))
    assert required.density(7.0) == pytest.approx(2 * k / 343 * math.exp(-k / 49))
    assert required.mean == pytest.approx(
        failure_rate * availability * math.sqrt(math.pi) / (1 - availability)
    )
    assert integrate.quad(lambda m: m * required.density(m), 0, np.inf)[0] == pytest.approx(required.mean)
    assert (required.cdf(0.0), required.density(0.0)) == (0, 0)


def test_its_own_samples_follow_a_frechet_law():
    required = RequiredRate.of(0.84, 0.8)
    sample = required.sample(np.random.default_rng(0), 20_000)
    assert stats.kstest(sample, stats.invweibull(2, scale=0.84 * 4).cdf).pvalue > 0.01


def test_the_density_of_the_minimum_integrates_to_its_cdf():
    lowest = LowestRate([RequiredRate.of(rate, 0.9) for rate in FAILURE_RATES])
    assert integrate.quad(lowest.density, 0, 4)[0] == pytest.approx(lowest.cdf(4.0))


@pytest.mark.parametrize("confidence", [0.05, 0.9, 0.9999])
def test_the_sum_of_two_agrees_with_quadrature(confidence):
    one, other = RequiredRate(1.0), RequiredRate(3.0)
    rate = SeriesRate([one, other]).quantile(confidence)
    reached = integrate.quad(
        lambda m: one.density(m) * other.cdf(rate - m), 0, rate, points=[1, rate - 3], limit=200
    )
    assert 1 - reached[0] == pytest.approx(1 - confidence, rel=1e-3)


def test_many_small_components_are_not_rounded_away_beside_a_large_one():
    parts = [RequiredRate(1.0), *[RequiredRate(5e-5)] * 200]
    expected = parts[0].quantile(0.9) + 200 * parts[1].mean
    assert SeriesRate(parts).quantile(0.9) == pytest.approx(expected, rel=3e-4)


def test_one_component_is_its_own_system():
    only = RequiredRate(2.0)
    together = [RequiredRate.highest_of([only]), LowestRate([only]), SeriesRate([only])]
    assert [own.quantile(0.8) for own in together] == pytest.approx([only.quantile(0.8)] * 3)
