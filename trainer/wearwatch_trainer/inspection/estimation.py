"""A gamma process by maximum likelihood, with confidence intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, stats

from wearwatch.arrays import Floats
from wearwatch_trainer.inspection.increments import Increments, Process, log_likelihoods

_POWERS = (0.1, 10.0)
_REACH = 16.0  # Of the other parameters' logarithms, from their starting values.
_STEP = 1e-3
_UNITS_FOR_CLUSTERS = 3


@dataclass(frozen=True)
class Estimate:
    process: Process
    intervals: dict[str, tuple[float, float]]  # 95%, for each fitted field of `Process`.
    log_likelihood: float
    power_p_value: float = 1.0  # Of the hypothesis that `shape_power` is 1.


def estimate_process(steps: Increments, *, curved: bool, noisy: bool) -> Estimate:
    """`curved` frees `shape_power`, and `noisy` frees `noise_sd`."""
    # In units of the longest age and the mean step, any data looks alike to the optimiser.
    time_scale, wear_scale = float(steps.end.max()), float(np.abs(steps.change).mean())
    scaled = replace(
        steps, start=steps.start / time_scale, end=steps.end / time_scale, change=steps.change / wear_scale
    )
    names = ["shape_rate", "rate", *(["shape_power"] if curved else []), *(["noise_sd"] if noisy else [])]

    def process_at(logs: Floats) -> Process:
        """The first parameter is the mean pace of wear, which the data tell apart from the rate."""
        values = dict(zip(names, np.exp(logs).tolist(), strict=True))
        return Process(**values | {"shape_rate": values["shape_rate"] * values["rate"]})

    def terms(logs: Floats) -> Floats:
        process = process_at(logs)
        return log_likelihoods(scaled, process) + (
            _off_the_edges(scaled, process) / len(steps) if noisy else 0.0
        )

    def natural_logs(logs: Floats) -> Floats:
        own = process_at(logs)
        shifts = [-own.shape_power * math.log(time_scale), -math.log(wear_scale), 0.0, math.log(wear_scale)]
        by_name = dict(zip(vars(own), shifts, strict=True))
        return np.array([math.log(getattr(own, name)) + by_name[name] for name in names])

    start = _starting_logs(scaled, names)
    bounds = [
        tuple(np.log(_POWERS)) if name == "shape_power" else (own - _REACH, own + _REACH)
        for name, own in zip(names, start, strict=True)
    ]
    options = {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 3_000}
    best = optimize.minimize(
        lambda logs: -terms(logs).sum(), start, method="Nelder-Mead", bounds=bounds, options=options
    ).x
    centres = natural_logs(best)
    errors, freedom = _standard_errors(terms, best, _slopes(natural_logs, best), steps)
    reach = np.minimum(errors * stats.t.ppf(0.975, freedom), 50.0)
    intervals = zip(np.exp(centres - reach).tolist(), np.exp(centres + reach).tolist(), strict=True)
    power_p_value = 2 * stats.t.sf(abs(centres[2]) / errors[2], freedom[2]) if curved else 1.0
    return Estimate(
        Process(**dict(zip(names, np.exp(centres).tolist(), strict=True))),
        dict(zip(names, intervals, strict=True)),
        float(terms(best).sum()),
        float(power_p_value),
    )


def _starting_logs(steps: Increments, names: list[str]) -> Floats:
    """By the method of moments."""
    durations = steps.end - steps.start
    pace = steps.change.sum() / durations.sum()
    scatter = max(float(np.sum((steps.change - pace * durations) ** 2)), 1e-8)
    values = {"shape_rate": pace, "rate": steps.change.sum() / scatter, "shape_power": 1.0}
    values["noise_sd"] = math.sqrt(scatter / len(steps)) / 2
    # The simplex starts at a share of each value, so none may be 0.
    logs = np.log([values[name] for name in names])
    return np.asarray(np.where(np.abs(logs) < 0.2, 0.2, logs))


def _off_the_edges(steps: Increments, process: Process) -> float:
    """A weak penalty, worth about one reading, on putting all scatter down to noise or all to wear.

    With few readings the likelihood often peaks at no scatter of wear at all, and plans would be far too sure.
    """
    of_wear = float(steps.shapes(process).mean()) / process.rate**2
    of_noise = 2 * process.noise_sd**2
    return 0.5 * math.log(of_wear * of_noise / (of_wear + of_noise) ** 2)


def _standard_errors(
    terms: Callable[[Floats], Floats], best: Floats, to_natural: Floats, steps: Increments
) -> tuple[Floats, Floats]:
    """With their degrees of freedom: for each parameter, the pair that gives the widest interval.

    The first assumes the model, the second only that steps are independent, the third only that units are.
    """
    scores = _slopes(terms, best)
    curvature = -_slopes(lambda logs: _slopes(terms, logs).sum(axis=0), best)
    sizes, directions = np.linalg.eigh((curvature + curvature.T) / 2)
    inverse = (directions / np.maximum(sizes, 1e-6)) @ directions.T
    freedom = max(len(steps) - len(best), 1)
    estimates = [(inverse, freedom), (inverse @ scores.T @ scores @ inverse * len(steps) / freedom, freedom)]
    if (units := steps.units) >= _UNITS_FOR_CLUSTERS:
        by_unit = np.column_stack([np.bincount(steps.unit, column) for column in scores.T])
        estimates.append((inverse @ by_unit.T @ by_unit @ inverse * units / (units - 1), units - 1))
    errors = np.sqrt([np.abs(np.diag(to_natural @ covariance @ to_natural.T)) for covariance, _ in estimates])
    freedoms = np.array([float(own) for _, own in estimates])
    widest = (errors * stats.t.ppf(0.975, freedoms)[:, None]).argmax(axis=0)
    return errors[widest, np.arange(len(best))], freedoms[widest]


def _slopes(function: Callable[[Floats], Floats], at: Floats) -> Floats:
    """The Jacobian, by central differences."""
    return np.column_stack(
        [(function(at + step) - function(at - step)) / (2 * _STEP) for step in _STEP * np.eye(len(at))]
    )
