"""The file in which a user states a maintenance problem."""

import math
from pathlib import Path
from typing import Annotated

import msgspec

from wearwatch.decisions.pm.problem import Costs, PowerLaw, Problem
from wearwatch.decisions.policy import NotNegative, Positive
from wearwatch.errors import InputError
from wearwatch.ingest.settings import read_toml
from wearwatch.units import amount
from wearwatch_trainer.pm.horizon import MAX_STEPS
from wearwatch_trainer.pm.service import age_at

Depth = Annotated[float, msgspec.Meta(ge=0, le=1)]
_STEPS_TO_A_FAILURE = 100
_SLIGHT_RISK = 0.1  # Failures expected in a step, up to which two in one are too rare to matter.


class Spec(msgspec.Struct, frozen=True, kw_only=True):
    costs: Costs
    time_unit: Annotated[str, msgspec.Meta(min_length=1)] | None = None  # Default: the log's.
    step: Positive | None = None  # Between decisions. Default: about 1% of the time to the first failure.
    horizon: Positive | None = None  # None is service with no end date.
    restoration_levels: Annotated[tuple[Depth, ...], msgspec.Meta(max_length=20)] = (1.0,)
    pm_effect: Depth | None = None  # Default: as fitted to the log, or else 1.
    risk_after_failure: Annotated[NotNegative, msgspec.Meta(le=100)] = 0.0
    hazard: tuple[PowerLaw, ...] = ()

    def __post_init__(self) -> None:
        if not any(self.restoration_levels):
            raise ValueError("restoration_levels needs a depth above 0, such as [1.0] for a full PM")
        if self.horizon and self.step:
            steps = self.horizon / self.step
            if steps < 1 - 1e-9 or not math.isclose(steps, round(steps, 0), rel_tol=1e-6):
                raise ValueError(
                    f"the horizon, {self.horizon:g}, must be a whole number of steps of {self.step:g}"
                )

    def problem(self, time_unit: str, hazard: tuple[PowerLaw, ...], fitted_effect: float = 1.0) -> Problem:
        problem = Problem(
            time_unit=time_unit,
            step=self.step or 1.0,
            hazard=hazard,
            costs=self.costs,
            restoration_levels=tuple(sorted(set(self.restoration_levels) - {0.0})),
            pm_effect=fitted_effect if self.pm_effect is None else self.pm_effect,
            risk_after_failure=self.risk_after_failure,
        )
        if self.step:
            return problem
        step = _round_down(age_at(problem, 1.0) / _STEPS_TO_A_FAILURE)
        if self.horizon:
            step = self.horizon / math.ceil(self.horizon / step)
        return msgspec.structs.replace(problem, step=step)


def read_spec(path: Path | None, cost_ratio: float | None = None) -> Spec:
    """`cost_ratio` sets the cost of a failure, in full PMs. With no file, that is all that is stated."""
    spec = read_toml(path, Spec) if path else Spec(costs=Costs(preventive=1.0, corrective=1.0))
    if cost_ratio is None:
        return spec
    if not 0 < cost_ratio < math.inf:
        raise InputError("--cost-ratio must be a number above 0.")
    costs = msgspec.structs.replace(spec.costs, corrective=cost_ratio * spec.costs.preventive)
    return msgspec.structs.replace(spec, costs=costs)


def in_steps(problem: Problem, horizon: float) -> tuple[Problem, int]:
    """The problem as it is solved over a horizon: with a longer step where there would be too many."""
    steps = round(horizon / problem.step)
    if steps <= MAX_STEPS:
        return problem, steps
    if horizon / MAX_STEPS > longest_harmless_step(problem, horizon):
        raise InputError(
            f"A horizon of {amount(horizon, problem.time_unit)} has {steps:,} steps, and with the {MAX_STEPS:,} that "
            "can be solved, a step could hold several failures. Leave 'horizon' out: an end so far off changes little."
        )
    return msgspec.structs.replace(problem, step=horizon / MAX_STEPS), MAX_STEPS


def longest_harmless_step(problem: Problem, horizon: float) -> float:
    return _SLIGHT_RISK * min(age_at(problem, 1.0), 10 * horizon)


def _round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return max(factor * power for factor in (1, 2, 5) if factor == 1 or factor * power <= value)
