"""Whether to abort a mission, for any number of rows at once. After Faizanbasha and Rizwan."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated

import msgspec
import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.ingest.inputs import Segment
from wearwatch.sensors.distribution import LifeDistribution

_NotNegative = Annotated[float, msgspec.Meta(ge=0)]


class AbortRule(StrEnum):
    RISK = "risk"
    REMAINING_LIFE = "remaining_life"
    DECAYING_THRESHOLD = "decaying_threshold"


class AbortPolicy(msgspec.Struct, frozen=True, kw_only=True):
    """Amounts are in the model's unit, but for `silent_after`."""

    rule: AbortRule = AbortRule.RISK
    risk_limit: Annotated[float, msgspec.Meta(ge=0.0001, le=0.5)] = 0.01  # Of failing before the end.
    margin: _NotNegative = 0.0  # Life to spare, for the two rules that go by the median.
    initial_threshold: _NotNegative | None = None  # By default, what the whole mission needs, plus `margin`.
    decay: _NotNegative | None = None  # Per unit flown. By default 1 / the initial threshold.
    silent_after: Annotated[float, msgspec.Meta(gt=0)] = 900.0  # Seconds of a mission without a sample.

    def __post_init__(self) -> None:
        if self.rule is AbortRule.RISK and self.margin:
            raise ValueError("the risk rule takes no margin: lower risk_limit, or choose another rule")
        if self.rule is not AbortRule.DECAYING_THRESHOLD and (self.initial_threshold, self.decay) != (
            None,
            None,
        ):
            raise ValueError('initial_threshold and decay need rule = "decaying_threshold"')
        if self.margin and self.initial_threshold is not None:
            raise ValueError("initial_threshold includes the margin, so leave one of the two out")


def life_needed(segments: Sequence[Segment], flown: Floats) -> Floats:
    """The life that the rest of a mission calls for: each segment must end with its margin left (Eq. 17)."""
    to_ends = np.cumsum([segment.length for segment in segments]) - flown[:, None]
    with_margins = to_ends + np.array([segment.margin for segment in segments])
    needed: Floats = np.where(to_ends > 0, with_margins, 0.0).max(axis=1)
    return needed


def decaying_threshold(initial: float | Floats, decay: float | Floats, elapsed: float | Floats) -> Floats:
    """Eq. 27, tau0 exp(-delta t), without its noise term: the same data must give the same decision."""
    return np.asarray(initial * np.exp(-decay * elapsed), dtype=np.float64)


def life_threshold(policy: AbortPolicy, needed: Floats, flown: Floats, needed_at_start: Floats) -> Floats:
    """What the two rules that go by the median hold it against.

    With the default decay the curve starts along the life still needed, and never falls below it.
    """
    if policy.rule is not AbortRule.DECAYING_THRESHOLD:
        return needed + policy.margin
    initial = needed_at_start + policy.margin
    if policy.initial_threshold is not None:
        initial = np.full_like(needed, policy.initial_threshold)
    decay = 1 / np.maximum(initial, 1e-12) if policy.decay is None else policy.decay
    return decaying_threshold(initial, decay, flown)


def should_abort(
    policy: AbortPolicy, life: LifeDistribution, needed: Floats, flown: Floats, needed_at_start: Floats
) -> Bools:
    """A capped median means "at least", so it is never taken as too little."""
    if policy.rule is AbortRule.RISK:
        return life.failure_probability(needed) > policy.risk_limit
    median, threshold = life.quantile(0.5), life_threshold(policy, needed, flown, needed_at_start)
    is_short = median < threshold if policy.rule is AbortRule.REMAINING_LIFE else median <= threshold
    return is_short & ~life.capped


def endurance(policy: AbortPolicy, life: LifeDistribution) -> Floats:
    """The longest mission that the rule would let start now."""
    if policy.rule is AbortRule.RISK:
        return life.quantile(policy.risk_limit)
    median = life.quantile(0.5)
    if policy.initial_threshold is None:
        return np.maximum(median - policy.margin, 0.0)
    return np.where((median > policy.initial_threshold) | life.capped, median, 0.0)
