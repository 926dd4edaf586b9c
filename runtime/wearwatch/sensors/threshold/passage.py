"""When the wear will reach the limit: the quantiles of a weighted mixture of paths."""

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.sensors.distribution import LEVELS
from wearwatch.sensors.threshold.paths import Estimate, Paths

_LOGITS = np.log(LEVELS / (1 - LEVELS))
_FIRST_GRID = np.geomspace(1e-6, 1.0, 16)
_REFINEMENTS = 2
# The logistic law stands in for Student's t. With this slope, it has the 90% interval of a t with 15 degrees.
_SLOPE = 1.68
# Noise blurs the moment when the readings cross. It is not wear, so it counts up to this share of the way left.
_MOST_BLUR = 0.15


def passage_quantiles(
    paths: Paths, estimate: Estimate, weights: Floats, ages: Floats, furthest: Floats
) -> Floats:
    """[N, len(LEVELS)], counted from `ages` [N], those of the latest readings, and at most `furthest` [N]."""
    waits = furthest[:, None] * _FIRST_GRID
    logits = _logits(paths, estimate, weights, ages, waits)
    for _ in range(_REFINEMENTS):
        guesses = _inverse(waits, logits)
        waits = np.concatenate([waits, guesses], axis=1)
        logits = np.concatenate([logits, _logits(paths, estimate, weights, ages, guesses)], axis=1)
        order = waits.argsort(axis=1, kind="stable")
        waits, logits = np.take_along_axis(waits, order, 1), np.take_along_axis(logits, order, 1)
    return _inverse(waits, logits)


def _logits(paths: Paths, estimate: Estimate, weights: Floats, ages: Floats, waits: Floats) -> Floats:
    """Of the probability of having reached the limit after each of `waits` [N, G].

    Wander and the drift of the pace enter as in the Birnbaum-Saunders law, which is even-handed between
    twice as fast and half as fast.
    """
    ticks = paths.clock((ages[:, None] + waits).T[:, :, None]) - paths.clock(ages[:, None])
    left = paths.wear(0.0)[0] - estimate.wear
    drift = estimate.pace_drift**2 * np.maximum(left, 0.0) ** 2 / 3 * np.abs(estimate.pace)
    blur = np.minimum(estimate.reading_variance, (_MOST_BLUR * left) ** 2)
    variance = (estimate.wear_variance + blur) + ticks * (
        (2 * estimate.covariance + estimate.wander_rate + drift) + ticks * estimate.pace_variance
    )
    scores = (estimate.pace * ticks - left) / np.sqrt(np.maximum(variance, 1e-300))
    reached = (weights * (1 + np.tanh(_SLOPE / 2 * scores))).sum(axis=2).T / 2
    reached = np.clip(reached, 1e-12, 1 - 1e-12)
    logits: Floats = np.log(reached / (1 - reached))
    return logits


def _inverse(waits: Floats, logits: Floats) -> Floats:
    rising = np.maximum.accumulate(logits, axis=1)
    upper = np.clip((rising[:, None, :] < _LOGITS[:, None]).sum(axis=2), 1, waits.shape[1] - 1)
    rows = np.arange(len(waits))[:, None]
    below, above = rising[rows, upper - 1], rising[rows, upper]
    share = np.clip((_LOGITS - below) / np.maximum(above - below, 1e-12), 0.0, 1.0)
    quantiles: Floats = waits[rows, upper - 1] * (waits[rows, upper] / waits[rows, upper - 1]) ** share
    return quantiles
