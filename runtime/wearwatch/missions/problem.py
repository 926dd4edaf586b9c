"""A spec as arrays, and one asset's part of a solution.

First stage, the same in every scenario: which asset is assigned each segment, and when maintenance is
booked. Second stage, once the scenario is known: which assigned segments are flown, and which
maintenance is done, booked or not.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.errors import InputError
from wearwatch.missions.spec import Spec, in_scenario, is_certified

TOLERANCE = 1e-6
_DIGITS = 6
_USUAL_SLOTS, _MOST_SLOTS = 100, 1_000


@dataclass(frozen=True)
class Route:
    """What one asset does. Segments and maintenance slots are given by index, in order of time."""

    asset: int
    assigned: tuple[int, ...]
    booked: tuple[int, ...]
    flown: tuple[tuple[int, ...], ...]  # By scenario.
    maintained: tuple[tuple[int, ...], ...]


class Problem:
    """For A assets, S segments, W scenarios and T slots. `settled` (mission, segment) names are left out."""

    def __init__(self, spec: Spec, settled: Collection[tuple[str, str]] = ()) -> None:
        self.spec, assets, scenarios = spec, spec.assets, spec.scenarios
        self.parts = [(m, s) for m in spec.missions for s in m.segments if (m.name, s.name) not in settled]
        segments, width = [segment for _, segment in self.parts], len(scenarios)

        def table(rows: Iterable[Sequence[float]]) -> Floats:
            return np.array(list(rows), dtype=np.float64).reshape(-1, width)

        self.probability: Floats = np.array([own.probability for own in scenarios])
        self.probability /= self.probability.sum()
        self.per_cycle: Floats = np.array([spec.cost_per_cycle(own) for own in scenarios])
        self.crews: Floats = np.array(
            [math.inf if own.crews is None else own.crews for own in scenarios], float
        )
        self.spares: Floats = np.array(
            [math.inf if own.spares is None else own.spares for own in scenarios], float
        )
        self.restored: Floats = np.array([spec.restored_life(own) for own in scenarios], float)

        self.start: Floats = np.round([float(segment.window[0]) for segment in segments], _DIGITS)
        self.end: Floats = np.round([float(segment.window[1]) for segment in segments], _DIGITS)
        self.length: Floats = np.array([segment.length for segment in segments], float)
        self.penalty: Floats = np.array([m.penalty * s.length / m.length for m, s in self.parts], float)
        self.need = table([s.length + s.margin_in(own) for own in scenarios] for s in segments)  # [S, W]
        self.wear = table([s.high_thrust * own.high_thrust_wear for own in scenarios] for s in segments)
        # [S, W]: what flying an assigned segment saves, weighted by the scenario's probability.
        self.gain: Floats = self.probability * (
            (self.penalty + spec.costs.abort)[:, None] - self.length[:, None] * self.per_cycle
        )

        self.life = table([asset.life_in(own) for own in scenarios] for asset in assets)  # [A, W]
        limits = table(
            [in_scenario(asset.wear_limit, own, math.inf) for own in scenarios] for asset in assets
        )
        self.wear_limit: Floats = np.minimum(limits, self.wear.sum(axis=0))
        self.crews_needed: Floats = np.array([asset.crews_needed for asset in assets], float)
        self.spares_needed: Floats = np.array([asset.spares_needed for asset in assets], float)
        self.available_from: Floats = np.round([float(asset.available_from) for asset in assets], _DIGITS)
        certified = [[is_certified(asset, [segment]) for segment in segments] for asset in assets]
        self.certified: Bools = np.array(certified, bool).reshape(len(assets), len(segments))
        self.eligible: Bools = self.certified & (self.available_from[:, None] <= self.start)

        self.booking_cost = spec.costs.maintenance or 0.0
        self.unscheduled_cost = spec.costs.unscheduled_maintenance or 0.0
        self.slot_start = self._slots()
        duration = spec.maintenance.duration if spec.maintenance else 0.0
        self.slot_end: Floats = np.round(self.slot_start + duration, _DIGITS)
        self.slot_overlap = self.slots_at(self.slot_start)  # [T, T]

    def segments_at(self, times: Floats) -> Bools:
        """[times, S]: which are under way."""
        return (self.start <= times[:, None]) & (times[:, None] < self.end)

    def slots_at(self, times: Floats) -> Bools:
        return (self.slot_start <= times[:, None]) & (times[:, None] < self.slot_end)

    def can_ever_fly(self) -> Bools:
        """[A, S, W]: whether the asset could fly the segment if it flew nothing else."""
        can_be_maintained = (self.crews_needed[:, None] <= self.crews) & (
            self.spares_needed[:, None] <= self.spares
        )
        ready = np.append(self.slot_end, np.inf)[np.searchsorted(self.slot_start, self.available_from)]
        renewed = (ready[:, None] <= self.start)[:, :, None] & can_be_maintained[:, None]
        best = np.maximum(self.life[:, None], renewed * self.restored)
        fits: Bools = (best >= self.need - TOLERANCE) & (self.wear <= self.wear_limit[:, None] + TOLERANCE)
        return fits & self.eligible[:, :, None]

    def condition_at(
        self, time: float, asset: int, scenario: int, flown: Sequence[int], maintained: Sequence[int]
    ) -> tuple[float, float]:
        """The asset's life left, and its wear."""
        since = max((self.slot_end[slot] for slot in maintained if self.slot_end[slot] <= time), default=None)
        life = self.life[asset, scenario] if since is None else self.restored[scenario]
        counted = [segment for segment in flown if (since or 0.0) <= self.start[segment] < time]
        return float(life - self.length[counted].sum()), float(self.wear[counted, scenario].sum())

    def flyable(
        self, asset: int, scenario: int, segments: Sequence[int], maintained: Sequence[int]
    ) -> tuple[int, ...]:
        """Those of the segments that life and wear allow, taken in order of time."""
        flown: list[int] = []
        for segment in sorted(segments, key=lambda index: self.start[index]):
            life, wear = self.condition_at(self.start[segment], asset, scenario, flown, maintained)
            has_room = wear + self.wear[segment, scenario] <= self.wear_limit[asset, scenario] + TOLERANCE
            if has_room and life >= self.need[segment, scenario] - TOLERANCE:
                flown.append(segment)
        return tuple(flown)

    def route_cost(self, route: Route) -> float:
        """The change in expected cost against an asset that stays idle."""
        cost = self.spec.costs.abort * len(route.assigned) + self.booking_cost * len(route.booked)
        for scenario, (flown, maintained) in enumerate(zip(route.flown, route.maintained, strict=True)):
            unscheduled = sum(slot not in route.booked for slot in maintained)
            cost += self.probability[scenario] * self.unscheduled_cost * unscheduled
            cost -= sum(self.gain[segment, scenario] for segment in flown)
        return float(cost)

    def cost(self, routes: Iterable[Route]) -> float:
        return float(self.penalty.sum()) + sum(map(self.route_cost, routes))

    def _slots(self) -> Floats:
        """On a step that divides every time in the spec, a grid loses nothing against continuous time."""
        maintenance = self.spec.maintenance
        if maintenance is None or not (self.parts and self.spec.assets):
            return np.empty(0)
        first, last = float(self.available_from.min()), float(self.start.max()) - maintenance.duration
        step = maintenance.step
        if step is None:
            times = [maintenance.duration, *self.start, *self.end]
            step = math.gcd(*(round(time * 3_600) for time in times)) / 3_600 or maintenance.duration
            step *= max(math.ceil((last - first) / step / _USUAL_SLOTS), 1)
        if (last - first) / step > _MOST_SLOTS:
            raise InputError(
                f"A maintenance step of {step:g} gives over {_MOST_SLOTS} times to start. Raise it, or leave it out."
            )
        steps = np.arange(math.ceil(first / step - TOLERANCE), math.floor(last / step + TOLERANCE) + 1)
        return np.round(steps * float(step), _DIGITS)
