"""The repair rates and mean repair times that meet a contract."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from wearwatch.decisions.repair_rate.distribution import (
    LowestRate,
    RateDistribution,
    RequiredRate,
    SeriesRate,
)
from wearwatch.decisions.repair_rate.spec import Component, RepairSpec
from wearwatch.decisions.repair_rate.wording import duration, percent

_FEW_RUNS = 5
_MISFIT_CHANCE = 0.02


@dataclass(frozen=True)
class Requirement:
    repair_rate: float  # Fast enough for a run between failures, with the plan's confidence.
    mean_repair_time: float
    steady_state_repair_rate: float  # Just fast enough on the long-run average.
    steady_state_repair_time: float


@dataclass(frozen=True)
class Requirements:
    """At one availability."""

    availability: float
    components: dict[str, Requirement]
    system: Requirement  # One rate for all, at which the asset as a whole meets the target...
    maximum: Requirement  # ...at which every component meets it by itself...
    minimum: Requirement  # ...and at which at least one does.


@dataclass(frozen=True)
class RepairPlan(Requirements):
    """At the contract's target."""

    confidence: float
    time_unit: str
    applies_to: str
    failure_rates: dict[str, float]
    compared: list[Requirements]
    warnings: list[str]


def required_rates(spec: RepairSpec, availability: float) -> list[RequiredRate]:
    return [RequiredRate.of(component.rate, availability) for component in spec.components]


def plan_repairs(spec: RepairSpec) -> RepairPlan:
    levels = {level: _requirements(spec, level) for level in spec.availabilities}
    target = levels.pop(spec.availability)
    return RepairPlan(
        **vars(target),
        confidence=spec.confidence,
        time_unit=spec.time_unit,
        applies_to=spec.applies_to,
        failure_rates={component.name: component.rate for component in spec.components},
        compared=list(levels.values()),
        warnings=list(_warnings(spec, target)),
    )


def _requirements(spec: RepairSpec, availability: float) -> Requirements:
    def requirement(distribution: RateDistribution, steady_state: float) -> Requirement:
        rate = distribution.quantile(spec.confidence)
        return Requirement(rate, 1 / rate, steady_state, 1 / steady_state)

    parts = required_rates(spec, availability)
    scales = [part.scale for part in parts]
    return Requirements(
        availability,
        {own.name: requirement(part, part.scale) for own, part in zip(spec.components, parts, strict=True)},
        requirement(SeriesRate(parts), sum(scales)),
        requirement(RequiredRate.highest_of(parts), max(scales)),
        requirement(LowestRate(parts), min(scales)),
    )


def _warnings(spec: RepairSpec, target: Requirements) -> Iterator[str]:
    for component in spec.components:
        if component.failure_times:
            yield from _doubts_of_fit(spec, component, target.components[component.name])
    binding = target.system if spec.applies_to == "system" else target.maximum
    if binding.repair_rate < binding.steady_state_repair_rate:
        yield "At so low a confidence the rate is below the steady-state one, and misses the target in the long run."
    if spec.contract_period:
        allowance = (1 - spec.availability) * spec.contract_period
        if binding.mean_repair_time > allowance:
            yield (
                f"One contract period allows only {duration(allowance, spec.time_unit)} of downtime. "
                "A single repair that takes longer misses that period's target, whatever the average."
            )


def _doubts_of_fit(spec: RepairSpec, component: Component, need: Requirement) -> Iterator[str]:
    """Failures that come at random bring far more short runs than a Rayleigh law allows for."""
    runs = len(component.failure_times)
    shortest_covered = need.mean_repair_time * spec.availability / (1 - spec.availability)
    short = sum(time < shortest_covered for time in component.failure_times)
    if runs < _FEW_RUNS:
        yield f"'{component.name}' has only {runs} failure_times, so its figures are rough."
    elif _chance_of_at_least(short, runs, 1 - spec.confidence) < _MISFIT_CHANCE:
        yield (
            f"The failure_times of '{component.name}' do not follow a Rayleigh law: its rate would have covered "
            f"{percent(1 - short / runs)} of them, not {percent(spec.confidence)}. Raise the confidence."
        )


def _chance_of_at_least(count: int, trials: int, chance: float) -> float:
    def log_probability(hits: int) -> float:
        ways = math.lgamma(trials + 1) - math.lgamma(hits + 1) - math.lgamma(trials - hits + 1)
        return ways + hits * math.log(chance) + (trials - hits) * math.log1p(-chance)

    return sum(math.exp(log_probability(hits)) for hits in range(count, trials + 1))
