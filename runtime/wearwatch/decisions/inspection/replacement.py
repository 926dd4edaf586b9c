"""Which parts to replace at an inspection.

The cost rate of one interval cannot decide this, since it counts a new part's whole price against that
interval. The rule here is the marginal one of replacement theory. A part that is replaced at age a has cost
its price over a for each unit of time, and putting the replacement off saves that rate. Against this stands
what worn parts add to the running cost: inspections and downtime per unit of time, at the best interval.
The set with the lowest sum of the two is replaced.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.decisions.inspection.curves import Curves
from wearwatch.decisions.inspection.pace import pace_of
from wearwatch.decisions.inspection.solver import solve
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import (
    States,
    allowances,
    replacement_costs,
    shape_powers,
    typical_ages,
)

_PARTS_TO_TRY_ALL_SETS = 5
_LEAST_GAIN = 1e-3  # Of the running cost. Less is within the solver's own error, and not worth the work.


def failed_parts(spec: Spec, states: States) -> Bools:
    return states.wear >= allowances(spec)


def worth_replacing(spec: Spec, states: States) -> Bools:
    """[B, n]: the failed parts, and the worn ones that cost more to keep than to replace.

    Where not even new parts make an interval pay, it is all that have any wear.
    """
    failed = failed_parts(spec, states)
    mended = states.renewed(failed)
    if len(spec.components) <= _PARTS_TO_TRY_ALL_SETS:
        chosen, score = _best_of_all_sets(spec, mended)
    else:
        found = [_best_set_nearby(spec, mended.take(slice(row, row + 1))) for row in range(len(states))]
        chosen, score = map(np.array, zip(*found, strict=True))
    return failed | np.where(np.isinf(score)[:, None], states.wear > 0, chosen)


def running_cost(spec: Spec, states: States) -> Floats:
    """Inspections and downtime per unit of time at the best interval; infinite where none pays."""
    best = solve(spec, states)
    cost = spec.costs.inspection + spec.costs.downtime * best.downtime
    return _per_time(cost, best.interval)


def replacement_rates(spec: Spec, states: States) -> Floats:
    """[B, n]: what parts cost per unit of time if they are always replaced at this wear."""
    return _per_time(replacement_costs(spec), typical_ages(spec, states))


def time_left(spec: Spec, states: States) -> Floats:
    """[B, n]: how long each part takes from this wear to its limit, at its own mean pace."""
    worn_out = replace(states, wear=np.broadcast_to(allowances(spec), states.wear.shape))
    typical = typical_ages(spec, worn_out) - typical_ages(spec, states)
    own = pace_of(spec, states)
    return np.asarray(
        typical * (own.rate / own.shape_rate * states.shape_rate / states.rate) ** (1 / shape_powers(spec))
    )


def _best_of_all_sets(spec: Spec, states: States) -> tuple[Bools, Floats]:
    """With its score. Small sets come first, and a larger one must be clearly better."""
    count, rates = len(spec.components), replacement_rates(spec, states)
    chosen, score = np.zeros(states.wear.shape, dtype=np.bool_), running_cost(spec, states)
    for size in range(1, count + 1):
        sets = np.array([np.isin(range(count), own) for own in combinations(range(count), size)])[::-1]
        scores = np.where(sets[:, None], rates, 0.0).sum(axis=2)
        # Most sets cost more than the best score before anything is solved. One with a new part always does.
        which, rows = np.nonzero(scores < score)
        if rows.size:
            scores[which, rows] += running_cost(spec, states.take(rows).renewed(sets[which]))
        for own, own_score in zip(sets, scores, strict=True):
            wins = own_score < score * (1 - _LEAST_GAIN)
            chosen[wins], score[wins] = own, own_score[wins]
    return chosen, score


def _best_set_nearby(spec: Spec, state: States) -> tuple[Bools, float]:
    """From each part alone and the two, three or more nearest their end, since parts near their limits are
    worth replacing only together. Then one part is added or taken out for as long as that gains.
    """
    curves, rates, is_worn = Curves(spec, state), replacement_rates(spec, state)[0], state.wear[0] > 0
    singles, order = np.eye(len(rates), dtype=np.bool_), np.argsort(time_left(spec, state)[0])
    chosen = np.zeros(len(rates), dtype=np.bool_)
    score, costs = curves.with_each_changed(chosen)
    sets = np.vstack([np.logical_or.accumulate(singles[order]), singles])
    costs = np.concatenate([curves.with_the_first(order), costs])
    while True:
        before, sets = score, sets & is_worn
        for own, own_score in zip(sets, costs + np.where(sets, rates, 0.0).sum(axis=1), strict=True):
            if own_score < score * (1 - _LEAST_GAIN):
                chosen, score = own, float(own_score)
        if score == before:
            return chosen, score
        sets, costs = chosen ^ singles, curves.with_each_changed(chosen)[1]


def _per_time(costs: Floats, times: Floats) -> Floats:
    return np.asarray(np.divide(costs, times, out=np.full(times.shape, np.inf), where=times > 0))
