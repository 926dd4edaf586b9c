"""Limits for records too short to hold rows out, such as a few snapshots of each bearing.

Each sensor is set against Student's prediction interval from its scatter within assets. The rows can show neither
how sensors move together, nor that an average of several samples scatters less than one, so neither is assumed.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from wearwatch.arrays import Floats
from wearwatch.sensors.anomaly.charts import SPANS
from wearwatch.sensors.anomaly.design import ControlLimits, Normal
from wearwatch_trainer.anomaly.dynamics import describe, residuals_of
from wearwatch_trainer.anomaly.regression import Regression, less_own_mean
from wearwatch_trainer.anomaly.screening import Healthy

_WARM_UP = 8
# What a waveform's reading is expected to scatter by (1 dB), and how many rows that expectation is worth.
_USUAL_SCATTER, _PRIOR_ROWS = np.log(10) / 20, 4
_ROWS_PER_DRAW = 10  # So that the baseline does not follow wear as if each sample were news of it.


def uncoupled(fitted: Regression) -> Regression:
    count = len(fitted.coupling)
    return replace(fitted, weights=np.tile(fitted.weights[:, :count], 2), coupling=np.eye(count))


def from_few_rows(healthy: Healthy, fitted: Regression, rate: float) -> tuple[Normal, ControlLimits]:
    is_sensor = ~healthy.is_load
    deviations = less_own_mean(residuals_of(healthy, fitted), healthy.owners)
    squares = np.array([np.nansum(deviations[run] ** 2, axis=0) for run in healthy.runs])
    counts = np.array([(~np.isnan(deviations[run])).sum(axis=0) for run in healthy.runs])
    own_freedom = np.maximum(counts - 1, 0)
    load_terms = fitted.factors.shape[1] - len(fitted.coupling) - 1
    prior_rows = _PRIOR_ROWS * np.tile(healthy.is_logarithmic[is_sensor], 2)
    prior = (_USUAL_SCATTER / np.tile(fitted.scale[is_sensor], 2)) ** 2
    freedom = np.maximum(own_freedom.sum(axis=0) - load_terms, 1) + prior_rows
    variance = np.maximum((squares.sum(axis=0) + prior_rows * prior) / freedom, 1e-12)

    tail = rate / (2 * len(fitted.coupling))  # Any sensor may pass its limit, on either side.
    limit = -ndtri(tail)
    scale: Floats = np.sqrt(variance) * stdtrit(freedom, tail) / -limit
    own_variances = (squares + _PRIOR_ROWS * variance) / (own_freedom + _PRIOR_ROWS)
    normal = describe(healthy, fitted)
    normal = replace(
        normal,
        spread=np.sqrt(variance),
        noise=np.maximum(normal.noise, np.sqrt(variance)),
        drift=scale**2 * np.mean(1 / np.maximum(counts, 1), axis=0),
        between_assets=normal.baselines.var(axis=0, ddof=int(len(healthy.runs) > 1)),
        warm_up_error=variance / (_WARM_UP - 2),
        long_run=_ROWS_PER_DRAW * scale**2,
        noisiness=np.maximum(np.sqrt(own_variances / variance), 1.0).round(1),
        warm_up=np.array(_WARM_UP),
    )
    return normal, ControlLimits(np.tile(scale, (len(SPANS), 1)), np.array(limit))
