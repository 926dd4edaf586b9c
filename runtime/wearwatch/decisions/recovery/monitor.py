"""The `recovery` model as the engine sees it: it offers a repair, and carries the estimate across one."""

import math
from functools import lru_cache

import msgspec
import numpy as np

from wearwatch.arrays import Floats
from wearwatch.bundle import Bundle
from wearwatch.decisions.contract import Finding, Situation
from wearwatch.decisions.maintenance import planning_horizon, rule_for
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.decisions.recovery.long_run import WearOut
from wearwatch.decisions.recovery.outcome import Outcomes, Prospect, Schedule
from wearwatch.decisions.recovery.table import TABLE_FILE, RecoveryTable
from wearwatch.decisions.track_record import TrackRecord
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.messages import Action, Advice, AlertKind
from wearwatch.sensors.distribution import LEVELS, LifeDistribution
from wearwatch.units import amount, spoken

_HANDOVER = 0.1  # Of a new asset's life: so long after a repair, the samples alone decide.
_SURPRISING = 0.05
_MOST_NAMED = 10
_CALLS_FOR_WORK = (Action.MAINTAIN, Action.REPAIR)
_DID_NOT_TAKE = "Replace rather than repair: the last repair gave back far less life than repairs do."
_HIGH = int(np.searchsorted(LEVELS, 0.95))


class Prediction(msgspec.Struct, frozen=True):
    """Remaining life right after a repair."""

    age: float
    mean: float
    quantiles: list[float]
    cap: float  # The prognostic model's.
    handover: float


class Repairs(msgspec.Struct, frozen=True):
    """Of the asset's present life. Ages are as in `Moment`."""

    count: int = 0
    age_given_back: float = 0.0
    failed_at: float | None = None
    prediction: Prediction | None = None
    not_counted: tuple[str, ...] = ()  # Components that were repaired since the last repair that counted.


class RepairMonitor:
    section = "repair"
    time_unit = None
    state_type = Repairs

    def __init__(self, table: RecoveryTable) -> None:
        self.outcomes = Outcomes(table)

    def on_event(self, state: Repairs, event: Event, situation: Situation) -> Repairs:
        if event.starts_new_life:
            return Repairs()
        is_own = situation.policy.maintenance.covers(event.component)
        if event.type is EventType.REPAIR and event.component and not is_own:
            others = tuple(dict.fromkeys((*state.not_counted, event.component)))[-_MOST_NAMED:]
            return msgspec.structs.replace(state, not_counted=others)
        if event.type is EventType.REPAIR:
            # With no use in between, these are lines of one work order.
            is_same_repair = state.prediction is not None and state.prediction.age == situation.now.age
            return state if is_same_repair and state.failed_at is None else self._repaired(state, situation)
        if event.type is EventType.REPLACED and is_own:
            return self._renewed(situation)
        if event.type is EventType.FAILURE and is_own:
            return msgspec.structs.replace(state, failed_at=situation.now.age)
        if event.type is EventType.RESTORED:
            return msgspec.structs.replace(state, failed_at=None)
        return state

    def assess(self, state: Repairs, situation: Situation) -> Finding:
        before, new_life = _life_now(state, situation), situation.typical_life
        if before is None or new_life is None:
            recovery = self.outcomes.recovery(state.count)
            return Finding(Prospect(repairs=state.count, recovery=recovery, not_counted=state.not_counted))
        due, policy, spread = situation.life_advice, situation.policy.maintenance, situation.life_spread
        if due and due.action not in _CALLS_FOR_WORK:
            due = None
        took = not _did_not_take(state, before, situation.now.age)
        schedule = Schedule(
            _due_in(situation),
            _wear_out(
                situation.track_record, policy, planning_horizon(before.cap, new_life), new_life, spread
            ),
            took,
        )
        prospect = self.outcomes.prospect(
            before, new_life, spread, state.count, policy, situation.life_unit or "", schedule
        )
        prospect = msgspec.structs.replace(prospect, not_counted=state.not_counted)
        if due is None or prospect.choice not in (Action.REPAIR, Action.REPLACE):
            return Finding(prospect)
        why = grounds(prospect) if took else _DID_NOT_TAKE
        return Finding(prospect, Advice(prospect.choice, due.due_in, f"{why} {due.reason}", due.unit))

    def age_given_back(self, state: Repairs) -> float:
        return state.age_given_back

    def blend(
        self, state: Repairs, measured: LifeDistribution | None, ages: Floats
    ) -> LifeDistribution | None:
        predicted = state.prediction
        if predicted is None:
            return None
        if measured is None:
            return LifeDistribution.from_quantiles(
                _still_left(predicted, ages[0])[None], predicted.cap, _mean(predicted, ages[0])
            )
        if ages[0] - predicted.age >= predicted.handover:
            return None
        mean, quantiles = measured.mean.copy(), measured.quantiles.copy()
        for row in np.flatnonzero(ages - predicted.age < predicted.handover).tolist():
            expected = np.minimum(_still_left(predicted, ages[row]), measured.cap)
            weight = 1 - max(ages[row] - predicted.age, 0.0) / predicted.handover
            # Samples that show far less life than was predicted are believed at once: the repair did not take.
            weight *= min(_share_below(expected, quantiles[row, _HIGH]) / _SURPRISING, 1.0)
            quantiles[row] = _mixed(expected, quantiles[row], weight)
            mean[row] += weight * (min(_mean(predicted, ages[row])[0], measured.cap) - mean[row])
        return LifeDistribution(mean, quantiles, measured.cap)

    def _renewed(self, situation: Situation) -> Repairs:
        """The component that wears is new, and the asset's age counts on."""
        age, new_life = situation.now.age, situation.typical_life
        if age is None:
            return Repairs()
        since_new = max(age - situation.earlier_lives, 0.0)
        if situation.life is None or new_life is None:
            return Repairs(0, since_new)
        new = self.outcomes.life_when_new(new_life, situation.life_spread)
        prediction = Prediction(age, new_life, new.tolist(), situation.life.cap, _HANDOVER * new_life)
        return Repairs(0, since_new, None, prediction)

    def _repaired(self, state: Repairs, situation: Situation) -> Repairs:
        age, before, new_life = situation.now.age, _life_now(state, situation), situation.typical_life
        if age is None:
            return Repairs(state.count + 1, state.age_given_back)
        since_new = max(age - situation.earlier_lives, 0.0)
        effective_age = max(since_new - state.age_given_back, 0.0)
        if before is None or new_life is None:
            left = max(1 - self.outcomes.recovery(state.count).mean, 0.0)
            return Repairs(state.count + 1, since_new - left * effective_age)
        after = self.outcomes.life_after(before, new_life, situation.life_spread, state.count)
        mean = float(after.mean[0])
        prediction = Prediction(age, mean, after.quantiles[0].tolist(), before.cap, _HANDOVER * new_life)
        # The age at which an ordinary asset has as much life left.
        return Repairs(
            state.count + 1, since_new - min(max(new_life - mean, 0.0), effective_age), None, prediction
        )


def grounds(prospect: Prospect) -> str:
    """Why to repair, or why to replace, once the work is due."""
    life, repair, saving = prospect.life_after, prospect.repair, prospect.saving
    assert life and repair
    leaves = f"would leave about {amount(life.p50, life.unit)} (90% between {spoken(life.p05)} and {spoken(life.p95)})"
    if saving is None:
        why = "and may not outlast the lead time" if repair.life_gained > 0 else "which is no gain"
        return f"Replace rather than repair: a repair {leaves}, {why}."
    if prospect.when_due is Action.REPAIR:
        return (
            f"Repair rather than replace: a repair {leaves}, and costs {spoken(saving)} less in the long run."
        )
    return f"Replace rather than repair: a repair {leaves}, and costs {spoken(abs(saving))} more in the long run."


def _due_in(situation: Situation) -> float | None:
    """Advice to abort or to inspect may stand in front of an open alert, which still calls for the work."""
    advice = situation.life_advice
    if advice and advice.action in _CALLS_FOR_WORK:
        return advice.due_in
    return 0.0 if AlertKind.MAINTENANCE_DUE in situation.open_alerts else None


@lru_cache(maxsize=256)
def _wear_out(
    record: TrackRecord | None,
    policy: MaintenancePolicy,
    horizon: float,
    new_life: float,
    spread: float | None,
) -> WearOut | None:
    if record is None:
        return None
    return WearOut.on_record(record, rule_for(policy, horizon, new_life, record, spread))


def _life_now(state: Repairs, situation: Situation) -> LifeDistribution | None:
    """A failed asset has none, whatever its last sample said."""
    life, age, advice = situation.life, situation.now.age, situation.life_advice
    has_failed = advice is not None and advice.action is Action.REPAIR
    if life is not None and (
        has_failed or (state.failed_at is not None and age is not None and age <= state.failed_at)
    ):
        return LifeDistribution(np.zeros(1), np.zeros((1, len(LEVELS))), life.cap)
    return life


def _did_not_take(state: Repairs, life: LifeDistribution, age: float | None) -> bool:
    if state.prediction is None or age is None:
        return False
    return _share_below(_still_left(state.prediction, age), life.quantiles[0, _HIGH]) < _SURPRISING


def _mean(predicted: Prediction, age: float) -> Floats:
    return np.array([max(predicted.mean - max(age - predicted.age, 0.0), 0.0)])


def _still_left(predicted: Prediction, age: float) -> Floats:
    quantiles: Floats = np.maximum(np.array(predicted.quantiles) - max(age - predicted.age, 0.0), 0.0)
    return quantiles


def _share_below(quantiles: Floats, life: float) -> float:
    return float(np.interp(life, quantiles, LEVELS, left=0.0, right=1.0))


def _mixed(first: Floats, second: Floats, weight: float) -> Floats:
    """The quantiles of a mixture, which keeps the risk in either part. `weight` is that of the first."""
    # Just short of each quantile too, since probability may be heaped on one value, such as the cap.
    both = np.concatenate([first, second])
    lives = np.sort(np.concatenate([both, np.nextafter(both, -math.inf)]))
    below = [np.interp(lives, part, LEVELS, left=0.0) for part in (first, second)]
    return np.maximum(np.interp(LEVELS, weight * below[0] + (1 - weight) * below[1], lives), 0.0)


def load(bundle: Bundle) -> RepairMonitor:
    return RepairMonitor(bundle.document(TABLE_FILE, RecoveryTable))
