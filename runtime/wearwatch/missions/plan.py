"""A plan in the spec's own names, as it is printed and published."""

import msgspec

from wearwatch.messages import SCHEMA


class Assignment(msgspec.Struct, frozen=True):
    mission: str
    segment: str
    asset: str
    window: tuple[float, float]
    length: float
    flown_in: list[str]  # Scenarios. In the others it is called off.


class Visit(msgspec.Struct, frozen=True):
    """One maintenance."""

    asset: str
    window: tuple[float, float]
    booked: bool  # False: it is unscheduled, and paid for only where it is done.
    done_in: list[str]


class Dropped(msgspec.Struct, frozen=True):
    mission: str
    segment: str
    asset: str | None  # None: it is assigned to no asset.
    window: tuple[float, float]
    scenarios: list[str]
    reason: str


class ScenarioCost(msgspec.Struct, frozen=True):
    name: str
    probability: float
    flying: float
    maintenance: float
    aborts: float
    penalties: float
    total: float
    completed: dict[str, float]  # The share of each mission, of what was still to plan.


class Plan(msgspec.Struct, frozen=True, kw_only=True):
    schema: int = SCHEMA
    assets: list[str]
    assignments: list[Assignment]
    maintenance: list[Visit]
    dropped: list[Dropped]
    scenarios: list[ScenarioCost]
    expected_cost: float
    lower_bound: float
    gap: float
    notes: list[str] = []
