"""What is known of an asset's parts, kept in the order of the events' own times."""

import msgspec
from msgspec.structs import replace

from wearwatch.decisions.contract import Moment
from wearwatch.decisions.inspection.planning import Plan
from wearwatch.decisions.inspection.spec import Component, Spec
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event, EventType


class Part(msgspec.Struct, frozen=True):
    """What was last known of a component."""

    reading: float | None = None  # None: it was new.
    seen: Moment | None = None
    installed: Moment | None = None
    failed: Moment | None = None  # By a report since it was seen.

    def reading_as(self, component: Component) -> float:
        return component.new_reading if self.reading is None else self.reading


class Inspected(msgspec.Struct, frozen=True):
    """An asset's stored state."""

    parts: dict[str, Part] = {}
    failed: Moment | None = None  # The system, by a report that named no component.
    plan: Plan | None = None
    planned_with: str = ""  # The fingerprint of the spec.


class Logbook:
    """A late event never overrules a later one."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._unit = spec, spec.time_unit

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
        oldest = None
        for name in self._spec.names:
            part = state.parts.get(name)
            if part is None or part.seen is None:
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
                parts[component.name] = Part(reading, now, installed, self._if_later(last.failed, now))
        return replace(state, parts=parts, failed=self._if_later(state.failed, now))

    def _replaced(self, state: Inspected, names: list[str], now: Moment) -> Inspected:
        self._check_measurable(now)
        parts = dict(state.parts)
        for name in names:
            last = parts.get(name, Part())
            if self._is_no_later(last.seen, now):
                parts[name] = Part(None, now, now, self._if_later(last.failed, now))
            elif self._is_no_later(last.installed, now):
                parts[name] = replace(last, installed=now)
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
        return replace(state, parts=state.parts | mended, failed=self._if_later(state.failed, now))

    def _named(self, event: Event) -> list[str]:
        names = self._spec.names
        return names if event.component is None else [names[self._spec.index_of(event.component)]]

    def _check_measurable(self, now: Moment) -> None:
        if now.since(now, self._unit) is None:
            raise InputError(f"The inspection model counts in {self._unit}s, so the event needs an 'age'.")

    def _is_no_later(self, moment: Moment | None, now: Moment) -> bool:
        """Where the two cannot be compared, the one that arrived last counts as the later."""
        return moment is None or (now.since(moment, self._unit) or 0.0) >= 0

    def _if_later(self, moment: Moment | None, now: Moment) -> Moment | None:
        return None if self._is_no_later(moment, now) else moment
