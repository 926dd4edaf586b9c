"""When a recorded signal reached its limit, which is the true end of a life for this kind of model."""

from dataclasses import replace

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.ingest.histories import Histories, History
from wearwatch.sensors.threshold.design import Design

_WILD = 8.0  # Times the usual change between two readings.
_NEARBY = 10  # Readings on each side.


def lives_in(histories: Histories, design: Design) -> Histories:
    """Each history ends with a row at its interpolated crossing. One that has none was still running."""
    column = histories.names.index(design.signal)
    return replace(histories, assets=tuple(_life(own, column, design) for own in histories.assets))


def _life(history: History, column: int, design: Design) -> History:
    rows = np.flatnonzero(~np.isnan(history.readings[:, column]))
    levels = history.readings[rows, column] - design.limit
    if len(rows):
        levels *= design.side or (-1 if np.median(levels[:3]) > 0 else 1)
    first = next((row for row in np.flatnonzero(levels >= 0).tolist() if not _is_wild(levels, row)), None)
    if first is None:
        return replace(history, failed=False)
    end = rows[first]
    age, last = history.ages[end], history.readings[end].copy()
    if first and levels[first - 1] < 0:
        crossing = np.interp(0.0, levels[first - 1 : first + 1], history.ages[rows[first - 1 : first + 1]])
        age, last[column] = crossing, design.limit
    kept = int(np.searchsorted(history.ages, age))
    times = None if history.times is None else np.append(history.times[:kept], history.times[end])
    ages, readings = np.append(history.ages[:kept], age), np.vstack([history.readings[:kept], last])
    return History(history.asset, ages, readings, True, times)


def _is_wild(levels: Floats, row: int) -> bool:
    """A lone reading, far from those on both sides, which are short of the limit."""
    if row + 1 == len(levels):
        return False
    beside = max(levels[row + 1], levels[row - 1] if row else -np.inf)
    usual = np.median(np.abs(np.diff(levels[max(row - _NEARBY, 0) : row + _NEARBY + 1])))
    return bool(beside < 0 and levels[row] - beside > _WILD * usual)
