"""What following `maintenance_due` would have cost on past lives, beside three simpler ways to run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.engine import Engine, Group
from wearwatch.errors import InputError
from wearwatch.evaluation.predictions import drive, prognoser_of
from wearwatch.ingest.histories import Histories
from wearwatch.messages import AlertKind, AlertState

# An alert is false when the asset would have run on for this share of its life after the work.
FALSE_ALERT_SHARE = 0.25


@dataclass(frozen=True)
class Life:
    """One history, and when its first alert came."""

    asset: str
    last_age: float
    failed: bool
    alert_age: float | None
    lead_time: float
    alerts: int  # How often `maintenance_due` was raised.


@dataclass(frozen=True)
class Outcome:
    """Of one way to run the assets that failed."""

    failures: int
    unused_life: float  # The mean, over the assets replaced in time.
    cost_rate: float  # Per unit of life used.
    cost_ratio: float  # To perfect foresight.


@dataclass(frozen=True)
class Backtest:
    assets: int
    still_running: int  # Left out of the costs, as their lives are not known.
    policies: dict[str, Outcome]  # wearwatch, run_to_failure, best_fixed_age, perfect_foresight
    best_fixed_age: float
    lead_time: float
    warning_time_median: float | None
    warning_time_shortest: float | None
    never_warned: int
    false_alerts: int


def replay_lives(group: Group, histories: Histories) -> list[Life]:
    """Drive histories through the engine. Lives from several folds can be pooled for `summarise`."""
    model, engine = prognoser_of(group), Engine([group])
    alert_ages: dict[str, list[float]] = {history.asset: [] for history in histories.assets}
    for outputs in drive(engine, histories):
        for alert in outputs.alerts:
            if alert.kind is AlertKind.MAINTENANCE_DUE and alert.state is AlertState.ACTIVE:
                alert_ages[alert.asset].append(alert.age or 0.0)
    lives = []
    for history in histories.assets:
        estimate, ages = engine.state(history.asset).estimate, alert_ages[history.asset]
        assert estimate is not None
        lead_time = group.policy.maintenance.lead_time_for(min(estimate.cap, model.typical_life))
        last_age = float(history.ages[-1])
        lives.append(
            Life(history.asset, last_age, history.failed, min(ages, default=None), lead_time, len(ages))
        )
    return lives


def summarise(lives: Sequence[Life], policy: MaintenancePolicy) -> Backtest:
    """The work is done one lead time after the first alert, and is too late from the last row on."""
    failed = [life for life in lives if life.failed]
    if not failed:
        raise InputError(
            "No asset in the data has failed, so there is nothing to compare. Give runs to failure."
        )
    lifetimes = np.array([life.last_age for life in failed])
    alert_ages = np.array([np.inf if life.alert_age is None else life.alert_age for life in failed])
    planned = alert_ages + [life.lead_time for life in failed]
    fixed_age = _best_fixed_age(lifetimes, policy)
    warnings = (lifetimes - alert_ages)[np.isfinite(alert_ages)]
    return Backtest(
        assets=len(failed),
        still_running=len(lives) - len(failed),
        policies={
            "wearwatch": _outcome(lifetimes, planned, planned >= lifetimes, policy),
            "run_to_failure": _outcome(lifetimes, lifetimes, np.full(len(failed), True), policy),
            "best_fixed_age": _outcome(
                lifetimes, np.full(len(failed), fixed_age), fixed_age > lifetimes, policy
            ),
            "perfect_foresight": _outcome(lifetimes, lifetimes, np.full(len(failed), False), policy),
        },
        best_fixed_age=fixed_age,
        lead_time=float(np.mean([life.lead_time for life in failed])),
        warning_time_median=float(np.median(warnings)) if len(warnings) else None,
        warning_time_shortest=float(warnings.min()) if len(warnings) else None,
        never_warned=len(failed) - len(warnings),
        false_alerts=sum(map(_is_false_alert, lives)),
    )


def _is_false_alert(life: Life) -> bool:
    if life.alert_age is None:
        return False
    return life.last_age - life.alert_age - life.lead_time > FALSE_ALERT_SHARE * life.last_age


def _outcome(lifetimes: Floats, planned: Floats, fails: Bools, policy: MaintenancePolicy) -> Outcome:
    used = np.minimum(planned, lifetimes)
    cost_rate = float(np.where(fails, policy.failure_cost, policy.replacement_cost).sum() / used.sum())
    unused = (lifetimes - used)[~fails]
    perfect = policy.replacement_cost / float(lifetimes.mean())
    return Outcome(
        int(fails.sum()), float(unused.mean()) if len(unused) else 0.0, cost_rate, cost_rate / perfect
    )


def _best_fixed_age(lifetimes: Floats, policy: MaintenancePolicy) -> float:
    """In hindsight, and just in time for the asset that fails at that age: both flatter this baseline."""
    ordered = np.sort(lifetimes)
    failures = np.searchsorted(ordered, ordered)
    survivors = len(ordered) - failures
    used = np.concatenate([[0.0], np.cumsum(ordered)])[failures] + survivors * ordered
    costs = failures * policy.failure_cost + survivors * policy.replacement_cost
    return float(ordered[np.argmin(costs / np.maximum(used, 1e-300))])
