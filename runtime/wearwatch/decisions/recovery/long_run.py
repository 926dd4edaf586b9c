"""What repairing, replacing and waiting cost in the long run, by renewal and reward.

An asset is repaired some number of times and then replaced. Each wear-out ends in planned work or, a share q of
the time, in a failure, which costs more by `loss`. With U the life that is used of a new asset, and r_j the mean
recovery of repair j, the cost for each unit of life is at best

    g = min over k of  (replacement + k repair + (k + 1) q loss) / (U (1 + r_1 + ... + r_k))

A unit of life is then worth g, and any one piece of work costs its price and its risk, less the life it buys.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.decisions.maintenance import MaintenanceRule, Times
from wearwatch.decisions.policy import NO_RISK_LIMIT, MaintenancePolicy
from wearwatch.decisions.track_record import FAILURES, REPLACEMENTS, TIME, TrackRecord
from wearwatch.sensors.distribution import LEVELS, LifeDistribution, life_used_up_to

_MOST_REPAIRS = 500  # Of one life. Where so many pay, more are taken to pay as well.
_HALVINGS = 24


class WearOut(NamedTuple):
    """How lives usually end."""

    failure_share: float
    life_used: float  # Of a new asset.

    @classmethod
    def on_record(cls, record: TrackRecord, rule: MaintenanceRule) -> Self | None:
        """As the maintenance rule fared on lives that the model had not seen."""
        strategy = rule.strategy
        if strategy.hazard_limit is None:
            tally = record.by_age[np.searchsorted(record.ages, strategy.replacement_age)]
        else:
            shares = [
                np.interp(rule.lead_time, record.lead_times, own) for own in np.eye(len(record.lead_times))
            ]
            tally = (
                shares @ record.by_condition[:, np.abs(record.hazard_limits - strategy.hazard_limit).argmin()]
            )
        ends = float(tally[FAILURES] + tally[REPLACEMENTS])
        return cls(float(tally[FAILURES]) / ends, float(tally[TIME]) / ends) if ends and tally[TIME] else None


class Waits(NamedTuple):
    """Times for which work may be planned, from now to never."""

    length: Floats
    risk: Floats  # Of failing first.
    life_left: Floats  # At the work, on average.

    @classmethod
    def of(cls, life: LifeDistribution, risk_limit: float) -> Self:
        # The last quantile stands for the whole upper tail, so to wait for it is to run to failure.
        used = np.concatenate([[0.0], life_used_up_to(life.quantiles)[0]])
        length = np.concatenate([[0.0], life.quantiles[0, :-1], [math.inf]])
        risk = np.concatenate([[0.0], LEVELS[:-1], [1.0]])
        allowed = risk <= (1.0 if risk_limit == NO_RISK_LIMIT else risk_limit)
        return cls(length[allowed], risk[allowed], (used[-1] - used)[allowed])

    def at(self, length: float) -> tuple[float, float]:
        """The risk and the life left. Past the last wait that is allowed, they are those of that one."""
        upper = int(np.searchsorted(self.length, length))
        if upper in (0, len(self.length)):
            return float(self.risk[max(upper - 1, 0)]), float(self.life_left[max(upper - 1, 0)])
        pair = slice(upper - 1, upper + 1)
        risk, left = (float(np.interp(length, self.length[pair], own[pair])) for own in self[1:])
        return risk, left


class Plan(NamedTuple):
    wear_out: WearOut
    cost_rate: float
    due_in: float  # Infinite for running to failure.
    life_left: float  # By then, on average.
    saving: float  # Of a repair over a replacement, then.
    pays: bool  # Against running to failure. Work that a risk limit calls for is taken to.
    # What these cost over the cheapest work at its cheapest time.
    repair_now: float
    replace_now: float
    run_to_failure: float


@dataclass(frozen=True)
class LongRun:
    policy: MaintenancePolicy
    new_life: float
    recovery: float  # The mean, of a life's first repair.
    repeat_factor: float
    repairs: int  # So far in this life.

    @property
    def loss(self) -> float:
        return self.policy.failure_cost - self.policy.replacement_cost

    @property
    def next_recovery(self) -> float:
        return self.recovery * self.repeat_factor**self.repairs

    def plan(self, repair_cost: float, waits: Waits, wear_out: WearOut | None, due_in: float | None) -> Plan:
        """What is not given is chosen. An infinite `repair_cost` leaves only replacing."""
        wear_out = wear_out or self._cheapest_wear_out(repair_cost, waits)
        repair, replace = self._costs(repair_cost, wear_out, waits.risk, waits.life_left)
        cheaper = np.minimum(repair, replace)
        best = int(cheaper.argmin())
        if due_in is None:
            due_in, risk, left = (float(own[best]) for own in waits)
        else:
            risk, left = waits.at(due_in)
        when_due = self._costs(repair_cost, wear_out, risk, left)
        failing = min(self._costs(repair_cost, wear_out, 1.0, 0.0))
        return Plan(
            wear_out,
            self.cost_rate(repair_cost, wear_out),
            due_in,
            left,
            when_due[1] - when_due[0],
            math.isfinite(waits.length[-1]) or (math.isfinite(due_in) and min(when_due) <= failing),
            *(max(float(own - cheaper[best]), 0.0) for own in (repair[0], replace[0], failing)),
        )

    def cost_rate(self, repair_cost: float, wear_out: WearOut) -> float:
        """g. A further repair pays for as long as it buys life for less than the average so far."""
        risk = wear_out.failure_share * self.loss
        cost, lives, recovery = self.policy.replacement_cost + risk, 1.0, self.recovery
        for count in range(_MOST_REPAIRS + 1):
            if (repair_cost + risk) * lives >= cost * recovery:
                break
            if self.repeat_factor == 1 or count == _MOST_REPAIRS:
                return (repair_cost + risk) / (recovery * wear_out.life_used)
            cost, lives, recovery = cost + repair_cost + risk, lives + recovery, recovery * self.repeat_factor
        return cost / (lives * wear_out.life_used)

    def _cheapest_wear_out(self, repair_cost: float, waits: Waits) -> WearOut:
        """With no track record: as if the end of every life were known just as well as this one's."""
        usable = np.maximum(self.new_life - waits.life_left, 1e-9 * self.new_life)
        wear_outs = map(WearOut, waits.risk.tolist(), usable.tolist())
        return min(wear_outs, key=lambda own: self.cost_rate(repair_cost, own))

    def _costs(
        self, repair_cost: float, wear_out: WearOut, risk: Times, life_left: Times
    ) -> tuple[Times, Times]:
        """Of a repair and of a replacement, with this risk of failing first. Only differences mean anything."""
        rate, usual_risk = self.cost_rate(repair_cost, wear_out), wear_out.failure_share * self.loss
        # What the repairs that a new asset has ahead of it will save, and what those up to this one take of that.
        ahead = self.policy.replacement_cost + usual_risk - rate * wear_out.life_used
        taken = sum(
            max(
                rate * wear_out.life_used * self.recovery * self.repeat_factor**own
                - repair_cost
                - usual_risk,
                0.0,
            )
            for own in range(min(self.repairs + 1, _MOST_REPAIRS))
        )
        used_up = self.new_life - life_left
        gained = self.next_recovery * used_up * (used_up > 0)
        return (
            repair_cost + self.loss * risk - rate * gained - max(ahead - taken, 0.0),
            self.policy.replacement_cost + self.loss * risk - rate * used_up - ahead,
        )

    def break_even_cost(self, wear_out: WearOut, life_left: float) -> float:
        """The price up to which a repair is the better buy, with so much life left."""
        low, high = 0.0, self.policy.replacement_cost
        if self.recovery > 1:  # Repairs that beat a new asset also make wear-outs rarer.
            high = self.recovery * (high + wear_out.failure_share * self.loss)
        for _ in range(_HALVINGS):
            repair, replace = self._costs(price := (low + high) / 2, wear_out, 0.0, life_left)
            low, high = (price, high) if repair < replace else (low, price)
        return low
