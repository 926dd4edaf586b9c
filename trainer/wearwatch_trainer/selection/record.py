"""The track record: the maintenance rule tried on unseen lives with many limits, and replacement at many ages."""

import math
from dataclasses import replace

import numpy as np
from scipy import special, stats

from wearwatch.arrays import Bools, Floats
from wearwatch.decisions.maintenance import MaintenanceRule, planning_horizon
from wearwatch.decisions.policy import NO_RISK_LIMIT, MaintenancePolicy
from wearwatch.decisions.track_record import Strategy, TrackRecord
from wearwatch.engine.cadence import next_sample_in, recent_steps
from wearwatch.evaluation.costs import Spans
from wearwatch.sensors.chosen.design import Choice
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch_trainer.selection.views import Views
from wearwatch_trainer.selection.weibull import Weibull

_LEAD_TIMES = np.array([0.0, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64])  # In typical lives.
_HAZARD_LIMITS = np.geomspace(0.001, 50, 42)  # Failures in a typical life.
_UNIT_LOSS = MaintenancePolicy(
    replacement_cost=1, failure_cost=2
)  # With it, a life's worth is the hazard limit.
_AGES = 400
_WEIBULL_FAILURES = 15  # With so many, the failures' own ages count as much as the Weibull law.
_NEW = 0.1  # Of the typical life.


class Trial:
    """An estimator's distributions on whole lives that it had not seen."""

    def __init__(self, views: Views, life: LifeDistribution, warming_up: Bools, choice: Choice) -> None:
        self._views, self._life, self._warming_up, self._choice = views, life, warming_up, choice
        self.hazard_limits = _HAZARD_LIMITS / choice.typical_life
        steps = recent_steps([None] * len(views.lengths), views.lengths, views.ages, choice.step)
        self._next_sample_in = next_sample_in(steps)

    def tallies(self, lead_time: float) -> Floats:
        """[K, A, 3]: of following the alerts with each hazard limit."""
        return np.array([self._follow(limit, lead_time) for limit in self.hazard_limits.tolist()])

    def new_life(self) -> Floats | None:
        """The lowest quantiles that the median asset is given while it is new. None if none was seen new."""
        views = self._views
        is_new = (views.ages <= max(_NEW * self._choice.typical_life, self._choice.step))[:, None]
        lowest = np.minimum.reduceat(np.where(is_new, self._life.quantiles, np.inf), views.starts)
        seen = lowest[np.isfinite(lowest[:, 0])]
        return np.median(seen, axis=0) if len(seen) else None

    def _follow(self, limit: float, lead_time: float) -> Floats:
        views, count = self._views, len(self._views.ages)
        horizon = planning_horizon(self._choice.ceiling, self._choice.typical_life)
        rule = MaintenanceRule(_UNIT_LOSS, horizon, lead_time, Strategy(limit), limit, NO_RISK_LIMIT)
        due_in = rule.due_in(self._life, views.ages, self._warming_up, np.zeros(count, dtype=np.bool_))
        is_due = rule.slack(due_in, self._next_sample_in) < 0
        first = np.minimum.reduceat(np.where(is_due, np.arange(count), count), views.starts)
        rows = np.minimum(first, count - 1)
        waits = np.where(first < count, np.maximum(due_in[rows], lead_time), np.inf)
        return views.spans.tally(views.ages[rows] + waits)


def record_by_age(spans: Spans, choice: Choice) -> TrackRecord:
    """The failures come partly at their own ages, smoothed, and partly as the Weibull law spreads them."""
    law, logs = Weibull.fitted(spans.entries, spans.ends, spans.failed).law(), np.log(spans.ends + 1e-300)
    failed, count = logs[spans.failed], int(spans.failed.sum())
    spread = min(failed.std(), stats.iqr(failed) / 1.34 or math.inf) if count > 3 else 0.25
    bandwidth = max(0.9 * spread * count**-0.2, 0.002)
    oldest = spans.ends.max() * math.exp(3 * bandwidth)
    ages = np.unique([*np.linspace(0, oldest, _AGES + 1)[1:], *np.geomspace(choice.step, oldest, _AGES // 4)])
    passed = np.array([special.ndtr((math.log(age) - failed) / bandwidth).sum() for age in ages])
    left = np.searchsorted(np.sort(spans.ends[~spans.failed]), ages)
    in_service = np.maximum(np.searchsorted(np.sort(spans.entries), ages) - left - passed, 0.0)
    between = (in_service + np.append(np.count_nonzero(spans.entries <= ages[0] / 2), in_service[:-1])) / 2
    by_law = np.cumsum(between * np.diff(law.cumulative_hazard(ages), prepend=0.0))
    weight = count / (count + _WEIBULL_FAILURES)
    failures = weight * passed + (1 - weight) * by_law * count / max(by_law[-1], 1e-300)
    time = np.cumsum(between * np.diff(ages, prepend=0.0))
    tally = np.column_stack([failures, np.maximum(len(logs) - left - failures, 0.0), time])
    return TrackRecord(
        failures=np.array(float(count)),
        step=np.array(choice.step),
        ages=np.append(ages, math.inf),
        by_age=np.vstack([tally, [count, 0.0, time[-1]]]),
        lead_times=np.empty(0),
        hazard_limits=np.empty(0),
        by_condition=np.empty((0, 0, 3)),
        new_life=law.remaining(np.zeros(1), choice.ceiling).quantiles[0],
    )


def with_condition(record: TrackRecord, trial: Trial, choice: Choice) -> TrackRecord:
    lead_times, new_life = _LEAD_TIMES * choice.typical_life, trial.new_life()
    return replace(
        record,
        lead_times=lead_times,
        hazard_limits=trial.hazard_limits,
        by_condition=np.array([trial.tallies(own).sum(axis=1) for own in lead_times.tolist()]),
        new_life=record.new_life if new_life is None else new_life,
    )
