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
    saving: float | None = None  # Of a repair over a replacement at that time, in the long run.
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
        mean_used_up = new_life - before.mean + np.maximum(now - new_life, 0.0).mean()
        mean = before.mean + factor * self.table.recovery.mean * mean_used_up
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
    price, waits = policy.repair_cost or math.inf, Waits.of(before, policy.risk_limit)
    wear_out = given.wear_out or run.cheapest_wear_out(price, waits)
    repair, replace = run.costs(price, wear_out, waits.risk, waits.life_left)
    # A repair that may well be used up before more work can be arranged is no bargain.
    waited = float(waits.life_left[0] - waits.life_left[repair.argmin()])
    lasts = prospect.life_after.p05 - (1 - run.next_recovery) * waited > rule.lead_time
    may_repair = lasts and given.may_repair and run.next_recovery > 0
    cheaper = np.minimum(repair, replace) if may_repair else replace
    best = int(cheaper.argmin())
    due_in = float(waits.length[best]) if given.due_in is None else given.due_in
    risk, left = (float(own[best]) for own in waits[1:]) if given.due_in is None else waits.at(due_in)
    break_even = tidy(run.break_even_cost(wear_out, left))
    if policy.repair_cost is None:
        return structs.replace(prospect, break_even_cost=break_even)
    if_repaired, if_replaced = run.costs(price, wear_out, risk, left)
    is_repair = may_repair and left < run.new_life and if_repaired < if_replaced
    work, at_failure = Action.REPAIR if is_repair else Action.REPLACE, run.costs(price, wear_out, 1.0, 0.0)
    failing = min(at_failure) if may_repair else at_failure[1]
    is_near = due_in <= rule.notice if schedule is None else given.due_in is not None
    # Where a failure costs little more than the work, no work before it pays, unless a risk limit calls for it.
    pays = math.isfinite(waits.length[-1]) or (if_repaired if is_repair else if_replaced) <= failing

    def over_best(cost: float) -> float:
        return tidy(max(float(cost - cheaper[best]), 0.0))

    return structs.replace(
        prospect,
        repair=structs.replace(prospect.repair, extra_cost=over_best(repair[0])),
        replace=structs.replace(prospect.replace, extra_cost=over_best(replace[0])),
        break_even_cost=break_even,
        choice=work if is_near and pays else Action.KEEP_RUNNING,
        when_due=work,
        due_in=tidy(due_in) if pays and math.isfinite(due_in) and (is_near or schedule is None) else None,
        saving=tidy(if_replaced - if_repaired),
        run_to_failure_cost=over_best(failing),
        cost_rate=tidy(run.cost_rate(price, wear_out)),
    )
