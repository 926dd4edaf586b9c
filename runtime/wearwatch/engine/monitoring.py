"""An asset's event-driven models: their stored states, and the moments that they are asked about."""

from typing import Any

import msgspec

from wearwatch.decisions.contract import Finding, Moment, Situation
from wearwatch.engine.groups import Group
from wearwatch.engine.outlook import Outlook
from wearwatch.engine.state import AssetState
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.messages import as_plain_number

_NO_TIME = (
    "The {kind} model counts in {unit}s and this asset's ages are in {own}s, so the event needs a 'ts'."
)


class Monitoring:
    def __init__(self, state: AssetState, group: Group) -> None:
        self._state, self._group = state, group

    def state_of(self, kind: str) -> Any:
        state_type = self._group.monitors[kind].state_type
        stored = self._state.monitors.get(kind)
        return state_type() if stored is None else msgspec.msgpack.decode(stored, type=state_type)

    def take(self, event: Event, age: float | None, ts: float | None) -> list[str]:
        """Show an event to each monitor. Returns the reasons of those that refuse it."""
        refusals = []
        for kind, monitor in self._group.monitors.items():
            situation = self._situation(kind, age, ts)
            if situation is None:
                if event.type in (EventType.MISSION_START, EventType.MISSION_END, EventType.USAGE):
                    continue
                refusals.append(_NO_TIME.format(kind=kind, unit=monitor.time_unit, own=self._group.unit))
                continue
            try:
                updated = monitor.on_event(self.state_of(kind), event, situation)
            except InputError as error:
                refusals.append(str(error))
            else:
                self._state.monitors[kind] = msgspec.msgpack.encode(updated, enc_hook=as_plain_number)
        return refusals

    def findings(self) -> dict[str, Finding]:
        """By the name of their section in `health`."""
        state = self._state
        times = [ts for ts in (state.ts, state.clock) if ts is not None]
        found = {}
        for kind, monitor in self._group.monitors.items():
            if situation := self._situation(kind, state.age, max(times, default=None)):
                found[monitor.section] = monitor.assess(self.state_of(kind), situation)
        return found

    def _situation(self, kind: str, age: float | None, ts: float | None) -> Situation | None:
        state, group = self._state, self._group
        factor = group.age_factors[kind]
        now = Moment(None if age is None or factor is None else (age + state.earlier_lives) * factor, ts)
        if now.age is None and now.ts is None:
            return None
        open_alerts, earlier_lives = frozenset(state.alerts.open), state.earlier_lives * (factor or 0.0)
        if group.prognoser is None or state.estimate is None:
            return Situation(now, group.policy, open_alerts, earlier_lives=earlier_lives)
        return Situation(
            now,
            group.policy,
            open_alerts,
            state.estimate.life_at(age or 0.0),
            group.unit,
            state.estimate.typical_life or group.prognoser.typical_life,
            Outlook(state, group.prognoser, group.policy).advice(),
            getattr(group.prognoser, "life_spread", None),
            earlier_lives,
            getattr(group.prognoser, "track_record", None),
        )
