"""Who answers in the daemon, and what a large system is told."""

from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from tests.runtime.decisions.inspection.test_monitor import health, inspection, interval
from tests.support.gauge import model
from tests.support.inspection import SERIES, part, system
from tests.support.plant import wait_until
from wearwatch.bundle import open_bundle
from wearwatch.decisions.inspection import InspectionMonitor, replacement, solver
from wearwatch.decisions.inspection.curves import Curves
from wearwatch.decisions.inspection.monitor import LARGE_SYSTEM
from wearwatch.decisions.inspection.network import Network
from wearwatch.decisions.inspection.planning import plan_inspection
from wearwatch.decisions.inspection.replacement import running_cost
from wearwatch.decisions.inspection.spec import Structure
from wearwatch.decisions.inspection.states import States, allowances
from wearwatch.decisions.policy import Policy
from wearwatch.decisions.solvers import Solver
from wearwatch.engine import Engine, Group
from wearwatch.errors import ModelError
from wearwatch.kinds import load_model


def grown(size, **fields):
    parts = tuple(replace(SERIES.components[index % 3], name=f"p{index}", **fields) for index in range(size))
    return replace(SERIES, components=parts)


def proposing(intervals):
    return SimpleNamespace(
        is_accurate=True, fingerprint="f", outside_range=lambda *_: None, intervals=intervals
    )


@pytest.mark.parametrize(
    "spec",
    [
        grown(7),
        replace(grown(7, pace_spread=0.2, noise_sd=0.3), risk_limit=0.01),
        replace(grown(7), structure=Structure.K_OUT_OF_N, k=5, shock_rate=0.3),
        replace(grown(7), structure=Structure.K_OUT_OF_N, k=2),
    ],
)
def test_the_table_prices_sets_of_replacements_as_the_solver_does(spec):
    state = States.of(spec, np.linspace(0.85, 0.2, 7) * allowances(spec))
    curves, chosen, order = Curves(spec, state), np.arange(7) == 1, np.array([0, 2, 1, 3, 6, 5, 4])
    own, changed = curves.with_each_changed(chosen)
    sets = np.vstack([chosen, chosen ^ np.eye(7, dtype=bool), np.argsort(order) <= np.arange(7)[:, None]])
    solved = running_cost(spec, state.take(np.zeros(15, dtype=int)).renewed(sets))
    assert np.r_[own, changed, curves.with_the_first(order)] == pytest.approx(solved, rel=0.005)


def test_a_large_system_is_planned_with_no_more_than_two_runs_of_the_solver(monkeypatch):
    spec, runs, solve = grown(48), [], solver._solve
    monkeypatch.setattr(solver, "_solve", lambda *own: runs.append(1) or solve(*own))
    plan = plan_inspection(spec, np.linspace(0, 0.93, 48) * allowances(spec))
    assert len(runs) == 2 and "p47" in plan.replace and "p20" not in plan.replace


def test_the_nearby_search_is_about_as_good_as_trying_every_set(monkeypatch):
    spec = system(*(part(f"p{index}", pace_spread=0.2 * (index % 2)) for index in range(6)))
    states = States.of(spec, np.random.default_rng(0).uniform(3, 9.7, (4, 6)))
    nearby = replacement.worth_replacing(spec, states)
    monkeypatch.setattr(replacement, "_PARTS_TO_TRY_ALL_SETS", 6)
    assert nearby.any() and (nearby == replacement.worth_replacing(spec, states)).all()


@pytest.mark.parametrize(
    ("size", "asked", "answered_by"),
    [
        (LARGE_SYSTEM - 1, Solver.AUTO, "exact"),
        (LARGE_SYSTEM, Solver.AUTO, "network"),
        (LARGE_SYSTEM, Solver.EXACT, "exact"),
        (3, Solver.NETWORK, "network"),
    ],
)
def test_auto_goes_by_the_number_of_parts(size, asked, answered_by):
    spec = grown(size)
    network = proposing(lambda state: 1.01 * solver.solve(spec, state).interval)
    engine = Engine(
        [Group([model(InspectionMonitor(spec, network), "inspection")], policy=Policy(solver=asked))]
    )
    engine.process([inspection([5] * size, 1, names=spec.names)])
    section, factor = health(engine)["inspection"], 1.01 if answered_by == "network" else 1
    assert (section["answered_by"], section["fallback"]) == (answered_by, None)
    assert section["interval"] == pytest.approx(factor * interval([5] * size, spec), rel=1e-3)


def test_a_large_system_with_no_network_says_so():
    spec = grown(LARGE_SYSTEM)
    engine = Engine([Group([model(InspectionMonitor(spec), "inspection")])])
    engine.process([inspection([5] * LARGE_SYSTEM, 1, names=spec.names)])
    assert "no network" in health(engine)["inspection"]["fallback"]


def test_a_changed_solver_plans_again_from_the_stored_readings():
    before = Engine([Group([load_model("inspection-example")])])
    before.process([inspection((10, 10, 10), 1)])
    group = Group([load_model("inspection-example")], policy=Policy(solver=Solver.NETWORK))
    assert health(Engine([group], {"a": before.state("a")}))["inspection"]["answered_by"] == "network"


def broken(_):
    raise ModelError("It is damaged.")


@pytest.mark.parametrize("wear", [(10, 10, 10), (18.9, 28, 33)])
@pytest.mark.parametrize(
    "intervals", [broken, *(lambda _, own=own: np.array([own]) for own in (np.nan, 0.0, 0.4, 2.4, 1e9))]
)
def test_a_wrong_network_changes_nothing_but_the_reason_for_the_fallback(wear, intervals):
    plan, exact = plan_inspection(SERIES, wear, network=proposing(intervals)), plan_inspection(SERIES, wear)
    assert plan.fallback and plan.method == "solver"
    assert (plan.interval, plan.failure_probability, plan.replace) == (
        exact.interval,
        exact.failure_probability,
        exact.replace,
    )


def test_a_proposal_just_past_the_risk_limit_is_shortened_to_meet_it():
    spec = replace(SERIES, risk_limit=0.001)
    best = interval((5, 5, 5), spec)
    plan = plan_inspection(spec, (5, 5, 5), network=proposing(lambda _: np.array([1.02 * best])))
    assert plan.method == "network" and plan.failure_probability <= 0.001
    assert plan.interval == pytest.approx(best, rel=0.005)


def test_the_network_gives_the_daemons_advice_over_a_real_broker(plant):
    plant.start_daemon(*plant.configure('[[group]]\nmodels = ["inspection-example"]\nsolver = "network"'))
    plant.event("usual", type="inspection", age=4, wear={"c1": 10, "c2": 10, "c3": 10})
    plant.event("worn", type="inspection", age=4, wear={"c1": 19.9, "c2": 5, "c3": 5})
    usual, worn = (wait_until(lambda asset=asset: plant.health(asset)) for asset in ("usual", "worn"))
    proposed = Network(open_bundle("inspection-example")).intervals(States.of(SERIES, (10, 10, 10)))[0]
    assert (usual["inspection"]["answered_by"], usual["inspection"]["fallback"]) == ("network", None)
    assert usual["advice"]["due_in"] == pytest.approx(proposed, abs=1e-4)
    assert usual["advice"]["due_in"] != interval((10, 10, 10))
    assert (
        worn["inspection"]["answered_by"] == "exact" and "c1 has used more" in worn["inspection"]["fallback"]
    )
    assert (
        worn["inspection"]["after_replacement"]["method"] == "network" and not worn["inspection"]["cautions"]
    )
    assert plant.wait_for_alert("worn", "inspection_due")["evidence"]["replace"] == ["c1"]
