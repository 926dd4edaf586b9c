"""Whether to abort a mission, for any number of rows at once. After Faizanbasha and Rizwan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Annotated, NamedTuple

import msgspec
import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.ingest.inputs import Segment
from wearwatch.sensors.distribution import LEVELS, LifeDistribution

_NotNegative = Annotated[float, msgspec.Meta(ge=0)]
_Positive = Annotated[float, msgspec.Meta(gt=0)]

USUAL_FAILURE_COST = 100.0  # In aborts.
HIGHEST_FAILURE_COST = 10_000.0  # No model tells a risk below one in so many.
_USUAL_RISK_LIMIT = 0.01
_HAIR = 1e-9


class AbortRule(StrEnum):
    RISK = "risk"
    REMAINING_LIFE = "remaining_life"
    DECAYING_THRESHOLD = "decaying_threshold"
    EXPECTED_COST = "expected_cost"


class AbortCosts(NamedTuple):
    abort: float
    failure: float
    delay: float


class AbortPolicy(msgspec.Struct, frozen=True, kw_only=True):
    """Amounts are in the model's unit, but for `silent_after`."""

    rule: AbortRule = AbortRule.RISK
    risk_limit: Annotated[float, msgspec.Meta(ge=0.0001, le=0.5)] = _USUAL_RISK_LIMIT  # Of failing first.
    margin: _NotNegative = 0.0  # Life to spare, for the two rules that go by the median.
    initial_threshold: _NotNegative | None = None  # By default, what the whole mission needs, plus `margin`.
    decay: _NotNegative | None = None  # Per unit flown. By default 1 / the initial threshold.
    silent_after: _Positive = 900.0  # Seconds of a mission without a sample.
    # For the rule by expected cost, in any one currency.
    abort_cost: _Positive | None = None  # Of giving the mission up now. By default 1.
    failure_cost: _Positive | None = None  # Of a failure in flight, on top of that. By default 100 aborts.
    delay_cost: _NotNegative | None = None  # Of giving it up later instead, on top. By default one abort.
    turn_back: _NotNegative | None = (
        None  # The life that it takes to get to safety. None: there is no way back.
    )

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
        if self.rule is AbortRule.EXPECTED_COST:
            self._check_costs()
        elif {self.abort_cost, self.failure_cost, self.delay_cost, self.turn_back} != {None}:
            raise ValueError('abort_cost, failure_cost, delay_cost and turn_back need rule = "expected_cost"')

    def _check_costs(self) -> None:
        if self.margin or self.risk_limit != _USUAL_RISK_LIMIT:
            raise ValueError(
                "the expected_cost rule takes no margin or risk_limit: raise failure_cost or turn_back"
            )
        if not all(map(math.isfinite, self.costs)):
            raise ValueError("the costs must be finite numbers")
        if self.costs.failure < self.costs.delay:
            raise ValueError(
                f"failure_cost must be at least delay_cost ({self.costs.delay:g}), which by default is abort_cost"
            )
        if self.costs.failure > HIGHEST_FAILURE_COST * self.costs.abort:
            raise ValueError(
                f"failure_cost is over {HIGHEST_FAILURE_COST:,.0f} times abort_cost ({self.costs.abort:g}), and no "
                "model tells so small a risk. Give both, in one currency"
            )

    @property
    def costs(self) -> AbortCosts:
        abort = self.abort_cost or 1.0
        delay = abort if self.delay_cost is None else self.delay_cost
        return AbortCosts(abort, self.failure_cost or USUAL_FAILURE_COST * abort, delay)

    def exposure(self, next_sample_in: float | Floats) -> float | Floats:
        """The usage that going on commits to: up to the next sample, and from there to safety."""
        return (math.inf if self.turn_back is None else self.turn_back) + next_sample_in + _HAIR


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


@dataclass(frozen=True)
class Flight:
    """Moments of missions, one a row. What several policies ask of them is worked out once."""

    life: LifeDistribution
    needed: Floats
    flown: Floats
    needed_at_start: Floats
    next_sample_in: float | Floats = 0.0
    _unwarned: dict[float | None, Floats] = field(default_factory=dict, init=False)

    @cached_property
    def risk(self) -> Floats:
        """Of failing before the end."""
        return self.life.failure_probability(self.needed)

    @cached_property
    def _median(self) -> Floats:
        """A capped median means "at least", so it is never taken as too little."""
        return np.where(self.life.capped, np.inf, self.life.quantile(0.5))

    def unwarned_risk(self, policy: AbortPolicy) -> Floats:
        """Of a failure that no later abort would avert.

        That is one within the exposure. An asset that may fail so soon, though it looks as it does, may do so
        without warning, so that hazard is taken to last for the rest of the mission.
        """
        if policy.turn_back not in self._unwarned:
            exposure = policy.exposure(self.next_sample_in)
            soon = self.life.failure_probability(exposure)
            self._unwarned[policy.turn_back] = np.minimum(
                self.risk, soon * np.maximum(self.needed / exposure, 1)
            )
        return self._unwarned[policy.turn_back]

    def cost_to_go_on(self, policy: AbortPolicy) -> Floats:
        """With p the `risk` and u the `unwarned_risk`: (abort + failure) u + (abort + delay) (p - u).

        Any other end of life is taken to be seen in time, and so costs a later abort. Charging it as a failure,
        as a risk limit does, gives up missions that the next samples would have cleared.
        """
        costs, unwarned = policy.costs, self.unwarned_risk(policy)
        return (costs.abort + costs.failure) * unwarned + (costs.abort + costs.delay) * (self.risk - unwarned)

    def cannot_be_priced(self, policy: AbortPolicy) -> Bools:
        """Past the model's ceiling the risk is only a lower bound, so the usual risk limit holds too."""
        return np.asarray((self.needed > self.life.cap) & (self.risk > policy.risk_limit))

    def must_abort(self, policy: AbortPolicy) -> Bools:
        if policy.rule is AbortRule.RISK:
            return self.risk > policy.risk_limit
        if policy.rule is AbortRule.EXPECTED_COST:
            return (self.cost_to_go_on(policy) > policy.costs.abort) | self.cannot_be_priced(policy)
        threshold = life_threshold(policy, self.needed, self.flown, self.needed_at_start)
        return (
            self._median < threshold if policy.rule is AbortRule.REMAINING_LIFE else self._median <= threshold
        )


def should_abort(
    policy: AbortPolicy,
    life: LifeDistribution,
    needed: Floats,
    flown: Floats,
    needed_at_start: Floats,
    next_sample_in: float | Floats = 0.0,
) -> Bools:
    return Flight(life, needed, flown, needed_at_start, next_sample_in).must_abort(policy)


def endurance(policy: AbortPolicy, life: LifeDistribution, next_sample_in: float | Floats = 0.0) -> Floats:
    """The longest mission that the rule would let start now."""
    if policy.rule is AbortRule.RISK:
        return life.quantile(policy.risk_limit)
    if policy.rule is AbortRule.EXPECTED_COST:
        return _break_even_length(policy, life, next_sample_in)
    median = life.quantile(0.5)
    if policy.initial_threshold is None:
        return np.maximum(median - policy.margin, 0.0)
    return np.where((median > policy.initial_threshold) | life.capped, median, 0.0)


def _break_even_length(policy: AbortPolicy, life: LifeDistribution, next_sample_in: float | Floats) -> Floats:
    """Where `cost_to_go_on` reaches the cost of an abort."""
    abort, failure, delay = policy.costs
    exposure = policy.exposure(next_sample_in)
    if_unwarned, hazard = (
        life.quantile(abort / (abort + failure)),
        life.failure_probability(exposure) / exposure,
    )
    costs = (abort + delay) * LEVELS + (failure - delay) * hazard[:, None] * life.quantiles
    widths, rises = (np.diff(own, axis=1, prepend=0.0) for own in (life.quantiles, costs))
    lengths = (widths * np.clip((abort - costs) / rises + 1, 0.0, 1.0)).sum(axis=1)
    return np.where(if_unwarned < exposure, if_unwarned, np.maximum(if_unwarned, lengths))
