"""How a model's advice would have fared on lives that it had not seen, and what that means at given costs.

The record holds counts and times, never costs, so that one record serves any costs and any lead time.
"""

import math
from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.decisions.policy import MaintenancePolicy

FAILURES, REPLACEMENTS, TIME = range(3)  # The last axis of a tally.
# In theory, work pays once the hazard passes g / (failure cost - replacement cost), where g is the long-run
# cost rate (Aven and Bergman). That takes no later sample into account, and those make waiting worth more.
_WORTH_OF_WAITING = 1.8
_TRUST_IN_THEORY = 5.0  # As so many failures.
_SMOOTHING = 0.35  # Of the logarithm of the hazard limit.
# Both are shares of what the failures cost: over their count, and over its root.
_AGE_TOLERANCE, _LUCK = 0.25, 0.75
_MOST_LUCK = 0.14  # A few lives can prove no saving at all, and most parts do wear out.


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """Store it with `asdict`. Where the sensors tell nothing, `hazard_limits` is empty."""

    failures: Floats  # []: how many it rests on
    step: Floats  # []: the usual time between samples
    ages: Floats  # [T], the last infinite
    by_age: Floats  # [T, 3]: the tally of replacing at each age
    lead_times: Floats  # [L]
    hazard_limits: Floats  # [K], rising by a constant factor
    by_condition: Floats  # [L, K, 3]: the tally of following the rule with each lead time and limit
    new_life: Floats  # [LEVELS]: the quantiles of remaining life that a typical new asset is given


@dataclass(frozen=True)
class Strategy:
    """Maintain when the hazard passes a limit or, if that is None, at an age, which may be infinite."""

    hazard_limit: float | None
    replacement_age: float = math.inf


def cheapest_strategy(record: TrackRecord, policy: MaintenancePolicy, lead_time: float) -> Strategy:
    """The sensors decide unless an age would have cost less, by more than the luck of a few failures."""
    if policy.failure_cost == policy.replacement_cost and not policy.urgency_cost:
        return Strategy(None)
    age, cost_by_age = _replacement_age(record, policy, lead_time)
    if len(record.hazard_limits):
        limit, cost = _hazard_limit(record, policy, lead_time)
        if cost < cost_by_age:
            return Strategy(limit)
    return Strategy(None, age)


def cost_rate(tally: Floats, policy: MaintenancePolicy) -> Floats:
    costs = policy.failure_cost * tally[..., FAILURES] + policy.replacement_cost * tally[..., REPLACEMENTS]
    rates: Floats = costs / np.maximum(tally[..., TIME], 1e-300)
    return rates


def _replacement_age(record: TrackRecord, policy: MaintenancePolicy, lead_time: float) -> tuple[float, float]:
    """Few lives tend to hide the early failures, so of the ages that they cannot tell apart it is the earliest."""
    rates = np.where(record.ages > lead_time, cost_rate(record.by_age, policy), np.inf)
    best = int(rates.argmin())
    # At a constant hazard replacing buys nothing, and yet some age always looks a little cheaper by luck.
    if rates[best] >= rates[-1] * (1 - min(_LUCK / math.sqrt(float(record.failures)), _MOST_LUCK)):
        return math.inf, float(rates[-1])
    from_failures = _from_failures(record.by_age[best], policy)
    tolerated = min(rates[best] + _AGE_TOLERANCE * from_failures / float(record.failures), rates[-1])
    earliest = int(np.argmax(rates <= tolerated))
    return float(record.ages[earliest]), float(rates[earliest])


def _hazard_limit(record: TrackRecord, policy: MaintenancePolicy, lead_time: float) -> tuple[float, float]:
    """The cheapest on record lies just short of a failure, so it is smoothed, and drawn towards the theory's."""
    shares = [np.interp(lead_time, record.lead_times, own) for own in np.eye(len(record.lead_times))]
    logs = np.log(record.hazard_limits)
    kernel = np.exp(-0.5 * ((logs[:, None] - logs) / _SMOOTHING) ** 2)
    tallies = kernel @ np.tensordot(shares, record.by_condition, 1)
    rates = cost_rate(tallies, policy)
    loss = max(policy.failure_cost - policy.replacement_cost, 1e-9 * policy.replacement_cost)
    in_theory = math.log(_WORTH_OF_WAITING * rates.min() / loss)
    distance = logs - min(max(in_theory, logs[0]), logs[-1])
    best = int(np.argmin(np.log(rates) + _TRUST_IN_THEORY / float(record.failures) * distance**2))
    luck = _LUCK * _from_failures(tallies[best], policy) / math.sqrt(float(record.failures))
    return float(record.hazard_limits[best]), float(rates[best]) - luck


def _from_failures(tally: Floats, policy: MaintenancePolicy) -> float:
    return float(policy.failure_cost * tally[FAILURES] / max(tally[TIME], 1e-300))
