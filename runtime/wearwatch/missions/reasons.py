"""Why a plan leaves a segment unflown."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from wearwatch.missions.problem import TOLERANCE, Problem, Route
from wearwatch.units import amount


class Reasons:
    def __init__(self, problem: Problem, routes: Sequence[Route]) -> None:
        self._problem, self._can_fly = problem, problem.can_ever_fly()
        nothing = ((),) * len(problem.probability)
        self._routes = [Route(asset, (), (), nothing, nothing) for asset in range(len(problem.life))]
        self._crews = np.zeros((len(nothing), len(problem.slot_start)))
        self._spares = np.zeros(len(nothing))
        for route in routes:
            self._routes[route.asset] = route
            for scenario, slots in enumerate(route.maintained):
                self._crews[scenario] += problem.crews_needed[route.asset] * problem.slot_overlap[
                    :, list(slots)
                ].sum(axis=1)
                self._spares[scenario] += problem.spares_needed[route.asset] * len(slots)

    def unassigned(self, segment: int) -> str:
        problem, unit = self._problem, self._problem.spec.unit
        flying, penalty = problem.length[segment] * problem.per_cycle.min(), problem.penalty[segment]
        assets = np.flatnonzero(problem.eligible[:, segment])
        if flying >= penalty:
            return f"Flying it costs {flying:,.0f}, and its share of the penalty is {penalty:,.0f}."
        if not len(assets):
            return f"No qualified asset is available at hour {problem.start[segment]:g}."
        need, most = problem.need[segment].min(), problem.life[assets].max()
        if not self._can_fly[:, segment].any() and most < need:
            return (
                f"It needs {amount(need, unit)} of life. No qualified asset has more than {amount(most, unit)}, "
                "or can be maintained to have enough by then."
            )
        counts = Counter(self._first_obstacle(asset, segment) for asset in assets.tolist())
        obstacles = "; ".join(f"{count} {obstacle}" for obstacle, count in counts.most_common())
        return f"Of {len(assets)} qualified asset{'s' * (len(assets) > 1)}: {obstacles}."

    def called_off(self, segment: int, asset: int, scenario: int) -> str:
        obstacle = self._obstacle(asset, segment, scenario) or "able to fly it, at more than that saves"
        return f"Asset {self._problem.spec.assets[asset].name} is {obstacle}."

    def _first_obstacle(self, asset: int, segment: int) -> str:
        problem, route = self._problem, self._routes[asset]
        start, end = problem.start[segment], problem.end[segment]
        if self._is_busy(route.assigned, (), start, end):
            return "assigned to other work then"
        if self._is_busy((), route.booked, start, end):
            return "in maintenance then"
        for rank, scenario in enumerate(np.argsort(-problem.probability, kind="stable").tolist()):
            if obstacle := self._obstacle(asset, segment, scenario):
                return f"{obstacle} in scenario {problem.spec.scenarios[scenario].name}" if rank else obstacle
        return "able to fly it, but the search ended first or found no gain"

    def _obstacle(self, asset: int, segment: int, scenario: int) -> str | None:
        problem, route = self._problem, self._routes[asset]
        flown, maintained, start = route.flown[scenario], route.maintained[scenario], problem.start[segment]
        if self._is_busy((), maintained, start, problem.end[segment]):
            return "in maintenance then"
        life, wear = problem.condition_at(start, asset, scenario, flown, maintained)
        if life < problem.need[segment, scenario] - TOLERANCE:
            return f"short of life{self._why_not_maintained(route, segment, scenario)}"
        if wear + problem.wear[segment, scenario] > problem.wear_limit[asset, scenario] + TOLERANCE:
            return f"at the wear limit{self._why_not_maintained(route, segment, scenario)}"
        if len(problem.flyable(asset, scenario, [*flown, segment], maintained)) <= len(flown):
            return "saved for later work"
        return None

    def _why_not_maintained(self, route: Route, segment: int, scenario: int) -> str:
        problem, asset = self._problem, route.asset
        if problem.spec.maintenance is None:
            return ""
        if problem.restored[scenario] < problem.need[segment, scenario]:
            return " (maintenance restores too little)"
        in_time = (problem.slot_start >= problem.available_from[asset]) & (
            problem.slot_end <= problem.start[segment]
        )
        slots = [
            slot
            for slot in np.flatnonzero(in_time)
            if not self._is_busy(
                route.flown[scenario],
                route.maintained[scenario],
                problem.slot_start[slot],
                problem.slot_end[slot],
            )
        ]
        if not slots:
            return " (no time for maintenance)"
        if self._spares[scenario] + problem.spares_needed[asset] > problem.spares[scenario]:
            return " (no spares left for maintenance)"
        crews_left = problem.crews[scenario] - self._crews[scenario]
        if all(
            crews_left[problem.slot_overlap[:, slot]].min() < problem.crews_needed[asset] for slot in slots
        ):
            return " (no crew free for maintenance)"
        return " (no maintenance was found that pays)"

    def _is_busy(self, segments: Sequence[int], slots: Sequence[int], start: float, end: float) -> bool:
        problem = self._problem
        return any(problem.start[own] < end and start < problem.end[own] for own in segments) or any(
            problem.slot_start[own] < end and start < problem.slot_end[own] for own in slots
        )
