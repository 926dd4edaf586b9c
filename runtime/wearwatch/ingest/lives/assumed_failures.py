"""With no log and no column of failures, each asset is taken to fail at its last row. The data may deny that."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wearwatch.arrays import Floats
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Histories
from wearwatch.ingest.lives.resting import suggest_running
from wearwatch.ingest.running import running_rule
from wearwatch.ingest.times import format_instant
from wearwatch.units import DAY

ASSUMPTION = (
    "There is no log and no column 'failed', so each of the {:,} assets is taken to be one life that ended in "
    "failure at its last row. If that is not so, give the work orders with --events."
)
_WAYS_OUT = (
    "Give the work orders with --events LOG. If the data is of healthy running, use `wearwatch train anomaly`. "
    "If each asset really is one run to failure, pass --ran-to-failure."
)
_WINDOW = 5  # Points on each side of a jump.
_MOST_POINTS = 2_000  # Of one asset.
_MOST_ASSETS = 200


def check_ran_to_failure(histories: Histories) -> None:
    if denial := _end_together(histories) or _jump_back(histories):
        raise InputError(f"Nothing says which assets failed, and {denial}. {_WAYS_OUT}")


def _end_together(histories: Histories) -> str | None:
    clocks = [own.times for own in histories.assets if own.times is not None and len(own.times) > 1]
    if len(clocks) < 2:
        return None
    ends, spans = np.array([own[-1] for own in clocks]), [own[-1] - own[0] for own in clocks]
    step = float(np.median([np.median(np.diff(own)) for own in clocks]))
    alike = min(max(DAY, step), 0.01 * np.median(spans) + step / 2)
    together = int(np.count_nonzero(ends >= ends.max() - alike))
    in_order = np.sort(ends)
    batches = np.split(in_order, np.flatnonzero(np.diff(in_order) > 5 * step) + 1)
    in_batches = sum(len(own) for own in batches if len(own) >= 3 and own[-1] - own[0] <= step)
    if 2 * together <= len(clocks) < 2 * in_batches:
        return (
            f"{in_batches} of the {len(clocks)} end at the same time as two or more others. If those are files "
            "of a month each, join them with --asset-from-name '{asset}_*'"
        )
    if 2 * together <= len(clocks) or together < min(3, len(clocks)):
        return None
    return (
        f"{together} of the {len(clocks)} end with the export, on {format_instant(ends.max())[:10]}: they were "
        "probably still running"
    )


def _jump_back(histories: Histories) -> str | None:
    indices = _wear_indices(histories)
    if not indices:
        return None
    # Which way wear moves the index is not known, but it is the same for all assets.
    resets = max(([_resets(sign * own) for own in indices.values()] for sign in (1, -1)), key=sum)
    affected = [name for name, count in zip(indices, resets, strict=True) if count]
    if sum(resets) < 2 or 3 * len(affected) < len(indices):
        return None
    return (
        f"in {len(affected)} of {len(indices)} assets, such as '{affected[0]}', the readings drift and then jump "
        f"back to new ({sum(resets)} times in all): each probably holds several lives"
    )


def _wear_indices(histories: Histories) -> dict[str, Floats]:
    """Each asset's running rows, along the direction in which the fleet's readings drift most."""
    rest, series = suggest_running(histories), {}
    for own in histories.assets[:: 1 + len(histories.assets) // _MOST_ASSETS]:
        rows = own.readings[running_rule(rest.rule).rows(histories.names, own.readings) if rest else ...]
        if len(rows) >= 8 * _WINDOW and histories.names:
            series[own.asset] = _centred(rows[:: 1 + len(rows) // _MOST_POINTS])
    if not series:
        return {}
    spread = np.concatenate(list(series.values())).std(axis=0)
    scale = np.where(spread > 1e-9, spread, np.inf)
    smooth = np.concatenate(
        [sliding_window_view(own / scale, _WINDOW, axis=0).mean(axis=2) for own in series.values()]
    )
    direction = np.linalg.eigh(smooth.T @ smooth)[1][:, -1]
    return {name: own / scale @ direction for name, own in series.items()}


def _centred(rows: Floats) -> Floats:
    """About their medians, with gaps held at the last reading, and glitches cut back."""
    centred = np.zeros_like(rows)
    for column, values in enumerate(rows.T):
        if (read := ~np.isnan(values)).any():
            low, middle, high = np.quantile(values[read], (0.005, 0.5, 0.995))
            held = values[read][np.maximum(np.cumsum(read) - 1, 0)]
            centred[:, column] = np.clip(held, low, high) - middle
    return centred


def _resets(index: Floats) -> int:
    """How often the index, having risen slowly, falls at once to about its lowest, and rises slowly again."""
    level = np.median(sliding_window_view(index, _WINDOW), axis=1)
    low, high = np.quantile(level, (0.05, 0.99))
    reach, falls = high - low, level[:-_WINDOW] - level[_WINDOW:]
    if not reach > 6 * np.median(np.abs(np.diff(index))):
        return 0
    rises, begun = [], 0
    for at in np.flatnonzero((falls > 0.5 * reach) & (level[_WINDOW:] < low + 0.35 * reach)).tolist():
        if at - begun >= 2 * _WINDOW:
            rises.append(_rises_slowly(level[begun : at + 1], reach))
            begun = at + _WINDOW
    rises.append(_rises_slowly(level[begun:], reach))
    return sum(before and after for before, after in pairwise(rises))


def _rises_slowly(level: Floats, reach: float) -> bool:
    """A change of load or a burst comes as suddenly as it goes."""
    if len(level) < 3 * _WINDOW:
        return False
    rise = level[-1] - np.median(level[: max(_WINDOW, len(level) // 5)])
    return bool(rise > 0.4 * reach and (level[_WINDOW:] - level[:-_WINDOW]).max() < 0.5 * rise)
