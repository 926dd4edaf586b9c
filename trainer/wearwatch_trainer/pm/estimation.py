"""Maximum likelihood for one form of hazard, and its confidence intervals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

from wearwatch.arrays import Floats
from wearwatch.decisions.pm.problem import PowerLaw
from wearwatch_trainer.pm.likelihood import Parameters, Stretches, terms_of

Z_95 = 1.959964
SHAPES = (0.05, 25.0)
_RANGES = {
    "shape": SHAPES,
    "early_shape": (SHAPES[0], 1.0),
    "early_odds": (1e-12, 1e12),
    "restoration": (0.0, 1.0),
    "risk_after_failure": (-0.99, 100.0),
}
_NUDGE = 1e-3


@dataclass(frozen=True)
class Estimation:
    stretches: Stretches
    parameters: Parameters
    free: tuple[str, ...]  # The parameters that were fitted, beside the level.
    log_likelihood: float

    @property
    def hazard(self) -> tuple[PowerLaw, ...]:
        scales = np.exp(np.clip(_log_scales(self.stretches, self.parameters), -200, 200)).tolist()
        return tuple(
            PowerLaw(scale, shape)
            for scale, (_, shape) in zip(scales, terms_of(self.parameters), strict=True)
        )

    def holding(self, name: str, value: float) -> "Estimation":
        """The best fit with one parameter held at a value."""
        held: dict[str, Any] = {name: value}
        others = [other for other in self.free if other != name]
        return estimate(self.stretches, [replace(self.parameters, **held)], others)

    def interval(self, name: str) -> tuple[float, float]:
        """The 95% profile-likelihood interval. It stops at the end of the parameter's range."""
        floor = self.log_likelihood - self.stretches.dispersion * Z_95**2 / 2

        def above_floor(point: float) -> float:
            return self.holding(name, _from_axis(name, point)).log_likelihood - floor

        best = _to_axis(name, getattr(self.parameters, name))
        low, high = (_from_axis(name, _crossing(above_floor, best, end)) for end in _axis_range(name))
        return low, high

    def scale_intervals(self) -> list[tuple[float, float]]:
        """95% for each term of the hazard, by the delta method on the scale's logarithm."""
        names = [name for name in self.free if not self.is_at_limit(name)]
        centre = np.array([_to_axis(name, getattr(self.parameters, name)) for name in names])
        nudges = np.eye(len(names)) * _NUDGE

        def slope(function: Callable[[Floats], Any], point: Floats) -> Floats:
            return np.array([(function(point + by) - function(point - by)) / (2 * _NUDGE) for by in nudges])

        def log_likelihood(point: Floats) -> float:
            return self.stretches.log_likelihood(_at(self.parameters, names, point))

        logs = _log_scales(self.stretches, self.parameters)
        variances = 1 / (self.stretches.total_failures * np.array([term.shape for term in self.hazard]) ** 2)
        if names:
            covariance = np.linalg.pinv(-slope(lambda point: slope(log_likelihood, point), centre))
            slopes = slope(
                lambda point: _log_scales(self.stretches, _at(self.parameters, names, point)), centre
            )
            variances = variances + np.abs(np.einsum("it,ij,jt->t", slopes, covariance, slopes))
        reach = Z_95 * np.sqrt(self.stretches.dispersion * variances)
        low, high = np.exp(np.clip([logs - reach, logs + reach], -200, 200)).tolist()
        return list(zip(low, high, strict=True))

    def is_at_limit(self, name: str) -> bool:
        point = _to_axis(name, getattr(self.parameters, name))
        return any(abs(point - end) < 2 * _NUDGE for end in _axis_range(name))


def estimate(stretches: Stretches, starts: Sequence[Parameters], free: Sequence[str]) -> Estimation:
    """The best of a search from each start."""
    found = []
    for start in starts:
        best = _climb(stretches, start, free) if free else start
        found.append(Estimation(stretches, best, tuple(free), stretches.log_likelihood(best)))
    return max(found, key=lambda estimation: estimation.log_likelihood)


def _climb(stretches: Stretches, start: Parameters, free: Sequence[str]) -> Parameters:
    result = optimize.minimize(
        lambda point: -stretches.log_likelihood(_at(start, free, point)) / stretches.total_failures,
        [_to_axis(name, getattr(start, name)) for name in free],
        method="L-BFGS-B",
        jac="3-point",
        bounds=[_axis_range(name) for name in free],
        options={"ftol": 1e-14, "gtol": 1e-7},
    )
    return _at(start, free, result.x)


def _crossing(function: Callable[[float], float], inside: float, end: float) -> float:
    """Where a function that is positive at `inside` first falls to 0 on the way to `end`."""
    stride = 0.1
    while inside != end:
        outside = end if abs(end - inside) <= stride else inside + math.copysign(stride, end - inside)
        if function(outside) < 0:
            return float(optimize.brentq(function, inside, outside, xtol=1e-4))
        inside, stride = outside, 2 * stride
    return end


def _log_scales(stretches: Stretches, parameters: Parameters) -> Floats:
    weights, shapes = np.array(terms_of(parameters)).T
    return np.asarray(
        math.log(stretches.reference_age) - np.log(stretches.level(parameters) * weights) / shapes
    )


def _at(start: Parameters, names: Sequence[str], point: Floats) -> Parameters:
    values: dict[str, Any] = {
        name: _from_axis(name, float(at)) for name, at in zip(names, point, strict=True)
    }
    return replace(start, **values)


def _axis_range(name: str) -> tuple[float, float]:
    return _to_axis(name, _RANGES[name][0]), _to_axis(name, _RANGES[name][1])


def _to_axis(name: str, value: float) -> float:
    """Factors are searched on a logarithmic axis."""
    return value if name == "restoration" else math.log(value + (name == "risk_after_failure"))


def _from_axis(name: str, point: float) -> float:
    return point if name == "restoration" else math.exp(point) - (name == "risk_after_failure")
