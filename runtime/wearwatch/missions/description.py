"""From the solver's routes to a plan."""

from collections.abc import Sequence

from wearwatch.messages import whole
from wearwatch.missions.plan import Assignment, Dropped, Plan, ScenarioCost, Visit
from wearwatch.missions.planner import Solved
from wearwatch.missions.problem import Problem, Route
from wearwatch.missions.reasons import Reasons


def describe(problem: Problem, solved: Solved, notes: Sequence[str] = ()) -> Plan:
    routes = sorted(solved.routes, key=lambda route: route.asset)
    route_of = {segment: route for route in routes for segment in route.assigned}
    reasons, names = Reasons(problem, routes), [scenario.name for scenario in problem.spec.scenarios]
    assignments, dropped = [], []
    for index, (mission, segment) in enumerate(problem.parts):
        window, route = (whole(segment.window[0]), whole(segment.window[1])), route_of.get(index)
        if route is None:
            dropped.append(
                Dropped(mission.name, segment.name, None, window, names, reasons.unassigned(index))
            )
            continue
        asset, flown_in = problem.spec.assets[route.asset].name, _where(index, route.flown, names)
        assignments.append(
            Assignment(mission.name, segment.name, asset, window, whole(segment.length), flown_in)
        )
        by_reason: dict[str, list[str]] = {}
        for scenario, name in enumerate(names):
            if name not in flown_in:
                by_reason.setdefault(reasons.called_off(index, route.asset, scenario), []).append(name)
        dropped += [
            Dropped(mission.name, segment.name, asset, window, own, why) for why, own in by_reason.items()
        ]
    return Plan(
        assets=[asset.name for asset in problem.spec.assets],
        assignments=assignments,
        maintenance=[
            Visit(
                problem.spec.assets[route.asset].name,
                (whole(float(problem.slot_start[slot])), whole(float(problem.slot_end[slot]))),
                slot in route.booked,
                _where(slot, route.maintained, names),
            )
            for route in routes
            for slot in sorted({*route.booked, *(slot for own in route.maintained for slot in own)})
        ],
        dropped=dropped,
        scenarios=[_scenario_cost(problem, routes, scenario) for scenario in range(len(names))],
        expected_cost=_rounded(solved.cost),
        lower_bound=_rounded(solved.bound),
        gap=round(solved.gap, 6),
        notes=list(notes),
    )


def _where(step: int, by_scenario: Sequence[Sequence[int]], names: Sequence[str]) -> list[str]:
    return [name for name, own in zip(names, by_scenario, strict=True) if step in own]


def _scenario_cost(problem: Problem, routes: Sequence[Route], scenario: int) -> ScenarioCost:
    flown = {segment for route in routes for segment in route.flown[scenario]}
    unscheduled = sum(slot not in route.booked for route in routes for slot in route.maintained[scenario])
    costs = (
        problem.per_cycle[scenario] * problem.length[list(flown)].sum(),
        problem.booking_cost * sum(len(route.booked) for route in routes)
        + problem.unscheduled_cost * unscheduled,
        problem.spec.costs.abort * (sum(len(route.assigned) for route in routes) - len(flown)),
        sum(penalty for segment, penalty in enumerate(problem.penalty) if segment not in flown),
    )
    lengths: dict[str, list[float]] = {}
    for index, (mission, segment) in enumerate(problem.parts):
        done_and_all = lengths.setdefault(mission.name, [0.0, 0.0])
        done_and_all[0] += segment.length * (index in flown)
        done_and_all[1] += segment.length
    own, (flying, maintenance, aborts, penalties) = problem.spec.scenarios[scenario], map(_rounded, costs)
    completed = {name: round(done / total, 4) for name, (done, total) in lengths.items()}
    return ScenarioCost(
        own.name, own.probability, flying, maintenance, aborts, penalties, _rounded(sum(costs)), completed
    )


def _rounded(cost: float) -> float:
    """Free of the noise of summing, in any currency."""
    return float(f"{cost:.12g}")
