"""Tags that are read at their own rates and moments, joined into rows at the pace of the fastest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError
from wearwatch.ingest import columnar
from wearwatch.ingest.histories.timelines import Series


class Joined(NamedTuple):
    series: Series
    fastest: str
    moved: int  # How many readings now stand on a row with another time than their own.
    is_uneven: bool  # Some tag has far fewer readings than there are rows.


def side_by_side(asset: str, tags: Sequence[Series]) -> Joined:
    """No reading is lost or made up. One with no free row near it gets a row of its own."""
    by_pace = sorted(tags, key=lambda own: (-len(own.clock), own.names))
    leader = by_pace[0]
    pace = float(np.median(np.diff(leader.clock))) if len(leader.clock) > 1 else 0.0
    clock, placed, moved = leader.clock, {leader.names: leader.clock}, 0
    for tag in by_pace[1:]:
        if np.array_equal(tag.clock, clock):
            placed[tag.names] = clock
            continue
        own = placed[tag.names] = _on_rows(tag.clock, clock, pace)
        moved += int(np.count_nonzero(own != tag.clock))
        clock = np.union1d(clock, own)
    refuse_too_many(asset, len(clock), len(tags))
    values = np.full((len(clock), len(tags)), np.nan)
    times = np.empty(len(clock)) if all(tag.times is not None for tag in tags) else None
    for number, tag in reversed(list(enumerate(tags))):
        rows = slice(None) if placed[tag.names] is clock else np.searchsorted(clock, placed[tag.names])
        values[rows, number] = tag.values[:, 0]
        if times is not None:
            times[rows] = tag.times
    lost = None if leader.lost is None else np.interp(clock, leader.clock, leader.lost)
    series = Series(tuple(tag.names[0] for tag in tags), clock, values, times, lost)
    return Joined(series, leader.names[0], moved, len(by_pace[-1].clock) < 0.6 * len(clock))


def refuse_too_many(asset: str, rows: int, sensors: int) -> None:
    if rows * sensors > columnar.MAX_CELLS:
        raise InputError(
            f"With asset '{asset}' there are {rows:,} rows of {sensors:,} sensors, which is more than "
            f"{columnar.MAX_CELLS:,} values. If the tags hold the assets' names, pass --asset-from-tag. "
            "Otherwise give fewer tags or a shorter period."
        )


def _on_rows(own: Floats, rows: Floats, pace: float) -> Floats:
    """For each reading, the time of the row that takes it, or else its own."""
    nearest = _nearest(rows, own)
    is_exact = nearest == own
    if is_exact.all() or not pace:
        return own
    # A tag that is always polled half a step late would fall now before and now after, and collide.
    turn = np.exp(2j * np.pi * (own - nearest)[:2_000] / pace).mean()
    aimed = own
    if abs(turn) > 0.5 and abs(np.angle(turn)) > np.pi / 2:
        aimed = np.where(is_exact, own, own - np.angle(turn) / (2 * np.pi) * pace)
        nearest = _nearest(rows, aimed)
    distances = np.abs(nearest - aimed)
    ranked = np.lexsort((distances, nearest))
    is_taken = np.empty(len(own), np.bool_)
    is_taken[ranked] = np.diff(nearest[ranked], prepend=-np.inf) != 0
    placed = np.where(is_taken & (distances <= pace / 2), nearest, own)
    while (is_swapped := np.diff(placed) <= 0).any():
        swapped = np.flatnonzero(is_swapped)
        placed[swapped], placed[swapped + 1] = own[swapped], own[swapped + 1]
    return placed


def _nearest(rows: Floats, times: Floats) -> Floats:
    after = np.minimum(np.searchsorted(rows, times), len(rows) - 1)
    earlier, later = rows[np.maximum(after - 1, 0)], rows[after]
    return np.where(times - earlier <= later - times, earlier, later)
