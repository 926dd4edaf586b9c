"""What following a model would have cost on assets that it had not seen, in figures and in words."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.decisions.track_record import FAILURES, TrackRecord, cheapest_strategy
from wearwatch.evaluation.costs import (
    Comparison,
    Spans,
    cheapest_fixed_age,
    compare,
    fixed_ages_without_hindsight,
)
from wearwatch.sensors.chosen.design import Choice
from wearwatch.units import amount, deadline
from wearwatch_trainer.selection.evidence import FEW_FAILURES
from wearwatch_trainer.selection.record import Trial, record_by_age

ESTIMATOR_NAMES = {
    "age": "age alone",
    "trees": "trees",
    "network": "the network",
    "hsmm": "the hidden semi-Markov model",
    "blend": "a blend",
}
_NOISY = 20  # Failures.
_LONG_LEAD = 0.3  # Of the typical life.


@dataclass(frozen=True)
class Verdict:
    choice: Choice
    policy: MaintenancePolicy  # With its lead time.
    is_forced: bool  # The user named the estimator.
    replacement_age: float | None  # Where the advice goes by age. Infinite is never.
    fixed_age: float
    assets: int
    failures: int
    failures_missed: int
    comparison: Comparison
    end_together: bool  # As tests do that were stopped.

    def figures(self) -> dict[str, Any]:
        """For the manifest. An age of None is never."""
        policy = self.policy
        return {
            "summary": " ".join(self.sentences()),
            "estimator": self.choice.estimator,
            "advice_by": "condition" if self.replacement_age is None else "age",
            "replacement_age": _finite(self.replacement_age),
            "fixed_age": _finite(self.fixed_age),
            **{name: float(f"{value:.7g}") for name, value in asdict(self.comparison).items()},
            "assets": self.assets,
            "failures": self.failures,
            "failures_missed": self.failures_missed,
            "lead_time": policy.lead_time,
            "replacement_cost": policy.replacement_cost,
            "failure_cost": policy.failure_cost,
        }

    def sentences(self) -> list[str]:
        own, policy, unit = self.comparison, self.policy, self.choice.unit
        fixed = "none pays" if math.isinf(self.fixed_age) else deadline(self.fixed_age, unit)
        return [
            self._headline(),
            f"On assets that it had not seen, following it would have cost {own.cost:.2f} times as much as perfect "
            f"foresight (90% between {own.cost_low:.2f} and {own.cost_high:.2f}), and would have averted "
            f"{self.failures - self.failures_missed} of the {self.failures} failures.",
            f"A fixed replacement age ({fixed}) would have cost {own.fixed_age_cost:.2f}, and running to failure "
            f"{own.run_to_failure_cost:.2f}.",
            f"This supposes that planned work costs {policy.replacement_cost:g} and a failure {policy.failure_cost:g}, "
            f"and a lead time of {amount(policy.lead_time or 0.0, unit)}.",
            *self._cautions(),
        ]

    def _headline(self) -> str:
        estimator, age, own = self.choice.estimator, self.replacement_age, self.comparison
        source = f"Remaining life comes from {ESTIMATOR_NAMES[estimator]}" + ", as asked" * self.is_forced
        if own.loses:
            start = "age alone, and even so do" if estimator == "age" else "do"
            return (
                f"Verdict: {start} not act on this model. It loses to {own.rival}, so prefer that. {source}."
            )
        if age is None:
            if own.chance_of_costing_more <= 0.1 and self.failures >= FEW_FAILURES:
                return f"Verdict: the sensors pay. {source}."
            return f"Verdict: the sensors may pay, but these lives are too few or too mixed to be sure. {source}."
        plan = (
            "no planned replacement pays"
            if math.isinf(age)
            else f"replace at {deadline(age, self.choice.unit)}"
        )
        if estimator != "age":
            return f"Verdict: advise by age, as at these costs the sensors save nothing: {plan}. {source}."
        why = (
            "As asked, no sensor is read"
            if self.is_forced
            else "These lives do not show that the sensors add anything"
        )
        return f"Verdict: age alone. {why}, so the advice goes by age: {plan}."

    def _cautions(self) -> Iterator[str]:
        if self.end_together:
            yield (
                "Warning: most records end at the very same age, and each end was taken for a failure. If they were "
                "merely stopped, this model is wrong: add a column 'failed' that is 0 for those."
            )
        if (self.policy.lead_time or 0.0) > _LONG_LEAD * self.choice.typical_life:
            yield "That lead time is a large part of a life. A fixed age is planned ahead, and needs none."
        if self.failures < _NOISY:
            yield "With so few failures, one more or less moves these figures a lot."
            if not self.failures_missed:
                unseen = 1 - 0.1 ** (1 / self.failures)
                yield f"It could miss up to {unseen:.0%} of failures without that showing here."


def followed(spans: Spans, trial: Trial | None, choice: Choice, policy: MaintenancePolicy) -> Floats:
    """Each asset's tally [A, 3], under the strategy that the other folds' record would have chosen."""
    folds, lead_time, tally = spans.folds(), policy.lead_time or 0.0, spans.tally(math.inf)
    limits, tallies = (
        (trial.hazard_limits, trial.tallies(lead_time)) if trial else (np.empty(0), tally[None][:0])
    )
    for fold in np.unique(folds):
        others = folds != fold
        if not spans.failed[others].any():
            continue
        record = replace(
            record_by_age(spans.take(others), choice),
            lead_times=np.array([lead_time]),
            hazard_limits=limits,
            by_condition=tallies[:, others].sum(axis=1)[None],
        )
        strategy = cheapest_strategy(record, policy, lead_time)
        if strategy.hazard_limit is None:
            tally[~others] = spans.tally(np.maximum(strategy.replacement_age, spans.entries + lead_time))[
                ~others
            ]
        else:
            tally[~others] = tallies[np.searchsorted(limits, strategy.hazard_limit), ~others]
    return tally


def judge(
    spans: Spans,
    tally: Floats,
    record: TrackRecord,
    choice: Choice,
    policy: MaintenancePolicy,
    is_forced: bool,
) -> Verdict:
    strategy, ends = cheapest_strategy(record, policy, policy.lead_time or 0.0), spans.ends[spans.failed]
    fixed = spans.tally(fixed_ages_without_hindsight(spans, policy, spans.folds()))
    return Verdict(
        choice,
        policy,
        is_forced,
        strategy.replacement_age if strategy.hazard_limit is None else None,
        cheapest_fixed_age(spans, policy),
        len(spans.ends),
        int(spans.failed.sum()),
        int(tally[:, FAILURES].sum()),
        compare(spans, tally, fixed, policy),
        bool(np.unique(ends, return_counts=True)[1].max() > max(len(ends) / 2, 2)),
    )


def _finite(age: float | None) -> float | None:
    return None if age is None or math.isinf(age) else float(f"{age:.6g}")
