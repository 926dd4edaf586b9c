"""One asset's failures and maintenance, put in order whichever way they were timed and whenever they came.

Everything lies on one axis, service time, in the model's unit. An age places an event on it exactly. A time
stamp places it by the calendar, counted from the latest age, until a later age shows how much the asset ran.
"""

import msgspec
import numpy as np

from wearwatch.decisions.contract import Moment
from wearwatch.decisions.pm.condition import Condition
from wearwatch.decisions.pm.problem import Problem
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.units import seconds_per

_KEPT_APART = 64  # Older events are summed up, and a late one can no longer be put among them.
READINGS_THAT_SHOW_A_RESET = 3


class Mark(msgspec.Struct):
    """A point in service time, with the time stamp that its event stated."""

    at: float = 0.0
    ts: float | None = None


class Happening(Mark):
    type: EventType = EventType.FAILURE  # A failure, a PM or a replacement.
    depth: float = 1.0
    is_provisional: bool = False  # Placed by the calendar, beyond the latest age.


class History(msgspec.Struct):
    """It is stored, so a field is never renamed or given a new meaning."""

    unit: str | None = None
    first: Mark | None = None
    latest: Mark | None = None  # The highest age reported; for an asset that reports none, any fixed point.
    offset: float | None = None  # Service time less `Moment.age`. None until an age can be placed.
    new_at: float | None = None  # Where its first life began, if an age has told.
    life_began: Mark | None = None  # The last replacement of the whole asset...
    counter_then: float = 0.0  # ...`Moment.age` there...
    life_before: float | None = None  # ...and the age that it ended, until the new life reports one.
    counter_ran_on: bool = False
    readings_behind: int = 0
    happenings: list[Happening] = []
    maintenances: int = 0  # How many times a PM or replacement has become the most recent one.
    earlier: Condition | None = None  # After the happenings that are no longer kept apart.

    def time_of(self, moment: Moment) -> float:
        """The service time of a moment."""
        if moment.age is not None and self.offset is not None:
            return moment.age + self.offset
        latest, seconds = self.latest, seconds_per(self.unit or "")
        if latest is None or latest.ts is None or moment.ts is None:
            return latest.at if latest else moment.age or 0.0
        if self.new_at is not None and moment.ts < latest.ts:
            marks = [self.first, *self.happenings, latest]
            stamps, times = np.array(
                sorted((mark.ts, mark.at) for mark in marks if mark and mark.ts is not None)
            ).T
            before = max(stamps[0] - moment.ts, 0.0) / seconds if seconds else 0.0
            return max(float(np.interp(moment.ts, stamps, times)) - before, self.new_at)
        return latest.at + ((moment.ts - latest.ts) / seconds if seconds else 0.0)

    def present(self, moment: Moment) -> float:
        """As `time_of`, but never before something that is known to have happened."""
        marks = [self.latest, *self.happenings[-1:]]
        return max([self.time_of(moment), *(mark.at for mark in marks if mark)])

    def condition(self, problem: Problem) -> Condition:
        condition = self.earlier or self._when_first_known()
        for happening in self.happenings:
            condition = _after(condition, happening, problem)
        return condition

    def place(self, event: Event, now: Moment) -> Mark:
        """Where an event lies, having learned from it what it tells of the asset's clocks."""
        if event.starts_new_life:
            mark = self._place_new_life(event, now)
        elif now.age is None:
            mark = self._place_by_calendar(now)
        else:
            mark = self._place_by_age(event, now, now.age)
        if self.first is None or mark.at < self.first.at:
            self.first = Mark(mark.at, mark.ts)
        return mark

    def add(self, happening: Happening, states_age: bool, problem: Problem) -> None:
        if self.earlier and happening.at < self.earlier.at:
            if any(later.type is EventType.REPLACED for later in self.happenings):
                return
            raise InputError(
                f"This {happening.type} event is older than the asset's last {_KEPT_APART}, so it can no longer be "
                "put in its place. Send a history oldest first."
            )
        index = len(self.happenings)
        while index and _comes_before(happening, self.happenings[index - 1], states_age):
            index -= 1
        self.happenings.insert(index, happening)
        is_maintenance = [later.type is not EventType.FAILURE for later in self.happenings[index:]]
        self.maintenances += is_maintenance[0] and not any(is_maintenance[1:])
        if len(self.happenings) > _KEPT_APART:
            self.earlier = _after(self.earlier or self._when_first_known(), self.happenings.pop(0), problem)

    def _when_first_known(self) -> Condition:
        """With no age to go by, an asset counts as new when it is first heard of."""
        return Condition(at=self.new_at if self.new_at is not None else self.first.at if self.first else 0.0)

    def _place_by_calendar(self, now: Moment) -> Mark:
        if self.latest is None and not seconds_per(self.unit or ""):
            raise InputError(
                f"The PM model counts in '{self.unit}', which a time stamp cannot tell. Give the event an 'age'."
            )
        if self.latest is None or self.latest.ts is None:
            self.latest = Mark(self.time_of(now), now.ts)
        return Mark(self.time_of(now), now.ts)

    def _place_by_age(self, event: Event, now: Moment, age: float) -> Mark:
        began = self.life_began
        if began and began.ts is not None and event.ts is not None and event.ts < began.ts:
            raise InputError(
                f"This {event.type} event is dated before the asset was replaced, so its age is that of the old one."
            )
        if self.offset is None:
            self.new_at = self.offset = self.time_of(now) - age
        mark = Mark(age + self.offset, event.ts)
        if self.life_before and age > self.counter_then:
            self.counter_ran_on, self.life_before = age - self.counter_then >= self.life_before, None
        latest = self.latest
        if latest is None or mark.at > latest.at or (mark.at == latest.at and mark.ts is not None):
            self._settle_provisional(mark)
            self.latest, self.readings_behind = Mark(mark.at, mark.ts), 0
        elif event.type is EventType.USAGE and mark.at < latest.at:
            is_newer = mark.ts is not None and latest.ts is not None and mark.ts > latest.ts
            self.readings_behind += READINGS_THAT_SHOW_A_RESET if is_newer else 1
        return mark

    def _place_new_life(self, event: Event, now: Moment) -> Mark:
        """Ages start again from here."""
        mark = Mark(self.time_of(now), now.ts) if now.age is None else Mark(self.present(now), event.ts)
        if event.ts is not None and self.latest and self.latest.ts is not None and event.ts < self.latest.ts:
            mark.at = self.time_of(Moment(None, event.ts))  # It is late, and `now.age` is the present one.
        if self.life_began and mark.at < self.life_began.at:
            return mark
        self._move_into_new_life(mark)
        counted = (
            self.latest.at - self.offset if self.latest and self.offset is not None else self.counter_then
        )
        self.life_before = max(counted, now.age or 0.0) - self.counter_then
        if now.age is not None:
            self.counter_then = now.age
        self.offset = mark.at - self.counter_then
        self.life_began, self.latest = Mark(mark.at, event.ts), Mark(mark.at, mark.ts)
        self.counter_ran_on, self.readings_behind = False, 0
        for happening in self.happenings:
            happening.is_provisional = happening.is_provisional and happening.at > mark.at
        return mark

    def _move_into_new_life(self, began: Mark) -> None:
        """What is dated after a late replacement, yet lies early in the old life, is the new asset's."""
        if began.ts is None or self.offset is None:
            return
        old_life_began = self.offset + self.counter_then
        midlife = (old_life_began + began.at) / 2
        for happening in self.happenings:
            if happening.ts is not None and happening.ts > began.ts and happening.at < midlife:
                happening.at += began.at - old_life_began
        self.happenings.sort(key=lambda happening: happening.at)

    def _settle_provisional(self, reading: Mark) -> None:
        """An asset may have run for less than the calendar says. Spread what it did run evenly."""
        latest = self.latest
        for happening in self.happenings:
            if not happening.is_provisional:
                continue
            if latest and latest.ts is not None and happening.ts is not None and reading.ts is not None:
                if happening.ts > reading.ts:
                    continue
                share = (happening.ts - latest.ts) / ((reading.ts - latest.ts) or 1.0)
                happening.at = latest.at + share * (reading.at - latest.at)
            happening.at, happening.is_provisional = min(happening.at, reading.at), False
        self.happenings.sort(key=lambda happening: happening.at)

    def in_unit(self, unit: str, factor: float) -> "History":
        """For a retrained model that counts in another unit."""
        history = msgspec.msgpack.decode(msgspec.msgpack.encode(self), type=History)
        history.unit = unit
        history.counter_then *= factor
        for name in ("offset", "new_at", "life_before"):
            setattr(history, name, (value := getattr(history, name)) and value * factor)
        for mark in (history.first, history.latest, history.life_began, *history.happenings):
            if mark:
                mark.at *= factor
        if old := history.earlier:
            history.earlier = msgspec.structs.replace(
                old,
                at=old.at * factor,
                effective_age=old.effective_age * factor,
                maintained_at=old.maintained_at and old.maintained_at * factor,
            )
        return history


def _after(condition: Condition, happening: Happening, problem: Problem) -> Condition:
    if happening.type is EventType.FAILURE:
        return condition.after_failure(happening.at)
    if happening.type is EventType.PM:
        return condition.after_pm(happening.at, happening.depth, problem)
    return Condition.replaced(happening.at)


def _comes_before(new: Happening, known: Happening, states_age: bool) -> bool:
    """Maintenance at the very age or time of a failure is taken to follow it, as in a log."""
    if new.at != known.at:
        return new.at < known.at
    if new.ts is not None and known.ts is not None and new.ts != known.ts:
        return new.ts < known.ts
    is_same_instant = states_age or (new.ts is not None and new.ts == known.ts)
    return is_same_instant and new.type is EventType.FAILURE and known.type is not EventType.FAILURE
