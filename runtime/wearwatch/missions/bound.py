"""A cost that no plan can beat, from a small program in which the fleet pools its life.

Every plan, summed over its assets, satisfies these rows. So their optimum bounds the whole program's,
and is found in a moment where the whole program's own relaxation would take minutes.
"""

from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.missions.linear import LinearProgram
from wearwatch.missions.problem import Problem


@dataclass(frozen=True)
class Pooled:
    bound: float
    prices: Floats  # Of the segments, of the crews by scenario and slot, and of the spares by scenario.


def solve_pooled(problem: Problem, seconds: float) -> Pooled:
    program, can_fly = LinearProgram(float(problem.penalty.sum())), problem.can_ever_fly()
    fleet, slots, scenarios = len(problem.life), len(problem.slot_start), len(problem.probability)
    assigned = program.variables(np.full(len(problem.start), np.inf), problem.spec.costs.abort)
    flown = program.variables(np.where(can_fly.any(axis=0), np.inf, 0), -problem.gain)
    booked = program.variables(np.full(slots, fleet), problem.booking_cost)
    maintained = program.variables(np.full((slots, scenarios), fleet))
    unscheduled = program.variables(
        np.full((slots, scenarios), fleet), problem.probability * problem.unscheduled_cost
    )
    segment_rows, crew_rows, spare_rows = [program.at_most(1, (1, own)) for own in assigned], [], []
    times = np.unique(problem.start)
    under_way, in_shop = problem.segments_at(times), problem.slots_at(times)
    for holders in np.unique(problem.certified, axis=1).T:
        is_theirs = ~problem.certified[~holders].any(axis=0)
        for time, flying in zip(times, under_way, strict=True):
            program.at_most(
                (holders & (problem.available_from <= time)).sum(), (1, assigned[flying & is_theirs])
            )
    for scenario in range(scenarios):
        flies, work = flown[:, scenario], maintained[:, scenario]
        for segment, flight in enumerate(flies):
            program.at_most(0, (1, flight), (-1, assigned[segment]))
        for slot, overlapping in enumerate(problem.slot_overlap):
            program.at_most(0, (1, work[slot]), (-1, [booked[slot], unscheduled[slot, scenario]]))
            crew_rows.append(
                program.at_most(problem.crews[scenario], (problem.crews_needed.min(), work[overlapping]))
            )
        spare_rows.append(program.at_most(problem.spares[scenario], (problem.spares_needed.min(), work)))
        life, limits = problem.life[:, scenario], problem.wear_limit[:, scenario]
        for time, flying, waiting in zip(times, under_way, in_shop, strict=True):
            begun, done, there = (
                problem.start <= time,
                work[problem.slot_end <= time],
                problem.available_from <= time,
            )
            program.at_most(there.sum(), (1, flies[flying]), (1, work[waiting]))
            program.at_most(
                life[there].sum(), (problem.length * begun, flies), (-problem.restored[scenario], done)
            )
        program.at_most(limits.sum(), (problem.wear[:, scenario], flies), (-limits.max(), work))
    solution = program.minimise(seconds, 0.0)
    return Pooled(max(solution.bound, 0.0), solution.prices[segment_rows + crew_rows + spare_rows])
