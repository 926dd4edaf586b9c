"""A drift that training never showed, such as the first autumn of a model trained in summer.

At first it cannot be told from wear, so it alarms. It is accepted as normal once it has come gradually, has
lasted as long as the training data, and is in several sensors. A drift in one sensor alone never is.
"""

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.sensors.anomaly.baseline import SHORTEST_MEMORY, Memory
from wearwatch.sensors.anomaly.charts import SLOW, SUDDEN
from wearwatch.sensors.anomaly.design import Normal

_ABRUPT = -1.0  # In place of the length of an alarm.
_ONSET = 30  # samples
_STEEP = 1.5  # Times the limit.
_UNEXPLAINED = 1 / 3  # Of the largest drift.
_CONFIRMED = 100  # For so many samples on end, several sensors must be in it.
_FORGOTTEN = 10  # Samples in alarm, for each one out of it.


def time_alarms(lasted: Floats, over: Floats, paces: Floats) -> None:
    """Update `lasted` [A] in place. `over` [A, V, C] are the charts' sizes, as multiples of the limit."""
    worst = over.max(axis=(1, 2))
    is_abrupt = (lasted < _ONSET) & (worst > _STEEP) | (over[:, SUDDEN].max(axis=1) > _STEEP) | (lasted < 0)
    lasted[:] = np.where(
        worst > 1, np.where(is_abrupt, _ABRUPT, lasted + paces), np.maximum(lasted - _FORGOTTEN, 0)
    )


def accept(
    normal: Normal, memory: Memory, lasted: Floats, smoothed: Floats, scales: Floats, limit: float
) -> Bools:
    """Move the baselines of the drifting residuals, and allow from now on for a drift as fast. Returns for whom."""
    drifts = smoothed[:, SLOW] + memory.provisional
    np.minimum(
        lasted, normal.span, out=lasted, where=~_is_in_several(drifts, scales[:, SLOW], normal.coupling)
    )
    accepted: Bools = lasted >= normal.span + _CONFIRMED
    drifting = accepted[:, None] & (np.abs(smoothed[:, SLOW]) > scales[:, SLOW] * limit / 2)
    lag = SHORTEST_MEMORY * drifts / normal.span
    np.copyto(memory.roaming, memory.roaming + lag**2, where=drifting)
    memory.level[:] += drifting * smoothed[:, SLOW]
    memory.provisional[drifting] = 0.0
    smoothed[:, :SUDDEN] *= ~drifting[:, None]
    lasted[accepted] = 0.0
    return accepted


def _is_in_several(drifts: Floats, scales: Floats, coupling: Floats) -> Bools:
    """Whether much of `drifts` [A, C] is left, whichever one sensor is taken to be its cause."""
    sizes = (drifts / scales)[:, None]
    echoes = np.hstack([np.eye(len(coupling)), coupling]) / scales[:, None]
    fitted = echoes * ((echoes * sizes).sum(axis=2) / (echoes**2).sum(axis=2))[:, :, None]
    several: Bools = np.abs(sizes - fitted).max(axis=2).min(axis=1) > _UNEXPLAINED * np.abs(sizes).max(
        axis=(1, 2)
    )
    return several
