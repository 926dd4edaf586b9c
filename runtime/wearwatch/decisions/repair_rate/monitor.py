"""The daemon's watch over a contract: `failure` and `restored` events in, `repair_rate_low` out."""

import math
from dataclasses import replace
from functools import cached_property

from wearwatch.alerts.lifecycle import Concern
from wearwatch.decisions.contract import Finding, Moment, Situation
from wearwatch.decisions.repair_rate.distribution import RateDistribution, SeriesRate
from wearwatch.decisions.repair_rate.networks import RateNetworks
from wearwatch.decisions.repair_rate.outages import OutageLog
from wearwatch.decisions.repair_rate.plan import required_rates
from wearwatch.decisions.repair_rate.report import advice_for, concern_for, section_for
from wearwatch.decisions.repair_rate.spec import RepairSpec
from wearwatch.decisions.repair_rate.standing import Risk, Standing, Terms, standing_at
from wearwatch.decisions.solvers import AnsweredBy, Solver
from wearwatch.errors import InputError, suggestion
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.ingest.tables import column_key
from wearwatch.messages import AlertKind, Severity
from wearwatch.units import seconds_per

_WORK = (EventType.REPAIR, EventType.REPLACED)
_CHECK_PRECISION_SECONDS = 0.5
_SERIOUSNESS = {risk: rank for rank, risk in enumerate((None, *reversed(Risk)))}
_UNTIMED = Concern(
    AlertKind.DATA_QUALITY,
    Severity.WARNING,
    "The last repair took no time by its events, so its downtime is not known. An age stands still while "
    "the asset is down: give 'failure' and 'restored' events each their own 'ts'.",
    {"cause": "untimed_repair"},
    "untimed_repair",
)


class RepairMonitor:
    section = "repair_rate"
    state_type = OutageLog

    def __init__(self, spec: RepairSpec, networks: RateNetworks | None = None) -> None:
        self.spec, self._networks = spec, networks
        self.time_unit = spec.time_unit
        self._seconds = seconds_per(spec.time_unit) or 1.0
        parts = required_rates(spec, spec.availability)
        if spec.applies_to == "system":
            self._terms = [self._terms_for(None, float(spec.failure_rates.sum()), SeriesRate(parts))]
        else:
            self._terms = [
                self._terms_for(component.name, component.rate, part)
                for component, part in zip(spec.components, parts, strict=True)
            ]
        self._grace = max(terms.overrun_time for terms in self._terms)
        self._memory = max(terms.period for terms in self._terms)

    def on_event(self, state: OutageLog, event: Event, situation: Situation) -> OutageLog:
        is_outage = event.type in (EventType.FAILURE, EventType.RESTORED)
        ends_outage = event.type in _WORK and any(own.concerns(event.component) for own in state.running)
        if is_outage or ends_outage or state.since is None:
            state = self._on_clock_of(event, state, situation.now)
        time = self._reading(situation.now, state.by_calendar)
        if time is None:
            return state
        if event.type is EventType.FAILURE:
            state = state.failed(time, self._failed_component(event.component))
        elif event.type is EventType.RESTORED:
            state = state.restored(time, event.component, self._grace)
        elif ends_outage:
            state = state.worked_on(time, event.component)
        state = state.heard_at(time)
        return state.without_older_than(state.latest - max(self._memory, self._grace))

    def assess(self, state: OutageLog, situation: Situation) -> Finding:
        if state.since is None:
            return Finding()
        now = max(self._reading(situation.now, state.by_calendar) or 0.0, state.latest)
        is_alarmed = AlertKind.REPAIR_RATE_LOW in situation.open_alerts
        # The exact rate is worked out once, at the start, so it holds up no other asset.
        terms = self._terms_by_networks if situation.policy.solver is Solver.NETWORK else self._terms
        standings = self._standings(state, now, terms)
        worst = max(standings, key=lambda own: _seriousness(own, is_alarmed))
        risk = worst.risk(is_alarmed=is_alarmed)
        concerns = [concern_for(worst, risk, self.time_unit)] if risk else []
        last_repair = next((own for own in reversed(state.outages) if own.end is not None), None)
        is_untimed = last_repair is not None and last_repair.end == last_repair.start
        return Finding(
            section_for(worst, standings, risk, self.time_unit, is_untimed=is_untimed),
            None
            if is_untimed and not (risk or state.running)
            else advice_for(worst, standings, risk, self.time_unit),
            (*concerns, _UNTIMED) if is_untimed else tuple(concerns),
            self._next_change(state, now, risk) if state.by_calendar else None,
        )

    @cached_property
    def _terms_by_networks(self) -> list[Terms]:
        """They are the same for every asset, so the networks run once."""
        spec = self.spec
        rate: float | str = "The model has no networks. Train it again."
        if spec.applies_to == "component" or len(spec.components) == 1:
            rate = "The networks combine the rates of several components, and here each has the target to itself."
        elif self._networks:
            rate = self._networks.series_rate(required_rates(spec, spec.availability), spec.confidence)
        if isinstance(rate, str):
            return [replace(terms, fallback=rate) for terms in self._terms]
        return [
            replace(self._terms[0], planned_repair_time=self._seconds / rate, answered_by=AnsweredBy.NETWORK)
        ]

    def _terms_for(self, component: str | None, failure_rate: float, required: RateDistribution) -> Terms:
        spec = self.spec
        allowed = self._seconds * (1 - spec.availability) / (spec.availability * failure_rate)
        return Terms(
            component,
            spec.availability,
            self._seconds * spec.period_for(failure_rate),
            allowed,
            self._seconds / required.quantile(spec.confidence),
            spec.overrun_factor * allowed,
        )

    def _reading(self, moment: Moment, by_calendar: bool) -> float | None:
        if by_calendar:
            return moment.ts
        return None if moment.age is None else moment.age * self._seconds

    def _on_clock_of(self, event: Event, state: OutageLog, now: Moment) -> OutageLog:
        """The calendar comes first, since a counter of usage stands still while the asset is down."""
        by_calendar = now.age is None or event.ts is not None or (event.age is None and now.ts is not None)
        if by_calendar == state.by_calendar:
            return state
        if state.running:
            needed = "ts" if state.by_calendar else "age"
            if getattr(event, needed) is not None and self._reading(now, state.by_calendar) is not None:
                return state
            raise InputError(
                f"The open failure was timed by '{needed}', so this {event.type} event needs that too. "
                "Send it again with both 'ts' and 'age'."
            )
        old, new = self._reading(now, state.by_calendar), self._reading(now, by_calendar)
        assert new is not None
        return state.on_other_clock(new - max(old or 0.0, state.latest))

    def _failed_component(self, name: str | None) -> str | None:
        """Any failure stops a system. A contract by component covers only those that it lists."""
        if self.spec.applies_to == "system":
            return name
        listed = {column_key(own.name): own.name for own in self.spec.components}
        if name is None and len(listed) == 1:
            return self.spec.components[0].name
        if name is None or column_key(name) not in listed:
            raise InputError(
                "The contract is by component, so a failure must name one of its components. "
                f"{suggestion(name or '', listed.values())}"
            )
        return listed[column_key(name)]

    def _standings(self, state: OutageLog, now: float, all_terms: list[Terms]) -> list[Standing]:
        since = state.since or 0.0
        return [
            standing_at(now, since, (own for own in state.outages if own.concerns(terms.component)), terms)
            for terms in all_terms
        ]

    def _next_change(self, state: OutageLog, now: float, risk: Risk | None) -> float | None:
        """Time alone raises the alert or makes it critical only during an outage, and clears it only outside one."""

        def has_changed(time: float) -> bool:
            risks = {
                own.risk(is_alarmed=risk is not None) for own in self._standings(state, time, self._terms)
            }
            if not state.running:
                return risks == {None}
            return Risk.ALLOWANCE_SPENT in risks if risk else risks != {None}

        early, late = now, now + self._memory
        if risk is (Risk.ALLOWANCE_SPENT if state.running else None) or not has_changed(late):
            return None
        for _ in range(math.ceil(math.log2(max(self._memory / _CHECK_PRECISION_SECONDS, 1.0)))):
            middle = (early + late) / 2
            early, late = (early, middle) if has_changed(middle) else (middle, late)
        return late


def _seriousness(standing: Standing, is_alarmed: bool) -> tuple[int, float]:
    return _SERIOUSNESS[standing.risk(is_alarmed=is_alarmed)], standing.downtime / (standing.watched or 1.0)
