"""SenML in JSON (RFC 8428): a pack of records, each resolved by the base fields that came before it."""

import math
import re
from typing import Any

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest import payloads
from wearwatch.ingest.formats.frame import Extent, Frame
from wearwatch.ingest.times import from_epoch
from wearwatch.limits import MAX_NAME_LENGTH

_BASES = ("bn", "bt", "bv", "bs")
_VALUES = ("v", "vb", "vs", "vd", "s")
_VERSIONS = (*range(11), 26)  # 26 adds only further units (RFC 9100).
_FIRST_ABSOLUTE_TIME = 1 << 28
_SEPARATORS = ":/"


def fits(records: list[dict[str, Any]]) -> bool:
    """A sample of ours may have sensors named `n` and `v`, but no text in `n`."""
    first = records[0]
    is_named = any(isinstance(own.get(key), str) for own in records[:2] for key in ("n", "bn"))
    has_value = any(key in own for own in records for key in _VALUES)
    return is_named and has_value and "age" not in first and "values" not in first


def frames(records: list[dict[str, Any]], now: float) -> list[Frame]:
    base: dict[str, Any] = {}
    found: list[Frame] = []
    for record in records:
        _check(record)
        base |= {key: record[key] for key in _BASES if key in record}
        if "n" not in record and not any(key in record for key in _VALUES):
            continue
        prefix, name = _name(base, record)
        ts = _time(base, record, now)
        last = found[-1] if found else None
        if last is None or (last.series, last.ts) != (prefix, ts) or name in last.members:
            last = Frame({}, ts, {"bn": prefix.rstrip(_SEPARATORS + "._-")}, prefix, Extent.PIECE)
            found.append(last)
        last.members[name] = _value(base, record)
    if any(own.ts is not None for own in found):
        for own in found:
            own.ts = now if own.ts is None else own.ts
    return found


def _check(record: dict[str, Any]) -> None:
    """Sections 4.1 and 4.4 forbid reading on."""
    if record.get("bver", 10) not in _VERSIONS:
        raise InputError(f"SenML of version {excerpt(record['bver'])} cannot be read. Send version 10.")
    if unknown := [key for key in record if key.endswith("_")]:
        raise InputError(
            f"The SenML field {excerpt(unknown[0])} must be understood, and is not. Leave it out."
        )


def _name(base: dict[str, Any], record: dict[str, Any]) -> tuple[str, str]:
    """The device's part of the whole name, and the sensor's."""
    prefix, own = (
        payloads.name(members, key, 2 * MAX_NAME_LENGTH) or ""
        for members, key in ((base, "bn"), (record, "n"))
    )
    name = re.split(f"[{_SEPARATORS}]", (own or prefix).rstrip(_SEPARATORS))[-1]
    if not name:
        raise InputError(f"A SenML record needs a name in 'n' or 'bn', which {excerpt(record)} lacks.")
    return (prefix + own).rstrip(_SEPARATORS).removesuffix(name), name.casefold()


def _time(base: dict[str, Any], record: dict[str, Any], now: float) -> float | None:
    """None for "roughly now". A small base time is passed on as it is: that is a clock which was never set."""
    start, offset = payloads.number(base.get("bt", 0)), payloads.number(record.get("t", 0))
    seconds = start + offset
    if seconds == 0:
        return None
    ts = from_epoch(seconds if seconds >= _FIRST_ABSOLUTE_TIME or min(start, seconds) > 0 else now + seconds)
    if ts is None:
        raise InputError(f"The SenML times 'bt' and 't' must be numbers of seconds, in {excerpt(record)}.")
    return ts


def _value(base: dict[str, Any], record: dict[str, Any]) -> object:
    key = next((key for key in _VALUES if key in record), None)
    if key in ("v", "s") and f"b{key}" in base:
        total = payloads.number(base[f"b{key}"]) + payloads.number(record[key])
        return total if math.isfinite(total) else None
    return None if key in (None, "vd") else record[str(key)]
