"""Life after a repair, before it is done. After Komninos and others, Eq. 8, with every term uncertain:

    after = (1 - R) * before + R * new

R is the recovery, `before` the remaining life now, and `new` the life of a new asset, which is lognormal.
The three are independent. The paper puts 1 for `new`, and then adds the prognostic model's variance.
"""

from functools import lru_cache
from statistics import NormalDist

import msgspec
import numpy as np

from wearwatch.arrays import Floats
from wearwatch.decisions.maintenance import planning_horizon
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.decisions.recovery.table import RecoveryTable, Summary
from wearwatch.messages import Action, tidy
from wearwatch.sensors.distribution import AT_CAP, LEVELS, LifeDistribution

USUAL_LIFE_SPREAD = 0.25

# A Korobov lattice: evenly spread in the cube, and the same at every call, as random draws would not be.
_POINTS = 2039
_LATTICE = ((np.arange(_POINTS) * np.array([[1], [328], [328**2]])) % _POINTS + 0.5) / _POINTS
_REPORTED = np.searchsorted(LEVELS, (0.05, 0.5, 0.95))


class LifeAfter(Summary, frozen=True):
    unit: str
    capped: bool  # The life before is only known to be at least the model's ceiling, and so is this.


class Option(msgspec.Struct, frozen=True):
    life_gained: float
    cost: float | None
    cost_per_life: float | None  # For each unit of life gained. None without a cost, or without a gain.


class Prospect(msgspec.Struct, frozen=True, kw_only=True):
    """What the next repair would give. All but the first two need an estimate of remaining life."""

    repairs: int  # So far in this life.
    recovery: Summary
    life_after: LifeAfter | None = None
    repair: Option | None = None
    replace: Option | None = None
    break_even_cost: float | None = None  # A repair that costs less than this is the better buy.
    choice: Action | None = None  # None without a `repair_cost`.


class Outcomes:
    def __init__(self, table: RecoveryTable) -> None:
        self.table = table
        self._recoveries = np.interp(_LATTICE[1], table.levels, table.quantiles)

    def recovery(self, repairs: int) -> Summary:
        """Of the repair that follows so many others."""
        factor = self.table.repeat_factor**repairs
        return Summary(*(tidy(factor * value) for value in msgspec.structs.astuple(self.table.recovery)))

    def life_after(
        self, before: LifeDistribution, new_life: float, spread: float | None, repairs: int
    ) -> LifeDistribution:
        """`before` is one row. `new_life` is the mean life of a new asset, and `spread` that of its logarithm."""
        if before.mean[0] >= new_life:
            return LifeDistribution(before.mean, before.quantiles, np.inf)
        factor = self.table.repeat_factor**repairs
        spread = next(own for own in (self.table.life_spread, spread, USUAL_LIFE_SPREAD) if own is not None)
        now = np.interp(_LATTICE[0], LEVELS, before.quantiles[0])
        lives = np.sort(now + factor * self._recoveries * (new_life * _relative_lives(spread) - now))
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
    ) -> Prospect:
        after, now = self.life_after(before, new_life, spread, repairs), float(before.mean[0])
        mean, (p05, p50, p95) = float(after.mean[0]), map(tidy, after.quantiles[0, _REPORTED].tolist())
        repair = _option(policy.repair_cost, mean - now)
        replace = _option(policy.replacement_cost, max(new_life - now, 0.0))
        break_even = policy.replacement_cost * max(
            self.table.repeat_factor**repairs * self.table.recovery.mean, 0
        )
        choice = None
        if policy.repair_cost is not None:
            # A repair that may well be used up before more work can be arranged is no bargain.
            lasts = p05 > policy.lead_time_for(planning_horizon(before.cap, new_life))
            choice = Action.REPAIR if lasts and policy.repair_cost < break_even else Action.REPLACE
        is_capped = before.quantiles[0, _REPORTED[1]] >= before.cap * AT_CAP
        return Prospect(
            repairs=repairs,
            recovery=self.recovery(repairs),
            life_after=LifeAfter(tidy(mean), p05, p50, p95, unit, bool(is_capped)),
            repair=repair,
            replace=replace,
            break_even_cost=tidy(break_even),
            choice=choice,
        )


def _option(cost: float | None, gained: float) -> Option:
    return Option(tidy(gained), cost, tidy(cost / gained) if cost is not None and gained > 0 else None)


@lru_cache(maxsize=8)
def _relative_lives(spread: float) -> Floats:
    """Lognormal, with mean 1."""
    normal = np.array([NormalDist().inv_cdf(level) for level in _LATTICE[2].tolist()])
    lives: Floats = np.exp(spread * normal - spread**2 / 2)
    return lives
