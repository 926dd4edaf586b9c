"""A rule for when a machine runs, as its readings suggest it. It is offered, and never applied unasked."""

import re
from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.ingest.answers import is_named_as_answer
from wearwatch.ingest.histories import Histories

_MOST_ROWS = 50_000
_LEAST_SHARE = 0.01  # Of the rows, both at rest and running.
_LEAST_RUNNING = 0.08
_AT_REST = 0.2  # Of a column's level when running.
_OF_MOTION = re.compile(r"rpm|speed|rotat|run|current|amp|power|kw|load|flow|rms", re.IGNORECASE)


class Rest(NamedTuple):
    rule: str
    share: float  # Of the rows.


def suggest_running(histories: Histories) -> Rest | None:
    """From a column with a cluster near zero, which the machine keeps returning to, and in which others rest too."""
    stride = 1 + sum(len(own.ages) for own in histories.assets) // _MOST_ROWS
    readings = np.concatenate([own.readings[::stride] for own in histories.assets])
    places = np.concatenate([np.linspace(0, 1, len(own.ages[::stride])) for own in histories.assets])
    same_asset = places[1:] > 0
    candidates = []
    for column, name in enumerate(histories.names):
        values = readings[:, column]
        limit = None if is_named_as_answer(name) or re.search("[<>=]", name) else _gap_above_rest(values)
        if limit is None:
            continue
        rests, runs = values <= limit, values > limit
        changes = np.diff(rests.astype(np.int8))[same_asset]
        # Wear and counters leave zero too, but do not go back to it.
        if np.count_nonzero(changes > 0) < max(2, np.count_nonzero(changes < 0) / 2):
            continue
        # Nor are bursts, or the last stretch of a life, a machine's running.
        if runs.mean() < _LEAST_RUNNING or places[runs].mean() > 0.65:
            continue
        shifts = [_shift(other, rests, runs) for other in np.delete(readings, column, axis=1).T]
        if shifts.count(-1) > 2 * shifts.count(1):
            rank = (bool(_OF_MOTION.search(name)), shifts.count(-1), -column)
            candidates.append((rank, Rest(f"{name}>{limit:.12g}", float(rests.mean()))))
    return max(candidates)[1] if candidates else None


def _gap_above_rest(values: Floats) -> float | None:
    """A round number in a nearly empty stretch between the values at rest and the others."""
    values = np.sort(values[~np.isnan(values)])
    least = max(3, int(_LEAST_SHARE * len(values)))
    if len(values) < 10 * least:
        return None
    top = values[-least]
    if top <= 0 or values[least] < -_AT_REST * top:
        return None
    # Doublings, from the middle of the range downwards. The emptiest with enough rows on both sides is the gap.
    limits = top * 0.5 ** np.arange(1.5, 8.0, 0.5)
    below, above = np.searchsorted(values, limits / 1.5), len(values) - np.searchsorted(values, limits * 1.5)
    inside = (len(values) - below - above) / np.maximum(np.minimum(below, above), 1)
    inside[np.minimum(below, above) < least] = np.inf
    best = np.flatnonzero(inside == inside.min())
    chosen = best[len(best) // 2]
    if inside[chosen] > 0.25 or np.median(values[: below[chosen]]) > _AT_REST * np.median(
        values[-above[chosen] :]
    ):
        return None
    return float(f"{limits[chosen]:.1g}")


def _shift(values: Floats, rests: Bools, runs: Bools) -> int:
    """-1 where the column is clearly lower at rest, or is not read then; 1 where it is higher."""
    resting, running = (own[~np.isnan(own)] for own in (values[rests], values[runs]))
    if not len(running):
        return 0
    if len(resting) / rests.sum() < 0.2 * len(running) / runs.sum():
        return -1
    low, high = np.quantile(running, (0.1, 0.9))
    return -1 if np.median(resting) < low else int(np.median(resting) > high)
