"""Whether an input is new. Repeats count once, late samples cannot turn the state back, lives never mix."""

import hashlib
import struct
import zlib
from collections.abc import Sequence
from enum import Enum, auto

import msgspec

from wearwatch.engine.state import SampleOrder
from wearwatch.ingest.commands import Command
from wearwatch.ingest.inputs import Event, Sample

_MARKED_SAMPLES = 64
_SAMPLES_THAT_SHOW_A_NEW_LIFE = 3
_KEYS_REMEMBERED = 256


class Behind(Enum):
    """What a sample is that does not raise the age."""

    REPEAT = auto()
    LATE = auto()
    UNDECIDED = auto()
    NEW_LIFE = auto()


def is_next(order: SampleOrder, sample: Sample) -> bool:
    return order.last_age is None or sample.age > order.last_age


def accept(order: SampleOrder, samples: Sequence[Sample]) -> None:
    order.last_age = samples[-1].age
    order.repeating, order.late_in_a_row = False, 0
    if order.fallen:
        order.fallen = []
    if room := _MARKED_SAMPLES - len(order.early_marks):
        order.early_marks += map(_mark, samples[:room])
        order.marked_until = samples[:room][-1].age


def judge_behind(order: SampleOrder, sample: Sample) -> Behind:
    """A publisher that sends its history again looks like a new life, except that its samples are known."""
    assert order.last_age is not None
    order.repeating = _mark(sample) in order.early_marks or (
        order.repeating and sample.age > order.marked_until
    )
    if order.repeating or sample.age == order.last_age:
        return Behind.REPEAT
    is_older = sample.ts is not None and order.last_ts is not None and sample.ts <= order.last_ts
    if order.fallen and sample.age == order.fallen[-1].age:
        return Behind.REPEAT
    if order.fallen and not is_older and sample.age > order.fallen[-1].age:
        order.fallen.append(sample)
    elif sample.age <= order.last_age / 2 and not is_older:
        order.fallen = [sample]
    else:
        order.late_in_a_row += 1
        return Behind.LATE
    return Behind.NEW_LIFE if len(order.fallen) >= _SAMPLES_THAT_SHOW_A_NEW_LIFE else Behind.UNDECIDED


def is_repeated_event(keys: list[str], event: Event) -> bool:
    """Two failures may well be alike, so without an id only an event that cannot happen twice is a repeat."""
    is_unique = event.id is not None or event.retained or (event.ts is not None and event.starts_new_life)
    return is_unique and is_known(keys, event)


def is_known(keys: list[str], item: Event | Command) -> bool:
    return _key(item) in keys


def remember(keys: list[str], item: Event | Command) -> None:
    key = _key(item)
    if key in keys:
        keys.remove(key)
    keys.append(key)
    del keys[:-_KEYS_REMEMBERED]


def _key(item: Event | Command) -> str:
    """An id is per type of event, since plants give a failure and its repair the same work-order number."""
    content = (
        (item.type, item.id)
        if isinstance(item, Event) and item.id
        else msgspec.structs.replace(item, retained=False)
    )
    return hashlib.sha256(msgspec.json.encode(content)).hexdigest()[:16]


def _mark(sample: Sample) -> int:
    values = sample.values
    return zlib.crc32(struct.pack(f"<{len(values) + 2}d", sample.age, sample.ts or 0.0, *values.values()))
