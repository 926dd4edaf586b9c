"""Life after a repair, before it is done, and whether to do it. After Komninos and others, Eq. 8:

    after = before + R * (new - before)

R is the recovery, `before` the remaining life now, and `new` the life of a new asset. All are uncertain, where
the paper puts 1 for `new`. The life used up, `new - before`, is lognormal, and so never negative: an asset has
no more life left than it had when new.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import structs

from wearwatch.arrays import Floats
from wearwatch.decisions.maintenance import planning_horizon, rule_for
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.decisions.recovery.long_run import LongRun, Waits, WearOut
from wearwatch.decisions.recovery.table import RecoveryTable, Summary
from wearwatch.messages import Action, tidy
from wearwatch.sensors.distribution import AT_CAP, LEVELS, LifeDistribution

USUAL_LIFE_SPREAD = 0.25

# A Korobov lattice: evenly spread in the cube, and the same at every call, as random draws would not be.
_POINTS = 2039
_LATTICE = ((np.arange(_POINTS) * np.array([[1], [328], [328**2]])) % _POINTS + 0.5) / _POINTS
_NORMAL = np.array([NormalDist().inv_cdf(level) for level in _LATTICE[2].tolist()])
_REPORTED = np.searchsorted(LEVELS, (0.05, 0.5, 0.95))


class LifeAfter(Summary, frozen=True):
    unit: str
    capped: bool  # The life before is only known to be at least the model's ceiling, and so is this.


class Option(msgspec.Struct, frozen=True):
    life_gained: float
    cost: float | None
    cost_per_life: float | None  # For each unit of life gained. None without a cost, or without a gain.
    extra_cost: float | None = None  # What doing it now costs in the long run, over the cheapest plan.


class Prospect(msgspec.Struct, frozen=True, kw_only=True):
    """What the next repair would give. All but the first two need an estimate of remaining life."""

    repairs: int  # So far in this life.
    recovery: Summary
    life_after: LifeAfter | None = None
    repair: Option | None = None
    replace: Option | None = None
    break_even_cost: float | None = None  # A repair that costs less than this is the better buy.
    # The next six need a `repair_cost`.
    choice: Action | None = None  # `keep_running` for as long as the work is not near, and then `when_due`.
    when_due: Action | None = None  # `repair` or `replace`.
    due_in: float | None = None  # The work is cheapest as late as this. None where no time is set yet.
    saving: float | None = None  # Of a repair over a replacement at that time. None if a repair is ruled out.
    run_to_failure_cost: float | None = None  # As `extra_cost`, of doing no work before the asset fails.
    cost_rate: float | None = None  # Of the cheapest plan in the long run, for each unit of life.
    not_counted: tuple[str, ...] = ()  # Components whose repair was not taken to give this life back.


class Schedule(NamedTuple):
    """What the maintenance rule has settled for an asset that it watches."""

    due_in: float | None  # None while it calls for no work.
    wear_out: WearOut | None = None
    may_repair: bool = True


class Outcomes:
    def __init__(self, table: RecoveryTable) -> None:
        self.table = table
        self._recoveries = np.interp(_LATTICE[1], table.levels, table.quantiles)

    def recovery(self, repairs: int) -> Summary:
        """Of the repair that follows so many others."""
        factor = self.table.repeat_factor**repairs
        return Summary(*(tidy(factor * value) for value in msgspec.structs.astuple(self.table.recovery)))

    def _spread(self, of_model: float | None) -> float:
        return next(own for own in (self.table.life_spread, of_model, USUAL_LIFE_SPREAD) if own is not None)

    def life_when_new(self, new_life: float, spread: float | None) -> Floats:
        """Its quantiles."""
        spread = self._spread(spread)
        normal = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
        lives: Floats = new_life * np.exp(spread * normal - spread**2 / 2)
        return lives

    def life_after(
        self, before: LifeDistribution, new_life: float, spread: float | None, repairs: int
    ) -> LifeDistribution:
        """`before` is one row. `new_life` is the mean life of a new asset, and `spread` that of its logarithm."""
        if before.mean[0] >= new_life:
            return LifeDistribution(before.mean, before.quantiles, np.inf)
        factor = self.table.repeat_factor**repairs
        now = np.interp(_LATTICE[0], LEVELS, before.quantiles[0])
        used_up = np.maximum(new_life - now, 1e-12 * new_life)
        # With the mean that is left to it, and the standard deviation of a new asset's life.
        variance = np.log1p(math.expm1(self._spread(spread) ** 2) * (new_life / used_up) ** 2)
        drawn = used_up * np.exp(np.sqrt(variance) * _NORMAL - variance / 2)
        lives = np.sort(now + factor * self._recoveries * drawn)
        mean = before.mean + factor * self.table.recovery.mean * (new_life - before.mean)
        quantiles = np.maximum(np.interp(LEVELS, _LATTICE[0], lives), 0.0)
        return LifeDistribution(np.maximum(mean, 0.0), quantiles[None], np.inf)

    def prospect(
        self,
        before: LifeDistribution,
        new_life: float,
        spread: float | None,
        repairs: int,
        policy: MaintenancePolicy,
        unit: str,
        schedule: Schedule | None = None,
    ) -> Prospect:
        """With no `schedule`, the work is timed as if no further sample came."""
        after, now = self.life_after(before, new_life, spread, repairs), float(before.mean[0])
        mean, (p05, p50, p95) = float(after.mean[0]), map(tidy, after.quantiles[0, _REPORTED].tolist())
        is_capped = before.quantiles[0, _REPORTED[1]] >= before.cap * AT_CAP
        prospect = Prospect(
            repairs=repairs,
            recovery=self.recovery(repairs),
            life_after=LifeAfter(tidy(mean), p05, p50, p95, unit, bool(is_capped)),
            repair=_option(policy.repair_cost, mean - now),
            replace=_option(policy.replacement_cost, max(new_life - now, 0.0)),
        )
        run = LongRun(policy, new_life, self.table.recovery.mean, self.table.repeat_factor, repairs)
        return _with_choice(prospect, run, before, schedule)


def _option(cost: float | None, gained: float) -> Option:
    return Option(tidy(gained), cost, tidy(cost / gained) if cost is not None and gained > 0 else None)


def _with_choice(
    prospect: Prospect, run: LongRun, before: LifeDistribution, schedule: Schedule | None
) -> Prospect:
    assert prospect.life_after and prospect.repair and prospect.replace
    policy, given = run.policy, schedule or Schedule(None)
    rule = rule_for(policy, planning_horizon(before.cap, run.new_life), run.new_life)
    waits = Waits.of(before, policy.risk_limit)
    plan = run.plan(policy.repair_cost or math.inf, waits, given.wear_out, given.due_in)
    break_even = tidy(run.break_even_cost(plan.wear_out, plan.life_left))
    if policy.repair_cost is None:
        return structs.replace(prospect, break_even_cost=break_even)
    # A repair that may well be used up before more work can be arranged is no bargain.
    lost_by_waiting = (1 - run.next_recovery) * (waits.life_left[0] - plan.life_left)
    lasts = prospect.life_after.p05 - lost_by_waiting > rule.lead_time
    may_repair = lasts and given.may_repair and run.next_recovery > 0 and plan.life_left < run.new_life
    if not may_repair:
        plan = run.plan(math.inf, waits, given.wear_out, given.due_in)
    work = Action.REPAIR if plan.saving > 0 else Action.REPLACE
    is_near = plan.due_in <= rule.notice if schedule is None else given.due_in is not None
    is_set = plan.pays and (is_near or schedule is None)
    return structs.replace(
        prospect,
        repair=structs.replace(prospect.repair, extra_cost=tidy(plan.repair_now) if may_repair else None),
        replace=structs.replace(prospect.replace, extra_cost=tidy(plan.replace_now)),
        break_even_cost=break_even,
        choice=work if is_near and plan.pays else Action.KEEP_RUNNING,
        when_due=work,
        due_in=tidy(plan.due_in) if is_set else None,
        saving=tidy(plan.saving) if may_repair else None,
        run_to_failure_cost=tidy(plan.run_to_failure),
        cost_rate=tidy(plan.cost_rate),
    )
