"""Cheap routes for many assets at once, given a price on each segment and each maintenance slot.

It walks through time with a set of partial routes. Of an asset's partial routes that leave it about
the same life, only the cheapest goes on. So every route found is feasible, and the best may be missed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.missions.problem import TOLERANCE, Problem, Route

_PARTIALS, _LIFE_LEVELS = 2_400, (40, 160)  # The fewer the assets, the more finely lives are told apart.
_MOST_SUBSETS, _MOST_SLOTS = 15, 32  # Of any more, each call tries a random choice.
_ROUTES_PER_ASSET = 4


@dataclass(frozen=True)
class Prices:
    """Infinite for what an asset cannot have."""

    segments: Floats  # [A, S]
    slots: Floats  # [A, T, W]


class _Partials(NamedTuple):
    asset: Ints
    cost: Floats
    life: Floats  # [W, N]
    wear: Floats  # [W, N]
    before: Ints  # The step that led to the last one, as an index into the trail; -1 for none.
    action: Ints  # The last step: a segment, or S + a slot. -1 where `before` is the last already.
    scenarios: Bools  # [W, N]: where that step is really taken.

    def take(self, rows: Ints) -> "_Partials":
        return _Partials._make(field.take(rows, axis=-1) for field in self)


def cheap_routes(problem: Problem, assets: Ints, prices: Prices, random: np.random.Generator) -> list[Route]:
    """A few for each of `assets`. `random` varies which partial routes count as alike."""
    width, segment_count = len(problem.probability), len(problem.start)
    open_segments = np.flatnonzero(np.isfinite(prices.segments[assets]).any(axis=0))
    slots = random.permutation(len(problem.slot_start))[:_MOST_SLOTS]
    times = np.union1d(problem.start[open_segments], problem.slot_start[slots])
    arriving: list[list[_Partials]] = [[] for _ in range(len(times) + 1)]
    none, shape = np.full(len(assets), -1), (width, len(assets))
    idle = _Partials(
        assets,
        np.zeros(len(assets)),
        problem.life[assets].T,
        np.zeros(shape),
        none,
        none,
        np.zeros(shape, bool),
    )
    arriving[0].append(idle)
    longest = max(problem.life.max(), problem.restored.max(), TOLERANCE)
    weights = random.dirichlet(np.ones(width)) * np.clip(_PARTIALS / len(assets), *_LIFE_LEVELS) / longest
    subsets, trail = _subsets(problem, random), _Trail(problem)
    for step, time in enumerate(times):
        partials = trail.record(_cheapest(arriving[step], weights))
        arriving[step] = []
        arriving[step + 1].append(partials)
        for segment in open_segments[problem.start[open_segments] == time]:
            flights = _fly(problem, partials, segment, prices.segments[partials.asset, segment])
            arriving[np.searchsorted(times, problem.end[segment])].append(flights)
        for slot in slots[problem.slot_start[slots] == time].tolist():
            visits = _maintain(
                problem, partials, segment_count + slot, prices.slots[:, slot], subsets, weights
            )
            arriving[np.searchsorted(times, problem.slot_end[slot])].append(visits)
    last = trail.record(_cheapest(arriving[-1], weights))
    order = np.lexsort((last.cost, last.asset))
    rank = np.arange(len(order)) - np.searchsorted(last.asset[order], last.asset[order])
    best = order[(rank < _ROUTES_PER_ASSET) & (last.before[order] >= 0)]
    return trail.routes(last.asset[best], last.before[best])


def _subsets(problem: Problem, random: np.random.Generator) -> Bools:
    """[K, W]: the sets of scenarios in which a maintenance may be done: neighbours in order of harshness."""
    rank = np.argsort(np.argsort(problem.life.sum(axis=0) - problem.need.sum(axis=0), kind="stable"))
    spans = np.array([(low, high) for low in range(len(rank)) for high in range(len(rank), low, -1)])
    spans = np.concatenate([spans[:1], random.permutation(spans[1:])])[:_MOST_SUBSETS]
    subsets: Bools = (spans[:, :1] <= rank) & (rank < spans[:, 1:])
    return subsets


def _winners(assets: Ints, levels: Floats, costs: Floats) -> Ints:
    keys = assets * (_LIFE_LEVELS[1] + 1) + levels.astype(np.int64)
    lowest = np.full(keys.max() + 1, np.inf)
    np.minimum.at(lowest, keys, costs)
    rows = np.flatnonzero((costs == lowest[keys]) & np.isfinite(costs))[::-1]
    winner = np.full(len(lowest), -1)
    winner[keys[rows]] = rows
    return winner[winner >= 0]


def _cheapest(groups: list[_Partials], weights: Floats) -> _Partials:
    merged = _Partials(*(np.concatenate(field, axis=-1) for field in zip(*groups, strict=True)))
    return merged.take(_winners(merged.asset, weights @ merged.life, merged.cost))


def _fly(problem: Problem, partials: _Partials, segment: int, price: Floats) -> _Partials:
    """The segment is flown in every scenario where it can be, and called off in the others."""
    wear = problem.wear[segment, :, None]
    flies = partials.life >= problem.need[segment, :, None] - TOLERANCE
    if wear.any():
        flies &= partials.wear + wear <= problem.wear_limit[partials.asset].T + TOLERANCE
    change = price + problem.spec.costs.abort - problem.gain[segment] @ flies
    rows = np.flatnonzero(change < 0)
    old, flies = partials.take(rows), flies[:, rows]
    life, worn = old.life - problem.length[segment] * flies, old.wear + wear * flies
    return _Partials(
        old.asset, old.cost + change[rows], life, worn, old.before, np.full(len(rows), segment), flies
    )


def _maintain(
    problem: Problem, partials: _Partials, action: int, price: Floats, subsets: Bools, weights: Floats
) -> _Partials:
    fees = np.minimum(problem.booking_cost, problem.unscheduled_cost * (subsets @ problem.probability))
    by_asset = fees[:, None] + np.where(subsets[:, None], price, 0.0).sum(axis=2)
    costs = (partials.cost + by_asset[:, partials.asset]).ravel()
    levels = (~subsets * weights) @ partials.life + ((subsets * weights) @ problem.restored)[:, None]
    rows = _winners(np.tile(partials.asset, len(subsets)), levels.ravel(), costs)
    old, where = partials.take(rows % len(partials.asset)), subsets[rows // len(partials.asset)].T
    life = np.where(where, problem.restored[:, None], old.life)
    return _Partials(
        old.asset, costs[rows], life, old.wear * ~where, old.before, np.full(len(rows), action), where
    )


class _Trail:
    """The steps of all partial routes that were kept, each pointing to the one before it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._steps: list[tuple[Ints, Ints, Bools]] = []
        self._count = 0

    def record(self, partials: _Partials) -> _Partials:
        new = np.flatnonzero(partials.action >= 0)
        self._steps.append((partials.before[new], partials.action[new], partials.scenarios[:, new].T))
        partials.before[new], partials.action[new] = self._count + np.arange(len(new)), -1
        self._count += len(new)
        return partials

    def routes(self, assets: Ints, last_steps: Ints) -> list[Route]:
        before, actions, scenarios = (np.concatenate(field) for field in zip(*self._steps, strict=True))
        routes = []
        for asset, step in zip(assets.tolist(), last_steps, strict=True):
            steps: list[tuple[int, list[bool]]] = []
            while step >= 0:
                steps.insert(0, (int(actions[step]), scenarios[step].tolist()))
                step = before[step]
            routes.append(self._route(asset, steps))
        return routes

    def _route(self, asset: int, steps: list[tuple[int, list[bool]]]) -> Route:
        problem, count = self._problem, len(self._problem.start)
        flights = [(action, where) for action, where in steps if action < count]
        visits = [(action - count, where) for action, where in steps if action >= count]
        scenarios = range(len(problem.probability))
        return Route(
            asset,
            tuple(segment for segment, _ in flights),
            tuple(
                slot
                for slot, where in visits
                if problem.booking_cost <= problem.unscheduled_cost * problem.probability[where].sum()
            ),
            tuple(tuple(segment for segment, where in flights if where[own]) for own in scenarios),
            tuple(tuple(slot for slot, where in visits if where[own]) for own in scenarios),
        )
