"""The file that describes a fleet and its missions. Times are in hours, and life is in the model's unit."""

import math
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Annotated, TypeAlias

import msgspec

from wearwatch.errors import InputError, suggestion
from wearwatch.ingest.settings import read_toml

_Amount = Annotated[float, msgspec.Meta(ge=0, le=1e12)]
_Positive = Annotated[float, msgspec.Meta(gt=0, le=1e12)]
_Count = Annotated[int, msgspec.Meta(ge=0, le=1_000_000)]
_Name = Annotated[str, msgspec.Meta(min_length=1, max_length=200)]
ByScenario: TypeAlias = _Amount | dict[str, _Amount]


class Costs(msgspec.Struct, frozen=True, kw_only=True):
    per_cycle: _Amount = 0.0  # Of flying one unit of life.
    maintenance: _Amount | None = None  # Booked ahead, and paid whether or not it is then done.
    unscheduled_maintenance: _Amount | None = None
    abort: _Amount = 0.0  # Also of calling off a segment that was assigned.
    transfer: _Amount = 0.0  # Of a mission to another asset, once it is under way.
    failure: _Amount | None = None  # In flight. By default, `unscheduled_maintenance`.
    downtime: _Amount = 0.0  # Of each hour that a repaired asset is kept back.

    def __post_init__(self) -> None:
        if self.unscheduled_maintenance is not None and self.unscheduled_maintenance < (
            self.maintenance or 0
        ):
            raise ValueError("unscheduled_maintenance is below maintenance. Were the two swapped?")

    @property
    def of_failure(self) -> float:
        return (self.unscheduled_maintenance or 0.0) if self.failure is None else self.failure


class Maintenance(msgspec.Struct, frozen=True, kw_only=True):
    duration: _Positive
    restores_to: ByScenario  # With a recovery model, the life when new, of which a repair gives back a part.
    step: _Positive | None = None  # It starts at multiples of this.
    duration_spread: Annotated[float, msgspec.Meta(ge=0, le=2)] = 0.0  # Of the logarithm, after an abort.


class HandoverRules(msgspec.Struct, frozen=True, kw_only=True):
    return_above: Annotated[float, msgspec.Meta(gt=0, le=1)] = 0.8  # A share of `restores_to`.
    spare_above: _Amount | None = None  # An expected cost of failure. By default, that of maintenance.
    shift_back_above: _Amount = 0.0  # An expected saving, after the transfer is paid.
    hold: _Positive = 12.0  # How long a stand-in stays reserved once the abort has cleared.


class Scenario(msgspec.Struct, frozen=True, kw_only=True):
    name: _Name
    probability: Annotated[float, msgspec.Meta(gt=0, le=1)]
    high_thrust_margin: _Amount = 0.0
    high_thrust_wear: _Amount = 0.0
    crews: _Count | None = None  # None is no limit.
    spares: _Count | None = None
    life_factor: _Positive = 1.0  # Scales each remaining life that is not given by scenario.
    per_cycle: _Amount | None = None


class Asset(msgspec.Struct, frozen=True, kw_only=True):
    name: _Name
    remaining_life: ByScenario | None = None  # None: only the live fleet can tell.
    wear_limit: ByScenario = msgspec.field(default_factory=dict)
    certifications: tuple[str, ...] = ()
    spares_needed: _Count = 1
    crews_needed: _Count = 1
    available_from: _Amount = 0.0

    def life_in(self, scenario: Scenario) -> float:
        if isinstance(self.remaining_life, dict):
            return self.remaining_life[scenario.name]
        return (self.remaining_life or 0.0) * scenario.life_factor


class Segment(msgspec.Struct, frozen=True, kw_only=True):
    name: _Name
    window: tuple[_Amount, _Amount]  # It occupies an asset from the first to the second.
    length: _Positive
    high_thrust: bool = False
    margin: ByScenario = 0.0
    requires: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.window[1] - self.window[0] < 1e-5:
            raise ValueError(f"the window of segment '{self.name}' must end after it starts")

    def margin_in(self, scenario: Scenario) -> float:
        return in_scenario(self.margin, scenario, 0.0) + self.high_thrust * scenario.high_thrust_margin


class Mission(msgspec.Struct, frozen=True, kw_only=True):
    name: _Name
    penalty: _Amount
    segments: Annotated[tuple[Segment, ...], msgspec.Meta(min_length=1)]

    def __post_init__(self) -> None:
        _refuse_twins(f"segments of mission '{self.name}'", (segment.name for segment in self.segments))
        for first, second in pairwise(self.segments):
            if second.window[0] < first.window[1]:
                raise ValueError(
                    f"segment '{second.name}' of mission '{self.name}' starts at {second.window[0]:g}, before "
                    f"segment '{first.name}' ends at {first.window[1]:g}. List them in order, with no overlap"
                )

    @property
    def length(self) -> float:
        return sum(segment.length for segment in self.segments)


class Spec(msgspec.Struct, frozen=True, kw_only=True):
    start: datetime | None = None  # The instant of hour 0, for planning a live fleet.
    unit: _Name = "cycle"
    costs: Costs = Costs()
    maintenance: Maintenance | None = None
    handover: HandoverRules = HandoverRules()
    scenarios: Annotated[tuple[Scenario, ...], msgspec.Meta(min_length=1)] = msgspec.field(
        default=(Scenario(name="nominal", probability=1.0),), name="scenario"
    )
    assets: tuple[Asset, ...] = msgspec.field(default=(), name="asset")
    missions: tuple[Mission, ...] = msgspec.field(default=(), name="mission")

    def __post_init__(self) -> None:
        _refuse_twins("scenarios", (scenario.name for scenario in self.scenarios))
        _refuse_twins("assets", (asset.name for asset in self.assets))
        _refuse_twins("missions", (mission.name for mission in self.missions))
        total = sum(scenario.probability for scenario in self.scenarios)
        if not math.isclose(total, 1.0, abs_tol=1e-3):
            raise ValueError(f"the scenarios' probabilities add up to {total:g}. Make them add up to 1")
        if self.start and self.start.tzinfo is None:
            raise ValueError("'start' needs a time zone, as in 2026-01-05T06:00:00Z")
        if self.maintenance and None in (self.costs.maintenance, self.costs.unscheduled_maintenance):
            raise ValueError(
                "[maintenance] needs both 'maintenance' and 'unscheduled_maintenance' in [costs]"
            )
        if self.maintenance:
            self._check_table("maintenance.restores_to", self.maintenance.restores_to, is_complete=True)
        for asset in self.assets:
            self._check_table(
                f"remaining_life of asset '{asset.name}'", asset.remaining_life, is_complete=True
            )
            self._check_table(f"wear_limit of asset '{asset.name}'", asset.wear_limit)
        for mission in self.missions:
            for segment in mission.segments:
                where = f"segment '{segment.name}' of mission '{mission.name}'"
                self._check_table(f"the margin of {where}", segment.margin)
                self._check_certifications(where, segment)

    @property
    def likeliest(self) -> Scenario:
        return max(self.scenarios, key=lambda scenario: scenario.probability)

    def hour_at(self, instant: float) -> float:
        """Without a `start`, the plan's time stands still at 0."""
        return max(instant - self.start.timestamp(), 0.0) / 3_600 if self.start else 0.0

    def restored_life(self, scenario: Scenario) -> float:
        return in_scenario(self.maintenance.restores_to, scenario, 0.0) if self.maintenance else 0.0

    def cost_per_cycle(self, scenario: Scenario) -> float:
        return self.costs.per_cycle if scenario.per_cycle is None else scenario.per_cycle

    def _check_table(self, what: str, table: ByScenario | None, *, is_complete: bool = False) -> None:
        if not isinstance(table, dict):
            return
        names = [scenario.name for scenario in self.scenarios]
        if unknown := [name for name in table if name not in names]:
            raise ValueError(
                f"{what} names the unknown scenario '{unknown[0]}'. {suggestion(unknown[0], names)}"
            )
        if is_complete and (missing := [name for name in names if name not in table]):
            raise ValueError(f"{what} has no figure for scenario '{missing[0]}'. Add one")

    def _check_certifications(self, where: str, segment: Segment) -> None:
        if segment.requires and not any(is_certified(asset, [segment]) for asset in self.assets):
            raise ValueError(
                f"{where} requires {' and '.join(segment.requires)}, which no asset holds. Correct it, or add it "
                "to an asset's 'certifications'"
            )


def read_spec(path: Path) -> Spec:
    return read_toml(path, Spec)


def check_complete(spec: Spec, path: Path, *, is_live: bool) -> None:
    """Refuse a spec with nothing to plan, or with a segment that no plan could ever fly."""
    if not spec.assets:
        raise InputError(f"{path} has no assets. Add an [[asset]] table with a 'name' for each.")
    if is_live:
        return
    if not spec.missions:
        raise InputError(f"{path} has no missions. Add a [[mission]] table for each.")
    if unknown := [asset.name for asset in spec.assets if asset.remaining_life is None]:
        raise InputError(
            f"{path}: asset '{unknown[0]}' has no 'remaining_life'. Add it, or pass --broker to read the live fleet's."
        )
    lives = [
        max(asset.life_in(own), spec.restored_life(own)) for asset in spec.assets for own in spec.scenarios
    ]
    for mission in spec.missions if spec.maintenance else ():
        if too_long := [segment for segment in mission.segments if segment.length > max(lives)]:
            raise InputError(
                f"{path}: segment '{too_long[0].name}' of mission '{mission.name}' has length {too_long[0].length:g}, "
                f"and no asset has more life than {max(lives):g}, even after maintenance. Split or shorten it."
            )


def in_scenario(figure: ByScenario, scenario: Scenario, default: float) -> float:
    return figure.get(scenario.name, default) if isinstance(figure, dict) else figure


def is_certified(asset: Asset, segments: Iterable[Segment]) -> bool:
    return all(needed in asset.certifications for segment in segments for needed in segment.requires)


def _refuse_twins(things: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{count} {things} are named '{name}'. Give each its own name")
