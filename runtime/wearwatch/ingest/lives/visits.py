"""From the entries of one asset or component to the ends of its lives. Several entries often tell of one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.ingest.event_rows import Entry
from wearwatch.ingest.lives.entries import Logged
from wearwatch.units import DAY

_STOP_STEPS = 2.5  # A longer pause between running rows is a stop.


class Visit(NamedTuple):
    """The end of one life and the start of the next. Rows between the two belong to neither."""

    ended: float
    renewed: float
    failed: bool
    is_mended: bool = True  # False: the log has a failure, and nothing after it.


@dataclass(frozen=True)
class Watch:
    """When one asset was seen, in seconds since 1970, or by its counter where the log goes by age."""

    first: float
    last: float
    running: Floats  # The times of the rows in which it ran.
    step: float  # The usual time between rows.
    visit: float  # Entries within so long of each other are one visit...
    by_day: bool  # ...if they are also of one day, or are a failure and its repair.

    def ran_between(self, start: float, end: float) -> bool:
        return bool(np.searchsorted(self.running, end) > np.searchsorted(self.running, start, side="right"))


def visits_of(entries: Sequence[Logged], watch: Watch, tally: Counter[str]) -> list[Visit]:
    """In order. `tally` counts what was assumed."""
    visits: list[Visit] = []
    is_down, latest = False, -np.inf
    for logged in entries:
        early, late = (
            (logged.when, logged.when) if logged.has_time else _within_day(logged.when, watch, tally)
        )
        fails = logged.entry is Entry.FAILURE
        if logged.entry is Entry.END and not watch.ran_between(late, np.inf):
            continue  # It only says that the asset was watched until then.
        if visits and _is_same_visit(visits[-1], latest, is_down, logged, early, watch):
            ended, renewed, failed, _ = visits.pop()
            if not fails and is_down and late > renewed and (early == late or watch.step >= DAY):
                late = float(
                    np.nextafter(late, -np.inf)
                )  # It was down, so a row at this time is of the new life.
            is_down = fails and (is_down or logged.when > latest or not failed)
            visits.append(Visit(ended, max(renewed, late), failed or fails, not (failed and is_down)))
            tally["merged"] += 1
        else:
            early = max(early, visits[-1].renewed) if visits else early
            visits.append(Visit(early, max(early, late), fails, not fails))
            is_down = fails
            tally["repairs alone"] += logged.entry is Entry.RESTORED
        latest = logged.when
    return visits


def _is_same_visit(
    visit: Visit, latest: float, is_down: bool, logged: Logged, early: float, watch: Watch
) -> bool:
    """`latest` is the time of the visit's last entry. `is_down`: it has a failure with no repair yet."""
    mends = is_down and logged.entry is not Entry.FAILURE
    if logged.when == latest or (mends and logged.entry is Entry.RESTORED):
        return True
    is_that_day, apart = logged.when // DAY == latest // DAY, logged.when - latest
    if (apart < watch.visit and (is_that_day or mends)) if watch.by_day else apart <= watch.visit:
        return True
    # Outside the telemetry, a lack of rows does not show that the asset stood still.
    is_watched = latest >= watch.first and (mends or early <= watch.last)
    may_follow = is_down or logged.entry is not Entry.FAILURE
    return is_watched and may_follow and not watch.ran_between(visit.renewed, early)


def _within_day(day: float, watch: Watch, tally: Counter[str]) -> tuple[float, float]:
    """The earliest and latest time of an entry that has only a date."""
    low, high = np.searchsorted(watch.running, (day, day + DAY))
    if low == high:
        return day, day
    if watch.step > DAY / 2:
        tally["daily"] += 1
        return float(watch.running[high - 1]), float(watch.running[high - 1])
    before = watch.running[low - 1] if low else -np.inf
    after = watch.running[high] if high < len(watch.running) else np.inf
    times = np.concatenate([[before], watch.running[low:high], [after]])
    stops = np.flatnonzero(np.diff(times) > _STOP_STEPS * watch.step)
    if len(stops) == 1:
        tally["at the stop"] += 1
        stopped, resumed = times[stops[0]], times[stops[0] + 1] - watch.step
        return float(max(stopped, day - watch.step / 2)), float(min(resumed, day + DAY))
    tally["whole day"] += 1
    return float(np.nextafter(day, -np.inf)), float(np.nextafter(day + DAY, -np.inf))


def notes_on(tally: Counter[str]) -> list[str]:
    sentences = {
        "merged": "{:,} entries are of the same end as the one before, as a failure's replacement is.",
        "repairs alone": "{:,} repair(s) follow no failure, and count as planned work. If they stand for breakdowns, "
        "pass --means CODE=failure.",
        "daily": "{:,} entries have a date and no time. That day's row is taken to come before the entry.",
        "at the stop": "{:,} entries have a date and no time, and are placed at that day's only stop.",
        "whole day": "{:,} entries have a date and no time, so that day's rows belong to no life.",
    }
    return [sentence.format(tally[name]) for name, sentence in sentences.items() if tally[name]]
