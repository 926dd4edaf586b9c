"""An asset's stretches, from whichever files and tags, made into its history."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError
from wearwatch.ingest.histories.columns import Roles
from wearwatch.ingest.histories.pace import side_by_side
from wearwatch.ingest.histories.records import History
from wearwatch.ingest.histories.stretches import Stretch
from wearwatch.ingest.histories.timelines import OverlapError, Series, Timeline
from wearwatch.ingest.notes import Notes
from wearwatch.units import seconds_per

_MOST_SHARED = 0.1  # Of the rows. With more on one time, they are probably of several assets.
_STAGGERED = (
    0.6  # Where no sensor fills this share of the rows, the rows are not samples but single readings.
)
_LEAST_STAGGERED_ROWS = 30
_GOES_ON = "the asset fails here and has later rows. Give each life its own asset name."


def history_of(
    stretches: Sequence[Stretch], names: tuple[str, ...], roles: Roles, needs_age: bool, notes: Notes
) -> History:
    """With the columns `names`. The stretches already spell theirs the same."""
    first = stretches[0]
    failed = _has_failed(stretches, roles.is_dated)
    stretches = [own for own in stretches if own.names or not own.is_tag]
    if not stretches:
        raise InputError(
            f"{first.where(0)}: asset '{first.asset}' has no readings. Add them, or delete its rows."
        )
    if roles.is_dated and len({own.source.name for own in stretches}) > 1:
        text = "{count} asset(s) are in several files, whose rows are joined by their times."
        notes.add(text, first.source.path.parent)
    if any(own.is_tag for own in stretches) or (roles.is_dated and _are_staggered(stretches)):
        series = _from_tags([tag for own in stretches for tag in own.as_tags()], roles, needs_age, notes)
    else:
        widened = [
            replace(own, names=names, values=_widened(own.values, own.names, names)) for own in stretches
        ]
        (series,) = _in_order([Timeline(widened, notes)], roles, needs_age)
    values = _widened(series.values, series.names, names)
    if failed is None:
        failed = needs_age or not (roles.is_dated or roles.age is None)
    if not roles.is_dated:
        return History(first.asset, series.clock, values, failed, series.times)
    elapsed = series.clock - series.clock[0] + (0.0 if series.lost is None else series.lost)
    return History(first.asset, elapsed / (seconds_per(roles.unit) or 1.0), values, failed, series.clock)


def _from_tags(stretches: Sequence[Stretch], roles: Roles, needs_age: bool, notes: Notes) -> Series:
    by_tag: dict[tuple[str, ...], list[Stretch]] = {}
    for own in stretches:
        by_tag.setdefault(own.names, []).append(own)
    tags = _in_order([Timeline(own, notes) for own in by_tag.values()], roles, needs_age)
    joined = side_by_side(stretches[0].asset, tags)
    path = stretches[0].source.path
    if joined.moved or joined.is_uneven:
        text = (
            "the sensors are not all read together, so they are joined at the pace of the fastest ({names}). "
            "Each reading goes to the nearest row, and a slower sensor is missing in between."
        )
        notes.add(text, path, names=[joined.fastest])
    return joined.series


def _in_order(timelines: Sequence[Timeline], roles: Roles, needs_age: bool) -> list[Series]:
    contested = np.concatenate([own.contested() for own in timelines]) if roles.is_dated else np.empty(0)
    for own in timelines:
        own.drop_repeats(contested, is_dated=roles.is_dated)
    repeating = [(own, *own.repeats()) for own in timelines if len(own.repeats()[0])]
    # Nothing says which of a day's two inspections came first.
    if repeating and (not roles.is_dated or (needs_age and all(own.is_daily() for own in timelines))):
        own, later, earlier = repeating[0]
        fix = "Give each life its own asset name" if roles.asset else "Name the assets with --asset-column"
        raise InputError(
            f"{own.where(later[0])}: the same asset and age as {own.where(earlier[0]).rpartition(', ')[2]}, with "
            f"other readings. {fix}, or delete one of the rows."
        )
    shared = [(own, later) for own, later, _ in repeating if not own.is_set_back()]
    if sum(len(later) for _, later in shared) > max(_MOST_SHARED * sum(map(len, timelines)), len(timelines)):
        raise InputError(
            f"{shared[0][0].where(shared[0][1][0])}: many rows have the same time as another. If they are of "
            "several assets, name those with --asset-column; if each is one reading, pass --tag-column and "
            "--value-column. If the time is too coarse, --ignore its column."
        )
    return [own.by_time() if roles.is_dated else own.by_age() for own in timelines]


def _are_staggered(stretches: Sequence[Stretch]) -> bool:
    """Whether sensors have rows or files of their own, which only their times can bring together."""
    ordered = sorted((own for own in stretches if own.names), key=lambda own: own.clock.min())
    if any(b.clock.min() <= a.clock.max() and not set(a.names) & set(b.names) for a, b in pairwise(ordered)):
        return True
    is_read = [~np.isnan(own.values) for own in ordered]
    rows = sum(int(own.any(axis=1).sum()) for own in is_read)
    return rows >= _LEAST_STAGGERED_ROWS and sum(own.sum(axis=0).max() for own in is_read) < _STAGGERED * rows


def _widened(values: Floats, own: tuple[str, ...], names: tuple[str, ...]) -> Floats:
    if own == names:
        return values
    wide = np.full((len(values), len(names)), np.nan)
    wide[:, [names.index(name) for name in own]] = values
    return wide


def _has_failed(stretches: Sequence[Stretch], is_dated: bool) -> bool | None:
    """The last row decides, whether the mark stands on all of a file's rows of the asset or on that one alone."""
    by_file: dict[object, list[Stretch]] = {}
    for own in stretches:
        if own.marks is not None:
            by_file.setdefault(own.source.name, []).append(own)
    ends = []
    for parts in by_file.values():
        clock = np.unique(np.concatenate([own.clock for own in parts]))
        marks = np.isin(clock, np.concatenate([own.clock[own.marks] for own in parts]))
        if np.count_nonzero(marks[1:] != marks[:-1]) > 1:
            raise InputError(f"{_place_of(parts, clock[marks][0])}: {_GOES_ON}")
        ends.append((clock[-1], bool(marks[-1]), bool(marks[-1] and not marks[0]), parts))
    ends.sort(key=lambda end: end[:2])
    for last, _, fails_there, parts in ends:
        if is_dated and fails_there and last < ends[-1][0]:
            raise OverlapError(f"{_place_of(parts, last)}: {_GOES_ON}")
    return ends[-1][1] if ends else None


def _place_of(stretches: Sequence[Stretch], moment: float) -> str:
    return next(own.where(int((own.clock == moment).argmax())) for own in stretches if moment in own.clock)
