import copy
import json
import random
import tomllib
from itertools import count

import msgspec
import pytest

from benchmarks.missions_fleet import simulated_fleet
from tests.conftest import ROOT
from tests.support.mission_checker import brute_force, faults_of
from wearwatch.ingest.settings import convert
from wearwatch.missions.bound import solve_pooled
from wearwatch.missions.description import describe
from wearwatch.missions.planner import carried_over, solve
from wearwatch.missions.problem import Problem
from wearwatch.missions.program import Program
from wearwatch.missions.spec import Spec

EXAMPLE = ROOT / "examples" / "missions.toml"


def problem_of(document):
    return Problem(convert(document, Spec, "the spec"))


def planned(document, time_limit=100, **options):
    problem = problem_of(document)
    return json.loads(msgspec.json.encode(describe(problem, solve(problem, time_limit, **options))))


def random_case(seed):
    draw = random.Random(seed)
    fleet, segments, hours = (3, 3, 3) if seed % 4 == 0 else (2, 4, 4)
    mild, harsh = draw.choice([(0.5, 0.5), (0.8, 0.2), (0.9, 0.1)])
    scenarios = [
        {"name": "mild", "probability": mild, "crews": draw.randint(1, 2), "spares": draw.randint(1, 4)},
        {"name": "harsh", "probability": harsh, "crews": draw.randint(0, 2), "spares": draw.randint(1, 3)}
        | {"high_thrust_margin": 10, "high_thrust_wear": 10, "per_cycle": draw.choice([100, 150])},
    ]
    assets = [
        {
            "name": f"a{number}",
            "remaining_life": {"mild": draw.randint(20, 90), "harsh": draw.randint(5, 60)},
            "wear_limit": {"harsh": draw.choice([5, 15, 15, 50])},
            "certifications": ["N1"] * (number == 0),
            "spares_needed": draw.randint(1, 2),
            "crews_needed": draw.choice([1, 1, 1, 2]),
            "available_from": draw.choice([0, 0, 0, 1]),
        }
        for number in range(fleet)
    ]
    missions = []
    for number in range(segments):
        start, length = draw.randint(0, hours), draw.randint(15, 50)
        segment = {"name": "1", "window": [start, start + draw.randint(1, 2)], "length": length}
        segment |= {"high_thrust": draw.random() < 0.5, "requires": ["N1"] * (draw.random() < 0.2)}
        segment["margin"] = draw.choice([0, 0, {"mild": 8}])
        missions.append(
            {"name": f"M{number}", "penalty": length * draw.randint(90, 600), "segments": [segment]}
        )
    return {
        "costs": {"per_cycle": 100, "maintenance": 1500, "unscheduled_maintenance": draw.choice([2000, 6000])}
        | {"abort": draw.choice([0, 3000])},
        "maintenance": {
            "duration": draw.randint(1, 2),
            "restores_to": {"mild": 70, "harsh": draw.randint(40, 70)},
        },
        "scenario": scenarios,
        "asset": assets,
        "mission": missions,
    }


@pytest.mark.parametrize("seed", range(40))
def test_the_plan_costs_what_brute_force_finds_and_breaks_no_rule(seed):
    case = random_case(seed)
    optimum, plan, problem = brute_force(case), planned(case), problem_of(case)
    assert faults_of(case, plan) == []
    assert (plan["expected_cost"], plan["gap"]) == (pytest.approx(optimum), 0)
    assert solve_pooled(problem, 100).bound <= optimum + 1e-6
    # The whole program on its own, so that a good start cannot hide a fault in it.
    routes, bound = Program(problem).solve([], 100, 0)
    assert (problem.cost(routes), bound) == pytest.approx((optimum, optimum))


@pytest.fixture(scope="module")
def example():
    document = tomllib.loads(EXAMPLE.read_text())
    return document, planned(document)


def test_the_example_is_solved_to_the_optimum_within_its_rules(example):
    document, plan = example
    assert faults_of(document, plan) == []
    assert (plan["expected_cost"], plan["gap"]) == (58_930, 0)
    assert plan["maintenance"], "its segments need 375 cycles, and its fleet has 350"


@pytest.mark.parametrize(
    ("tamper", "fault"),
    [
        (lambda spec, plan: plan["maintenance"].clear(), "runs out of life"),
        (lambda spec, plan: [row.update(asset="15") for row in plan["assignments"]], "two things at once"),
        (lambda spec, plan: [asset.update(certifications=[]) for asset in spec["asset"]], "certification"),
        (lambda spec, plan: spec["scenario"][2].update(high_thrust_wear=200), "wear limit"),
        (lambda spec, plan: spec["scenario"][2].update(high_thrust_margin=90), "runs out of life"),
        (lambda spec, plan: spec["scenario"][2].update(crews=0), "crews"),
        (lambda spec, plan: spec["scenario"][2].update(spares=1), "spares"),
        (lambda spec, plan: plan.update(expected_cost=58_000), "expected cost"),
    ],
)
def test_the_checker_can_fail(example, tamper, fault):
    document, plan = copy.deepcopy(example)
    tamper(document, plan)
    assert any(fault in found for found in faults_of(document, plan))


@pytest.mark.parametrize(("ticks", "most_gap"), [(0.1, 1.0), (80, 0.2)])
def test_a_larger_fleet_gets_a_sound_plan_whenever_time_runs_out(ticks, most_gap):
    document = simulated_fleet(15, 60, seed=0)
    plan = planned(document, ticks, clock=count().__next__)
    assert faults_of(document, plan) == []
    assert 0 < plan["gap"] <= most_gap
    assert plan["assignments"]


def one_asset(life=50, segments=((0, 1, 30), (3, 4, 30)), penalty=30_000, **scenario):
    parts = [
        {"name": str(number), "window": [start, end], "length": length, "high_thrust": True}
        for number, (start, end, length) in enumerate(segments, 1)
    ]
    return {
        "costs": {"per_cycle": 100, "maintenance": 1000, "unscheduled_maintenance": 2000, "abort": 0},
        "maintenance": {"duration": 2, "restores_to": 100},
        "scenario": [{"name": "only", "probability": 1} | scenario],
        "asset": [{"name": "a", "remaining_life": life, "wear_limit": 15}],
        "mission": [{"name": f"M{part['name']}", "penalty": penalty, "segments": [part]} for part in parts],
    }


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        (one_asset(segments=[(0, 1, 30)], penalty=2000), "Flying it costs 3,000"),
        (one_asset(segments=[(0, 1, 60)]), "It needs 60 cycles of life"),
        (one_asset(segments=[(0, 2, 10), (1, 3, 20)]), "assigned to other work"),
        (one_asset(segments=[(0, 1, 29), (3, 4, 30)], spares=0), "short of life (no spares"),
        (one_asset(segments=[(0, 1, 29), (3, 4, 30)], crews=0), "short of life (no crew"),
        (one_asset(segments=[(0, 1, 29), (2, 3, 30)]), "short of life (no time"),
        (one_asset(segments=[(0, 1, 30), (2, 3, 29)]), "saved for later work"),
        (one_asset(segments=[(0, 1, 10), (2, 3, 11)], high_thrust_wear=10), "at the wear limit"),
    ],
)
def test_a_dropped_segment_says_why(case, reason):
    (dropped,) = planned(case)["dropped"]
    assert reason in dropped["reason"]


def test_maintenance_fits_a_gap_that_is_not_on_the_hour():
    case = one_asset(segments=[(0, 0.35, 30), (2.35, 3, 30)])
    plan = planned(case)
    assert [visit["window"] for visit in plan["maintenance"]] == [[0.35, 2.35]]
    assert faults_of(case, plan) == []


def test_an_earlier_plan_is_kept_as_far_as_it_still_works():
    old, new = (problem_of(one_asset(life, [(0, 1, 20), (1, 2, 25)])) for life in (50, 30))
    routes = solve(old, 100).routes
    assert carried_over(routes, old, old) == routes
    assert [route.flown for route in carried_over(routes, old, new)] == [((0,),)]
