"""From a problem to the best routes that the time allows, and how far from the optimum they can be."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wearwatch.missions.bound import solve_pooled
from wearwatch.missions.problem import TOLERANCE, Problem, Route
from wearwatch.missions.program import Program
from wearwatch.missions.search import Search

# Sizes, in assets x segments x scenarios.
_PROVED_UP_TO = 500
_WHOLE_PROGRAM_UP_TO = 4_000
_USUAL_GAP = 0.01
_FRUITLESS_TRIES = 5
_REPLANNED_ASSETS = (6, 20)


@dataclass(frozen=True)
class Solved:
    routes: list[Route]
    cost: float
    bound: float

    @property
    def gap(self) -> float:
        """The most that any other plan could save, as a share of this one's cost."""
        share = (self.cost - self.bound) / self.cost if self.cost > TOLERANCE else 0.0
        return share if share > TOLERANCE else 0.0


def solve(
    problem: Problem,
    time_limit: float,
    gap: float | None = None,
    *,
    seed: int = 0,
    start: Sequence[Route] = (),
    clock: Callable[[], float] = time.monotonic,
) -> Solved:
    """Stops at `gap`: by default the optimum of a small problem, and 1% for a large one.

    The feasible routes in `start` stand unless cheaper ones are found.
    """
    size, deadline = problem.eligible.size * len(problem.probability), clock() + time_limit
    if not problem.can_ever_fly().any():
        return Solved([], problem.cost([]), problem.cost([]))
    target = gap if gap is not None else _USUAL_GAP * (size > _PROVED_UP_TO)
    pooled = solve_pooled(problem, max(time_limit / 2, 1.0))
    best = Solved(list(start), problem.cost(start), pooled.bound)
    # The margins leave time to finish the plan in hand.
    random, fruitless = np.random.default_rng(seed), 0
    search = Search(problem, pooled.prices, random, lambda: clock() > deadline - 0.05 * time_limit)
    if best.gap > target:
        best = _better(problem, best, search.complete([], start))
    while size > _PROVED_UP_TO and best.gap > target and clock() < deadline - 0.1 * time_limit:
        if size <= _WHOLE_PROGRAM_UP_TO and fruitless >= _FRUITLESS_TRIES:
            break
        before, best = best, _better(problem, best, _replanned(search, best.routes, random))
        fruitless = fruitless + 1 if best.cost == before.cost else 0
    if size <= _WHOLE_PROGRAM_UP_TO and best.gap > target and clock() < deadline:
        routes, bound = Program(problem).solve(best.routes, deadline - clock(), target)
        best = _better(problem, Solved(best.routes, best.cost, max(best.bound, bound)), routes)
    return Solved(
        [_without_idle_steps(route) for route in best.routes], best.cost, min(best.bound, best.cost)
    )


def carried_over(routes: Sequence[Route], old: Problem, new: Problem) -> list[Route]:
    """What still works of an earlier plan for the same fleet, so that a new one does not change for nothing."""
    segment_of = {(mission.name, segment.name): index for index, (mission, segment) in enumerate(new.parts)}
    segments = [segment_of.get((mission.name, segment.name)) for mission, segment in old.parts]
    slot_at = {time: index for index, time in enumerate(new.slot_start.tolist())}

    def slots(own: Sequence[int], asset: int) -> tuple[int, ...]:
        times = old.slot_start[list(own)].tolist()
        return tuple(slot_at[time] for time in times if time in slot_at and time >= new.available_from[asset])

    kept = []
    for route in routes:
        asset, maintained = route.asset, tuple(slots(own, route.asset) for own in route.maintained)

        def moved(own: Sequence[int], asset: int = asset) -> tuple[int, ...]:
            return tuple(s for index in own if (s := segments[index]) is not None and new.eligible[asset, s])

        flown = tuple(
            new.flyable(asset, scenario, moved(own), maintained[scenario])
            for scenario, own in enumerate(route.flown)
        )
        kept.append(
            _without_idle_steps(
                Route(asset, moved(route.assigned), slots(route.booked, asset), flown, maintained)
            )
        )
    return [route for route in kept if new.route_cost(route) < 0]


def _better(problem: Problem, best: Solved, routes: list[Route]) -> Solved:
    cost = problem.cost(map(_without_idle_steps, routes))
    return Solved(routes, cost, best.bound) if cost < best.cost * (1 - 1e-9) else best


def _replanned(search: Search, routes: list[Route], random: np.random.Generator) -> list[Route]:
    """Plan a few assets again, around the others."""
    shuffled = [routes[index] for index in random.permutation(len(routes))]
    count = int(random.integers(*_REPLANNED_ASSETS))
    return search.complete(shuffled[count:], shuffled[:count])


def _without_idle_steps(route: Route) -> Route:
    """Leave out what serves nothing, which a solver may include where it is free."""
    return Route(
        route.asset,
        tuple(segment for segment in route.assigned if any(segment in own for own in route.flown)),
        tuple(slot for slot in route.booked if any(slot in own for own in route.maintained)),
        route.flown,
        route.maintained,
    )
