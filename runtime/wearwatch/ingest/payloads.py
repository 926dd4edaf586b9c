"""MQTT payloads, read as samples and events. Anything unreadable raises `InputError`."""

import json
import math
from datetime import UTC, tzinfo
from typing import Any

import msgspec

from wearwatch.errors import InputError, excerpt, suggestion
from wearwatch.ingest.inputs import Event, EventType, Handover, Sample, Segment
from wearwatch.ingest.times import from_epoch, parse_instant

MAX_PAYLOAD_BYTES = 4 << 20
MAX_SAMPLES_PER_MESSAGE = 10_000
_MAX_AMOUNT = 1e15  # Far past any real age, and small enough for float32 arithmetic to stay finite.
_MAX_NAME_LENGTH = 200
_MAX_REASON_LENGTH = 2_000
_MAX_PARTS = 1_000
_SAMPLE_EXAMPLE = '{"age": 31, "values": {"s2": 641.8}}'
_EVENT_EXAMPLE = '{"type": "replaced", "age": 192}'


def parse_samples(asset: str, payload: bytes, *, retained: bool = False, zone: tzinfo = UTC) -> list[Sample]:
    """One sample or an array of them. An array counts whole or not at all."""
    data = _decode(payload, _SAMPLE_EXAMPLE)
    items = data if isinstance(data, list) else [data]
    if not 0 < len(items) <= MAX_SAMPLES_PER_MESSAGE:
        raise InputError(
            f"An array must hold 1 to {MAX_SAMPLES_PER_MESSAGE} samples, and this has {len(items)}."
        )
    return [_sample(asset, _fields(item, _SAMPLE_EXAMPLE), retained, zone) for item in items]


def parse_event(asset: str, payload: bytes, *, retained: bool = False, zone: tzinfo = UTC) -> Event:
    fields = _fields(_decode(payload, _EVENT_EXAMPLE), _EVENT_EXAMPLE)
    event_type = _event_type(fields.get("type"))
    restoration = _amount(fields, "restoration")
    segments = _segments(fields.get("segments")) if event_type is EventType.MISSION_START else ()
    event = Event(
        asset,
        event_type,
        age=_age(fields),
        ts=_instant(fields, zone),
        id=_name(fields, "id"),
        mission=_name(fields, "mission"),
        length=_mission_length(_amount(fields, "length"), segments),
        component=_name(fields, "component"),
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


def _decode(payload: bytes, example: str) -> Any:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(
            f"The payload is over {MAX_PAYLOAD_BYTES >> 20} MB. Send fewer samples in a message."
        )
    try:
        return msgspec.json.decode(payload)
    except (ValueError, RecursionError, msgspec.DecodeError):
        pass
    try:
        # Slower, but it takes what gateways really send: NaN, 1e999, a byte-order mark, UTF-16.
        return json.loads(payload.removesuffix(b"\0") if payload.count(0) == 1 else payload)
    except (ValueError, RecursionError) as error:
        problem = f"{excerpt(payload)[1:]} is not JSON" if payload.strip() else "is empty"
        raise InputError(f"The payload {problem}. Send UTF-8 JSON such as {example}.") from error


def _fields(item: object, example: str) -> dict[str, Any]:
    if not isinstance(item, dict):
        raise InputError(f"Expected a JSON object such as {example}, not {excerpt(item)}.")
    return {_text(key).casefold(): value for key, value in item.items()}


def _sample(asset: str, fields: dict[str, Any], retained: bool, zone: tzinfo) -> Sample:
    age = _age(fields)
    if age is None:
        raise InputError(
            f"The sample has no 'age' (or 'cycle'), the usage since new. Send {_SAMPLE_EXAMPLE}."
        )
    flat = {key: value for key, value in fields.items() if key not in ("age", "cycle", "ts", "values")}
    readings = flat | (_fields(fields["values"], '{"s2": 641.8} for "values"') if "values" in fields else {})
    if not readings:
        raise InputError(f"The sample has no readings. Send {_SAMPLE_EXAMPLE}.")
    values = {key: _number(value) for key, value in readings.items()}
    return Sample(asset, age, values, _instant(fields, zone), retained)


def _number(value: object) -> float:
    """NaN for anything but a finite number, or text that spells one."""
    if not isinstance(value, float | int | str):
        return math.nan
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def _amount(fields: dict[str, Any], key: str) -> float | None:
    value = fields.get(key)
    if value is None:
        return None
    number = _number(value)
    if isinstance(value, bool) or not 0 <= number < _MAX_AMOUNT:
        raise InputError(f"{excerpt(key)} must be a number of 0 or more, not {excerpt(value)}.")
    return number


def _age(fields: dict[str, Any]) -> float | None:
    return _amount(fields, "age" if fields.get("age") is not None else "cycle")


def _instant(fields: dict[str, Any], zone: tzinfo) -> float | None:
    value = fields.get("ts")
    if value is None:
        return None
    seconds = parse_instant(value[:64], zone) if isinstance(value, str) else from_epoch(_number(value))
    if seconds is None or isinstance(value, bool):
        raise InputError(f"'ts' must be like 2026-01-05T06:00:00Z or count from 1970, not {excerpt(value)}.")
    return seconds


def _text(text: str) -> str:
    """Trimmed, and without the half characters that JSON escapes allow and UTF-8 does not."""
    return (text if text.isascii() else text.encode(errors="replace").decode()).strip()


def _name(fields: dict[str, Any], key: str, limit: int = _MAX_NAME_LENGTH) -> str | None:
    value = fields.get(key)
    if value is None:
        return None
    if not isinstance(value, str | int) or len(str(value)) > limit:
        raise InputError(f"'{key}' must be text of at most {limit} characters, not {excerpt(value)}.")
    return _text(str(value)) or None


def _event_type(value: object) -> EventType:
    if not isinstance(value, str):
        raise InputError(f"The event has no 'type'. Send {_EVENT_EXAMPLE}.")
    try:
        return EventType(value.strip().casefold())
    except ValueError:
        raise InputError(
            f"Unknown event type {excerpt(value)}. {suggestion(value[:64], EventType)}"
        ) from None


def _segments(value: object) -> tuple[Segment, ...]:
    example = '{"length": 50, "margin": 10}'
    if value is None:
        return ()
    if not isinstance(value, list) or len(value) > _MAX_PARTS:
        raise InputError(f"'segments' must be a list of at most {_MAX_PARTS}, such as [{example}].")
    parts = [_fields(item, example) for item in value]
    segments = tuple(
        Segment(_amount(part, "length") or 0.0, _amount(part, "margin") or 0.0) for part in parts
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
    alert, costs = _name(fields, "alert"), _fields(fields.get("costs") or {}, '{"shift": 15000} for "costs"')
    if alert is None:
        raise InputError("A handover event needs 'alert', the id of the abort that it answers.")
    if len(costs) > _MAX_PARTS:
        raise InputError(f"'costs' can hold at most {_MAX_PARTS} amounts.")
    amounts = {name: cost for name in costs if (cost := _amount(costs, name)) is not None}
    return Handover(alert, _name(fields, "stand_in"), amounts, _name(fields, "reason", _MAX_REASON_LENGTH))


def _wear(value: object) -> dict[str, float]:
    if not isinstance(value, dict) or not value:
        raise InputError("""An inspection event needs 'wear' by component, such as {"c1": 4.2}.""")
    wear = {_text(name): _number(measured) for name, measured in value.items()}
    for (name, number), measured in zip(wear.items(), value.values(), strict=False):
        if math.isnan(number):
            raise InputError(f"The wear of {excerpt(name)} must be a number, not {excerpt(measured)}.")
    return wear
