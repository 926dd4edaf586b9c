"""A point model's errors, measured on runs to failure that it has not seen."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.errors import InputError
from wearwatch.evaluation.accuracy import rmse
from wearwatch.ingest.histories import Histories
from wearwatch.sensors.contract import lockstep
from wearwatch.sensors.distribution import LEVELS, LifeDistribution
from wearwatch.sensors.own_onnx.intervals import MEDIAN, NORMAL_SCORES, MeasuredErrors
from wearwatch.sensors.own_onnx.model import Network

log = logging.getLogger(__name__)

LEAST_FAILURES = 5
_KNOTS = np.linspace(0, 1, 12) ** 1.5  # Closer together near failure, where the errors change fastest.
_NEAREST_SHARE, _NEAREST_ROWS_PER_ASSET = 0.05, 10
_FOLDS = 5
_P05, _P95 = np.searchsorted(LEVELS, (0.05, 0.95)).tolist()


@dataclass(frozen=True)
class _Rows:
    outputs: Floats
    truths: Floats  # Not capped, so that a quantile can lie at the cap.
    assets: Ints
    is_filling: Bools

    def take(self, rows: Bools) -> "_Rows":
        return _Rows(self.outputs[rows], self.truths[rows], self.assets[rows], self.is_filling[rows])


def calibrate(network: Network, histories: Histories) -> tuple[MeasuredErrors, dict[str, Any]]:
    """The table of errors, and how it holds on assets that are left out of it. All `histories` have failed."""
    rows, cap = _replayed(network, histories), network.description.ceiling
    full = rows.take(~rows.is_filling)
    if len(np.unique(full.assets)) < LEAST_FAILURES:
        raise InputError(
            f"Fewer than {LEAST_FAILURES} calibration runs fill a window of {network.description.window} samples. "
            "Check window and sample_interval, or give more runs."
        )
    if not np.isfinite(rows.outputs).all():
        raise InputError(
            "The graph gives no finite answer on some calibration rows. Check the inputs' scaling."
        )
    parts, truths = [], []
    for fold in range(_FOLDS):
        held_out = full.take(full.assets % _FOLDS == fold)
        errors = _measure(rows.take(rows.assets % _FOLDS != fold))
        quantiles = errors.quantiles(held_out.outputs[:, None], held_out.is_filling)
        parts.append(LifeDistribution.from_quantiles(quantiles, cap))
        truths.append(np.minimum(held_out.truths, cap))
    life, truth = LifeDistribution.pooled(parts), np.concatenate(truths)
    low, high = life.quantiles[:, _P05], life.quantiles[:, _P95]
    metrics = {
        "assets": len(histories.assets),
        "graph_rmse": rmse(np.clip(full.outputs, 0, cap), np.minimum(full.truths, cap)),
        "rmse": rmse(life.mean, truth),
        "coverage_90": float(np.mean((low <= truth) & (truth <= high))),
        "interval_width": float(np.mean(high - low)),
    }
    if metrics["graph_rmse"] >= truth.std():
        log.warning(
            "The graph's RMSE is %.3g, and a constant would reach %.3g. Check the order and scaling of the inputs, "
            "and output_scale.",
            *(metrics["graph_rmse"], truth.std()),
        )
    return _measure(rows), metrics


def _replayed(network: Network, histories: Histories) -> _Rows:
    """Each run from its start; then in pieces too short for a window, as if joined anywhere in mid-life."""
    runs = histories.assets
    ages, readings = (
        np.concatenate([run.ages for run in runs]),
        np.concatenate([run.readings for run in runs]),
    )
    whole = [len(run.ages) for run in runs]
    truths = np.concatenate([run.ages[-1] - run.ages for run in runs])
    assets = np.repeat(np.arange(len(runs)), whole)
    outputs, is_filling = _outputs(network, whole, ages, readings)
    window = network.description.window
    if window == 1:
        return _Rows(outputs, truths, assets, is_filling)
    # The first piece's length varies, so that joins fall at all ages.
    pieces = [
        length
        for number, total in enumerate(whole)
        for length in np.diff(np.unique([0, *range(number % window, total, window - 1), total])).tolist()
    ]
    joined, still_filling = _outputs(network, pieces, ages, readings)
    both = _Rows(
        np.append(outputs, joined),
        np.tile(truths, 2),
        np.tile(assets, 2),
        np.append(is_filling, still_filling),
    )
    return both.take(np.append(~is_filling, still_filling))


def _outputs(network: Network, lengths: list[int], ages: Floats, readings: Floats) -> tuple[Floats, Bools]:
    states = np.tile(network.new_state(), (len(lengths), 1))
    outputs, is_filling = np.empty(len(ages)), np.empty(len(ages), bool)
    for runs, rows in lockstep(lengths):
        own = states[runs]
        values, is_filling[rows] = network.outputs_in(network.advance(own, ages[rows], readings[rows]))
        states[runs], outputs[rows] = own, values[:, 0]
    return outputs, is_filling


def _measure(rows: _Rows) -> MeasuredErrors:
    lowest, highest = np.quantile(rows.outputs, (0.001, 0.999))
    knots = lowest + max(highest - lowest, 1e-9 * (1 + abs(lowest))) * _KNOTS
    assets = len(np.unique(rows.assets))
    tables = []
    for chosen in (~rows.is_filling, rows.is_filling):
        own = rows.take(chosen) if chosen.sum() >= _NEAREST_ROWS_PER_ASSET * assets else rows
        count = max(round(_NEAREST_SHARE * len(own.outputs)), _NEAREST_ROWS_PER_ASSET * assets)
        table = []
        for knot in knots:
            distances = np.abs(own.outputs - knot)
            # All that tie are taken: a model at its cap gives one value for most rows.
            near = own.take(distances <= np.sort(distances)[:count][-1])
            errors = near.truths - np.minimum(near.outputs, knots[-1])
            table.append(_allowing_for_few(np.quantile(errors, LEVELS), assets))
        tables.append(table)
    return MeasuredErrors(knots, np.array(tables))


def _allowing_for_few(quantiles: Floats, assets: int) -> Floats:
    """A prediction interval from so many assets. No tail is lighter than a normal one, however few rows show it."""
    offsets = quantiles - quantiles[MEDIAN]
    per_score = np.divide(offsets, NORMAL_SCORES, out=np.zeros(len(LEVELS)), where=NORMAL_SCORES != 0)
    per_score[:_P05] = np.maximum(per_score[:_P05], per_score[_P05])
    per_score[_P95:] = np.maximum(per_score[_P95:], per_score[_P95])
    stretched: Floats = per_score * stats.t.ppf(LEVELS, max(assets - 1, 2)) * np.sqrt(1 + 1 / assets)
    return np.sort(quantiles[MEDIAN] + stretched)
