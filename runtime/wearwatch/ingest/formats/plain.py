"""JSON of no known format: a sample, an array of samples or of tags, or samples in an envelope."""

from typing import Any

from wearwatch.errors import InputError
from wearwatch.ingest import payloads
from wearwatch.ingest.formats import nested
from wearwatch.ingest.formats.frame import Extent, Frame, check_count
from wearwatch.ingest.readings import AGE
from wearwatch.ingest.stamps import instants_in
from wearwatch.ingest.waveforms.payloads import is_waveform
from wearwatch.limits import MAX_READINGS_PER_MESSAGE

EXAMPLE = '{"age": 31, "values": {"s2": 641.8}}'
_AGES = frozenset((AGE, "cycle"))
_DATING = _AGES | {"ts", "timestamp"}
_BATCHES = nested.CONTAINERS | {"samples", "records", "batch", "messages", "items", "rows"}


def frames(items: list[dict[str, Any]], path: str | None, *, is_array: bool) -> list[Frame]:
    if path:
        return [_at_path(item, path) for item in items]
    if is_array and all(nested.tag_name(item) and _AGES.isdisjoint(item) for item in items):
        return [Frame({"values": [item]}, labels=_beside_name(item), extent=Extent.PIECE) for item in items]
    return [Frame(own, labels=own) for item in items for own in _unpacked(item)]


def is_nested(item: dict[str, Any]) -> bool:
    values = item.get("values")
    members = values if isinstance(values, dict) else {} if values else item
    return any(isinstance(own, dict) and not is_waveform(own) for own in members.values())


def _beside_name(tag: dict[str, Any]) -> dict[str, Any]:
    return {key: own for key, own in tag.items() if key not in nested.NAME_KEYS}


def _unpacked(item: dict[str, Any]) -> list[dict[str, Any]]:
    """The samples of an envelope, each with what the envelope says of them all."""
    if not _AGES.isdisjoint(item):
        return [item]
    for key, own in item.items():
        if key in _BATCHES and isinstance(own, list) and own and all(isinstance(row, dict) for row in own):
            check_count(len(own))
            rows = [payloads.fields(row, EXAMPLE) for row in own]
            if all(_is_sample(row) for row in rows):
                shared = {name: own for name, own in item.items() if not isinstance(own, list)}
                dating = _DATING.union(instants_in(shared.items()))
                shared = {name: own for name, own in shared.items() if name not in dating}
                if len(rows) * _size(shared) > MAX_READINGS_PER_MESSAGE:
                    raise InputError("The envelope holds too much beside its samples. Send less.")
                return [shared | row for row in rows]
    return [item]


def _size(value: object) -> int:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return 1 + sum(map(_size, inner)) + (len(value) // 64 if isinstance(value, str) else 0)


def _is_sample(row: dict[str, Any]) -> bool:
    if not _AGES.isdisjoint(row):
        return True
    return not nested.tag_name(row) and (not _DATING.isdisjoint(row) or bool(instants_in(row.items())))


def _at_path(item: dict[str, Any], path: str) -> Frame:
    inner: Any = item
    for key in path.split("."):
        members = payloads.fields(inner, EXAMPLE)
        if key.casefold() not in members:
            raise InputError(f"The payload has no '{key}' on the way to '{path}'. Check input.path.")
        inner = members[key.casefold()]
    own = {"values": inner} if isinstance(inner, list) else payloads.fields(inner, EXAMPLE)
    beside = {key: value for key, value in item.items() if not isinstance(value, dict | list)}
    return Frame(own | {nested.ENVELOPE: beside}, labels=item)
