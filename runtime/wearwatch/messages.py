"""What wearwatch says: health, advice and alerts, as they go out over MQTT."""

from enum import StrEnum
from typing import Any

import msgspec

SCHEMA = 1


class Status(StrEnum):
    OK = "ok"
    WARMING_UP = "warming_up"
    STALE = "stale"
    OUT_OF_RANGE = "out_of_range"
    STOPPED = "stopped"


class Action(StrEnum):
    """From the least drastic to the most."""

    KEEP_RUNNING = "keep_running"
    INSPECT = "inspect"
    MAINTAIN = "maintain"
    REPAIR = "repair"
    REPLACE = "replace"
    ABORT = "abort"


HOW_DRASTIC = {action: rank for rank, action in enumerate(Action)}


class Movement(msgspec.Struct, frozen=True, gc=False):
    sensor: str
    deviations: float  # From the asset's own baseline, signed, in standard deviations of the sensor's noise.


class Advice(msgspec.Struct, frozen=True, gc=False):
    action: Action
    due_in: float | None  # In `unit`. 0 is now.
    reason: str
    unit: str | None = None
    basis: str | None = None  # The section of `health` that holds the numbers behind it.
    moved: tuple[Movement, ...] = ()  # The sensors that have moved most.


class RemainingLife(msgspec.Struct, frozen=True, gc=False):
    mean: float
    p05: float
    p50: float
    p95: float
    unit: str
    capped: bool
    endurance: float | None = None  # The longest mission that the asset's abort rule would let start now.
    p01: float | None = None
    p95_capped: bool = False  # The interval ends at the model's ceiling, so life may be longer.


class MissionOutlook(msgspec.Struct, frozen=True):
    mission: str
    remaining: float
    failure_probability: float | None  # None until there is an estimate of remaining life.
    beyond_cap: bool  # It outlasts the model's ceiling, so the probability is only a lower bound.
    needed: float | None = None  # `remaining` with the segments' margins. The probability is of this.


class Excursion(msgspec.Struct, frozen=True, gc=False):
    """A detector's section of health."""

    score: float | None  # This and the limit are None while the machine stands.
    limit: float | None
    active: bool  # The score is over the limit, and counts.
    sensors: tuple[str, ...]  # Those that contribute most, while it is active.
    status: Status
    baseline: str | None


class BearingFinding(msgspec.Struct, frozen=True, gc=False):
    name: str  # Of the fault order, such as "outer".
    channel: str
    hz: float
    times_floor: float  # The line's height over the noise floor of the envelope spectrum.
    snapshots_ago: int


class WaveformSection(msgspec.Struct, frozen=True, gc=False):
    finding: BearingFinding | None
    flaws: dict[str, str]  # By channel.


class ComponentHealth(msgspec.Struct, frozen=True, gc=False):
    asset: str  # The name under which it has its own health and alerts.
    age: float | None
    status: Status
    rul: RemainingLife | None
    advice: Advice


class Health(msgspec.Struct, frozen=True, kw_only=True):
    schema: int = SCHEMA
    asset: str
    ts: str | None  # The data's own time.
    age: float | None
    status: Status
    rul: RemainingLife | None = None
    mission: MissionOutlook | None = None
    advice: Advice
    sections: dict[str, Any] = {}  # Of the other model kinds. On the wire each stands at the top level.


class AlertKind(StrEnum):
    ABORT = "abort"
    MAINTENANCE_DUE = "maintenance_due"
    DEGRADATION_SURGE = "degradation_surge"
    PM_DUE = "pm_due"
    INSPECTION_DUE = "inspection_due"
    REPAIR_RATE_LOW = "repair_rate_low"
    DATA_QUALITY = "data_quality"
    ANOMALY = "anomaly"
    BEARING_DAMAGE = "bearing_damage"


class AlertState(StrEnum):
    ACTIVE = "active"
    ACKNOWLEDGED = "acknowledged"
    SHELVED = "shelved"
    CLEARED = "cleared"


class Severity(StrEnum):
    WARNING = "warning"
    CRITICAL = "critical"


class Alert(msgspec.Struct, frozen=True, kw_only=True):
    schema: int = SCHEMA
    id: str
    asset: str
    kind: AlertKind
    state: AlertState
    severity: Severity
    ts: str | None  # Of this change: the data's own time, or else the daemon's.
    age: float | None
    message: str
    evidence: dict[str, Any] = {}
    revision: int = (
        1  # Rises with each change, so that a change that is delivered again can be told from a new one.
    )
    raised_at: str | None = None
    by: str | None = None  # Who made this change, where a person did.
    note: str | None = None
    shelved_until: str | None = None
    evidence_age: float | None = None  # The age that `message` and `evidence` speak of.
    superseded: bool = False  # Cleared only because a new alert of its kind takes its place.


def as_plain_number(value: Any) -> Any:
    """For msgspec, which does not know numpy's numbers."""
    return value.item()


_encode = msgspec.json.Encoder(enc_hook=as_plain_number).encode


def encode(message: Health | Alert) -> bytes:
    """Strict JSON."""
    if isinstance(message, Alert):
        return _encode(message)
    if not message.sections:
        return _encode(message).removesuffix(b',"sections":{}}') + b"}"
    fields = msgspec.structs.asdict(message)
    sections = fields.pop("sections")
    return _encode(fields | sections)


def tidy(value: float) -> float:
    """Rounded for a message: five significant digits, which holds in any unit, and 21 for 21.0."""
    return whole(float(f"{value:.5g}"))


def whole(value: float) -> float:
    """An integer where the value is one, so that age 186 goes out as it came in."""
    return int(value) if float(value).is_integer() else value
