"""The daemon's side of a PM model: events in, `pm_due` out."""

import msgspec

from wearwatch.alerts.lifecycle import Concern
from wearwatch.decisions.contract import Finding, Situation
from wearwatch.decisions.pm.condition import Condition
from wearwatch.decisions.pm.history import READINGS_THAT_SHOW_A_RESET, Happening, History
from wearwatch.decisions.pm.model import PmModel
from wearwatch.decisions.pm.network import PmNetwork
from wearwatch.decisions.solvers import Solver
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.messages import Action, Advice, AlertKind, Severity
from wearwatch.units import conversion_factor, time_span

_UNKNOWN_SHARE_THAT_MATTERS = 0.25  # Of an unknown age, left after maintenance.
_SHARE_OF_CYCLE_THAT_MATTERS = 0.1


class PmMonitor:
    """Only events change an asset's condition. Advice that nobody follows stays due."""

    section = "pm"
    state_type = History

    def __init__(
        self, model: PmModel, network: PmNetwork | None = None, optimum: PmModel | None = None
    ) -> None:
        """`optimum` is for a `model` that was trained to follow its network."""
        self.model, self._network, self._optimum = model, network, optimum or model
        self.time_unit = model.problem.time_unit

    def on_event(self, state: History, event: Event, situation: Situation) -> History:
        history, now = self._adopted(state), situation.now
        mark = history.place(event, now)
        if (effect := self._effect_of(event)) is not None:
            depth = event.restoration if event.type is EventType.PM else 1.0
            is_provisional = now.age is None and history.latest is not None and mark.at >= history.latest.at
            happening = Happening(mark.at, mark.ts, effect, depth, is_provisional=is_provisional)
            history.add(happening, event.age is not None and now.age is not None, self.model.problem)
        return history

    def assess(self, state: History, situation: Situation) -> Finding:
        history = self._adopted(state)
        if history.first is None:
            if situation.now.age is None:
                return Finding()
            history = self.on_event(History(), Event("", EventType.USAGE), situation)
        condition, time = history.condition(self.model.problem), history.present(situation.now)
        model, fallback = self._answering(situation.policy.solver, condition, time)
        section = model.advise(condition, time, self._doubts(history, condition))
        section = msgspec.structs.replace(section, fallback=fallback)
        reason = " ".join([section.reason, *(f"Caution: {doubt}" for doubt in section.doubts[:1])])
        wait = model.wait(condition, time)
        if wait is None:
            return Finding(section, Advice(Action.KEEP_RUNNING, None, reason))
        advice = Advice(Action.MAINTAIN, section.due_in, reason, self.time_unit)
        until_alert = wait[0] - (situation.policy.maintenance.lead_time or 0.0)
        if until_alert > 0:
            return Finding(
                section, advice, (), situation.now.calendar_time_after(until_alert, self.time_unit)
            )
        evidence = msgspec.structs.asdict(section)
        del evidence["reason"], evidence["failures_until_due"], evidence["fallback"]
        # The PM after this one is another alert, even where it comes within the lead time.
        concern = Concern(AlertKind.PM_DUE, Severity.WARNING, reason, evidence, str(history.maintenances))
        return Finding(
            section,
            advice,
            (concern,),
            situation.now.calendar_time_after(wait[0], self.time_unit) if wait[0] else None,
        )

    def _answering(self, solver: Solver, condition: Condition, time: float) -> tuple[PmModel, str | None]:
        """The policy that answers, and why if it is not the one asked for. A look-up holds up no other asset."""
        if solver is Solver.AUTO:
            return self.model, None
        if solver is Solver.EXACT:
            is_exact = self._optimum.description.policy == "exact"
            return (
                self._optimum,
                None if is_exact else "The model has only its network's table. Train it again.",
            )
        if self._network is None:
            return self._optimum, "The model has no network. Train it with --policy both."
        learned = self._network.model_for(condition, time)
        return (self._optimum, learned) if isinstance(learned, str) else (learned, None)

    def _adopted(self, state: History) -> History:
        """The state in this model's unit. One that cannot be converted to it starts afresh."""
        if state.unit == self.time_unit:
            return state
        factor = conversion_factor(state.unit, self.time_unit) if state.unit else None
        return History(self.time_unit) if factor is None else state.in_unit(self.time_unit, factor)

    def _effect_of(self, event: Event) -> EventType | None:
        """What an event is to the thing that this model is about."""
        description = self.model.description
        if description.component and event.component not in (None, description.component):
            return None
        if event.type is EventType.REPLACED and event.component and not description.component:
            return EventType.PM if description.parts_count_as_pm else None
        if event.type is EventType.PM and not event.restoration:
            return None
        return event.type if event.type in (EventType.FAILURE, EventType.PM, EventType.REPLACED) else None

    def _doubts(self, history: History, condition: Condition) -> list[str]:
        doubts = []
        if history.readings_behind >= READINGS_THAT_SHOW_A_RESET:
            doubts.append(
                "The reported age has fallen, and is ignored. If the asset was replaced, send a 'replaced' event; "
                "a PM does not set 'age' back."
            )
        if history.counter_ran_on:
            doubts.append("The age did not start again after the replacement. 'age' is the usage since new.")
        fix = "Send its earlier 'pm' or 'replaced' events to correct that."
        if history.new_at is None or history.first is None:
            if condition.unrestored > _UNKNOWN_SHARE_THAT_MATTERS:
                doubts.append(f"The asset's age is unknown, so it counts as new at its first event. {fix}")
            return doubts
        unseen = history.first.at - history.new_at
        cycle = self.model.description.in_service.periodic_interval or self.model.table.oldest_age
        if condition.unrestored * unseen > max(_SHARE_OF_CYCLE_THAT_MATTERS * cycle, self.model.table.step):
            doubts.append(
                f"The asset was first seen at an age of {time_span(unseen, self.time_unit)}, and is taken to have had "
                f"no PM or failure before. {fix}"
            )
        return doubts
