"""What following `maintenance_due` would have cost on past lives, beside the plainest ways to run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.decisions.maintenance import maintenance_rule
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.decisions.track_record import FAILURES, REPLACEMENTS, TIME, cost_rate
from wearwatch.engine import Engine, Group
from wearwatch.errors import InputError
from wearwatch.evaluation.costs import (
    Comparison,
    Spans,
    cheapest_fixed_age,
    compare,
    fixed_ages_without_hindsight,
)
from wearwatch.evaluation.predictions import drive, prognoser_of
from wearwatch.ingest.histories import Histories, natural_order
from wearwatch.messages import Alert, AlertKind, AlertState

# An alert is false when the asset would have run on for this share of its life after the work.
FALSE_ALERT_SHARE = 0.25
_JUST_IN_TIME = 1 - 1e-15


@dataclass(frozen=True)
class Life:
    """One history, and when its first alert came."""

    asset: str
    last_age: float
    failed: bool
    alert_age: float | None
    lead_time: float
    alerts: int  # How often `maintenance_due` was raised.
    first_age: float = 0.0  # Time counts from here.
    due_in: float = 0.0  # How long the first alert said that the work could wait.

    @property
    def planned_age(self) -> float:
        return math.inf if self.alert_age is None else self.alert_age + max(self.due_in, self.lead_time)


@dataclass(frozen=True)
class Outcome:
    """Of one way to run the assets."""

    failures: int
    unused_life: float  # The mean, over the failures that were averted.
    cost_rate: float  # Per unit of life used.
    cost_ratio: float  # To perfect foresight.


@dataclass(frozen=True)
class Backtest:
    assets: int  # That failed.
    still_running: int  # Their time counts, and so does work on them.
    policies: dict[str, Outcome]  # wearwatch, run_to_failure, fixed_age, best_fixed_age, perfect_foresight
    best_fixed_age: float  # In hindsight.
    lead_time: float
    warning_time_median: float | None
    warning_time_shortest: float | None
    never_warned: int
    false_alerts: int
    fixed_age: float | None = None  # Without hindsight: the median over the folds. None is never.
    comparison: Comparison | None = None  # With that fixed age.


def replay_lives(group: Group, histories: Histories) -> list[Life]:
    """Drive histories through the engine. Lives from several folds can be pooled for `summarise`."""
    model, engine = prognoser_of(group), Engine([group])
    raised: dict[str, list[Alert]] = {history.asset: [] for history in histories.assets}
    for outputs in drive(engine, histories):
        for alert in outputs.alerts:
            if alert.kind is AlertKind.MAINTENANCE_DUE and alert.state is AlertState.ACTIVE:
                raised[alert.asset].append(alert)
    lives = []
    for history in histories.assets:
        estimate, alerts = engine.state(history.asset).latest, raised[history.asset]
        assert estimate is not None
        lives.append(
            Life(
                history.asset,
                float(history.ages[-1]),
                history.failed,
                alerts[0].age or 0.0 if alerts else None,
                maintenance_rule(model, group.policy, estimate.cap, estimate.typical_life).lead_time,
                len(alerts),
                float(history.ages[0]),
                alerts[0].evidence["due_in"] if alerts else 0.0,
            )
        )
    return lives


def summarise(lives: Sequence[Life], policy: MaintenancePolicy) -> Backtest:
    """The work is done when the first alert says, but no sooner than the lead time."""
    lives = sorted(
        lives, key=lambda life: natural_order(life.asset)
    )  # The folds must not depend on their order.
    failed = [life for life in lives if life.failed]
    if not failed:
        raise InputError(
            "No asset in the data has failed, so there is nothing to compare. Give runs to failure."
        )
    spans = Spans(
        *map(np.array, zip(*[(own.first_age, own.last_age, own.failed) for own in lives], strict=True))
    )
    if not (spans.ends > spans.entries).any():
        raise InputError(
            "Each asset has only one row, so no time passes. Check --asset-column and --age-column."
        )
    fixed_ages = fixed_ages_without_hindsight(spans, policy, spans.folds())
    # Just in time for the asset that fails at that age, which flatters this baseline as hindsight does.
    best_age = min(
        cheapest_fixed_age(spans, policy, _JUST_IN_TIME), math.nextafter(spans.ends.max(), math.inf)
    )
    tallies = {
        "wearwatch": spans.tally(np.array([life.planned_age for life in lives])),
        "run_to_failure": spans.tally(math.inf),
        "fixed_age": spans.tally(fixed_ages),
        "best_fixed_age": spans.tally(best_age),
        "perfect_foresight": spans.with_foresight(),
    }
    warnings = [life.last_age - life.alert_age for life in failed if life.alert_age is not None]
    fixed_age = float(np.quantile(fixed_ages, 0.5, method="lower"))
    return Backtest(
        assets=len(failed),
        still_running=len(lives) - len(failed),
        policies={name: _outcome(spans, tally, policy) for name, tally in tallies.items()},
        best_fixed_age=float(f"{best_age:.12g}"),
        lead_time=float(np.mean([life.lead_time for life in failed])),
        warning_time_median=float(np.median(warnings)) if warnings else None,
        warning_time_shortest=min(warnings, default=None),
        never_warned=len(failed) - len(warnings),
        false_alerts=sum(
            life.last_age - life.planned_age > FALSE_ALERT_SHARE * life.last_age for life in lives
        ),
        fixed_age=fixed_age if math.isfinite(fixed_age) else None,
        comparison=compare(spans, tallies["wearwatch"], tallies["fixed_age"], policy),
    )


def _without_residue(unused: Floats, spans: Spans) -> float:
    mean = float(unused.mean()) if len(unused) else 0.0
    return mean if mean > 1e-12 * spans.ends.max() else 0.0


def _outcome(spans: Spans, tally: Floats, policy: MaintenancePolicy) -> Outcome:
    rate, perfect = cost_rate(
        np.array([tally.sum(axis=0), spans.with_foresight().sum(axis=0)]), policy
    ).tolist()
    unused = (spans.ends - spans.entries - tally[:, TIME])[spans.failed & (tally[:, REPLACEMENTS] > 0)]
    return Outcome(int(tally[:, FAILURES].sum()), _without_residue(unused, spans), rate, rate / perfect)
