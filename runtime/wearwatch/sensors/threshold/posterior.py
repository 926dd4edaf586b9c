"""An asset's posterior: every candidate path, weighed by how well it explains the asset's own readings."""

from dataclasses import dataclass, replace

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.sensors.threshold.candidates import Candidates, Course
from wearwatch.sensors.threshold.passage import passage_quantiles
from wearwatch.sensors.threshold.paths import Estimate, follow, picked
from wearwatch.sensors.threshold.screening import Screened

_LIKELIEST = 64  # So many paths are followed to the limit.
_CLEARLY = 2.5  # Standard errors.
# The drift of pace that is allowed for beyond the one seen, where no fleet has shown the rest of the way.
_UNFORESEEN_DRIFT = 0.4


@dataclass(frozen=True)
class Posterior:
    """Of N assets, at their latest readings. Levels are as in `Screened`."""

    level: Floats
    noise: Floats  # The standard deviation of a reading about it.
    pace: Floats  # Of the level, for each unit of age.
    wearing: Floats  # The probability that the asset is on its way to the limit.
    like_fleet: Floats  # The probability that it is on one of the fleet's paths.
    quantiles: Floats  # [N, LEVELS], of the time until it is there.


def posterior_of(assets: Screened, candidates: Candidates, furthest: Floats) -> Posterior:
    """No quantile lies beyond `furthest` [N]."""
    history, (paths, log_weights) = assets.history, candidates.of(assets)
    estimate = follow(paths, history)
    log_weights = log_weights + estimate.log_evidence
    likeliest = np.argsort(-log_weights, axis=1, kind="stable")[:, :_LIKELIEST]
    paths, estimate, courses = (
        picked(paths, likeliest),
        picked(estimate, likeliest),
        candidates.courses[likeliest],
    )
    log_weights = np.take_along_axis(log_weights, likeliest, axis=1)
    weights = np.exp(log_weights - log_weights[:, :1])
    weights /= weights.sum(axis=1, keepdims=True)

    ages, readings = history.ages[:, -1:], history.levels[:, -1:]
    read_wear, slope = paths.wear(readings)
    moment = 1e-4 * paths.time_scale
    ticking = (paths.clock(ages + moment) - paths.clock(ages)) / moment
    ahead, is_wearing = _looking_ahead(estimate, courses)
    level, noise, pace, wearing, like_fleet = (
        (weights * part).sum(axis=1)
        for part in (
            readings + (estimate.wear - read_wear) / slope,
            np.sqrt(estimate.reading_variance) / slope,
            ahead.pace * ticking / slope,
            is_wearing,
            courses == Course.FLEET,
        )
    )
    return Posterior(
        level,
        noise,
        pace,
        wearing,
        like_fleet,
        passage_quantiles(paths, ahead, weights, ages[:, 0], furthest),
    )


def _looking_ahead(estimate: Estimate, courses: Ints) -> tuple[Estimate, Bools]:
    """The estimate to extrapolate, and which paths lead to the limit.

    Wear that has gone on so far does not turn back because of a few good readings, so a pace whose sign is in doubt
    is taken to be above 0.
    """
    error = np.sqrt(estimate.pace_variance)
    has_worn = (estimate.done > 0) | (courses == Course.FLEET)
    is_wearing = (courses < Course.SETTLED) & (
        estimate.pace > np.where(has_worn, -_CLEARLY, _CLEARLY) * error
    )
    # Close to the mean of the normal law cut off at 0, and never far from the pace itself where that is clear.
    cut_off = error * np.logaddexp(0.0, 1.2 * estimate.pace / np.maximum(error, 1e-300)) / 1.2
    pace = np.where(is_wearing, cut_off, estimate.pace)
    drift = np.hypot(estimate.pace_drift, np.where(courses == Course.FLEET, 0.0, _UNFORESEEN_DRIFT))
    return replace(estimate, pace=pace, pace_drift=drift), is_wearing
