"""What the engine takes: samples and events. Times are seconds since 1970 in UTC."""

from enum import StrEnum
from typing import TypeAlias

import msgspec


class Sample(msgspec.Struct, frozen=True, gc=False):
    asset: str
    age: float
    values: dict[str, float]  # NaN for a reading that is known to be missing.
    ts: float | None = None
    retained: bool = False  # From the broker's store, so it may have been seen before.


class EventType(StrEnum):
    MISSION_START = "mission_start"
    MISSION_END = "mission_end"
    FAILURE = "failure"
    RESTORED = "restored"
    PM = "pm"
    REPAIR = "repair"
    REPLACED = "replaced"
    INSPECTION = "inspection"
    USAGE = "usage"


class Event(msgspec.Struct, frozen=True):
    asset: str
    type: EventType
    age: float | None = None
    ts: float | None = None
    id: str | None = None
    mission: str | None = None
    length: float | None = None
    component: str | None = None
    restoration: float = 1.0
    wear: dict[str, float] = {}
    retained: bool = False

    @property
    def starts_new_life(self) -> bool:
        return self.type is EventType.REPLACED and self.component is None


Input: TypeAlias = Sample | Event
