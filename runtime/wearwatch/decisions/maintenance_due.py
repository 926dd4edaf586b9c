"""When the maintenance rule raises its alert, holds it, and what it then says."""

import math
from enum import Enum, auto

from wearwatch.alerts.policy import AlertPolicy
from wearwatch.decisions.maintenance import MaintenanceRule, Times
from wearwatch.messages import AlertKind, tidy
from wearwatch.sensors.distribution import LifeDistribution

DUE, IN_DEADBAND, RECEDED = 0, 1, 2


class Ground(Enum):
    """What has set the time of the work."""

    AGE = auto()
    RISK_LIMIT = auto()
    COSTS = auto()


def standing(rule: MaintenanceRule, alerts: AlertPolicy, due_in: Times, next_sample_in: Times) -> Times:
    """`maintenance_due` is raised at `DUE`, and may clear at `RECEDED`. For one row, or an array of them."""
    slack = rule.slack(due_in, next_sample_in, alerts.on_delay.get(AlertKind.MAINTENANCE_DUE, 0.0))
    return (slack >= 0) * 1.0 + (slack > alerts.deadband * rule.horizon)


def is_critical(rule: MaintenanceRule, life: LifeDistribution) -> bool:
    limit = rule.policy.critical_risk
    return limit is not None and bool(life.failure_probability(rule.lead_time)[0] > limit)


def ground_of(rule: MaintenanceRule, life: LifeDistribution, due_in: float, age: float) -> Ground:
    if due_in >= rule.strategy.replacement_age - age:
        return Ground.AGE
    return Ground.RISK_LIMIT if rule.is_by_age or rule.is_limited(due_in, life) else Ground.COSTS


def shown_due_in(rule: MaintenanceRule, due_in: float, next_sample_in: float) -> float:
    """To about a hundredth of the horizon, and never later than it is."""
    step = 10.0 ** math.floor(math.log10(rule.horizon / 50)) if rule.horizon > 0 else 1.0
    rounded = tidy(math.floor(due_in / step + 1e-9) * step)
    # Rounding must not call for an order that the alert does not.
    is_hasty = rule.slack(rounded, next_sample_in) < 0 <= rule.slack(due_in, next_sample_in)
    return tidy(due_in) if is_hasty else rounded
