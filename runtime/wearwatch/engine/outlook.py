"""What an asset's estimate of remaining life calls for: its alerts and its advice."""

from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np
from msgspec.structs import replace

from wearwatch.alerts.lifecycle import Concern
from wearwatch.arrays import Ints
from wearwatch.decisions import maintenance_due
from wearwatch.decisions.abort import endurance
from wearwatch.decisions.maintenance import MaintenanceRule, maintenance_rule
from wearwatch.decisions.maintenance_due import DUE, RECEDED
from wearwatch.decisions.policy import Policy
from wearwatch.engine import wording
from wearwatch.engine.forecast import Forecast
from wearwatch.engine.mission_watch import abort_grounds, mission_outlook, must_abort
from wearwatch.engine.quality import doubt, silence
from wearwatch.engine.state import AssetState, Estimate
from wearwatch.messages import (
    Action,
    Advice,
    Alert,
    AlertKind,
    MissionOutlook,
    RemainingLife,
    Severity,
    Status,
    tidy,
)
from wearwatch.sensors.contract import Prognoser, Remark
from wearwatch.sensors.distribution import AT_CAP, LEVELS

_P01, _P05, _P50, _P95 = (int(np.searchsorted(LEVELS, level)) for level in (0.01, 0.05, 0.5, 0.95))
STAYS_CLEAR, STAYS_DUE = 1, 2
_shown = itemgetter(_P01, _P05, _P50, _P95)


@dataclass
class Verdict:
    concerns: list[Concern] = field(default_factory=list)
    held: list[AlertKind] = field(default_factory=list)  # Open alerts that stay open.


class Outlook:
    """A view of one asset's state, as it is at the moment of asking."""

    def __init__(self, state: AssetState, model: Prognoser, policy: Policy) -> None:
        self.remarks = getattr(model, "remark", None)
        self._state, self._model, self._policy, self._unit = state, model, policy, model.unit

    def judge(self, verdict: Verdict) -> None:
        state, estimate = self._state, self._state.estimate
        if due := state.alerts.open.get(AlertKind.MAINTENANCE_DUE):
            if estimate and due.severity is not Severity.CRITICAL and self._is_critical(estimate):
                verdict.concerns.append(self._maintenance_concern(estimate))
            elif not self._has_recovered():
                verdict.held.append(AlertKind.MAINTENANCE_DUE)
        elif estimate and self._standing(estimate) == DUE:
            verdict.concerns.append(self._maintenance_concern(estimate))
        if state.estimate and state.estimate.surge:
            verdict.concerns.append(self._surge_concern(state.estimate))
        if state.mission is None:
            return
        if state.alerts.subjects.get(AlertKind.ABORT) == state.mission.name:
            verdict.held.append(AlertKind.ABORT)
        elif concern := self._abort_concern():
            verdict.concerns.append(concern)

    def status(self) -> Status:
        estimate = self._state.estimate
        if self._state.stopped and not silence(self._state):
            return Status.STOPPED
        if doubted := doubt(self._state):
            return Status.STALE if doubted[0] in ("stale", "late") else Status.OUT_OF_RANGE
        return Status.OK if estimate and not estimate.warming_up else Status.WARMING_UP

    def remaining_life(self) -> RemainingLife | None:
        state, estimate = self._state, self._state.estimate
        if estimate is None:
            return None
        mean, lasts, (p01, p05, p50, p95) = estimate.mean, estimate.endurance, _shown(estimate.quantiles)
        ceiling = estimate.cap * AT_CAP
        capped, p95_capped = p50 >= ceiling, p95 >= ceiling
        if state.age != estimate.age or lasts is None:
            used = self._used(estimate)
            life, next_in = estimate.life_at(estimate.age + used), estimate.unwatched_at(estimate.age + used)
            lasts = float(tidy(endurance(self._policy.abort, life, next_in)[0]))
            mean, p01, p05, p50, p95 = (
                float(tidy(max(own - used, 0.0))) for own in (mean, p01, p05, p50, p95)
            )
        lasts = 0.0 if state.failed else lasts
        return RemainingLife(mean, p05, p50, p95, self._unit, capped, lasts, p01, p95_capped)

    def remark(self) -> Remark | None:
        latest = self._state.latest
        return self.remarks(latest.details) if self.remarks and latest and latest.details else None

    def mission(self) -> MissionOutlook | None:
        return mission_outlook(self._state, self._state.mission) if self._state.mission else None

    def abort_now(self, abort: Alert) -> tuple[str, dict[str, Any]]:
        """The grounds and the evidence of an open abort as they stand, for the risk moves on after it is raised."""
        state = self._state
        if concern := self._abort_concern():
            return concern.message, abort.evidence | concern.evidence
        if state.mission is None or state.estimate is None or state.age is None:
            raised_with = state.abort_grounds if "stand_in" in abort.evidence else None
            return raised_with or abort.message, abort.evidence
        _, evidence = abort_grounds(
            state, state.mission, self._policy.abort, self.remaining_life(), self._unit
        )
        grounds = f"{wording.abort_stands(state.mission.name)} {self._life_sentence()}"
        return self._with_doubt(grounds), abort.evidence | evidence

    def advice(self) -> Advice:
        state, estimate = self._state, self._state.estimate
        if abort := state.alerts.open.get(AlertKind.ABORT):
            reason = self.abort_now(abort)[0]
            if answer := abort.evidence.get("handover"):
                reason = wording.with_answer(reason, answer)
            elif "stand_in" in abort.evidence:  # Stored when the answer was kept in the message alone.
                reason = abort.message
            return self._advise(Action.ABORT, 0, reason, "mission")
        if state.failed:
            return self._advise(Action.REPAIR, 0, wording.FAILED)
        if due := state.alerts.open.get(AlertKind.MAINTENANCE_DUE):
            return (
                self._alarmed_advice(estimate) if estimate else self._advise(Action.MAINTAIN, 0, due.message)
            )
        if doubted := doubt(state):
            return self._advise(Action.INSPECT, 0, wording.unreliable(doubted[1]) + self._aside())
        if estimate is None and state.notice and state.notice.subject == "age":
            return self._advise(Action.INSPECT, 0, f"{wording.NO_ESTIMATE} {state.notice.message}")
        if estimate is None:
            return self._advise(
                Action.KEEP_RUNNING,
                None,
                self._remarked(wording.NO_ESTIMATE)
                + (wording.caveat(self.mission()) if state.mission else ""),
            )
        if estimate.surge:
            return self._advise(Action.INSPECT, 0, self._surge_concern(estimate).message)
        rule = self._rule(estimate)
        if estimate.due_in - self._used(estimate) <= rule.notice and not estimate.warming_up:
            return self._maintenance_advice(estimate)
        start = wording.TOO_FEW if estimate.warming_up else ""
        return self._advise(
            Action.KEEP_RUNNING,
            None,
            start + self._life_sentence() + wording.caveat(self.mission()),
        )

    def _advise(self, action: Action, due_in: float | None, reason: str, basis: str = "rul") -> Advice:
        estimate, tally = self._state.estimate, self._state.tally
        if estimate and tally and tally.used is not None:
            reason += wording.RUNNING_TIME
        return Advice(action, due_in, reason, self._unit, basis, estimate.moved if estimate else ())

    def _used(self, estimate: Estimate) -> float:
        used = (self._state.age or 0.0) - estimate.age
        return used if used > 0 else 0.0

    def _due_in(self, estimate: Estimate) -> float:
        return max(estimate.due_in - self._used(estimate), 0.0)

    def _rule(self, estimate: Estimate) -> MaintenanceRule:
        return maintenance_rule(self._model, self._policy, estimate.cap, estimate.typical_life)

    def _next_sample_in(self, estimate: Estimate) -> float:
        return max(estimate.next_sample_in - self._used(estimate), 0.0)

    def _standing(self, estimate: Estimate) -> float:
        due_in, next_in = estimate.due_in - self._used(estimate), self._next_sample_in(estimate)
        return maintenance_due.standing(self._rule(estimate), self._policy.alerts, due_in, next_in)

    def _is_critical(self, estimate: Estimate) -> bool:
        return self._policy.maintenance.critical_risk is not None and maintenance_due.is_critical(
            self._rule(estimate), estimate.life_at(self._state.age or 0.0)
        )

    def _has_recovered(self) -> bool:
        estimate = self._state.estimate
        return bool(estimate and self.status() is Status.OK and self._standing(estimate) == RECEDED)

    def _with_doubt(self, sentence: str) -> str:
        doubted = doubt(self._state)
        return wording.in_doubt(sentence, doubted[1]) if doubted else sentence

    def _life_sentence(self) -> str:
        estimate = self._state.estimate
        assert estimate is not None
        if self._state.age == estimate.age:
            _, low, median, high = _shown(estimate.quantiles)
            ceiling = estimate.cap * AT_CAP
            capped, high_capped = median >= ceiling, high >= ceiling
        else:
            life = self.remaining_life()
            assert life is not None
            low, median, high = life.p05, life.p50, life.p95
            capped, high_capped = life.capped, life.p95_capped
        if low >= 10:  # Spoken with no decimals, so a fleet shares its sentences.
            low, median, high = round(low), round(median), round(high)
        return self._remarked(wording.life_in_words(low, median, high, capped, self._unit, high_capped))

    def _aside(self) -> str:
        """The doubt may be about another signal than the one that the estimate is of."""
        remark = self.remark()
        return f" {self._life_sentence()}" if remark and remark.others and self._state.estimate else ""

    def _remarked(self, sentence: str) -> str:
        remark = self.remarks and self.remark()
        sentence = f"{remark.sentence} {sentence}".lstrip() if remark else sentence
        return f"{wording.STOPPED} {sentence}" if self._state.stopped else sentence

    def _alarmed_advice(self, estimate: Estimate) -> Advice:
        """The alert outlasts an estimate that has receded, until that is firm and free of doubt."""
        if self._standing(estimate) != RECEDED:
            return self._maintenance_advice(estimate)
        if not doubt(self._state):
            return self._advise(Action.INSPECT, None, wording.RECEDED + self._life_sentence())
        advice = self._maintenance_advice(estimate)
        return replace(advice, reason=advice.reason + wording.STAYS_OPEN)

    def _maintenance_advice(self, estimate: Estimate) -> Advice:
        rule = self._rule(estimate)
        due_in = maintenance_due.shown_due_in(rule, self._due_in(estimate), self._next_sample_in(estimate))
        ground = maintenance_due.ground_of(
            rule, estimate.life_at(estimate.age), estimate.due_in, estimate.age - estimate.age_given_back
        )
        reason = f"{wording.why_maintain(rule, ground, due_in, self._unit)} {self._life_sentence()}"
        return self._advise(
            Action.MAINTAIN, due_in, self._with_doubt(reason + wording.moved_sentence(estimate))
        )

    def _maintenance_concern(self, estimate: Estimate) -> Concern:
        advice, life = self._maintenance_advice(estimate), self.remaining_life()
        assert life is not None
        evidence = {
            "due_in": advice.due_in,
            "lead_time": tidy(self._rule(estimate).lead_time),
            "rul_p05": life.p05,
            "rul_p50": life.p50,
            "unit": life.unit,
            "moved": {own.sensor: own.deviations for own in estimate.moved},
        }
        severity = Severity.CRITICAL if self._is_critical(estimate) else Severity.WARNING
        return Concern(AlertKind.MAINTENANCE_DUE, severity, advice.reason, evidence)

    def _surge_concern(self, estimate: Estimate) -> Concern:
        unit = self._unit
        message = (
            f"{wording.surge(estimate.surge, unit)} {self._life_sentence()}{wording.moved_sentence(estimate)}"
        )
        evidence = {"fall": tidy(estimate.surge), "rul_p50": tidy(estimate.quantiles[_P50]), "unit": unit}
        return Concern(AlertKind.DEGRADATION_SURGE, Severity.WARNING, message, evidence)

    def _abort_concern(self) -> Concern | None:
        state, mission, policy = self._state, self._state.mission, self._policy.abort
        if mission is None or not must_abort(state, mission, policy):
            return None
        message, evidence = abort_grounds(state, mission, policy, self.remaining_life(), self._unit)
        if not state.failed:
            message = self._with_doubt(f"{message} {self._life_sentence()}")
        return Concern(AlertKind.ABORT, Severity.CRITICAL, message, evidence, mission.name)


def settled_rows(answer: Forecast) -> Ints:
    """Two flags a row: `judge` is sure to raise nothing, and is sure to leave an open `maintenance_due` as it is."""
    policy, rule = answer.group.policy, answer.rule
    is_plain = (answer.surges == 0) & (not answer.group.monitors and answer.typical_lives is None)
    if answer.prognosis.withheld is not None:
        is_plain &= ~answer.prognosis.withheld
    is_plain[[*answer.prognosis.faults, *answer.prognosis.causes]] = False
    standing = maintenance_due.standing(rule, policy.alerts, answer.due_in, answer.next_sample_in)
    stays_due = (standing != RECEDED) & (policy.maintenance.critical_risk is None)
    settled: Ints = is_plain * (STAYS_CLEAR * (standing != DUE) | STAYS_DUE * stays_due)
    return settled
