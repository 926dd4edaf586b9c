"""The daemon's side: inspections and replacements in, the next inspection and its alert out."""

import hashlib
import math
from functools import lru_cache
from typing import Any

import msgspec

from wearwatch.alerts.lifecycle import Concern
from wearwatch.decisions.contract import Finding, Moment, Situation
from wearwatch.decisions.inspection.logbook import Inspected, Logbook, Part
from wearwatch.decisions.inspection.network import Network
from wearwatch.decisions.inspection.pasts import pasts_of
from wearwatch.decisions.inspection.planning import (
    Method,
    NextInspection,
    Plan,
    plan_inspection,
    reason_for,
    state_of,
)
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.solvers import AnsweredBy, Solver
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event
from wearwatch.ingest.times import format_instant
from wearwatch.messages import Action, Advice, AlertKind, Severity, tidy
from wearwatch.units import time_span

LARGE_SYSTEM = 16  # From so many parts on, `auto` asks the network.
_ROUNDING = 1e-6  # Of the interval.
_REMEMBERED_PLANS = 4096
_NO_NETWORK = "The model has no network, so the solver answered."
_UNKNOWN_WEAR = "The wear is not known. Inspect, and send an 'inspection' event."
_AGE_FELL = "The reported age has fallen, and is ignored. If the asset was replaced, send a 'replaced' event."
_UNKNOWN_TIME = "The time since the last inspection is not known. Give all events an 'age', or all a 'ts'."


class InspectionOutlook(msgspec.Struct, frozen=True, kw_only=True):
    """The `inspection` section of `health`."""

    due_in: float | None
    due_at: str | None  # None for an asset that reports its usage.
    unit: str
    interval: float
    cost_rate: float
    failure_probability: float | None
    wear: dict[str, float]
    replace: tuple[str, ...]
    failed: tuple[str, ...]
    after_replacement: NextInspection | None
    cautions: tuple[str, ...]
    pace: dict[str, float] = {}  # Where units differ: each part's pace of wear, as a multiple of the usual.
    answered_by: AnsweredBy = AnsweredBy.EXACT  # What gave `interval`.
    fallback: str | None = None  # Why not the network, where it was asked for.


class InspectionMonitor:
    """The interval runs from the oldest of the parts' last readings.

    A part replaced since then is planned for as if it had been new at that time. A replacement that was only
    advised does not count.
    """

    section = "inspection"
    state_type = Inspected

    def __init__(self, spec: Spec, network: Network | None = None) -> None:
        self.spec, self._network = spec, network
        self.time_unit = spec.time_unit
        self._logbook = Logbook(spec)
        self._fingerprint = hashlib.sha256(msgspec.json.encode(spec)).hexdigest()[:16]
        # A state stored under another spec is assessed with no event to store its new plan at.
        self._plan_for = lru_cache(_REMEMBERED_PLANS)(self._solve)

    def on_event(self, state: Inspected, event: Event, situation: Situation) -> Inspected:
        state, now = self._logbook.place(state, event, situation)
        entered = self._logbook.enter(state, event, now)
        planner = self._planner(situation)
        if entered is state and state.planned_with == planner:
            return state
        return msgspec.structs.replace(entered, plan=self._plan(entered, situation), planned_with=planner)

    def assess(self, state: Inspected, situation: Situation) -> Finding:
        plan = state.plan if state.planned_with == self._planner(situation) else self._plan(state, situation)
        start = self._logbook.oldest_reading(state)
        if plan is None or start is None:
            reports = [
                state.failed,
                *(state.parts[name].failed for name in self.spec.names if name in state.parts),
            ]
            if failed := next(filter(None, reports), None):
                return self._reported_failure(failed, None)
            return Finding(advice=Advice(Action.INSPECT, None, _UNKNOWN_WEAR, self.time_unit))
        if state.failed:
            return self._reported_failure(state.failed, self._section(state, plan, 0, state.failed.ts))
        elapsed, due_at = self._progress(state, start, situation.now, plan.interval)
        due_in = _time_left(plan.interval, elapsed)
        section, advice = self._section(state, plan, due_in, due_at), self._advice(plan, due_in, elapsed)
        if section.cautions:
            advice = msgspec.structs.replace(advice, reason=f"{advice.reason} Caution: {section.cautions[0]}")
        if due_in != 0:
            return Finding(section, advice, next_check=due_at)
        severity = Severity.WARNING if plan.interval else Severity.CRITICAL
        evidence: dict[str, Any] = {
            "interval": plan.interval,
            "unit": self.time_unit,
            "due_at": section.due_at,
        }
        evidence |= {"wear": section.wear, "replace": list(plan.replace)}
        concern = Concern(
            AlertKind.INSPECTION_DUE, severity, advice.reason, evidence, _subject(severity, start)
        )
        return Finding(section, advice, (concern,))

    def _progress(
        self, state: Inspected, start: Moment, now: Moment, interval: float
    ) -> tuple[float | None, float | None]:
        """The time since `start`, and the instant at which the calendar ends the interval.

        Where the present age is unknown or has fallen, the calendar runs on from the last good one.
        """
        unit, counted = self.time_unit, state.counted
        if (now.age is not None and not state.age_fell) or start.age is None or counted is None:
            return now.since(start, unit), start.calendar_time_after(interval, unit)
        used, dated = counted.since(start, unit) or 0.0, Moment(None, counted.ts)
        since = now.since(dated, unit)
        if since is None and state.age_fell and used < interval:
            return None, None
        return used + max(since or 0.0, 0.0), dated.calendar_time_after(interval - used, unit)

    def _asks_network(self, situation: Situation) -> bool:
        solver = situation.policy.solver
        return solver is Solver.NETWORK or (
            solver is Solver.AUTO and len(self.spec.components) >= LARGE_SYSTEM
        )

    def _planner(self, situation: Situation) -> str:
        """Differs wherever the same readings could give another plan."""
        if not self._asks_network(situation):
            return self._fingerprint
        return f"{self._fingerprint} {self._network and self._network.fingerprint}"

    def _plan(self, state: Inspected, situation: Situation) -> Plan | None:
        parts = tuple(state.parts.get(name, Part()) for name in self.spec.names)
        if any(part.seen is None for part in parts):
            return None
        return self._plan_for(parts, not situation.earlier_lives, self._asks_network(situation))

    def _solve(self, parts: tuple[Part, ...], is_first_life: bool, asks_network: bool) -> Plan | None:
        pairs = list(zip(self.spec.components, parts, strict=True))
        readings = [own.wear_limit if part.failed else part.reading_as(own) for own, part in pairs]
        try:
            pasts = pasts_of(self.spec, list(parts), readings, is_first_life=is_first_life)
            state_of(self.spec, readings, pasts=pasts)
        except InputError:
            return None  # Stored under a spec that read this part on another scale.
        plan = plan_inspection(
            self.spec, readings, None, self._network if asks_network else None, pasts=pasts
        )
        return (
            msgspec.structs.replace(plan, fallback=_NO_NETWORK)
            if asks_network and not self._network
            else plan
        )

    def _section(
        self, state: Inspected, plan: Plan, due_in: float | None, due_at: float | None
    ) -> InspectionOutlook:
        # Who answered is no doubt of the advice.
        fallbacks = (plan.fallback, plan.after_replacement and plan.after_replacement.fallback)
        cautions = tuple(caution for caution in plan.cautions if caution not in fallbacks)
        return InspectionOutlook(
            due_in=due_in,
            due_at=None if due_at is None else format_instant(math.ceil(due_at)),
            unit=self.time_unit,
            interval=plan.interval,
            cost_rate=plan.cost_rate,
            failure_probability=plan.failure_probability,
            wear={part.name: state.parts[part.name].reading_as(part) for part in self.spec.components},
            replace=plan.replace,
            failed=plan.failed,
            after_replacement=plan.after_replacement,
            cautions=(_AGE_FELL, *cautions) if state.age_fell else cautions,
            pace=plan.pace,
            answered_by=AnsweredBy.NETWORK if plan.method is Method.NETWORK else AnsweredBy.EXACT,
            fallback=plan.fallback,
        )

    def _reported_failure(self, moment: Moment, section: InspectionOutlook | None) -> Finding:
        """One that the plan cannot answer, as it is not known what has failed or how worn the rest is."""
        reason = "A failure was reported. Inspect now, to find what to replace."
        concern = Concern(
            AlertKind.INSPECTION_DUE,
            Severity.CRITICAL,
            reason,
            {"cause": "failure"},
            _subject("failure", moment),
        )
        return Finding(section, Advice(Action.INSPECT, 0, reason, self.time_unit), (concern,))

    def _advice(self, plan: Plan, due_in: float | None, elapsed: float | None) -> Advice:
        if due_in == 0 and plan.interval:
            pending = f", and replace {', '.join(plan.replace)}" if plan.replace else ""
            reason = f"Inspect now{pending}: the interval of {time_span(plan.interval, self.time_unit)} has passed."
            return Advice(plan.action, 0, reason, self.time_unit)
        reason = reason_for(self.spec, plan, max(elapsed or 0.0, 0.0))
        if plan.action is Action.REPLACE:
            return Advice(Action.REPLACE, 0, reason, self.time_unit)
        return Advice(Action.INSPECT, due_in, _UNKNOWN_TIME if due_in is None else reason, self.time_unit)


def _time_left(interval: float, elapsed: float | None) -> float | None:
    if elapsed is None:
        return None if interval else 0
    left = interval - max(elapsed, 0.0)
    return tidy(left) if left > _ROUNDING * interval else 0


def _subject(cause: str, moment: Moment) -> str:
    """A new reading or a graver cause is a new alert."""
    return " ".join([cause, *(f"{value:.15g}" for value in (moment.age, moment.ts) if value is not None)])
