"""What the engine takes: samples, events and commands. Times are seconds since 1970 in UTC."""

from enum import StrEnum
from typing import TypeAlias

import msgspec

from wearwatch.errors import InputError
from wearwatch.ingest.commands import Command
from wearwatch.ingest.readings import Offline, Readings
from wearwatch.signals.waveform import Waveform


class Sample(msgspec.Struct, frozen=True, gc=False):
    asset: str
    age: float
    values: dict[str, float]  # NaN for a reading that is known to be missing.
    ts: float | None = None
    retained: bool = False  # From the broker's store, so it may have been seen before.
    waveforms: dict[str, Waveform] | None = None  # By channel. Each is NaN in `values`.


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
    HANDOVER = "handover"


class Segment(msgspec.Struct, frozen=True):
    """A stretch of a mission."""

    length: float
    margin: float = 0.0  # Life that must be left at its end, for harsh conditions.


class Handover(msgspec.Struct, frozen=True):
    """A coordinator's answer to an abort."""

    alert: str  # The abort's id.
    stand_in: str | None = None
    costs: dict[str, float] = {}
    reason: str | None = None


# Defaults are left out so that an event's stored fingerprint outlives the adding of a field.
class Event(msgspec.Struct, frozen=True, omit_defaults=True):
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
    segments: tuple[Segment, ...] = ()  # Their lengths add up to `length`.
    handover: Handover | None = None

    @property
    def starts_new_life(self) -> bool:
        return self.type is EventType.REPLACED and self.component is None

    @property
    def is_whole_repair(self) -> bool:
        return self.type is EventType.REPAIR and self.component is None


class AwaitsBirthError(InputError):
    """Sparkplug data before its birth. That is usual after a start, and mends itself."""


# The sender whose samples count on a shared topic: a reading that it sends, the key that names it, and its name.
Keeper: TypeAlias = tuple[str, str, str]


class Unreadable(msgspec.Struct, frozen=True):
    """A message for the asset has been rejected."""

    asset: str
    reason: str
    is_shared: bool = False  # It was another asset's, on the same topic. Good samples do not disprove that.
    is_surely_asset: bool = True  # Otherwise the name may be a gateway's, and no asset is made for it.
    keeper: Keeper | None = None


Input: TypeAlias = Sample | Event | Readings | Offline | Command | Unreadable
