"""When to maintain: the one rule behind the advice, the alert, and the trainer's verdict."""

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import TypeVar

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.decisions.policy import NO_RISK_LIMIT, MaintenancePolicy, Policy
from wearwatch.decisions.track_record import Strategy, TrackRecord, cheapest_strategy
from wearwatch.sensors.contract import Prognoser
from wearwatch.sensors.distribution import LEVELS, LifeDistribution, life_used_up_to

Times = TypeVar("Times", float, Floats)

_WEIGHTS = np.diff(np.concatenate([[0.0], (LEVELS[:-1] + LEVELS[1:]) / 2, [1.0]]))
_LEVELS_FROM_ZERO = np.concatenate([[0.0], LEVELS])
_P05, _P50 = np.searchsorted(LEVELS, (0.05, 0.5)).tolist()
_NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
_NEAR = 0.2  # Of the horizon.


@dataclass(frozen=True)
class MaintenanceRule:
    """A policy, worked out for one model. Each method takes any number of rows."""

    policy: MaintenancePolicy
    horizon: float  # How far the model looks ahead.
    lead_time: float
    strategy: Strategy
    worth_of_life: float  # What a unit of life saves, in the currency of the costs.
    risk_limit: float  # The policy's, unless not even a new asset can meet that.
    # Of a new asset: its risk of failing before any work could be done, and the longest wait within the limit.
    new_asset_risk: float = 0.0
    new_asset_wait: float = math.inf

    @property
    def is_by_age(self) -> bool:
        return self.strategy.hazard_limit is None

    @property
    def notice(self) -> float:
        """How long before the work is due the advice turns to it. A new asset is not told to maintain."""
        return min(max(2 * self.lead_time, _NEAR * self.horizon), self.new_asset_wait / 2)

    def due_in(self, life: LifeDistribution, ages: Floats, warming_up: Bools, out_of_range: Bools) -> Floats:
        """How long the work may wait."""
        if self.is_by_age:
            waits = life.quantile(self.risk_limit)
        else:
            waits = cheapest_wait(life, self.policy, self.worth_of_life, self.lead_time, self.risk_limit)
        # The far tail of a first or a doubted estimate shows ignorance, not wear, so more must be at risk.
        # Extreme wear is itself out of range, though, so doubt does not delay an asset that looks worn.
        is_unsure = warming_up | out_of_range & (life.quantiles[:, _P50] > _NEAR * self.horizon)
        waits = np.where(is_unsure, np.maximum(waits, life.quantiles[:, _P05]), waits)
        due_in: Floats = np.minimum(waits, np.maximum(self.strategy.replacement_age - ages, 0.0))
        return due_in

    def put_off(self, due_in: Floats, life: LifeDistribution) -> Floats:
        """For a model with no fleet. Where it sees no end, a short horizon only shows a short watch."""
        return np.where(life.capped, np.maximum(due_in, life.cap + 3 * self.lead_time), due_in)

    def is_limited(self, due_in: float, life: LifeDistribution) -> bool:
        """Whether the risk limit has set this wait of one row, where the costs alone would have waited longer."""
        if self.risk_limit == NO_RISK_LIMIT:
            return False
        by_cost = cheapest_wait(life, self.policy, self.worth_of_life, self.lead_time, NO_RISK_LIMIT)
        return bool(by_cost[0] > due_in)

    def slack(self, due_in: Times, next_sample_in: Times, on_delay: float = 0.0) -> Times:
        """What would be left to spare if the work were ordered at the next sample. Below 0, it is ordered now.

        An alert's on delay ends only at a sample, and must not eat the lead time.
        """
        delay = on_delay + -on_delay % (next_sample_in + 1e-300) if on_delay else 0.0
        # The hair makes work that is due in just the lead time due now, even with no sample to come.
        slack: Times = (
            due_in - self.lead_time - delay - next_sample_in - 1e-12 * self.horizon * (next_sample_in == 0)
        )
        return slack


def planning_horizon(cap: float, typical_life: float) -> float:
    """How far a model looks ahead. The default lead time, the deadband and the surge limits are shares of it."""
    return min(cap, typical_life)


def maintenance_rule(
    model: Prognoser, policy: Policy, cap: float, typical_life: float | None = None
) -> MaintenanceRule:
    """For estimates with this cap. `typical_life` is the asset's own, where the model knows no fleet."""
    life = typical_life or model.typical_life
    record, spread = getattr(model, "track_record", None), getattr(model, "life_spread", None)
    return rule_for(policy.maintenance, planning_horizon(cap, life), life, record, spread)


@lru_cache(maxsize=256)
def rule_for(
    policy: MaintenancePolicy,
    horizon: float,
    typical_life: float,
    record: TrackRecord | None = None,
    life_spread: float | None = None,
) -> MaintenanceRule:
    """With no record, a unit of life is worth what it would be with perfect foresight, which errs early."""
    lead_time, least_worth = policy.lead_time_for(horizon), policy.replacement_cost / typical_life
    loss = policy.failure_cost - policy.replacement_cost
    if record:
        strategy, new_life = cheapest_strategy(record, policy, lead_time), record.new_life
        worth = (strategy.hazard_limit or 0.0) * loss or least_worth
    else:
        strategy, worth = Strategy(least_worth / loss if loss else math.inf), least_worth
        new_life = typical_life * np.exp((life_spread or 0.0) * _NORMAL)
    new = LifeDistribution.from_quantiles(new_life[None], math.inf)
    new_risk = float(new.failure_probability(lead_time + (float(record.step) if record else 0.0))[0])
    limit = policy.risk_limit if new_risk <= policy.risk_limit else NO_RISK_LIMIT
    return MaintenanceRule(
        policy, horizon, lead_time, strategy, worth, limit, new_risk, float(new.quantile(limit)[0])
    )


def maintenance_time(life: LifeDistribution, policy: MaintenancePolicy, typical_life: float) -> Floats:
    """The cheapest wait for work that can be done at any moment, for a model with no track record."""
    return cheapest_wait(life, policy, policy.replacement_cost / typical_life, 0.0, policy.risk_limit)


def cheapest_wait(
    life: LifeDistribution, policy: MaintenancePolicy, worth: float, lead_time: float, risk_limit: float
) -> Floats:
    """The wait t, for each row, with the lowest expected cost among those within the risk limit.

    After Faizanbasha and Rizwan, Eq. 13 and Algorithm 4, with remaining life R:

        cost(t) = c_maint + c_scale E[exp(-k max(R - t, 0))] + c_fail P(R < t) - g E[min(R, t)]

    As printed, the cost only rises with t, so its minimum is always "now". The last term adds what waiting
    earns: each unit of life used is `worth` g. No order averts a failure within the lead time, so that risk
    is no reason to act: a shorter wait is the answer only where no longer one is cheaper than the lead time.
    """
    allowed = int(np.searchsorted(LEVELS, risk_limit, side="right"))
    waits = np.concatenate([np.zeros((len(life), 1)), life.quantiles[:, :allowed]], axis=1)
    cost = np.tile(
        (policy.failure_cost - policy.replacement_cost) * _LEVELS_FROM_ZERO[: allowed + 1], (len(life), 1)
    )
    cost[:, 1:] -= worth * life_used_up_to(life.quantiles[:, :allowed])
    if policy.urgency_cost:
        cost += _urgency(life, waits, policy)
    rows, best = np.arange(len(life)), cost.argmin(axis=1)
    if len(soon := np.flatnonzero((waits[rows, best] < lead_time) & (waits[:, -1] > lead_time))):
        best[soon] = _past_the_lead_time(waits[soon], cost[soon], best[soon], lead_time)
    cheapest: Floats = waits[rows, best]
    return cheapest


def _past_the_lead_time(waits: Floats, cost: Floats, best: Ints, lead_time: float) -> Ints:
    rows, after = np.arange(len(waits)), (waits <= lead_time).sum(axis=1)
    share = (lead_time - waits[rows, after - 1]) / (waits[rows, after] - waits[rows, after - 1])
    at_lead_time = (1 - share) * cost[rows, after - 1] + share * cost[rows, after]
    later = np.where(waits > lead_time, cost, np.inf).argmin(axis=1)
    return np.where(cost[rows, later] < at_lead_time, later, best)


def _urgency(life: LifeDistribution, waits: Floats, policy: MaintenancePolicy) -> Floats:
    left_over = np.maximum(life.quantiles[:, None, :] - waits[:, :, None], 0.0)
    expected: Floats = policy.urgency_cost * (np.exp(-policy.urgency_rate * left_over) * _WEIGHTS).sum(axis=2)
    return expected
