"""What is believed of a hazard before the log is read, as a map from standard normal scores to parameters.

A constant rate, a PM that does nothing and one that makes as new are real cases, and not just points on a scale.
So a whole stretch of scores maps to each, which gives it a chance of its own with no discrete variable to sample.
The hazard's level needs no score: under a prior that is flat in its logarithm, it integrates out.
"""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from wearwatch.arrays import Floats
from wearwatch_trainer.pm.estimation import SHAPES, Estimation
from wearwatch_trainer.pm.likelihood import Parameters

CONSTANT_RATE = 0.2  # Its chance. Wear-out and improvement share the rest equally.
_FLAT = NormalDist().inv_cdf((1 + CONSTANT_RATE) / 2)
_LOG_ODDS = 4.0  # The deviation of the logarithm of a bathtub's early failures over its late ones.


def parameters_at(fit: Estimation, scores: Floats) -> Parameters:
    """One score for each of the fit's free parameters."""
    values: dict[str, Any] = {
        name: _value_of(name, score) for name, score in zip(fit.free, scores.tolist(), strict=True)
    }
    return replace(fit.parameters, **values)


def log_likelihood_at(fit: Estimation, scores: Floats) -> float:
    """With the level integrated out, which up to a constant is the likelihood at its best level."""
    return fit.stretches.log_likelihood(parameters_at(fit, scores)) / fit.stretches.dispersion


def scores_between(name: str, low: float, high: float) -> tuple[float, float]:
    """The range of scores that give a parameter from `low` to `high`, as far as the prior reaches."""
    scores = np.linspace(-4, 4, 8_001)
    values = [_value_of(name, score) for score in scores.tolist()]
    first = np.searchsorted(values, low - 1e-12, side="right") - 1
    last = np.searchsorted(values, high + 1e-12)
    return float(scores[np.clip(first, 0, len(scores) - 2)]), float(scores[np.clip(last, 1, len(scores) - 1)])


def _value_of(name: str, score: float) -> float:
    if name == "restoration":
        return min(max(0.5 + score / 2, 0.0), 1.0)
    if name == "early_shape":
        return SHAPES[0] + (1 - SHAPES[0]) * NormalDist().cdf(score)
    if name == "early_odds":
        return math.exp(_LOG_ODDS * score)
    return min(max(math.exp(math.copysign(max(abs(score) - _FLAT, 0.0), score)), SHAPES[0]), SHAPES[1])
