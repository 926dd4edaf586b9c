"""The charts' scales and the limit, from healthy rows that the fit has not seen, run as the daemon would."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.bundle import Graph
from wearwatch.errors import InputError
from wearwatch.sensors.anomaly import AnomalyModel
from wearwatch.sensors.anomaly.charts import NOISE, SPANS, SUDDEN
from wearwatch.sensors.anomaly.design import WARM_UP, ControlLimits, InputHabits, Normal
from wearwatch.sensors.contract import advance_runs, lockstep
from wearwatch_trainer.anomaly import regression
from wearwatch_trainer.anomaly.dynamics import correlation_time, residuals_of
from wearwatch_trainer.anomaly.regression import mean_of
from wearwatch_trainer.anomaly.screening import Healthy

_FOLDS = 5
_LEAST_ASSETS = 3  # To hold out whole ones.
_PIECE = 3000  # Longer runs are cut up, and the pieces run side by side.
_MOST_VALUES = 3_000_000  # Of held-out rows times residuals.
_UNSCALED = 1e6  # A scale so large that a baseline's uncertainty adds nothing to it.
_RARE = 1e-5
_TAIL_ROWS = 300
_QUIET = 20  # So many rows apart, two high scores are separate excursions.
_ROWS_PER_DRAW = 15  # Of a chart, so many are worth one independent row.
_EXTREME_ROWS = 10
_HEAVY = 1.2  # Chance alone does not put the extremes this far beyond a normal variable's.
_SELDOM_PASSED = 4.0  # standard deviations
# A little under what white noise gives each chart. Missing readings make a chart look calmer than it is.
_LEAST_SCALES = (0.38, 0.19, 0.35, 0.07)
_SKEWED = 1.3  # The noise itself comes and goes, so its chart has a longer upper tail than the others.


@dataclass(frozen=True)
class Fold:
    """A regression, and the pieces of runs that it has not seen."""

    graph: Graph
    normal: Normal
    pieces: list[Ints]  # Their rows.
    baselines: list[Floats | None]  # None for a piece that starts as an unknown asset.


@dataclass(frozen=True)
class Calibration:
    limits: ControlLimits
    scores: Floats  # Of the held-out rows.
    held_out: str  # "assets" or "blocks"


def calibrate(
    healthy: Healthy, habits: InputHabits, normal: Normal, rate: float, rng: np.random.Generator
) -> Calibration:
    habits = replace(
        habits, is_logarithmic=np.array(False)
    )  # The healthy readings are on that scale already.
    by_asset = len(healthy.lengths) >= _LEAST_ASSETS
    folds = [_fold(healthy, normal, held, by_asset, rng) for held in _held_out_rows(healthy, by_asset)]
    folds = [fold for fold in folds if fold.pieces]
    unscaled = ControlLimits(np.full((len(SPANS), len(normal.noise)), _UNSCALED), np.array(math.inf))
    charts = np.concatenate([_charts(healthy, habits, fold, unscaled) for fold in folds])
    limits = replace(unscaled, scales=_scales(charts, normal))
    scores = np.concatenate([_scores(healthy, habits, fold, limits) for fold in folds])
    if len(scores) < WARM_UP:
        raise InputError(
            f"Only {len(scores)} rows have the readings that it takes to set a limit. "
            "Give a longer record, or leave out a --load column that is often missing."
        )
    limit = np.array(limit_for(scores, rate))
    return Calibration(replace(limits, limit=limit), scores, "assets" if by_asset else "blocks")


def limit_for(scores: Floats, rate: float) -> float:
    """The score that a share `rate` of new healthy rows will pass. `scores` are in order of time.

    Beyond what the rows resolve, squared scores get an exponential tail, as a normal variable's nearly have.
    Its scale is known only from k separate excursions, and averaging over that doubt makes it a Pareto tail:
    u + mean excess * k * ((share / rate) ** (1 / k) - 1). So a short record gets a higher limit.
    """
    squares, share = scores**2, min(0.1, _TAIL_ROWS / len(scores) + 0.002)
    start = float(np.quantile(squares, 1 - max(share, rate)))
    # The charts' scales fit these rows better than they will fit new ones: Student's t, to first order.
    optimism = 1 + (start + 1) / (4 * len(scores) / _ROWS_PER_DRAW)
    above = np.flatnonzero(squares >= start)
    excursions = max(1 + int((np.diff(above) > _QUIET).sum()), 5)
    excess = max(float(np.mean(squares[above] - start)), 0.1)
    beyond = excess * excursions * (max(share / rate, 1.0) ** (1 / excursions) - 1)
    return max(optimism * math.sqrt(start + beyond), float(np.quantile(scores, 1 - rate, method="lower")))


def _held_out_rows(healthy: Healthy, by_asset: bool) -> Iterator[Bools]:
    if by_asset:
        places = np.argsort(np.argsort(-healthy.lengths, kind="stable"))[healthy.owners] % _FOLDS
    else:
        places = np.concatenate([np.arange(length) * _FOLDS // length for length in healthy.lengths])
    return (places == fold for fold in np.unique(places))


def _fold(healthy: Healthy, normal: Normal, held: Bools, by_asset: bool, rng: np.random.Generator) -> Fold:
    fitted = regression.fit(healthy, ~held, rng)
    residuals = residuals_of(healthy, fitted)
    pieces: list[Ints] = []
    baselines: list[Floats | None] = []
    for run in healthy.runs:
        rows = run.start + np.flatnonzero(held[run])
        for piece in np.array_split(rows, math.ceil(len(rows) / _PIECE)) if len(rows) else ():
            known = residuals[run.start : piece[0]] if by_asset else residuals[run][~held[run]]
            pieces.append(piece)
            baselines.append(mean_of(known[:: len(known) // 10_000 + 1]) if len(known) else None)
    wanted = math.ceil(len(pieces) * _MOST_VALUES / residuals.size)
    chosen = np.sort(rng.permutation(len(pieces))[:wanted]).tolist()
    return Fold(
        regression.graph_of(fitted),
        replace(normal, coupling=fitted.coupling),
        [pieces[place] for place in chosen],
        [baselines[place] for place in chosen],
    )


def _start(
    healthy: Healthy, habits: InputHabits, fold: Fold, limits: ControlLimits
) -> tuple[AnomalyModel, Floats, list[int], Ints]:
    model, owners = AnomalyModel(healthy.names, "", fold.graph, habits, fold.normal, limits), healthy.owners
    states = [
        model.new_state() if level is None else model.state_at(level, fold.normal.noisiness[owners[piece[0]]])
        for piece, level in zip(fold.pieces, fold.baselines, strict=True)
    ]
    return model, np.array(states), [len(piece) for piece in fold.pieces], np.concatenate(fold.pieces)


def _charts(healthy: Healthy, habits: InputHabits, fold: Fold, limits: ControlLimits) -> Floats:
    """[n, V, C] in the residuals' own units, NaN where a chart does not count."""
    model, states, lengths, rows = _start(healthy, habits, fold, limits)
    charts = np.empty((len(rows), *limits.scales.shape))
    for runs, places in lockstep(lengths):
        own, taken = states[runs], rows[places]
        standardised, _, counted, _ = model.chart(own, healthy.ages[taken], healthy.readings[taken])
        states[runs] = own
        charts[places] = np.where(counted[:, None], standardised * _UNSCALED, np.nan)
    charts[:, SUDDEN][charts[:, SUDDEN] == 0] = np.nan  # It was started again, after a missing reading.
    return charts


def _scores(healthy: Healthy, habits: InputHabits, fold: Fold, limits: ControlLimits) -> Floats:
    model, states, lengths, rows = _start(healthy, habits, fold, limits)
    detection = model.assess(advance_runs(model, states, lengths, healthy.ages[rows], healthy.readings[rows]))
    return detection.scores[~detection.warming_up]


def _scales(charts: Floats, normal: Normal) -> Floats:
    """Each chart gets a scale of its own, so that one restless sensor does not blind the model to the rest."""
    scales = np.empty(charts.shape[1:])
    for view, span in enumerate(SPANS):
        values, sizes = charts[:, view], np.nan_to_num(np.abs(charts[:, view]))
        counts = np.maximum((~np.isnan(values)).sum(axis=0), 1)
        independent = counts / correlation_time(values)
        # Changes of load give heavy tails, which the standard deviation would under-state.
        share = min(max(1e-4, _EXTREME_ROWS / len(values)), 0.1)
        extreme = np.quantile(sizes, 1 - share, axis=0) / -ndtri(share / 2)
        spread = np.maximum(np.sqrt(mean_of(values**2)), extreme / _HEAVY)
        if view == SUDDEN:  # Even a rare change of load is a known one.
            spread = np.maximum(spread, np.quantile(sizes, 1 - 1e-4, axis=0) / _SELDOM_PASSED)
        least = _LEAST_SCALES[view] * normal.noise
        spread = np.where(counts >= span, np.maximum(spread, least), 2 * normal.spread)
        # A sensor that wandered only a few times has not shown how far it goes: Student's prediction interval.
        doubt = stdtrit(np.maximum(independent - 1, 2), _RARE) / ndtri(_RARE) * np.sqrt(1 + 1 / independent)
        scales[view] = spread * doubt
    scales[NOISE] *= _SKEWED
    return scales
