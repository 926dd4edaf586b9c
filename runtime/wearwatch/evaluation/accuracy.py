"""How close estimates of remaining life come to the truth."""

from collections.abc import Sequence

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.evaluation.predictions import LifeTrack
from wearwatch.sensors.distribution import LEVELS, LifeDistribution

ALPHA = 0.2


def rmse(predicted: Floats, truth: Floats) -> float:
    return float(np.sqrt(np.mean((predicted - truth) ** 2)))


def asymmetric_score(predicted: Floats, truth: Floats) -> float:
    """The sum of exp(-d/13) - 1 for d < 0 and exp(d/10) - 1 otherwise, with d = predicted - true.

    From Saxena and others, "Damage Propagation Modeling for Aircraft Engine Run-to-Failure Simulation".
    Its constants are in C-MAPSS cycles. Faizanbasha and Rizwan's Eq. 36 has the signs wrong.
    """
    error = predicted - truth
    return float(np.expm1(np.minimum(np.where(error < 0, -error / 13, error / 10), 100)).sum())


def point_metrics(life: LifeDistribution, truth: Floats) -> dict[str, float]:
    """Figures against the truth capped at the model's ceiling, with the uncapped ones beside them."""
    capped, low, high = np.minimum(truth, life.cap), life.quantile(0.05), life.quantile(0.95)
    return {
        "rmse": rmse(life.mean, capped),
        "rmse_uncapped": rmse(life.mean, truth),
        "score": asymmetric_score(life.mean, capped),
        "score_uncapped": asymmetric_score(life.mean, truth),
        "coverage_90": float(np.mean((low <= capped) & (capped <= high))),
        "interval_width": float(np.mean(high - low)),
    }


def share_below_quantiles(life: LifeDistribution, truth: Floats) -> Floats:
    """How often the truth lies below the quantile at each of `LEVELS`. Calibrated, it equals the level.

    A truth past the cap is known only to lie somewhere in the probability at the cap, so it is spread over that.
    """
    below = (truth[:, None] < life.quantiles).astype(np.float64)
    past_cap = truth >= life.cap
    under_cap = life.take(past_cap).failure_probability(life.cap)[:, None]
    below[past_cap] = np.clip((LEVELS - under_cap) / (1 - under_cap), 0.0, 1.0)
    share: Floats = below.mean(axis=0)
    return share


def true_life(track: LifeTrack, life_after_last_row: float) -> Floats:
    ages = track.history.ages
    life: Floats = ages[-1] - ages + life_after_last_row
    return life


def alpha_lambda_accuracy(
    tracks: Sequence[LifeTrack], truths: Sequence[Floats], share: float
) -> float | None:
    """The share of assets estimated to within ±20% once `share` of their life from the first row is used.

    None where no history reaches that far.
    """
    hits = []
    for track, truth in zip(tracks, truths, strict=True):
        reached = np.flatnonzero(truth <= (1 - share) * truth[0])
        if len(reached):
            target = min(truth[reached[0]], track.life.cap)
            hits.append(abs(track.life.mean[reached[0]] - target) <= ALPHA * target)
    return float(np.mean(hits)) if hits else None


def prognostic_horizon(track: LifeTrack, truth: Floats) -> float:
    """How long before failure the estimate enters the band, never to leave it in the history.

    The band is ±20% of the life from the first row, or of the cap if that is less. The cap is also the
    longest horizon that counts.
    """
    cap = track.life.cap
    outside = np.flatnonzero(np.abs(track.life.mean - np.minimum(truth, cap)) > ALPHA * min(truth[0], cap))
    entered = outside[-1] + 1 if len(outside) else 0
    return float(min(truth[entered], cap)) if entered < len(truth) else 0.0
