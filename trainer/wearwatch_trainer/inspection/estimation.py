"""A gamma process by maximum likelihood, with confidence intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, stats

from wearwatch.arrays import Floats
from wearwatch_trainer.inspection.increments import Increments, Process, log_likelihoods

# Feedback is fitted as the factor by which it raises the pace over the most wear that was seen. Wear that slows is
# left to the power: bends that undo each other would fit a few units closely, and promise too long a life.
_RANGES = {"shape_power": (0.1, 10.0), "pace_spread": (1e-3, 1.0), "wear_feedback": (1.0, 400.0)}
_REACH = 16.0  # Of the other parameters' logarithms, from their starting values.
_STEP = 1e-3
_UNITS_FOR_CLUSTERS = 3


@dataclass(frozen=True)
class Estimate:
    process: Process
    intervals: dict[str, tuple[float, float]]  # 95%, for each fitted field of `Process`.
    log_likelihood: float
    power_p_value: float = 1.0  # Of the hypothesis that `shape_power` is 1...
    feedback_p_value: float = 1.0  # ...and that `wear_feedback` is 0.
    errors: dict[str, float] = field(default_factory=dict)  # As in a spec's `fit_error`.


def estimate_process(
    steps: Increments, *, curved: bool, noisy: bool, own_pace: bool = False, feedback: bool = False
) -> Estimate:
    """`curved` frees `shape_power`, `noisy` `noise_sd`, `own_pace` `pace_spread`, and `feedback` `wear_feedback`."""
    # In units of the longest age and the mean step, any data looks alike to the optimiser.
    time_scale, wear_scale = float(steps.end.max()), float(np.abs(steps.change).mean())
    scaled = Increments(
        steps.unit,
        steps.start / time_scale,
        steps.end / time_scale,
        steps.change / wear_scale,
        steps.worn / wear_scale,
    )
    furthest = float(np.abs([scaled.worn, scaled.worn + scaled.change]).max()) if feedback else 1.0
    freed = {"shape_power": curved, "noise_sd": noisy, "pace_spread": own_pace, "wear_feedback": feedback}
    names = ["shape_rate", "rate", *(name for name, is_free in freed.items() if is_free)]

    def process_at(logs: Floats) -> Process:
        """The first parameter is the mean pace of wear, which the data tell apart from the rate."""
        values = dict(zip(names, np.exp(logs).tolist(), strict=True))
        values["wear_feedback"] = float(logs[-1]) / furthest if feedback else 0.0
        return Process(**values | {"shape_rate": values["shape_rate"] * values["rate"]})

    def terms(logs: Floats) -> Floats:
        process = process_at(logs)
        return log_likelihoods(scaled, process) + (
            _off_the_edges(scaled, process) / len(steps) if noisy else 0.0
        )

    def natural_logs(logs: Floats) -> Floats:
        """Those of the parameters in the records' units, and last that of the shape at the longest age."""
        own = process_at(logs)
        shifts = {"shape_rate": logs[1] - own.shape_power * math.log(time_scale)}
        shifts |= {"rate": -math.log(wear_scale), "noise_sd": math.log(wear_scale)}
        return np.append(logs + [shifts.get(name, 0.0) for name in names], logs[0] + logs[1])

    def natural(name: str, log: float) -> float:
        return float(log) / furthest / wear_scale if name == "wear_feedback" else math.exp(log)

    best = _likeliest(terms, _starting_logs(scaled, names), names)
    centres = natural_logs(best)
    errors, freedom = _standard_errors(terms, best, _slopes(natural_logs, best), steps)
    reach = np.minimum(errors * stats.t.ppf(0.975, freedom), 50.0)
    chances = dict(zip(names, (2 * stats.t.sf(np.abs(centres) / errors, freedom)).tolist(), strict=False))
    return Estimate(
        Process(**{name: natural(name, centres[own]) for own, name in enumerate(names)}),
        {
            name: (natural(name, centres[own] - reach[own]), natural(name, centres[own] + reach[own]))
            for own, name in enumerate(names)
        },
        float(terms(best).sum()),
        chances.get("shape_power", 1.0),
        chances.get("wear_feedback", 1.0),
        {"scatter": float(errors[-1]), "power": float(errors[2]) if curved else 0.0},
    )


def _likeliest(terms: Callable[[Floats], Floats], start: Floats, names: list[str]) -> Floats:
    """By slopes, which is quick, and then by a simplex wherever that ends short of a peak."""
    bounds = [
        tuple(np.log(_RANGES[name])) if name in _RANGES else (own - _REACH, own + _REACH)
        for name, own in zip(names, start, strict=True)
    ]

    def loss(logs: Floats) -> float:
        return -float(terms(logs).mean())

    # A fit with a spread is made many times over, and rounding hides its last digits.
    is_rough = "pace_spread" in names
    options = {"ftol": 1e-10, "eps": 1e-6} if is_rough else {"ftol": 1e-13, "gtol": 1e-7}
    slopes = None if is_rough else "3-point"
    found = optimize.minimize(loss, start, method="L-BFGS-B", jac=slopes, bounds=bounds, options=options)
    if not np.abs(found.jac[:2]).max() < (1e-2 if is_rough else 1e-3):
        options = {"xatol": 1e-3, "fatol": 1e-7} if is_rough else {"xatol": 1e-7, "fatol": 1e-11}
        options["maxfev"] = 2_000
        simplex = optimize.minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=options)
        found = found if found.fun < simplex.fun else simplex
    return np.asarray(found.x)


def _starting_logs(steps: Increments, names: list[str]) -> Floats:
    """By the method of moments."""
    durations = steps.end - steps.start
    pace = steps.change.sum() / durations.sum()
    scatter = max(float(np.sum((steps.change - pace * durations) ** 2)), 1e-8)
    values = {"shape_rate": pace, "rate": steps.change.sum() / scatter, "shape_power": 1.0}
    values |= {"pace_spread": 0.3, "wear_feedback": 1.5}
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
    return errors[widest, np.arange(len(widest))], freedoms[widest]


def _slopes(function: Callable[[Floats], Floats], at: Floats) -> Floats:
    """The Jacobian, by central differences."""
    return np.column_stack(
        [(function(at + step) - function(at - step)) / (2 * _STEP) for step in _STEP * np.eye(len(at))]
    )
