"""What an asset's estimate of remaining life calls for: its alerts and its advice."""

import math
from dataclasses import dataclass, field

import numpy as np

from wearwatch.alerts.lifecycle import Concern
from wearwatch.decisions.abort import endurance
from wearwatch.decisions.policy import Policy
from wearwatch.engine.mission_watch import abort_grounds, mission_outlook, must_abort
from wearwatch.engine.state import AssetState, Estimate
from wearwatch.messages import (
    Action,
    Advice,
    AlertKind,
    MissionOutlook,
    RemainingLife,
    Severity,
    Status,
    tidy,
)
from wearwatch.prognostics.contract import Prognoser
from wearwatch.prognostics.distribution import LEVELS
from wearwatch.units import amount, spoken

_P01, _P05, _P50, _P95 = (int(np.searchsorted(LEVELS, level)) for level in (0.01, 0.05, 0.5, 0.95))
# Shares of the horizon. An alert clears only once the estimate has recovered by the first.
_DEADBAND = 0.15
_ADVICE_NOTICE = 0.2


@dataclass
class Verdict:
    concerns: list[Concern] = field(default_factory=list)
    held: list[AlertKind] = field(default_factory=list)  # Open alerts that stay open.


class Outlook:
    """A view of one asset's state, as it is at the moment of asking."""

    def __init__(self, state: AssetState, model: Prognoser, policy: Policy) -> None:
        self._state, self._model, self._policy = state, model, policy

    def judge(self, verdict: Verdict) -> None:
        state = self._state
        if AlertKind.MAINTENANCE_DUE in state.alerts.open:
            if not self._has_recovered():
                verdict.held.append(AlertKind.MAINTENANCE_DUE)
        elif state.estimate and self._is_due(state.estimate):
            verdict.concerns.append(self._maintenance_concern(state.estimate))
        if state.estimate and state.estimate.surge:
            verdict.concerns.append(self._surge_concern(state.estimate))
        if state.mission is None:
            return
        if state.alerts.subjects.get(AlertKind.ABORT) == state.mission.name:
            verdict.held.append(AlertKind.ABORT)  # A crew that has turned back is not told to go on again.
        elif concern := self._abort_concern():
            verdict.concerns.append(concern)

    def status(self) -> Status:
        estimate = self._state.estimate
        if self._state.stale or self._state.silent:
            return Status.STALE
        if estimate and estimate.out_of_range:
            return Status.OUT_OF_RANGE
        return Status.OK if estimate and not estimate.warming_up else Status.WARMING_UP

    def remaining_life(self) -> RemainingLife | None:
        estimate = self._state.estimate
        if estimate is None:
            return None
        used, quantiles = self._used(estimate), estimate.quantiles
        mean, p01, p05, p50, p95 = (
            float(tidy(max(value - used, 0.0)))
            for value in (estimate.mean, quantiles[_P01], quantiles[_P05], quantiles[_P50], quantiles[_P95])
        )
        capped = quantiles[_P50] >= estimate.cap * (1 - 1e-3)
        lasts = (
            0.0
            if self._state.failed
            else endurance(self._policy.abort, estimate.life_at(estimate.age + used))[0]
        )
        return RemainingLife(mean, p05, p50, p95, self._model.unit, capped, float(tidy(lasts)), p01)

    def mission(self) -> MissionOutlook | None:
        return mission_outlook(self._state, self._state.mission) if self._state.mission else None

    def advice(self) -> Advice:
        state, estimate, unit = self._state, self._state.estimate, self._model.unit
        if abort := state.alerts.open.get(AlertKind.ABORT):
            now = None if "stand_in" in abort.evidence else self._abort_concern()
            return Advice(Action.ABORT, 0, now.message if now else abort.message, unit)
        if state.failed:
            return Advice(Action.REPAIR, 0, "The asset has failed, and has not been restored since.", unit)
        if estimate and AlertKind.MAINTENANCE_DUE in state.alerts.open:
            return self._maintenance_advice(estimate)
        if due := state.alerts.open.get(AlertKind.MAINTENANCE_DUE):
            return Advice(Action.MAINTAIN, 0, due.message, unit)
        if doubt := self._doubt():
            return Advice(Action.INSPECT, 0, f"The estimate cannot be relied on. {doubt}", unit)
        if estimate and estimate.surge:
            return Advice(Action.INSPECT, 0, self._surge_concern(estimate).message, unit)
        if estimate is None:
            return Advice(Action.KEEP_RUNNING, None, f"There is no estimate yet.{self._caveat()}", unit)
        notice = max(2 * self._lead_time(estimate), _ADVICE_NOTICE * self._horizon(estimate))
        if self._due_in(estimate) <= notice and not estimate.warming_up:
            return self._maintenance_advice(estimate)
        start = "There are too few samples yet for a firm estimate. " if estimate.warming_up else ""
        return Advice(Action.KEEP_RUNNING, None, f"{start}{self._life_sentence()}{self._caveat()}", unit)

    def _used(self, estimate: Estimate) -> float:
        return max((self._state.age or 0.0) - estimate.age, 0.0)

    def _due_in(self, estimate: Estimate) -> float:
        return max(estimate.due_in - self._used(estimate), 0.0)

    def _horizon(self, estimate: Estimate) -> float:
        return min(estimate.cap, self._model.typical_life)

    def _lead_time(self, estimate: Estimate) -> float:
        return self._policy.maintenance.lead_time_for(self._horizon(estimate))

    def _is_due(self, estimate: Estimate) -> bool:
        """The far tail of a first or a doubted estimate shows ignorance, not wear, so more must be at risk."""
        lead_time = self._lead_time(estimate)
        if estimate.warming_up or estimate.out_of_range:
            return estimate.quantiles[_P05] - self._used(estimate) <= lead_time
        return self._due_in(estimate) <= lead_time

    def _has_recovered(self) -> bool:
        estimate = self._state.estimate
        if estimate is None or self.status() is not Status.OK:
            return False
        return self._due_in(estimate) > self._lead_time(estimate) + _DEADBAND * self._horizon(estimate)

    def _doubt(self) -> str | None:
        if self._state.stale or self._state.silent:
            return "Samples have stopped coming: check the sensors and their gateway."
        estimate = self._state.estimate
        return estimate.fault if estimate and estimate.out_of_range else None

    def _with_doubt(self, sentence: str) -> str:
        doubt = self._doubt()
        return f"{sentence} The estimate is in doubt. {doubt}" if doubt else sentence

    def _caveat(self) -> str:
        mission = self.mission()
        if mission and mission.beyond_cap:
            return (
                f" Mission {mission.mission} is longer than the model can see, so it cannot be vouched for."
            )
        if mission and mission.failure_probability is None:
            return f" Mission {mission.mission} cannot be vouched for until there is."
        return ""

    def _life_sentence(self) -> str:
        life = self.remaining_life()
        assert life is not None
        median, low, high = amount(life.p50, life.unit), spoken(life.p05), spoken(life.p95)
        if life.capped:
            return f"Remaining life is probably {median} or more, and 95% sure to reach {low}."
        return f"Remaining life is about {median} (90% between {low} and {high})."

    def _maintenance_advice(self, estimate: Estimate) -> Advice:
        due_in, unit = _rounded_down(self._due_in(estimate), self._horizon(estimate)), self._model.unit
        when = f"within {amount(due_in, unit)}: after that" if due_in else "now:"
        reason = f"Maintain {when} the risk of failure outweighs the life gained. {self._life_sentence()}"
        return Advice(Action.MAINTAIN, due_in, self._with_doubt(reason), unit)

    def _maintenance_concern(self, estimate: Estimate) -> Concern:
        advice, life = self._maintenance_advice(estimate), self.remaining_life()
        assert life is not None
        evidence = {
            "due_in": advice.due_in,
            "lead_time": tidy(self._lead_time(estimate)),
            "rul_p05": life.p05,
            "rul_p50": life.p50,
            "unit": life.unit,
        }
        return Concern(AlertKind.MAINTENANCE_DUE, Severity.WARNING, advice.reason, evidence)

    def _surge_concern(self, estimate: Estimate) -> Concern:
        unit = self._model.unit
        message = (
            f"Inspect now: within a few samples, remaining life fell by {amount(estimate.surge, unit)} more than "
            f"was used. {self._life_sentence()}"
        )
        evidence = {"fall": tidy(estimate.surge), "rul_p50": tidy(estimate.quantiles[_P50]), "unit": unit}
        return Concern(AlertKind.DEGRADATION_SURGE, Severity.WARNING, message, evidence)

    def _abort_concern(self) -> Concern | None:
        state, mission, policy = self._state, self._state.mission, self._policy.abort
        if mission is None or not must_abort(state, mission, policy):
            return None
        message, evidence = abort_grounds(state, mission, policy, self.remaining_life(), self._model.unit)
        if not state.failed:
            message = self._with_doubt(f"{message} {self._life_sentence()}")
        return Concern(AlertKind.ABORT, Severity.CRITICAL, message, evidence, mission.name)


def _rounded_down(value: float, horizon: float) -> float:
    """To about a hundredth of the horizon, and never later than it is."""
    step = 10.0 ** math.floor(math.log10(horizon / 50)) if horizon > 0 else 1.0
    return tidy(math.floor(value / step + 1e-9) * step)
