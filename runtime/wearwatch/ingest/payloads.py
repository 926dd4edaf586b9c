"""What all JSON payloads share. Anything unreadable raises `InputError`."""

import json
import math
import re
from contextlib import suppress
from datetime import datetime, tzinfo
from enum import StrEnum
from typing import Annotated, Any, TypeVar

import msgspec

from wearwatch.errors import InputError, excerpt, suggestion
from wearwatch.ingest.numbers import Kind, parse_cell, parse_number, reads_either_way
from wearwatch.ingest.times import EARLIEST, LATEST, from_epoch, parse_instant
from wearwatch.limits import MAX_NAME_LENGTH, MAX_NESTING, MAX_PAYLOAD_BYTES

Choice = TypeVar("Choice", bound=StrEnum)
ZonedTime = Annotated[datetime, msgspec.Meta(tz=True)]
MAX_AMOUNT = 1e15  # Far past any real age, and small enough for float32 arithmetic to stay finite.
# Where the clocks of databases, .NET, Windows, OLE and NTP begin.
_UNSET_DATE = re.compile(
    r"\s*(\d\d?[/.-]\d\d?[/.-])?(000[01]|1601|1899|1900)(?![\d.,])([ T/-]|(?<=[/.-]....)$)|.?/Date\(-\d{13}"
)
_UNSET_COUNTS = (-62_135_596_800, -11_644_473_600, -2_209_161_600, -2_208_988_800)
_COMPACT_TIME = re.compile(r"((?:19|20)\d{6})(\d{6})(\d{3})?")  # As a count it would lie after the year 2500.


def check_size(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(
            f"The payload is over {MAX_PAYLOAD_BYTES >> 20} MB. Send fewer samples in a message."
        )


def decode(payload: bytes, example: str) -> Any:
    check_size(payload)
    too_deep = f"The payload is nested more than {MAX_NESTING} deep. Send flatter JSON, such as {example}."
    try:
        data = _json(payload)
    except RecursionError:
        raise InputError(too_deep) from None
    except ValueError as error:
        problem = f"{excerpt(payload[:100])[1:]} is not JSON" if payload.strip() else "is empty"
        raise InputError(f"The payload {problem}. Send UTF-8 JSON such as {example}.") from error
    if payload.count(b"{") + payload.count(b"[") > MAX_NESTING and _is_too_deep(data):
        raise InputError(too_deep)
    return data


def fields(item: object, example: str) -> dict[str, Any]:
    """An object's members, by their trimmed and case-folded names."""
    if not isinstance(item, dict):
        raise InputError(f"Expected a JSON object such as {example}, not {excerpt(item)}.")
    return {text(key).casefold(): value for key, value in item.items()}


def number(value: object) -> float:
    """NaN for anything but a finite number, or text that spells one beyond doubt."""
    if not isinstance(value, float | int | str):
        return math.nan
    try:
        result: float | None = float(value)
    except OverflowError:
        return math.nan
    except ValueError:
        spelt = str(value)[:64].strip()
        result = None if reads_either_way(spelt) else parse_number(spelt, ",")
    return result if result is not None and math.isfinite(result) else math.nan


def reading(value: object) -> float:
    """As `number`, with 1 and 0 for a switch's words, as in files."""
    if type(value) is float and math.isfinite(value):
        return value
    result = number(value)
    if result != result and isinstance(value, str):
        switch, kind = parse_cell(value[:64].strip())
        return switch if kind is Kind.SWITCH else result
    return result


def at_path(members: object, path: str) -> object:
    for key in path.split("."):
        members = fields(members, "").get(key.casefold()) if isinstance(members, dict) else None
    return members


def amount(members: dict[str, Any], key: str) -> float | None:
    value = members.get(key)
    if value is None:
        return None
    result = number(value)
    if isinstance(value, bool) or not 0 <= result < MAX_AMOUNT:
        raise InputError(f"{excerpt(key)} must be a number of 0 or more, not {excerpt(value)}.")
    return result


def instant(value: object, zone: tzinfo) -> float | None:
    if value is None:
        return None
    seconds = _seconds(value, zone)
    if seconds is None or isinstance(value, bool):
        raise InputError(f"'ts' must be like 2026-01-05T06:00:00Z or count from 1970, not {excerpt(value)}.")
    return seconds


def text(sent: str) -> str:
    """Trimmed, and without the half characters that JSON escapes allow and UTF-8 does not."""
    return (sent if sent.isascii() else sent.encode(errors="replace").decode()).strip()


def name(members: dict[str, Any], key: str, limit: int = MAX_NAME_LENGTH) -> str | None:
    value = members.get(key)
    if value is None:
        return None
    if not isinstance(value, str | int) or len(str(value)) > limit:
        raise InputError(f"'{key}' must be text of at most {limit} characters, not {excerpt(value)}.")
    return text(str(value)) or None


def choice(members: dict[str, Any], key: str, choices: type[Choice]) -> Choice | None:
    word = name(members, key)
    try:
        return None if word is None else choices(word.casefold())
    except ValueError:
        raise InputError(f"Unknown {key} {excerpt(word)}. {suggestion(str(word), choices)}") from None


def _seconds(value: object, zone: tzinfo) -> float | None:
    if (count := number(value)) < 0:
        is_unset = any(abs(count / per - own) <= 86_400 for own in _UNSET_COUNTS for per in (1, 1e3, 1e6))
        return 0.0 if is_unset else None
    if count > 1e13 and (digits := _COMPACT_TIME.fullmatch(str(value).strip().removesuffix(".0"))):
        return parse_instant(f"{digits[1]}T{digits[2]}.{digits[3] or 0}", zone)
    if isinstance(value, str):
        if _UNSET_DATE.match(value):
            return 0.0  # As any other clock that was never set.
        with suppress(ValueError, msgspec.ValidationError):  # As the documented layout's decoder rounds it.
            seconds: float = msgspec.convert(value, ZonedTime).timestamp()
            return seconds if EARLIEST < seconds < LATEST else None
        return parse_instant(value, zone) if len(value) <= MAX_NAME_LENGTH else None
    if isinstance(value, dict) and "$date" in value:  # MongoDB's.
        return _seconds(value["$date"], zone)
    if isinstance(value, dict):  # Protobuf's.
        return from_epoch(number(value.get("seconds")) + number(value.get("nanos", 0)) / 1e9)
    return from_epoch(number(value))


def _json(payload: bytes) -> Any:
    try:
        return msgspec.json.decode(payload)
    except (ValueError, msgspec.DecodeError):
        # Slower, but it takes what gateways really send: NaN, 1e999, a byte-order mark, UTF-16.
        return json.loads(payload.removesuffix(b"\0") if payload.count(0) == 1 else payload)


def _is_too_deep(data: object) -> bool:
    level = [data]
    for _ in range(MAX_NESTING):
        holders = (
            own.values() if isinstance(own, dict) else own for own in level if isinstance(own, dict | list)
        )
        level = [inner for holder in holders for inner in holder if isinstance(inner, dict | list)]
    return bool(level)
