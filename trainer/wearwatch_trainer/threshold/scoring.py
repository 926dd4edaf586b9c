"""A model's estimates beside the true time to the limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.evaluation.accuracy import true_life
from wearwatch.evaluation.predictions import LifeTrack
from wearwatch.ingest.histories import Histories, History
from wearwatch.sensors.contract import lockstep
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.sensors.threshold import ThresholdModel

_MOST_SCORED = 200  # Rows of a life, so that a long one does not drown the others.
_LEAST_LIVES, _MOST_WIDENING = 3, 3.0


@dataclass(frozen=True)
class Scored:
    """The rows of one life that come before its end and have an estimate."""

    track: LifeTrack
    truth: Floats  # If the asset was still running, a lower bound.
    whole_life: float  # From its first row.
    withheld: int


def score(model: ThresholdModel, histories: Histories, most: int = _MOST_SCORED) -> list[Scored]:
    """The model takes every row, and is asked at up to `most` of each life."""
    lives = [own for own in model.lives_in(histories).assets if len(own.ages) > 1]
    if not lives:
        return []
    lengths = [len(own.ages) - 1 for own in lives]
    asked = [np.unique(np.linspace(0, length - 1, most).round().astype(int)) for length in lengths]
    ages = np.concatenate([own.ages[:-1] for own in lives])
    readings = np.concatenate(
        [own.readings[:-1, [histories.names.index(model.design.signal)]] for own in lives]
    )
    places = np.full(len(ages), -1)
    chosen = np.concatenate(
        [rows + start for rows, start in zip(asked, np.cumsum([0, *lengths]), strict=False)]
    )
    places[chosen] = np.arange(len(chosen))
    states = np.tile(model.new_state(), (len(lives), 1))
    features: dict[int, Floats] = {}
    for assets, rows in lockstep(lengths):
        stepped = states[assets]
        step = model.advance(stepped, ages[rows], readings[rows])
        states[assets] = stepped
        features |= {place: step[own] for own, place in enumerate(places[rows].tolist()) if place >= 0}
    prognosis = model.assess(np.array([features[place] for place in range(len(chosen))]))
    assert prognosis.withheld is not None
    scored, start = [], 0
    for life, rows in zip(lives, asked, strict=True):
        shown = np.flatnonzero(~prognosis.withheld[start : start + len(rows)])
        history = History(life.asset, life.ages[rows[shown]], life.readings[rows[shown]], life.failed)
        track = LifeTrack(history, prognosis.life.take(start + shown))
        truth = true_life(replace(track, history=life), 0.0)[rows[shown]]
        scored.append(Scored(track, truth, float(np.ptp(life.ages)), len(rows) - len(shown)))
        start += len(rows)
    return scored


def reached(scored: Sequence[Scored]) -> list[Scored]:
    return [own for own in scored if own.track.history.failed and len(own.truth)]


def pooled(scored: Sequence[Scored]) -> tuple[LifeDistribution, Floats]:
    """Folds have caps of their own, and the highest holds for all."""
    life = LifeDistribution.pooled([own.track.life for own in scored])
    cap = max(own.track.life.cap for own in scored)
    return replace(life, cap=cap), np.concatenate([own.truth for own in scored])


def figures_of(scored: Sequence[Scored]) -> dict[str, Any]:
    """On the lives that reached the limit. Empty if there are none."""
    if not (lives := reached(scored)):
        return {}
    life, truth = pooled(lives)
    whole = np.concatenate([np.full(len(own.truth), own.whole_life) for own in lives])
    errors = (np.abs(life.quantile(0.5) - truth) / whole)[truth <= whole / 2]
    is_sooner, is_later = truth < life.quantile(0.05), np.minimum(truth, life.cap) > life.quantile(0.95)
    return {
        "assets": len(lives),
        "predictions": len(truth),
        "withheld": sum(own.withheld for own in lives),
        "coverage_90": float(np.mean(~is_sooner & ~is_later)),
        "sooner_than_p05": float(is_sooner.mean()),
        "second_half_error": float(np.median(errors)) if len(errors) else None,
    }


def early_widening(scored: Sequence[Scored]) -> float:
    """The least power on the lower quantiles that leaves only 5% of the truths below the 5% quantile.

    A path that fits from one reading to the next may still miss a knee far ahead, and that error is the dear one.
    An asset that was still running counts where it is known to have outlasted the quantile.
    """
    if len(reached(scored)) < _LEAST_LIVES:
        return 1.0
    life, truth = pooled(scored)
    is_exact = np.concatenate([np.full(len(own.truth), own.track.history.failed) for own in scored])
    low, median = life.quantile(0.05), life.quantile(0.5)
    usable = (low > 0) & (low < median) & ~life.capped & (is_exact | (truth >= low))
    if not usable.any():
        return 1.0
    powers = np.log(truth[usable] / median[usable]) / np.log(low[usable] / median[usable])
    return float(np.clip(np.quantile(powers, 0.95), 1.0, _MOST_WIDENING))
