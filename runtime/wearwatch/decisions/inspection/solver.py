"""The interval to the next inspection that has the lowest cost rate.

    CR(t) = (inspection + sum_i replacement_i (1 - R_i(t)) + downtime * integral_0^t (1 - R(s)) ds) / t

CR tends to the downtime cost as t grows, so an interval pays only if it costs less than that. At such a
minimum the system may still work, which bounds the search.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.decisions.inspection.reliability import gauss_legendre, horizon, reliability
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import States, replacement_costs

_SURVEY_STEPS = 64
_ZOOM_STEPS = 16
_ZOOMS = 3
_DOWNTIME_NODES = 24
_RIVAL_MARGIN = 1.3  # A second dip of the survey is looked into if it is within this factor of the first.
_PARTS_AT_ONCE = 24
_NEARBY = 0.2  # Of an interval, either way.
_NEARBY_STEPS = 8


@dataclass(frozen=True)
class Priced:
    """Intervals and what they cost. All four have the same shape."""

    interval: Floats
    cost_rate: Floats
    failure_probability: Floats  # Of the system, by the end of the interval.
    downtime: Floats  # The expected time that it stands failed.


def solve(spec: Spec, states: States) -> Priced:
    """The best interval of each state within the risk limit. It is 0 where none pays: replace now."""
    best = _in_chunks(spec, states, lambda rows: _solve(spec, states.take(rows)))
    pays = best.cost_rate < spec.costs.downtime * (1 - 1e-6)
    return Priced(
        np.where(pays, best.interval, 0.0),
        np.where(pays, best.cost_rate, spec.costs.downtime),
        np.where(pays, best.failure_probability, np.nan),
        np.where(pays, best.downtime, np.nan),
    )


def price(spec: Spec, states: States, intervals: Floats) -> Priced:
    """What one given interval of each state costs, whatever the risk limit."""

    def price_rows(rows: slice) -> Priced:
        own, times = states.take(rows), intervals[rows]
        point = _sweep(spec, own, times, times, _downtime_until(spec, own, times), 2)
        return _at(point, np.zeros(len(own), dtype=np.int64))

    return _in_chunks(spec, states, price_rows)


def price_with_neighbours(spec: Spec, state: States, interval: Floats) -> tuple[Priced, float]:
    """What an interval of one state costs, and the lowest cost rate near it within the risk limit.

    One that passes that limit by a little is shortened to meet it.
    """
    start, end = interval * (1 - _NEARBY), interval * (1 + _NEARBY)
    sweep = _sweep(spec, state, start, end, _downtime_until(spec, state, start), _NEARBY_STEPS)
    costs, middle = _allowed_costs(spec, sweep)[0], np.array([_NEARBY_STEPS // 2])
    if np.isinf(costs[middle[0]]) and (allowed := np.flatnonzero(np.isfinite(costs))).size:
        before, after = _at(sweep, allowed[-1:]), _at(sweep, allowed[-1:] + 1)
        sweep = _sweep(spec, state, before.interval, after.interval, before.downtime, _ZOOM_STEPS)
        middle = _allowed_costs(spec, sweep).argmin(axis=1)
    return _at(sweep, middle), float(costs.min())


def cost_curve(spec: Spec, states: States, until: Floats, steps: int = 400) -> Priced:
    """[B, steps + 1] from 0 to `until`, for an even number of steps. At 0 the cost rate is infinite."""
    return _sweep(spec, states, np.zeros(len(states)), until, np.zeros(len(states)), steps)


def _in_chunks(spec: Spec, states: States, work: Callable[[slice], Priced]) -> Priced:
    """Few enough rows at a time for the arrays to stay in the processor's cache."""
    if len(states) == 1:
        return work(slice(1))
    shocks = float((states.shock_rate * horizon(spec, states)).max())
    size = max(int(_PARTS_AT_ONCE / len(spec.components) / (1 + shocks / 2)), 1)
    parts = [vars(work(slice(start, start + size))).values() for start in range(0, len(states), size)]
    return Priced(*map(np.concatenate, zip(*parts, strict=True)))


def _solve(spec: Spec, states: States) -> Priced:
    zero = np.zeros(len(states))
    if not (ends := horizon(spec, states)).any():  # All stand failed.
        return Priced(zero, zero + np.inf, zero + 1, zero)
    survey = _sweep(spec, states, zero, ends, zero, _SURVEY_STEPS, crowding=2)
    costs = _allowed_costs(spec, survey)
    padded = np.pad(costs, ((0, 0), (1, 1)), constant_values=np.inf)
    dips = np.where((costs <= padded[:, :-2]) & (costs < padded[:, 2:]), costs, np.inf)
    first, second = np.argsort(dips, axis=1, kind="stable")[:, :2].T
    best = _zoom(spec, states, survey, first)
    rival_cost = dips[np.arange(len(states)), second]
    if (rows := np.flatnonzero(rival_cost < _RIVAL_MARGIN * best.cost_rate)).size:
        rival = _zoom(spec, states.take(rows), _rows(survey, rows), second[rows])
        wins = rival.cost_rate < best.cost_rate[rows]
        for own, other in zip(vars(best).values(), vars(rival).values(), strict=True):
            own[rows[wins]] = other[wins]
    return best


def _zoom(spec: Spec, states: States, sweep: Priced, lowest: Ints) -> Priced:
    """Close in on the minimum between the neighbours of `lowest`."""
    for level in range(_ZOOMS):
        before = _at(sweep, np.maximum(lowest - 1, 0))
        after = _at(sweep, np.minimum(lowest + 1, sweep.interval.shape[1] - 1))
        # The survey's steps are too long for its integral to be built on.
        downtime = before.downtime if level else _downtime_until(spec, states, before.interval)
        sweep = _sweep(spec, states, before.interval, after.interval, downtime, _ZOOM_STEPS)
        lowest = _allowed_costs(spec, sweep).argmin(axis=1)
    return _at(
        Priced(sweep.interval, _allowed_costs(spec, sweep), sweep.failure_probability, sweep.downtime), lowest
    )


def _sweep(
    spec: Spec,
    states: States,
    start: Floats,
    end: Floats,
    downtime_before: Floats,
    steps: int,
    crowding: int = 1,
) -> Priced:
    """The cost along a grid of times. A `crowding` of 2 puts more of them near the start."""
    position = np.linspace(0.0, 1.0, steps + 1)
    width = (end - start)[:, None]
    times = start[:, None] + width * position**crowding
    working = reliability(spec, states, times)
    failed = 1 - working.system
    pieces = _simpson_pieces(failed * width * crowding * position ** (crowding - 1)) / steps
    # Failure only grows more likely. That bounds each piece where a parabola overshoots a steep rise.
    pieces = np.clip(pieces, failed[:, :-1] * np.diff(times), failed[:, 1:] * np.diff(times))
    downtime = np.cumsum(np.concatenate([downtime_before[:, None], pieces], axis=1), axis=1)
    cost = (
        spec.costs.inspection
        + (1 - working.components) @ replacement_costs(spec)
        + spec.costs.downtime * downtime
    )
    with np.errstate(divide="ignore"):
        return Priced(times, cost / times, failed, downtime)


def _simpson_pieces(values: Floats) -> Floats:
    """The integral over each unit step, from the parabola through each pair of steps."""
    left, middle, right = values[:, :-2:2], values[:, 1::2], values[:, 2::2]
    halves = np.stack([5 * left + 8 * middle - right, 5 * right + 8 * middle - left], axis=2)
    return halves.reshape(len(values), -1) / 12


def _downtime_until(spec: Spec, states: States, ends: Floats) -> Floats:
    nodes, weights = gauss_legendre(_DOWNTIME_NODES)
    return np.asarray((1 - reliability(spec, states, ends[:, None] * nodes).system) @ weights * ends)


def _allowed_costs(spec: Spec, sweep: Priced) -> Floats:
    return np.where(sweep.failure_probability <= (spec.risk_limit or 1.0), sweep.cost_rate, np.inf)


def _at(sweep: Priced, columns: Ints) -> Priced:
    return Priced(*(values[np.arange(len(columns)), columns] for values in vars(sweep).values()))


def _rows(sweep: Priced, rows: Ints | Bools) -> Priced:
    return Priced(*(values[rows] for values in vars(sweep).values()))
