"""Event payloads. Anything unreadable raises `InputError`."""

import math
from datetime import UTC, tzinfo
from typing import Any

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest import payloads
from wearwatch.ingest.inputs import Event, EventType, Handover, Segment
from wearwatch.ingest.stamps import instants_in
from wearwatch.limits import MAX_NOTE_LENGTH

_MAX_PARTS = 1_000
_EVENT_EXAMPLE = '{"type": "replaced", "age": 192}'


def parse_event(asset: str, payload: bytes, *, retained: bool = False, zone: tzinfo = UTC) -> Event:
    fields = payloads.fields(payloads.decode(payload, _EVENT_EXAMPLE), _EVENT_EXAMPLE)
    event_type = payloads.choice(fields, "type", EventType)
    if event_type is None:
        raise InputError(f"The event has no 'type'. Send {_EVENT_EXAMPLE}.")
    restoration = payloads.amount(fields, "restoration")
    segments = _segments(fields.get("segments")) if event_type is EventType.MISSION_START else ()
    ts = payloads.instant(fields.get("ts", fields.get("timestamp")), zone)
    event = Event(
        asset,
        event_type,
        age=payloads.amount(fields, "age" if fields.get("age") is not None else "cycle"),
        ts=next(iter(instants_in(fields.items(), zone).values()), None) if ts is None else ts,
        id=payloads.name(fields, "id"),
        mission=payloads.name(fields, "mission"),
        length=_mission_length(payloads.amount(fields, "length"), segments),
        component=payloads.name(fields, "component"),
        restoration=1.0 if restoration is None else restoration,
        wear=_wear(fields.get("wear")) if event_type is EventType.INSPECTION else {},
        retained=retained,
        segments=segments,
        handover=_handover(fields) if event_type is EventType.HANDOVER else None,
    )
    if event.restoration > 1:
        raise InputError(f"'restoration' must be from 0 to 1, not {event.restoration:g}.")
    if event_type is EventType.MISSION_START and not (event.mission and event.length):
        raise InputError(
            "A mission_start event needs a 'mission' name, and a 'length' above 0 or 'segments'."
        )
    if event_type is EventType.USAGE and event.age is None and event.ts is None:
        raise InputError("A usage event needs an 'age' or a 'ts'.")
    return event


def _segments(value: object) -> tuple[Segment, ...]:
    example = '{"length": 50, "margin": 10}'
    if value is None:
        return ()
    if not isinstance(value, list) or len(value) > _MAX_PARTS:
        raise InputError(f"'segments' must be a list of at most {_MAX_PARTS}, such as [{example}].")
    parts = [payloads.fields(item, example) for item in value]
    segments = tuple(
        Segment(payloads.amount(part, "length") or 0.0, payloads.amount(part, "margin") or 0.0)
        for part in parts
    )
    if not all(segment.length for segment in segments):
        raise InputError(f"Each segment needs a 'length' above 0, as in {example}.")
    return segments


def _mission_length(stated: float | None, segments: tuple[Segment, ...]) -> float | None:
    if not segments:
        return stated
    total = sum(segment.length for segment in segments)
    if stated is not None and not math.isclose(stated, total, rel_tol=1e-4):
        raise InputError(f"The segments add up to {total:g}, but 'length' is {stated:g}. Leave 'length' out.")
    return total


def _handover(fields: dict[str, Any]) -> Handover:
    alert, costs = (
        payloads.name(fields, "alert"),
        payloads.fields(fields.get("costs") or {}, '{"shift": 15000} for "costs"'),
    )
    if alert is None:
        raise InputError("A handover event needs 'alert', the id of the abort that it answers.")
    if len(costs) > _MAX_PARTS:
        raise InputError(f"'costs' can hold at most {_MAX_PARTS} amounts.")
    amounts = {name: cost for name in costs if (cost := payloads.amount(costs, name)) is not None}
    return Handover(
        alert, payloads.name(fields, "stand_in"), amounts, payloads.name(fields, "reason", MAX_NOTE_LENGTH)
    )


def _wear(value: object) -> dict[str, float]:
    if not isinstance(value, dict) or not 0 < len(value) <= _MAX_PARTS:
        raise InputError("""An inspection event needs 'wear' by component, such as {"c1": 4.2}.""")
    wear = {payloads.text(name): payloads.number(measured) for name, measured in value.items()}
    for (name, number), measured in zip(wear.items(), value.values(), strict=False):
        if math.isnan(number):
            raise InputError(f"The wear of {excerpt(name)} must be a number, not {excerpt(measured)}.")
    return wear
