"""The fleet's parameters: their prior, their likelihood, and the choice of a path by its evidence."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from wearwatch.arrays import Floats
from wearwatch.sensors.threshold.design import FleetPrior, Shape
from wearwatch.sensors.threshold.paths import follow
from wearwatch_trainer.threshold.runs import Runs

# Each has a lognormal prior: its median, and the standard deviation of its logarithm. All are free of units.
PRIORS = {
    "speed_up": (1.0, 2.0),  # 1 + the bend
    "exponent": (1.0, 0.6),
    "pace": (1.0, 1.5),
    "pace_spread": (0.3, 0.8),
    "pace_drift": (0.2, 1.0),
    "wander": (0.03, 1.2),
    "noise": (0.6, 1.0),
    "lasting_noise": (0.003, 1.5),
}
_CENTRES, _SCALES = np.log([own[0] for own in PRIORS.values()]), np.array([own[1] for own in PRIORS.values()])
_FURTHEST = 4.0  # Standard deviations of the prior.
# With more drift, a pace near 0 fits any history, and the fleet's pace and life would mean nothing.
_DRIFT, _MOST_DRIFT = list(PRIORS).index("pace_drift"), 1.2
_SIMPLER = 3.0  # The log evidence by which the path with both an exponent and a bend must win.


@dataclass(frozen=True)
class Likelihood:
    """Of the parameters that `shape` has, as scores: standard deviations from the centres of their priors."""

    runs: Runs
    shape: Shape

    @property
    def free(self) -> list[int]:
        has = [self.shape.has_bend, self.shape.has_exponent] + [True] * (len(PRIORS) - 2)
        return [place for place, is_free in enumerate(has) if is_free]

    def parameters(self, scores: Floats) -> Floats:
        """[H, free] -> [H, PRIORS]"""
        every = np.zeros((len(scores), len(PRIORS)))
        every[:, self.free] = np.clip(scores, -_FURTHEST, _FURTHEST)
        parameters: Floats = np.exp(_CENTRES + _SCALES * every)
        parameters[:, _DRIFT] = np.minimum(parameters[:, _DRIFT], _MOST_DRIFT)
        return parameters

    def __call__(self, scores: Floats) -> Floats:
        """[H]: its logarithm. The Kalman filter integrates out each asset's own pace and wander."""
        runs = self.runs
        paths = as_prior(self.parameters(scores)).paths(runs.wearing, runs.way, runs.time_scale)
        logs: Floats = follow(paths, runs.wearing.history).log_evidence.sum(axis=0)
        return logs


@dataclass(frozen=True)
class Mode:
    """Laplace's approximation of the posterior."""

    likelihood: Likelihood
    scores: Floats
    covariance: Floats
    log_evidence: float


def as_prior(parameters: Floats) -> FleetPrior:
    speed_up, exponent, pace, *spreads = parameters.T
    return FleetPrior(speed_up - 1, exponent, np.log(pace), *spreads)


def likeliest_path(runs: Runs, stated: Shape | None) -> Mode:
    modes = [_mode(Likelihood(runs, shape)) for shape in ([stated] if stated else Shape)]
    return max(
        modes, key=lambda own: own.log_evidence - _SIMPLER * (own.likelihood.shape is Shape.POWER_EXPONENTIAL)
    )


def _mode(likelihood: Likelihood) -> Mode:
    size, nudge, step = len(likelihood.free), 1e-5, 0.02

    def cost_and_slope(scores: Floats) -> tuple[float, Floats]:
        nearby = scores + np.vstack([np.zeros(size), nudge * np.eye(size)])
        costs = (nearby**2).sum(axis=1) / 2 - likelihood(nearby)
        return float(costs[0]), (costs[1:] - costs[0]) / nudge

    bounds = [(0.1 - _FURTHEST, _FURTHEST - 0.1)] * size
    best = minimize(cost_and_slope, np.zeros(size), jac=True, bounds=bounds, options={"ftol": 1e-7})
    slopes = [
        cost_and_slope(best.x + own)[1] - cost_and_slope(best.x - own)[1] for own in step * np.eye(size)
    ]
    curvatures, axes = np.linalg.eigh((np.array(slopes) + np.array(slopes).T) / (4 * step))
    curvatures = np.maximum(curvatures, 1.0)  # The prior's own.
    return Mode(
        likelihood, best.x, axes / curvatures @ axes.T, float(-best.fun - np.log(curvatures).sum() / 2)
    )
