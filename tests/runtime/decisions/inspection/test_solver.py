from itertools import product

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import integrate, special

from tests.support.inspection import PARALLEL, SERIES, TWO_OF_THREE, part, system
from wearwatch.decisions.inspection.replacement import replacement_rates, running_cost, worth_replacing
from wearwatch.decisions.inspection.solver import price, solve
from wearwatch.decisions.inspection.spec import Costs, Structure
from wearwatch.decisions.inspection.states import States, allowances

WEAR = [(0, 0, 0), (10, 10, 10), (5, 20, 15), (18, 5, 5)]


def test_the_reference_values():
    best = solve(SERIES, States.of(SERIES, WEAR))
    assert best.interval == pytest.approx([3.475, 1.570, 1.230, 0.350], abs=0.0025)
    assert best.cost_rate == pytest.approx([1.662, 3.970, 5.633, 28.44], rel=2e-4)


@pytest.mark.parametrize("spec", [SERIES, TWO_OF_THREE, PARALLEL, replace(SERIES, shock_rate=0.5)])
def test_the_neighbours_of_the_best_interval_cost_more(spec):
    states = States.of(spec, WEAR)
    best = solve(spec, states)
    assert price(spec, states, best.interval).cost_rate == pytest.approx(best.cost_rate, rel=1e-5)
    for factor in (0.5, 0.99, 1.01, 2.0):
        assert (price(spec, states, best.interval * factor).cost_rate > best.cost_rate).all()


def test_an_answer_does_not_depend_on_its_batch():
    states = States.of(SERIES, np.random.default_rng(0).random((40, 3)) * allowances(SERIES))
    alone = [solve(SERIES, states.take(slice(row, row + 1))).interval[0] for row in (0, 17, 39)]
    assert solve(SERIES, states).interval[[0, 17, 39]] == pytest.approx(alone, rel=1e-3)


def brute_force(spec):
    """The lowest cost rate of a new system with no shocks, on a fine grid."""
    times = np.linspace(0, 60, 30_001)
    works = np.array(
        [special.gammainc(own.shape_rate * times, own.rate * own.wear_limit) for own in spec.components]
    )
    failed = 1 - works.prod(axis=0) if spec.structure is Structure.SERIES else (1 - works).prod(axis=0)
    cost = spec.costs.inspection + [own.replacement_cost for own in spec.components] @ (1 - works)
    return (cost[1:] + spec.costs.downtime * integrate.cumulative_trapezoid(failed, times)) / times[1:]


@pytest.mark.parametrize(
    "spec",
    [
        system(part(shape_rate=5_000.0, rate=5_000.0), costs=Costs(inspection=1.0, downtime=1e6)),
        system(part(shape_rate=0.03, rate=0.03), costs=Costs(inspection=0.5, downtime=100.0)),
        *(
            system(
                part("short", shape_rate=50.0, rate=50.0, replacement_cost=cost),
                part("long", shape_rate=50.0, rate=200.0),
                structure=Structure.PARALLEL,
            )
            for cost in (16.0, 18.0, 19.0, 21.0)
        ),
    ],
)
def test_it_finds_the_lowest_of_sharp_flat_and_rival_dips(spec):
    best = solve(spec, States.of(spec, np.zeros(len(spec.components))))
    assert best.cost_rate[0] == pytest.approx(brute_force(spec).min(), rel=2e-4)


def test_seconds_or_months_give_the_same_interval():
    second = 1 / 2_629_800
    parts = tuple(replace(own, shape_rate=own.shape_rate * second) for own in SERIES.components)
    costs = Costs(inspection=5.0, downtime=100 * second)
    spec = replace(SERIES, components=parts, costs=costs, shock_rate=0.0025 * second)
    in_months = solve(SERIES, States.of(SERIES, WEAR)).interval
    assert solve(spec, States.of(spec, WEAR)).interval * second == pytest.approx(in_months, rel=1e-3)


def test_where_no_interval_pays_the_answer_is_never_a_long_one():
    best = solve(SERIES, States.of(SERIES, [(19.9, 0, 0), (20, 0, 0), (19.4, 29.4, 34.4)]))
    assert best.interval.tolist() == [0, 0, 0]


@pytest.mark.parametrize("limit", [1e-2, 1e-5])
def test_a_risk_limit_caps_the_interval_right_at_the_limit(limit):
    spec = replace(SERIES, risk_limit=limit)
    risks = solve(spec, States.of(spec, WEAR[:2])).failure_probability
    assert ((risks > 0.98 * limit) & (risks <= limit)).all()


def test_a_loose_risk_limit_changes_nothing_and_a_hopeless_one_means_replace():
    spec = replace(SERIES, risk_limit=0.013)
    assert solve(spec, States.of(spec, [WEAR[0], (19, 0, 0)])).interval == pytest.approx([3.477, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("wear", "replaced"),
    [
        ((0, 0, 0), [0, 0, 0]),
        ((5, 5, 5), [0, 0, 0]),
        ((18, 5, 5), [1, 0, 0]),
        ((3, 30, 3), [0, 1, 0]),
        ((19.9, 29.9, 1), [1, 1, 0]),
    ],
)
def test_parts_near_their_limit_are_replaced_and_young_ones_kept(wear, replaced):
    assert worth_replacing(SERIES, States.of(SERIES, wear))[0].tolist() == replaced


def test_a_dearer_or_a_redundant_part_is_kept_longer():
    dear = replace(
        SERIES, components=(replace(SERIES.components[0], replacement_cost=500.0), *SERIES.components[1:])
    )
    chosen = [worth_replacing(spec, States.of(spec, (16, 5, 5)))[0, 0] for spec in (SERIES, dear, PARALLEL)]
    assert chosen == [True, False, False]


@pytest.mark.parametrize("spec", [SERIES, TWO_OF_THREE])
def test_the_search_finds_the_best_of_all_sets(spec):
    states = States.of(spec, np.random.default_rng(1).uniform(0.3, 1, (10, 3)) * allowances(spec))

    def score(sets):
        return (replacement_rates(spec, states) * sets).sum(axis=1) + running_cost(spec, states.renewed(sets))

    lowest = np.min([score(np.tile(own, (10, 1))) for own in product([False, True], repeat=3)], axis=0)
    assert score(worth_replacing(spec, states)) == pytest.approx(lowest, rel=2e-3)


def test_among_many_parts_the_two_that_block_every_interval_go_together():
    spec = system(*(part(f"p{index}") for index in range(8)))
    replaced = worth_replacing(spec, States.of(spec, [1, 9.95, 2, 0, 9.97, 3, 10, 1]))
    assert np.flatnonzero(replaced).tolist() == [1, 4, 6]
