"""The whole two-stage program, after Faizanbasha and Rizwan, Eqs. 14 to 26.

Three things are added to the printed one: an asset does one thing at a time, flying uses life up, and a
mission is completed only as far as its segments are flown.
"""

from collections.abc import Sequence

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.missions.linear import LinearProgram
from wearwatch.missions.problem import Problem, Route


class Program:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        program = self._program = LinearProgram(float(problem.penalty.sum()))
        can_fly, is_open = problem.can_ever_fly(), problem.available_from[:, None] <= problem.slot_start
        in_each = np.repeat(is_open[:, :, None], len(problem.probability), axis=2)
        self._assigned = program.variables(
            can_fly.any(axis=2), problem.spec.costs.abort, whole=True
        )  # [A, S]
        self._booked = program.variables(is_open, problem.booking_cost, whole=True)  # [A, T]
        self._flown = program.variables(can_fly, -problem.gain, whole=True)  # [A, S, W]
        self._maintained = program.variables(in_each, whole=True)  # [A, T, W]
        unscheduled = program.variables(in_each, problem.probability * problem.unscheduled_cost)
        for assigned in self._assigned.T:
            program.at_most(1, (1, assigned))
        for asset, segment, scenario in np.argwhere(can_fly):
            program.at_most(
                0, (1, self._flown[asset, segment, scenario]), (-1, self._assigned[asset, segment])
            )
        for asset, slot, scenario in np.argwhere(in_each):
            covers = [self._booked[asset, slot], unscheduled[asset, slot, scenario]]
            program.at_most(0, (1, self._maintained[asset, slot, scenario]), (-1, covers))
        for asset in range(len(problem.life)):
            self._one_thing_at_a_time(self._assigned[asset], self._booked[asset])
        for scenario in range(len(problem.probability)):
            self._add_scenario(scenario)

    def solve(self, start: Sequence[Route], seconds: float, gap: float) -> tuple[list[Route], float]:
        """The best routes found, and a bound on any plan's cost."""
        ones: list[int] = []
        for route in start:
            ones += [
                *self._assigned[route.asset, list(route.assigned)],
                *self._booked[route.asset, list(route.booked)],
            ]
            for scenario, (flown, maintained) in enumerate(zip(route.flown, route.maintained, strict=True)):
                ones += list(self._flown[route.asset, list(flown), scenario])
                ones += list(self._maintained[route.asset, list(maintained), scenario])
        solution = self._program.minimise(seconds, gap, dict.fromkeys(map(int, ones), 1.0))
        if solution.values is None:
            return list(start), solution.bound
        return [self._route(asset, solution.values) for asset in range(len(self._assigned))], solution.bound

    def _route(self, asset: int, values: Floats) -> Route:
        def chosen(variables: Ints, times: Floats) -> tuple[int, ...]:
            return tuple(
                sorted(np.flatnonzero(values[variables] > 0.5).tolist(), key=lambda index: times[index])
            )

        start, slot_start = self._problem.start, self._problem.slot_start
        return Route(
            asset,
            chosen(self._assigned[asset], start),
            chosen(self._booked[asset], slot_start),
            tuple(chosen(flown, start) for flown in self._flown[asset].T),
            tuple(chosen(maintained, slot_start) for maintained in self._maintained[asset].T),
        )

    def _add_scenario(self, scenario: int) -> None:
        problem, flown, maintained = (
            self._problem,
            self._flown[:, :, scenario],
            self._maintained[:, :, scenario],
        )
        for under_way in problem.slot_overlap:
            self._program.at_most(
                problem.crews[scenario], (problem.crews_needed[:, None], maintained[:, under_way])
            )
        self._program.at_most(problem.spares[scenario], (problem.spares_needed[:, None], maintained))
        need, wear, restored = (
            problem.need[:, scenario],
            problem.wear[:, scenario],
            problem.restored[scenario],
        )
        for asset, own in enumerate(zip(flown, maintained, strict=True)):
            self._one_thing_at_a_time(*own)
            self._use_up(*own, problem.life[asset, scenario], restored, problem.length, need)
            if (limit := problem.wear_limit[asset, scenario]) < wear.sum():
                self._use_up(*own, limit, limit, wear, wear)

    def _one_thing_at_a_time(self, segments: Ints, slots: Ints) -> None:
        problem = self._problem
        times = np.union1d(problem.start, problem.slot_start)
        for flying, in_shop in zip(problem.segments_at(times), problem.slots_at(times), strict=True):
            self._program.at_most(1, (1, segments[flying]), (1, slots[in_shop]))

    def _use_up(
        self, flown: Ints, maintained: Ints, initial: float, restored: float, use: Floats, need: Floats
    ) -> None:
        """Follow a store that flying draws on and maintenance refills: life, or the wear still allowed."""
        problem, program, top = self._problem, self._program, max(initial, restored)
        times = np.unique(problem.start)
        levels = program.variables(np.full(len(times), top))
        finished_by = np.searchsorted(times, problem.slot_end)
        for step, time in enumerate(times):
            starting, refills = problem.start == time, maintained[finished_by == step]
            program.at_most(0, (need[starting], flown[starting]), (-1, levels[step]))
            if step:
                last = problem.start == times[step - 1]
                drawn = (use[last], flown[last])
                program.at_most(0, (1, levels[step]), (-1, levels[step - 1]), drawn, (-restored, refills))
            else:
                program.at_most(initial, (1, levels[0]), (initial - top, refills))
            for refill in refills if top > restored else ():
                program.at_most(top, (1, levels[step]), (top - restored, refill))
