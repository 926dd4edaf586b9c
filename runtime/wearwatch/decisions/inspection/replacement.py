"""Which parts to replace at an inspection.

The cost rate of one interval cannot decide this, since it counts a new part's whole price against that
interval. The rule here is the marginal one of replacement theory. A part that is replaced at age a has cost
its price over a for each unit of time, and putting the replacement off saves that rate. Against this stands
what worn parts add to the running cost: inspections and downtime per unit of time, at the best interval.
The set with the lowest sum of the two is replaced.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.decisions.inspection.solver import solve
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import States, allowances, replacement_costs, typical_ages

_PARTS_TO_TRY_ALL_SETS = 5
_LEAST_GAIN = 1e-3  # Of the running cost. Less is within the solver's own error, and not worth the work.


def failed_parts(spec: Spec, states: States) -> Bools:
    return states.wear >= allowances(spec)


def worth_replacing(spec: Spec, states: States) -> Bools:
    """[B, n]: the failed parts, and the worn ones that cost more to keep than to replace.

    Where not even new parts make an interval pay, it is all that have any wear.
    """
    failed = failed_parts(spec, states)
    search = _Search(spec, states.renewed(failed))
    for sets in _starting_sets(spec, search.states):
        search.consider(np.arange(len(states)), sets)
    unsettled = np.arange(len(states))
    while unsettled.size:
        before = search.chosen[unsettled]
        for single in np.eye(len(spec.components), dtype=np.bool_):
            search.consider(unsettled, before ^ single)
        unsettled = unsettled[(search.chosen[unsettled] != before).any(axis=1)]
    return failed | np.where(np.isinf(search.score)[:, None], states.wear > 0, search.chosen)


def running_cost(spec: Spec, states: States) -> Floats:
    """Inspections and downtime per unit of time at the best interval; infinite where none pays."""
    best = solve(spec, states)
    cost = spec.costs.inspection + spec.costs.downtime * best.downtime
    return _per_time(cost, best.interval)


def replacement_rates(spec: Spec, states: States) -> Floats:
    """[B, n]: what parts cost per unit of time if they are always replaced at this wear."""
    return _per_time(replacement_costs(spec), typical_ages(spec, states))


def time_left(spec: Spec, states: States) -> Floats:
    """[B, n]: how long the average part takes from this wear to its limit."""
    worn_out = replace(states, wear=np.broadcast_to(allowances(spec), states.wear.shape))
    return typical_ages(spec, worn_out) - typical_ages(spec, states)


class _Search:
    """The best set so far for each state."""

    def __init__(self, spec: Spec, states: States) -> None:
        self._spec, self.states = spec, states
        self._rates = replacement_rates(spec, states)
        self.chosen = np.zeros(states.wear.shape, dtype=np.bool_)
        self.score = running_cost(spec, states)
        self._tried: set[tuple[int, bytes]] = {(row, own.tobytes()) for row, own in enumerate(self.chosen)}

    def consider(self, rows: Ints, sets: Bools) -> None:
        sets = sets & (self.states.wear[rows] > 0)
        keys = [(row, own.tobytes()) for row, own in zip(rows.tolist(), sets, strict=True)]
        outlay = np.where(sets, self._rates[rows], 0.0).sum(axis=1)
        # Most sets cost more than the best score before anything is solved.
        is_open = (outlay < self.score[rows]) & np.array([key not in self._tried for key in keys])
        self._tried.update(keys)
        if not is_open.any():
            return
        rows, sets = rows[is_open], sets[is_open]
        score = outlay[is_open] + running_cost(self._spec, self.states.take(rows).renewed(sets))
        wins = score < self.score[rows] * (1 - _LEAST_GAIN)
        self.chosen[rows[wins]], self.score[rows[wins]] = sets[wins], score[wins]


def _starting_sets(spec: Spec, states: States) -> Iterator[Bools]:
    """Every set of a few parts. Of many: each alone, and the two, three or more nearest their end, since
    parts near their limits are worth replacing only together.
    """
    count = len(spec.components)
    if count <= _PARTS_TO_TRY_ALL_SETS:
        sets = np.array(sorted(product((False, True), repeat=count), key=sum))
    else:
        sets = np.eye(count, dtype=np.bool_)
        ranks = np.argsort(np.argsort(time_left(spec, states), axis=1), axis=1)
        yield from (ranks < size for size in range(1, count + 1))
    yield from (np.broadcast_to(own, states.wear.shape) for own in sets)


def _per_time(costs: Floats, times: Floats) -> Floats:
    return np.asarray(np.divide(costs, times, out=np.full(times.shape, np.inf), where=times > 0))
