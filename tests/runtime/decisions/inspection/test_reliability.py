import numpy as np
import pytest
from msgspec.structs import replace
from scipy import integrate, special, stats

from tests.support.inspection import PARALLEL, SERIES, TWO_OF_THREE, part, system
from wearwatch.decisions.inspection.gamma import gamma_cdf
from wearwatch.decisions.inspection.reliability import horizon, reliability
from wearwatch.decisions.inspection.spec import Normal, Structure
from wearwatch.decisions.inspection.states import States
from wearwatch.errors import InputError


def working(spec, wear, times, ages=np.nan):
    return reliability(spec, States.of(spec, wear, ages), np.array([times], dtype=float))


def test_the_gamma_distribution_function_agrees_with_scipy_from_tiny_shapes_to_huge():
    shapes = np.r_[0, 99.99, 100, np.geomspace(1e-4, 1e9, 120)]
    values = np.r_[np.geomspace(1e-9, 1e9, 80), np.linspace(50, 260, 60), shapes[1:], shapes[1:] * 1.003]
    both = gamma_cdf(np.stack([shapes, shapes[::-1]]), np.stack([values, values[::-1]]))
    expected = special.gammainc(shapes[:, None], values)
    assert np.abs(both - [expected, expected[::-1, ::-1]]).max() < 1e-9


@pytest.mark.parametrize(
    ("wear", "series_at_2", "series_at_5", "parallel_at_5"),
    [
        ((0, 0, 0), 0.999590, 0.861169, 0.999963),
        ((10, 10, 10), 0.925719, 0.054307, 0.969987),
        ((5, 20, 15), 0.830708, 0.031703, 0.876413),
        ((18, 5, 5), 0.016457, 0.000000, 0.996048),
    ],
)
def test_the_reference_values(wear, series_at_2, series_at_5, parallel_at_5):
    assert working(SERIES, wear, [2, 5]).system[0] == pytest.approx([series_at_2, series_at_5], abs=1e-6)
    assert working(PARALLEL, wear, [5]).system[0, 0] == pytest.approx(parallel_at_5, abs=1e-6)


def simulated_parts(spec, wear, time, runs=60_000):
    """Which parts work at `time`, with every single shock drawn. It shares no code with the product."""
    random = np.random.default_rng(3)
    struck = np.repeat(np.arange(runs), random.poisson(spec.shock_rate * time, runs))
    works = []
    for own, start in zip(spec.components, wear, strict=True):
        too_large = random.normal(own.shock_size.mean, own.shock_size.sd, len(struck)) >= own.shock_limit
        damage = np.bincount(struck, random.normal(own.shock_wear.mean, own.shock_wear.sd, len(struck)), runs)
        total = start + random.gamma(own.shape_rate * time, 1 / own.rate, runs) + damage
        works.append((total < own.wear_limit) & (np.bincount(struck, too_large, runs) == 0))
    return np.column_stack(works)


@pytest.mark.parametrize("spec", [SERIES, TWO_OF_THREE, PARALLEL], ids=lambda spec: spec.structure)
@pytest.mark.parametrize(("shock_rate", "times"), [(0.0025, [3, 6, 9]), (2.0, [1.5, 2.5, 3.5])])
def test_each_structure_agrees_with_monte_carlo(spec, shock_rate, times):
    brittle = tuple(
        replace(own, shock_limit=own.shock_size.mean + 2 * own.shock_size.sd) for own in spec.components
    )
    spec, wear = replace(spec, shock_rate=shock_rate, components=brittle), (4, 8, 6)
    exact = working(spec, wear, times)
    assert ((exact.system > 0.1) & (exact.system < 0.9)).any()
    for index, time in enumerate(times):
        works = simulated_parts(spec, wear, time)
        assert exact.system[0, index] == pytest.approx((works.sum(axis=1) >= spec.needed).mean(), abs=0.007)
        assert exact.components[0, index] == pytest.approx(works.mean(axis=0), abs=0.007)


def test_shared_shocks_make_parts_fail_together():
    exact = working(replace(SERIES, shock_rate=2.0), (4, 8, 6), [2.0])
    assert exact.system[0, 0] > exact.components[0, 0].prod() + 0.05


@pytest.mark.parametrize("k", range(1, 8))
def test_k_out_of_n_alike_parts_is_binomial(k):
    spec = system(*(part(f"p{index}") for index in range(7)), structure=Structure.K_OUT_OF_N, k=k)
    expected = stats.binom.sf(k - 1, 7, special.gammainc(2 * 9.5, 20))
    assert working(spec, np.zeros(7), [9.5]).system[0, 0] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("rate", "sd", "time"), [(0.3, 0.6, 0.2), (400.0, 0.6, 5.0), (2.0, 0.0, 5.0), (2.0, 2.0, 5.0)]
)
def test_damage_from_shocks_agrees_with_adaptive_quadrature(rate, sd, time):
    spec = system(part(shape_rate=rate, rate=rate, shock_wear=Normal(2.0, sd)), shock_rate=0.2)

    def survives(damage):
        return special.gammainc(rate * time, rate * max(8 - max(damage, 0), 0))

    def given(shocks):
        spread = sd * np.sqrt(shocks)
        kinks = [(edge - 2 * shocks) / spread for edge in (0, 8 - time, 8)] if spread else None
        area = integrate.quad(
            lambda z: survives(2 * shocks + spread * z) * np.exp(-z * z / 2), -8, 8, points=kinks
        )
        return area[0] / np.sqrt(2 * np.pi)

    expected = sum(stats.poisson.pmf(shocks, 0.2 * time) * given(shocks) for shocks in range(12))
    assert working(spec, [2], [time]).system[0, 0] == pytest.approx(expected, abs=2e-5)


def test_accelerating_wear_runs_from_the_parts_age_or_else_from_the_age_typical_of_its_wear():
    spec = system(part(shape_power=2.0))
    assert working(spec, [4], [1], ages=3).system[0, 0] == pytest.approx(special.gammainc(2 * (16 - 9), 12))
    assert working(spec, [4], [1]).system[0, 0] == pytest.approx(special.gammainc(2 * (9 - 4), 12))


@pytest.mark.parametrize("spec", [SERIES, PARALLEL, replace(TWO_OF_THREE, shock_rate=30.0)])
def test_a_system_has_failed_by_its_horizon(spec):
    states = States.of(spec, [[0, 0, 0], [19, 3, 30], [20, 30, 35]])
    ends = horizon(spec, states)
    assert ends[2] == 0
    assert reliability(spec, states, ends[:, None]).system.max() < 1e-4


def test_countless_shocks_are_refused_with_a_way_out():
    with pytest.raises(InputError, match="leave the small ones to shape_rate"):
        working(system(part(shock_wear=Normal(1e-6, 0)), shock_rate=1e4), [0], [5])
