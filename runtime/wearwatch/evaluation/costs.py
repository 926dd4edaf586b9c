"""What a way of running a fleet would have cost on its recorded lives."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.decisions.track_record import cost_rate

_SHORT_OF_THE_END = 0.98
_FOLDS = 10
_RESAMPLES = 1000
# A model loses where it costs over a tenth more, and chance is not the likely reason.
_TOLERATED, _LIKELY = 1.1, 0.75


@dataclass(frozen=True)
class Spans:
    """The ages between which each of A assets was watched."""

    entries: Floats
    ends: Floats
    failed: Bools  # At its end. Otherwise it was still running.

    def take(self, assets: Ints | Bools) -> Self:
        return type(self)(self.entries[assets], self.ends[assets], self.failed[assets])

    def tally(self, planned: float | Floats) -> Floats:
        """[A, 3]: failures, replacements and time, with work planned for these ages.

        Work at or after the end is too late. An asset that was still running then costs nothing, and its time counts.
        """
        planned = np.maximum(planned, self.entries)
        in_time = planned < self.ends
        return np.column_stack(
            [self.failed & ~in_time, in_time, np.minimum(planned, self.ends) - self.entries]
        )

    def with_foresight(self) -> Floats:
        """The tally of replacing each asset that failed at the last moment."""
        return np.column_stack([np.zeros(len(self.ends)), self.failed, self.ends - self.entries])

    def folds(self, count: int = _FOLDS) -> Ints:
        """Dealt out in turn, the failed ones first, so that each fold has its share of failures."""
        folds = np.empty(len(self.ends), np.int64)
        folds[np.argsort(~self.failed, kind="stable")] = np.arange(len(folds)) % count
        return folds


@dataclass(frozen=True)
class Comparison:
    """Costs as multiples of perfect foresight."""

    cost: float
    cost_low: float  # The 90% interval, from resampling the assets.
    cost_high: float
    fixed_age_cost: float
    run_to_failure_cost: float
    chance_of_costing_more: float  # Than the fixed age, or than running to failure if that is the cheaper.

    @property
    def loses(self) -> bool:
        plainest = min(self.fixed_age_cost, self.run_to_failure_cost)
        return self.cost > _TOLERATED * plainest and self.chance_of_costing_more >= _LIKELY

    @property
    def rival(self) -> str:
        return "the fixed age" if self.fixed_age_cost <= self.run_to_failure_cost else "running to failure"


def cheapest_fixed_age(spans: Spans, policy: MaintenancePolicy, share: float = _SHORT_OF_THE_END) -> float:
    """The cheapest on these lives of never, and of a `share` of each age at which a record ends."""
    ages = np.append(math.inf, np.unique(share * spans.ends))
    entries, ends, failures = np.sort(spans.entries), np.sort(spans.ends), np.sort(spans.ends[spans.failed])
    limits = np.minimum(ages, ends[-1])
    time = _sum_up_to(ends, limits) - _sum_up_to(entries, limits)
    tally = [np.searchsorted(failures, ages, "right"), len(ends) - np.searchsorted(ends, ages, "right"), time]
    return float(ages[cost_rate(np.column_stack(tally), policy).argmin()])


def fixed_ages_without_hindsight(spans: Spans, policy: MaintenancePolicy, folds: Ints) -> Floats:
    """For each asset, the fixed age that is cheapest on the other folds."""
    ages = np.full(len(folds), math.inf)
    for fold in np.unique(folds) if np.ptp(folds) else ():
        ages[folds == fold] = cheapest_fixed_age(spans.take(folds != fold), policy)
    return ages


def compare(spans: Spans, tally: Floats, fixed: Floats, policy: MaintenancePolicy) -> Comparison:
    """Of two tallies [A, 3]: a model's, and a fixed age's."""
    ways = np.stack([tally, fixed, spans.tally(math.inf), spans.with_foresight()])
    rates = cost_rate(ways.sum(axis=1), policy)
    random, count = np.random.default_rng(0), len(spans.ends)
    draws = (np.bincount(random.integers(count, size=count), minlength=count) for _ in range(_RESAMPLES))
    drawn = cost_rate(np.array([own @ ways for own in draws]), policy)
    drawn = drawn[drawn[:, -1] > 0]
    low, high = np.quantile(drawn[:, 0] / drawn[:, -1], (0.05, 0.95)).tolist()
    ours, by_age, to_failure = (rates[:-1] / rates[-1]).tolist()
    rival = 1 if by_age <= to_failure else 2
    return Comparison(ours, low, high, by_age, to_failure, float(np.mean(drawn[:, 0] > drawn[:, rival])))


def _sum_up_to(ordered: Floats, limits: Floats) -> Floats:
    """The sum of min(value, limit), for each limit."""
    below = np.searchsorted(ordered, limits)
    sums: Floats = np.concatenate([[0.0], np.cumsum(ordered)])[below] + (len(ordered) - below) * limits
    return sums
