"""What is known of an asset's parts, kept in the order of the events' own times."""

import msgspec
from msgspec.structs import replace

from wearwatch.decisions.contract import Moment, Situation
from wearwatch.decisions.inspection.planning import Plan
from wearwatch.decisions.inspection.spec import Component, Spec
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.units import seconds_per

_FALLEN_TO = 0.5  # Of the age. A smaller fall may be a rounded reading, or one that was entered late.
_ROUNDED = 0.03  # Of the allowed wear. A reading may fall by this much with nothing done to the part.
RECENT = 5  # Readings of a part that are kept before its last.


class Part(msgspec.Struct, frozen=True):
    """What was last known of a component."""

    reading: float | None = None  # None: it was new.
    seen: Moment | None = None
    installed: Moment | None = None
    failed: Moment | None = None  # By a report since it was seen.
    # Where units differ: the first reading of this very part, and whether its wear was ever put back.
    first_reading: float | None = None
    first_seen: Moment | None = None
    was_mended: bool = False
    recent: tuple[tuple[float, Moment], ...] = ()  # The readings before `reading`, oldest first.

    def reading_as(self, component: Component) -> float:
        return component.new_reading if self.reading is None else self.reading


class Inspected(msgspec.Struct, frozen=True):
    """An asset's stored state."""

    parts: dict[str, Part] = {}
    failed: Moment | None = None  # The system, by a report that named no component.
    plan: Plan | None = None
    planned_with: str = ""  # The fingerprint of the spec.
    counted: Moment | None = None  # The highest age that an event has told.
    age_fell: bool = False  # Since then, with no replacement.


class Logbook:
    """A late event never overrules a later one."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._unit = spec, spec.time_unit

    def place(self, state: Inspected, event: Event, situation: Situation) -> tuple[Inspected, Moment]:
        """When an event happened, and the state with what that tells of the asset's counter."""
        now, counted = situation.now, state.counted
        if now.age is None:
            return replace(state, counted=None, age_fell=False) if event.starts_new_life else state, now
        age, now = now.age, Moment(now.age, event.ts)  # A time that it did not state must not order it.
        if counted is None or counted.age is None or event.starts_new_life:
            return replace(state, counted=now, age_fell=False), now
        if event.age is not None and event.ts is not None:
            if age > counted.age:
                self._check_of_this_life(state, event, event.ts)
                now = Moment(age, max(event.ts, counted.ts or event.ts))  # Its date may lack the hour.
            elif _has_fallen(counted, now, situation):
                trusted = Moment(None, event.ts) if seconds_per(self._unit) else now
                return replace(state, age_fell=True), trusted
        if age > counted.age:
            return replace(state, counted=now, age_fell=False), now
        is_later = age == counted.age and now.ts is not None and self._is_no_later(counted, now)
        return replace(state, counted=now) if is_later else state, now

    def enter(self, state: Inspected, event: Event, now: Moment) -> Inspected:
        """The state after an event, with its plan as it was. The very same state if the event tells nothing."""
        if event.type is EventType.INSPECTION:
            return self._inspected(state, event, now)
        if event.type is EventType.REPLACED:
            return self._replaced(state, self._named(event), now)
        if event.type is EventType.FAILURE:
            return self._failed(state, event, now)
        if event.type in (EventType.RESTORED, EventType.REPAIR):
            return self._mended(state, event, now)
        is_new = now.age == 0 and not state.parts
        return self._replaced(state, self._spec.names, now) if is_new else state

    def oldest_reading(self, state: Inspected) -> Moment | None:
        """When the part that has gone unseen the longest was seen. None if one never was."""
        parts = [state.parts.get(name, Part()) for name in self._spec.names]
        oldest = None
        # Where the times cannot be compared, a part that is new was fitted after the others were measured.
        for part in sorted(parts, key=lambda part: part.reading is None):
            if part.seen is None:
                return None
            if oldest is None or not self._is_no_later(oldest, part.seen):
                oldest = part.seen
        return oldest

    def _inspected(self, state: Inspected, event: Event, now: Moment) -> Inspected:
        self._check_measurable(now)
        parts = dict(state.parts)
        for component, reading in zip(self._spec.components, self._spec.in_order(event.wear), strict=True):
            wear, last = component.wear_at(reading), parts.get(component.name, Part())
            if self._is_no_later(last.seen, now):
                # Wear does not halve. Such a part was replaced with no event, so its age is no longer known.
                earlier_wear = abs(last.reading_as(component) - component.new_reading)
                installed = None if earlier_wear > 2 * wear + component.allowance / 10 else last.installed
                part = Part(reading, now, installed, self._if_later(last.failed, now))
                part = replace(part, recent=self._recent(component, last, now))
                parts[component.name] = _followed(component, part, last) if component.has_own_pace else part
        return replace(state, parts=parts, failed=self._if_later(state.failed, now))

    def _recent(self, component: Component, last: Part, now: Moment) -> tuple[tuple[float, Moment], ...]:
        """A second reading of the same time corrects the first."""
        if last.reading is None and not component.is_plain:
            return ()  # Its wear since new is judged against the fleet's.
        if last.seen is None or not now.since(last.seen, self._unit):
            return last.recent
        return (*last.recent, (last.reading_as(component), last.seen))[-RECENT:]

    def _replaced(self, state: Inspected, names: list[str], now: Moment) -> Inspected:
        self._check_measurable(now)
        parts = dict(state.parts)
        for name in names:
            last = parts.get(name, Part())
            if self._is_no_later(last.seen, now):
                parts[name] = Part(None, now, now, self._if_later(last.failed, now))
            elif self._is_no_later(last.installed, now):
                # A late replacement of the whole asset comes with the present age, so only its date tells.
                by_age = last.seen and last.seen.since(now, self._unit)
                parts[name] = replace(last, installed=now if by_age and by_age > 0 else Moment(None, now.ts))
        return replace(state, parts=parts, failed=self._if_later(state.failed, now))

    def _failed(self, state: Inspected, event: Event, now: Moment) -> Inspected:
        parts = {name: state.parts.get(name, Part()) for name in self._named(event)}
        if not all(self._is_no_later(part.seen, now) for part in parts.values()):
            return state  # It has been inspected or replaced since.
        if event.component is None:
            return replace(state, failed=state.failed or now)
        failed = {name: replace(part, failed=part.failed or now) for name, part in parts.items()}
        return replace(state, parts=state.parts | failed)

    def _mended(self, state: Inspected, event: Event, now: Moment) -> Inspected:
        """It works again. How much wear a repair took away is known only at the next inspection."""
        named = {name: state.parts[name] for name in self._named(event) if name in state.parts}
        mended = {
            name: replace(part, failed=self._if_later(part.failed, now)) for name, part in named.items()
        }
        for own in self._spec.components if event.type is EventType.REPAIR else ():
            if own.has_own_pace and (part := mended.get(own.name)) and self._is_no_later(part.seen, now):
                mended[own.name] = replace(part, was_mended=True, first_seen=None)
        return replace(state, parts=state.parts | mended, failed=self._if_later(state.failed, now))

    def _named(self, event: Event) -> list[str]:
        names = self._spec.names
        return names if event.component is None else [names[self._spec.index_of(event.component)]]

    def _check_measurable(self, now: Moment) -> None:
        if now.since(now, self._unit) is None:
            raise InputError(f"The inspection model counts in {self._unit}s, so the event needs an 'age'.")

    def _check_of_this_life(self, state: Inspected, event: Event, ts: float) -> None:
        fitted = {state.parts.get(name, Part()).installed for name in self._spec.names}
        if len(fitted) == 1 and (renewed := fitted.pop()) and renewed.ts is not None and ts < renewed.ts:
            raise InputError(
                f"This {event.type} event is dated before the asset was replaced, so its age is that of the old one."
            )

    def _is_no_later(self, moment: Moment | None, now: Moment) -> bool:
        """By date, or else by age. Where neither tells, the one that arrived last counts as the later."""
        if moment is not None and moment.ts is not None and now.ts is not None and moment.ts != now.ts:
            return moment.ts < now.ts
        return moment is None or (now.since(moment, self._unit) or 0.0) >= 0

    def _if_later(self, moment: Moment | None, now: Moment) -> Moment | None:
        return None if self._is_no_later(moment, now) else moment


def _followed(component: Component, part: Part, last: Part) -> Part:
    """Wear that was put back would pass for a slow pace, so the part's past then begins again."""
    sign = 1 if component.wear_limit > component.new_reading else -1
    fall = sign * (last.reading_as(component) - part.reading_as(component))
    errors = component.noise_sd + (component.new_reading_sd if last.reading is None else component.noise_sd)
    if fall > 3 * errors + _ROUNDED * component.allowance or (last.was_mended and last.first_seen is None):
        return replace(
            part, installed=None, first_reading=part.reading, first_seen=part.seen, was_mended=True, recent=()
        )
    if last.first_seen is None:
        is_new = part.seen is not None and part.seen.age == 0
        return replace(
            part,
            installed=part.seen if is_new else part.installed,
            first_reading=part.reading,
            first_seen=part.seen,
        )
    return replace(
        part, first_reading=last.first_reading, first_seen=last.first_seen, was_mended=last.was_mended
    )


def _has_fallen(counted: Moment, now: Moment, situation: Situation) -> bool:
    """Where there are samples, the engine itself follows a counter that falls."""
    if situation.life is not None or counted.ts is None or now.ts is None or now.ts <= counted.ts:
        return False
    before, after = ((moment.age or 0.0) - situation.earlier_lives for moment in (counted, now))
    return after < _FALLEN_TO * before
