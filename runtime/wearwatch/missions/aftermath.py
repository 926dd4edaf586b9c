"""After a handover: the repaired asset's return, and the stand-in's future.

After Faizanbasha and Rizwan, Eqs. 30 and 31 and sections 5.3 and 5.4. Those two sections add
probabilities to costs; here each probability is first multiplied by what a failure costs.
"""

from statistics import NormalDist

import msgspec
import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.errors import InputError, suggestion
from wearwatch.missions.handover import Decision, Job, candidates, decide, job_left
from wearwatch.missions.spec import Spec
from wearwatch.missions.standing import Standing, segments_named, stated_standings

_FINISHED = np.linspace(0.5, 0.999, 500)
_DEVIATIONS = np.array([NormalDist().inv_cdf(level) for level in _FINISHED])
_FULL_RECOVERY = np.ones(1)


class Return(msgspec.Struct, frozen=True):
    after: float | None  # Hours from the abort. None where a repair would probably not restore enough.
    probability: float  # That it is repaired, and above the threshold, by then.
    life: float  # The median after the repair.
    expected_cost: float | None


class SpareAdvice(msgspec.Struct, frozen=True):
    becomes_spare: bool
    failure_cost: float  # Expected, if after this job it flew another as long.


class ShiftBack(msgspec.Struct, frozen=True):
    shift_back: bool
    remaining: float
    saving: float  # Expected, after the transfer is paid.


class Outcome(msgspec.Struct, frozen=True):
    asset: str
    mission: str
    remaining: float
    decision: Decision
    expected_return: Return | None
    spare: SpareAdvice | None
    shift_back: ShiftBack | None


def may_return(spec: Spec, life: float | Floats) -> Bools:
    return np.asarray(life >= spec.handover.return_above * spec.restored_life(spec.likeliest))


def lives_after_repair(spec: Spec, life: float, recoveries: Floats | None) -> Floats:
    """Equally likely outcomes. A recovery is the share of the lost life that comes back."""
    lost = max(spec.restored_life(spec.likeliest) - life, 0.0)
    return life + lost * (_FULL_RECOVERY if recoveries is None else recoveries)


def plan_return(spec: Spec, life: float, recoveries: Floats | None = None) -> Return | None:
    """The t, from the repair's median duration on, with the least

    maintenance + failure * P(not repaired by t, or repaired to below the threshold) + downtime * t
    """
    if spec.maintenance is None:
        return None
    lives, costs, spread = (
        lives_after_repair(spec, life, recoveries),
        spec.costs,
        spec.maintenance.duration_spread,
    )
    suffices, median = float(np.mean(may_return(spec, lives))), round(float(np.median(lives)), 2)
    if suffices < 0.5:
        return Return(None, round(suffices, 4), median, None)
    times = spec.maintenance.duration * np.exp(spread * _DEVIATIONS)
    ready = suffices * (_FINISHED if spread else np.ones(len(times)))
    totals = (costs.maintenance or 0.0) + costs.of_failure * (1 - ready) + costs.downtime * times
    best = int(totals.argmin())
    return Return(
        round(float(times[best]), 4), round(float(ready[best]), 4), median, round(float(totals[best]), 2)
    )


def judge_spare(spec: Spec, job: Job, stand_in: Standing) -> SpareAdvice:
    cost = stand_in.risk(job.remaining + job.needed) * spec.costs.of_failure
    limit = (
        (spec.costs.maintenance or 0.0) if spec.handover.spare_above is None else spec.handover.spare_above
    )
    return SpareAdvice(cost > limit, round(cost, 2))


def judge_shift_back(spec: Spec, left: Job, stand_in_risk: float, repaired: Standing) -> ShiftBack:
    saving = (stand_in_risk - repaired.risk(left.needed)) * left.loss(spec) - spec.costs.transfer
    is_worth_it = (
        left.remaining > 0 and repaired.endurance >= left.needed and saving > spec.handover.shift_back_above
    )
    return ShiftBack(is_worth_it, round(left.remaining, 4), round(saving, 2))


def remaining_after(job: Job, hours: float) -> float:
    """How much of the job is left that long after the abort, if each segment is flown evenly in its window."""
    if not job.segments:
        return job.remaining
    lengths = np.array([segment.length for segment in job.segments])
    ends = np.cumsum(lengths)
    usage = np.column_stack([ends - lengths, ends]).ravel()
    times = np.array([segment.window for segment in job.segments]).ravel()
    aborted_at = np.interp(ends[-1] - job.remaining, usage[:2], times[:2])
    return float(ends[-1] - np.interp(aborted_at + hours, times, usage))


def what_if(
    spec: Spec, asset: str, mission: str, flown: float, life: float | None, recoveries: Floats | None = None
) -> Outcome:
    """All that follows if `asset` aborts now, with every other asset idle and as the spec states it."""
    standings, found = stated_standings(spec), segments_named(spec, mission)
    if asset not in standings:
        raise InputError(f"The spec has no asset '{asset}'. {suggestion(asset, standings)}")
    if found is None:
        raise InputError(
            f"The spec has no mission '{mission}'. {suggestion(mission, [m.name for m in spec.missions])}"
        )
    length = sum(segment.length for segment in found[1])
    if not flown < length:
        raise InputError(
            f"Mission '{mission}' is only {length:g} long, so nothing is left after --flown {flown:g}."
        )
    life = max(standings[asset].endurance - flown, 0.0) if life is None else life
    job = job_left(spec, mission, length - flown)
    standings[asset] = Standing(life, hindrance="is aborting", is_aborting=True)
    stand_in = next(iter(candidates(spec, job, standings)), None)
    risk = standings[asset].risk(job.needed)
    decision = decide(spec, job, risk, stand_in, standings, must_abort=risk > 0)
    back = plan_return(spec, life, recoveries)
    spare = shift_back = None
    if stand_in:
        spare = judge_spare(spec, job, standings[stand_in])
    if stand_in and back and back.after is not None:
        left = job_left(spec, mission, remaining_after(job, back.after))
        shift_back = judge_shift_back(spec, left, standings[stand_in].risk(job.needed), Standing(back.life))
    return Outcome(asset, mission, job.remaining, decision, back, spare, shift_back)
