"""How widely each sensor ordinarily ranges, and how far it ordinarily jumps."""

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.sensors.chosen.trends import Scales
from wearwatch_trainer.runs import Runs

# Three times the 90th percentile of a sensor's changes: 7 deviations, if its noise is normal.
_USUAL_CHANGE, _JUMP = 0.9, 3.0
# Noise that grows with wear has a longer tail, and is left alone unless that tail is one of glitches.
_RARE_CHANGE, _GLITCH = 0.999, 8.0


def jump_limits(runs: Runs) -> Floats:
    """[F], of standardised runs. Only changes count, so that a counter's usual step is no jump."""
    limits = np.full(runs.readings.shape[1], np.inf)
    for sensor, column in enumerate(runs.readings.T):
        rows = np.flatnonzero(~np.isnan(column))
        changes = np.abs(np.diff(column[rows])).round(9)[np.diff(runs.assets[rows]) == 0]
        if changes.any():
            usual, rare = np.quantile(changes[changes > 0], (_USUAL_CHANGE, _RARE_CHANGE))
            limits[sensor] = max(_JUMP * usual, 1.5 * rare * (rare < _GLITCH * usual))
    return limits


def scales_of(runs: Runs) -> Scales:
    low, middle, high = np.nanquantile(runs.readings, (0.1, 0.5, 0.9), axis=0)
    jumps = jump_limits(runs)
    # A counter that is mostly 0 has no spread to speak of, so a small step of it is the measure.
    return Scales(middle, np.where(high > low, high - low, np.minimum(jumps / 30, 1.0)), jumps)
