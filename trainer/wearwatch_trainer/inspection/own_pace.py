"""The fit that plans use: each unit with a pace of its own, and all that the records leave in doubt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import stats

from wearwatch.decisions.inspection.spec import Component, FitError
from wearwatch.decisions.inspection.states import without_feedback
from wearwatch.ingest.wear_records import WearPath
from wearwatch_trainer.inspection.estimation import Estimate, estimate_process
from wearwatch_trainer.inspection.fast_group import FastGroup, fast_group
from wearwatch_trainer.inspection.forecasts import alone, chances_of_more, from_each, wear_along
from wearwatch_trainer.inspection.increments import (
    Increments,
    Process,
    log_chance_of_totals,
    unit_rates,
    unit_totals,
)

_CURVE_CHANCE = 0.01
_SPREADS = np.geomspace(1e-3, 1.0, 400)
_USUAL_SPREAD = (
    0.4  # The prior of the spread is gamma with shape 1/2 and this scale: any small one, few above it.
)
_BY_CHANCE = 0.065  # Of the readings of a large fleet, so many may pass the 5% level with no drift at all.
_MOST_FORECASTS = 3_000


@dataclass(frozen=True)
class OwnPace:
    """Its fields are keys of a spec's component, but for the last two."""

    shape_rate: float
    rate: float
    shape_power: float
    wear_feedback: float
    pace_spread: float
    pace_drift: float
    noise_sd: float
    new_reading_sd: float
    fit_error: FitError
    intervals: dict[str, tuple[float, float]]  # 95%
    fast_group: FastGroup | None = None  # If there is one, `pace_spread` is widened to cover it.

    @property
    def process(self) -> Process:
        return Process(**{name: getattr(self, name) for name in Process.__dataclass_fields__})

    def component(self, new_reading: float, wear_limit: float) -> Component:
        keys = {name: value for name, value in vars(self).items() if name not in ("intervals", "fast_group")}
        return Component(
            name="part", new_reading=new_reading, wear_limit=wear_limit, replacement_cost=0, **keys
        )


def best_estimate(
    steps: Increments, curves: Sequence[bool], feedbacks: Sequence[bool], *, own_pace: bool
) -> Estimate:
    """A bend is kept only where both the likelihood and the differences between units bear it out."""
    noisy, price = bool(steps.change.min() <= 0), stats.chi2.isf(_CURVE_CHANCE, 1) / 2
    scored: list[tuple[float, Estimate]] = []
    for curved, feedback in product(curves, feedbacks):
        own = estimate_process(steps, curved=curved, noisy=noisy, own_pace=own_pace, feedback=feedback)
        chances = [own.power_p_value] * (curved and len(curves) > 1) + [own.feedback_p_value] * feedback
        if max(chances, default=0.0) < 5 * _CURVE_CHANCE:
            scored.append((own.log_likelihood - price * len(chances), own))
    return max(scored, key=lambda pair: pair[0])[1]


def with_doubts(
    estimate: Estimate, steps: Increments, paths: Sequence[WearPath], new_reading: float, far_reading: float
) -> OwnPace:
    """`far_reading` lies past all readings."""
    process, pace_error, spread_interval = _spread_of_units(steps, estimate.process)
    if group := fast_group(steps.evened(process.wear_feedback), process):
        process = replace(process, pace_spread=max(process.pace_spread, group.covering_spread))
        spread_interval = (spread_interval[0], max(spread_interval[1], process.pace_spread))
    errors = {"pace": pace_error} | estimate.errors
    fit = OwnPace(
        **vars(process),
        pace_drift=0.0,
        new_reading_sd=0.0,
        fit_error=FitError(**{name: float(f"{min(error, 1.0):.3g}") for name, error in errors.items()}),
        intervals=estimate.intervals | {"pace_spread": spread_interval},
        fast_group=group,
    )
    part, paths = fit.component(new_reading, far_reading), [path for path in paths if len(path.ages) > 1]
    fit = replace(fit, new_reading_sd=min(_spread_when_new(steps, process, part, paths), part.allowance))
    return replace(fit, pace_drift=_drift(fit, paths, new_reading, far_reading))


def _spread_of_units(steps: Increments, process: Process) -> tuple[Process, float, tuple[float, float]]:
    """The process with its spread averaged over the posterior, the error of its mean pace, and the spread's interval.

    The likeliest spread of a few units is often 0, which would plan as if they were known to be alike.
    """
    shapes, totals = unit_totals(steps.evened(process.wear_feedback), process)
    fleet_shapes, rates = _SPREADS[:, None] ** -2.0, np.full((len(_SPREADS), 1), process.rate)
    for _ in range(30):  # The likeliest mean rate at each spread.
        weights = 1 / (fleet_shapes + totals * rates)
        rates = np.sum(weights * shapes, axis=1, keepdims=True) / np.sum(
            weights * totals, axis=1, keepdims=True
        )
    variances = 1 / (fleet_shapes * shapes / (fleet_shapes + shapes)).sum(axis=1)
    logs = log_chance_of_totals(shapes, totals, fleet_shapes, rates).sum(axis=1)
    logs += 0.5 * np.log(variances * _SPREADS) - _SPREADS / _USUAL_SPREAD
    posterior = np.exp(logs - logs.max())
    posterior /= posterior.sum()
    low, high = np.interp([0.025, 0.975], np.cumsum(posterior), _SPREADS)
    averaged = replace(
        process, rate=float(posterior @ rates[:, 0]), pace_spread=math.sqrt(posterior @ _SPREADS**2)
    )
    return averaged, math.sqrt(posterior @ variances), (float(low), float(high))


def _spread_when_new(
    steps: Increments, process: Process, part: Component, paths: Sequence[WearPath]
) -> float:
    """The scatter of the first readings that neither wear nor noise explains."""
    even = steps.evened(process.wear_feedback)
    rates, seen = unit_rates(even, process, even.change), unit_totals(even, process)[0]
    first = without_feedback(np.array([wear_along(part, path)[0] for path in paths]), process.wear_feedback)
    shapes = process.shape_by(np.array([path.ages[0] for path in paths]))
    explained = shapes / rates**2 * (1 + shapes / (process.pace_spread**-2 + seen)) + process.noise_sd**2
    excess = np.mean((first - shapes / rates) ** 2) - explained.mean()
    return math.sqrt(max(float(excess), 0.0))


def _drift(fit: OwnPace, paths: Sequence[WearPath], new_reading: float, far_reading: float) -> float:
    """The least at which no more than 5% of later readings pass the wear that was given a chance of 5%.

    Where a unit's pace does not last, as a gamma process has it, its past would otherwise be trusted too far.
    """
    most = int(np.clip(math.sqrt(2 * _MOST_FORECASTS / len(paths)), 3, 9))
    forecasts = from_each(fit.component(new_reading, far_reading), paths, most)

    def holds(drift: float, share: float = 0.05) -> bool:
        spec = alone(replace(fit, pace_drift=drift).component(new_reading, far_reading))
        return bool(np.mean(chances_of_more(spec, forecasts) < 0.05) <= share)

    if holds(0.0, _BY_CHANCE):
        return 0.0
    low, high = 0.0, 1.0
    for _ in range(7):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle**2) else (middle, high)
    return high**2
