"""Whether an input is new. Repeats count once, late samples cannot turn the state back, lives never mix."""

import hashlib
import struct
import zlib
from collections.abc import Sequence
from enum import Enum, auto

import msgspec

from wearwatch.engine.state import SampleOrder
from wearwatch.ingest.commands import Command
from wearwatch.ingest.inputs import Event, EventType, Sample

_FIRST_MARKS, _SPREAD_MARKS = 8, 48
# So many rising samples in a row show that the age has really fallen: where all points to it, and otherwise.
_PLAIN_PROOF, _LONG_PROOF = 3, 20
NEARLY_NEW = 0.1
_KEYS_REMEMBERED, _USAGE_KEYS_REMEMBERED = 256, 8


class Behind(Enum):
    """What a sample is that does not carry the age on."""

    REPEAT = auto()
    LATE = auto()
    UNDECIDED = auto()
    # The rest hold for all of `order.fallen`.
    NEW_LIFE = auto()
    SET_BACK = auto()  # The same life, on a counter that was set back.
    CORRECTION = auto()  # The same life and counter: the higher age was wrong, or came too early.
    RUNS_ON = auto()  # A new life whose counter was not reset.


def is_next(order: SampleOrder, sample: Sample) -> bool:
    if order.last_age is None:
        return order.old_life_from is None or sample.age < order.old_life_from
    return sample.age > order.last_age


def accept(order: SampleOrder, samples: Sequence[Sample]) -> None:
    """Marks are kept of the first samples, and of others spread evenly over the whole life."""
    order.last_age, order.repeats_left, order.late_in_a_row = samples[-1].age, 0, 0
    if order.fallen or order.behind_since is not None:
        order.fallen, order.behind_since = [], None
    index = first = order.count
    order.count += len(samples)
    while (index := index if index < _FIRST_MARKS else index + -index % order.stride) < order.count:
        order.marks.append(_mark(samples[index - first]))
        index += 1
        if len(order.marks) == _FIRST_MARKS + _SPREAD_MARKS:
            del order.marks[_FIRST_MARKS::2]
            order.stride *= 2


def judge_behind(order: SampleOrder, sample: Sample, has_lasted: bool = True) -> Behind:
    """For a sample that no time shows to be late. Unless it `has_lasted`, a run of them may be a burst of backfill."""
    if is_repeat(order, sample):
        return Behind.REPEAT
    if not (order.fallen and sample.age > order.fallen[-1].age):
        order.fallen = []
    order.fallen.append(msgspec.structs.replace(sample, waveforms=None))
    order.late_in_a_row += 1
    verdict, proof = _meaning_of(order, order.fallen[0])
    if len(order.fallen) >= proof and (has_lasted or proof == _PLAIN_PROOF):
        return verdict
    del order.fallen[1:-_LONG_PROOF]
    return Behind.UNDECIDED if proof == _PLAIN_PROOF else Behind.LATE


def is_older(order: SampleOrder, ts: float | None) -> bool:
    return ts is not None and order.last_ts is not None and ts <= order.last_ts


def is_repeated_event(keys: dict[str, list[str]], event: Event) -> bool:
    """Two failures may well be alike, so without an id only an event that cannot happen twice is a repeat."""
    is_unique = event.id is not None or event.retained or (event.ts is not None and event.starts_new_life)
    return is_unique and is_known(keys, event)


def is_known(keys: dict[str, list[str]], item: Event | Command) -> bool:
    return _key(item) in keys.get(_sort_of(item), ())


def remember(keys: dict[str, list[str]], item: Event | Command) -> None:
    """By type, so that frequent events do not push out a rare one that the broker has retained."""
    key, sort = _key(item), _sort_of(item)
    most = _USAGE_KEYS_REMEMBERED if sort == EventType.USAGE else _KEYS_REMEMBERED
    keys[sort] = [*(own for own in keys.get(sort, ()) if own != key), key][-most:]


def is_repeat(order: SampleOrder, sample: Sample) -> bool:
    """A publisher that sends its history again looks like a new life, except that its samples are known."""
    if _mark(sample) in order.marks:
        order.repeats_left, order.late_in_a_row, order.fallen = order.stride, 0, []
    elif order.repeats_left and sample.age > order.repeated_age:
        order.repeats_left -= 1
    else:
        order.repeats_left = 0
        return sample.age == order.last_age or (bool(order.fallen) and sample.age == order.fallen[-1].age)
    order.repeated_age = sample.age
    return True


def _meaning_of(order: SampleOrder, first: Sample) -> tuple[Behind, int]:
    """What it means if samples go on from `first`, and how many it takes to believe that."""
    if order.last_age is None:
        return Behind.RUNS_ON, _PLAIN_PROOF
    if is_older(order, first.ts):
        return Behind.CORRECTION, _LONG_PROOF
    if order.trusted_age is not None and first.age > order.trusted_age:
        return Behind.CORRECTION, _PLAIN_PROOF
    if first.age <= max(NEARLY_NEW * order.last_age, 1.0):
        return Behind.NEW_LIFE, _PLAIN_PROOF
    is_newer = first.ts is not None and order.last_ts is not None
    return Behind.SET_BACK, _PLAIN_PROOF if is_newer else _LONG_PROOF


def _sort_of(item: Event | Command) -> str:
    return item.type.value if isinstance(item, Event) else "command"


def _key(item: Event | Command) -> str:
    content = (
        item.id if isinstance(item, Event) and item.id else msgspec.structs.replace(item, retained=False)
    )
    return hashlib.sha256(msgspec.json.encode(content)).hexdigest()[:16]


def _mark(sample: Sample) -> int:
    values = sample.values
    return zlib.crc32(struct.pack(f"<{len(values) + 2}d", sample.age, sample.ts or 0.0, *values.values()))
