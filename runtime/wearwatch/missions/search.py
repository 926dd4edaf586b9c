"""A good plan for a fleet of any size, by column generation.

HiGHS picks among the routes known so far, in fractions. Its dual values price the segments, crews and
spares, and at those prices new routes are sought. The routes that it favours are then fixed, a few at
a time, until every asset has one.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.missions.linear import new_solver
from wearwatch.missions.problem import TOLERANCE, Problem, Route
from wearwatch.missions.routing import Prices, cheap_routes

_FIRST_ROUNDS, _LATER_ROUNDS = 55, 4
_SMOOTHING = 0.85  # The master's prices swing wildly, so each round keeps this share of the last.
_NOISE = 0.01  # Of a segment's worth. It keeps like assets from all asking for the same segments.
_FIXED_SHARE = 0.1
_COLUMNS_PER_ROW = 4


class Search:
    """The rows of the master program are: assets, segments, crews by scenario and slot, spares by scenario.

    `prices` is a first guess for all but the assets.
    """

    def __init__(
        self, problem: Problem, prices: Floats, random: np.random.Generator, must_stop: Callable[[], bool]
    ) -> None:
        self._problem, self._random, self._must_stop = problem, random, must_stop
        fleet, segments = problem.eligible.shape
        crews = np.repeat(problem.crews, len(problem.slot_start))
        self._capacity = np.concatenate([np.ones(fleet + segments), crews, problem.spares])
        self._splits = np.cumsum([fleet, segments, len(crews)])
        self._worth = np.maximum(problem.gain.sum(axis=1) - problem.spec.costs.abort, 0.0)
        self._first_duals = np.concatenate([np.zeros(fleet), prices])

    def complete(self, fixed: Sequence[Route], known: Sequence[Route] = ()) -> list[Route]:
        """Add routes for the assets that have none in `fixed`. `known` routes are a start."""
        routes, duals = list(fixed), self._first_duals
        room = self._capacity - sum(map(self._usage, routes), np.zeros(len(duals)))
        master = _Master(room)
        rounds = _FIRST_ROUNDS // 3 if fixed else _FIRST_ROUNDS
        master.add([(route, self._problem.route_cost(route), self._usage(route)) for route in known])
        while (free := np.flatnonzero(room[: self._splits[0]] > 0)).size:
            for _ in range(rounds):
                duals, has_gained = self._generate(master, free, room, duals)
                if not has_gained or self._must_stop():
                    break
            if not routes:
                self._first_duals = duals
            rounds, count = _LATER_ROUNDS, len(routes)
            quota = len(free) if self._must_stop() else math.ceil(_FIXED_SHARE * len(free))
            for route, usage in master.favourites():
                if len(routes) - count < quota and (usage <= room).all():
                    routes.append(route)
                    room = room - usage
            if len(routes) == count:
                break
            master.shrink(room)
        return routes

    def _generate(self, master: "_Master", free: Ints, room: Floats, duals: Floats) -> tuple[Floats, bool]:
        """One round of new routes. Returns the prices for the next, and whether this one was of use."""
        found = cheap_routes(self._problem, free, self._prices(duals, room), self._random)
        columns = [(route, self._problem.route_cost(route), self._usage(route)) for route in found]
        is_new = master.add([column for column in columns if (column[2] <= room).all()])
        smoothed = _SMOOTHING * duals + (1 - _SMOOTHING) * master.duals
        return smoothed, is_new or not np.allclose(
            smoothed, duals, rtol=0.01, atol=_NOISE * self._worth.mean()
        )

    def _prices(self, duals: Floats, room: Floats) -> Prices:
        problem, shape = self._problem, (len(self._problem.probability), len(self._problem.slot_start))
        _, segment_price, crew_price, spare_price = np.split(duals, self._splits)
        _, segment_room, crew_room, spare_room = np.split(room, self._splits)
        noise = _NOISE * self._worth * self._random.standard_normal(problem.eligible.shape)
        segments = np.where(problem.eligible & (segment_room > 0), segment_price + noise, np.inf)
        crews, spares = problem.crews_needed[:, None, None], problem.spares_needed[:, None, None]
        slots = crews * (crew_price.reshape(shape) @ problem.slot_overlap).T + spares * spare_price
        free_crews = np.where(problem.slot_overlap, crew_room.reshape(shape)[:, :, None], np.inf)
        fits = (crews <= free_crews.min(axis=1, initial=np.inf).T) & (spares <= spare_room)
        fits &= (problem.available_from[:, None] <= problem.slot_start)[:, :, None]
        slots += _NOISE * problem.booking_cost * self._random.random((*slots.shape[:2], 1))
        return Prices(segments, np.where(fits, slots, np.inf))

    def _usage(self, route: Route) -> Floats:
        problem, usage = self._problem, np.zeros(len(self._capacity))
        fleet, first_crew, first_spare = self._splits
        usage[[route.asset, *(fleet + segment for segment in route.assigned)]] = 1
        crews = usage[first_crew:first_spare].reshape(len(route.maintained), len(problem.slot_start))
        for scenario, slots in enumerate(route.maintained):
            for slot in slots:
                crews[scenario] += problem.crews_needed[route.asset] * problem.slot_overlap[:, slot]
            usage[first_spare + scenario] = problem.spares_needed[route.asset] * len(slots)
        return usage


class _Master:
    """The linear program over the known routes."""

    def __init__(self, room: Floats) -> None:
        self._solver = new_solver()
        self._solver.setOptionValue("simplex_strategy", 4)  # Primal, as new columns keep the basis feasible.
        self._solver.setOptionValue("presolve", "off")
        nothing = np.empty(0, dtype=np.int32)
        self._solver.addRows(len(room), np.full(len(room), -np.inf), room, 0, nothing, nothing, np.empty(0))
        self._columns: dict[Route, Floats] = {}
        self._shares = np.empty(0)
        self.duals = np.zeros(len(room))

    def add(self, columns: Sequence[tuple[Route, float, Floats]]) -> bool:
        """Returns whether any of them could lower the cost."""
        is_of_use = False
        for route, cost, usage in columns:
            if route not in self._columns:
                rows = np.flatnonzero(usage).astype(np.int32)
                self._solver.addCol(cost, 0.0, np.inf, len(rows), rows, usage[rows])
                self._columns[route] = usage
                is_of_use |= bool(cost + usage @ self.duals < -TOLERANCE * abs(cost))
        self._solve()
        return is_of_use

    def favourites(self) -> list[tuple[Route, Floats]]:
        columns = list(self._columns.items())
        order = np.argsort(-self._shares, kind="stable")
        return [columns[index] for index in order if self._shares[index] > TOLERANCE]

    def shrink(self, room: Floats) -> None:
        for row, limit in enumerate(room):
            self._solver.changeRowBounds(row, -np.inf, limit)
        self._drop(np.flatnonzero([(usage > room).any() for usage in self._columns.values()]))
        self._solve()

    def _solve(self) -> None:
        if not self._columns:
            self._shares, self.duals = np.empty(0), np.zeros(len(self.duals))
            return
        self._solver.run()
        solution = self._solver.getSolution()
        self._shares, self.duals = np.array(solution.col_value), np.maximum(-np.array(solution.row_dual), 0.0)
        reduced_costs = np.array(solution.col_dual)
        dearest = np.argsort(reduced_costs)[_COLUMNS_PER_ROW * len(self.duals) :]
        self._drop(np.sort(dearest[reduced_costs[dearest] > TOLERANCE]))

    def _drop(self, indices: Ints) -> None:
        routes = list(self._columns)
        self._solver.deleteCols(len(indices), indices.astype(np.int32))
        self._shares = np.delete(self._shares, indices)
        for index in indices:
            del self._columns[routes[index]]
