"""The running cost of many sets of replacements in one system, from one table.

Each part's chance of working is tabled once, as it stands and as new. A set then costs a few products in place of
a run of the solver, which is what lets a daemon plan a large system between two messages.
"""

from functools import cache

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.decisions.inspection.pace import pace_of
from wearwatch.decisions.inspection.reliability import Tally, horizon, poisson_weights, working_parts
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import States, replacement_costs

_TIMES = 48
_SHORTEST = 1 / 300  # Of the horizon. A part that needs a shorter interval has next to no life to lose.
_FINER = 6
_WINDOW = np.linspace(-1.0, 1.0, 65)
_FLOOR = 1e-13  # Probabilities below it are rounding.


class Curves:
    """Of one state. Each method gives inspections and downtime per unit of time at the best interval, for n sets.

    That is infinite where no interval pays.
    """

    def __init__(self, spec: Spec, state: States) -> None:
        both = state.take(np.zeros(2, dtype=np.int64)).renewed(np.array([[False], [True]]))
        longest = float(horizon(spec, both).max())
        shortest = min(max(spec.costs.inspection / spec.costs.downtime, _SHORTEST * longest), longest / 2)
        times = np.geomspace(shortest, longest, _TIMES)
        self._spec, self._times = spec, np.geomspace(shortest, longest, (_TIMES - 1) * _FINER + 1)
        weights = poisson_weights(state.shock_rate[:, None] * times)
        tabled = working_parts(spec, pace_of(spec, both), np.stack([times, times]), weights.shape[2])
        self._weights, self._working = weights[0], tabled.swapaxes(0, 1)  # [kept or new, n, T, M]
        self._outlay = (1 - (self._working * weights).sum(axis=3)) * replacement_costs(spec)[:, None]

    def with_each_changed(self, chosen: Bools) -> tuple[float, Floats]:
        """For the set `chosen`, and for that set with each part in turn added or taken out."""
        parts, is_new = np.arange(len(chosen)), chosen.astype(np.int64)
        same, changed = self._working[is_new, parts], self._working[1 - is_new, parts]
        outlay = self._outlay[is_new, parts]
        outlays = outlay.sum(axis=0) + np.vstack([0 * outlay[0], self._outlay[1 - is_new, parts] - outlay])
        costs = self._running_costs(self._system_works(same, changed, same), outlays)
        return float(costs[0]), costs[1:]

    def with_the_first(self, order: Ints) -> Floats:
        """For the first part of `order`, the first two, and so on."""
        (kept, new), (kept_outlay, new_outlay) = self._working[:, order], self._outlay[:, order]
        outlays = kept_outlay.sum(axis=0) + np.cumsum(new_outlay - kept_outlay, axis=0)
        return self._running_costs(self._system_works(new, new, kept)[1:], outlays)

    def _system_works(self, before: Floats, own: Floats, after: Floats) -> Floats:
        """[1 + n, T]: with all as in `after`, and then for each part as in `own`, between `before` and `after`."""
        tails = [Tally.empty(self._spec, own.shape[1:])]
        for working in after[::-1]:
            tails.append(tails[-1].plus(working))
        head, works = tails[0], [tails.pop().system_works()]
        for earlier, working, tail in zip(before, own, tails[::-1], strict=True):
            works.append(head.plus(working).system_works(tail))
            head = head.plus(earlier)
        return np.asarray((np.array(works) * self._weights).sum(axis=2))

    def _running_costs(self, works: Floats, outlays: Floats) -> Floats:
        costs, times, limit = self._spec.costs, self._times, self._spec.risk_limit or 1.0
        failed = _between(1 - works)
        pieces = np.diff(times) * (failed[:, 1:] + failed[:, :-1]) / 2
        downtime = np.cumsum(np.column_stack([times[0] * failed[:, 0] / 2, pieces]), axis=1)
        running = (costs.inspection + costs.downtime * downtime) / times
        total = running + _between(outlays) / times
        lowest = np.where(failed <= limit, total, np.inf).argmin(axis=1)
        failed, running, total = (_around(own, lowest) for own in (failed, running, total))
        total = np.where(np.minimum(failed, 1.0) <= limit, total, np.inf)
        best = np.take_along_axis(running, total.argmin(axis=1)[:, None], axis=1)[:, 0]
        return np.where(total.min(axis=1) < costs.downtime * (1 - 1e-4), best, np.inf)


def _between(rising: Floats) -> Floats:
    """On the finer grid, by cubics in the logarithm that stay between their neighbours."""
    logs = np.log(np.maximum(rising, _FLOOR))
    weights, step = _cubics()
    return np.asarray(np.exp(np.clip(logs @ weights, logs[:, step], logs[:, step + 1])))


@cache
def _cubics() -> tuple[Floats, Ints]:
    places = np.arange((_TIMES - 1) * _FINER + 1) / _FINER
    step = np.minimum(places.astype(np.int64), _TIMES - 2)
    first, weights = np.clip(step - 1, 0, _TIMES - 4), np.zeros((_TIMES, len(places)))
    for own in range(4):
        factors = [(places - first - other) / (own - other) for other in range(4) if other != own]
        weights[first + own, np.arange(len(places))] = np.prod(factors, axis=0)
    return weights, step


def _around(values: Floats, columns: Ints) -> Floats:
    """From the column before to the one after, by a parabola in the logarithm."""
    middle = np.clip(columns, 1, values.shape[1] - 2)[:, None]
    left, centre, right = (np.log(np.take_along_axis(values, middle + own, axis=1)) for own in (-1, 0, 1))
    return np.asarray(np.exp(centre + _WINDOW * (right - left + _WINDOW * (right + left - 2 * centre)) / 2))
