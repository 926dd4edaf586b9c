"""Which assets, columns and readings are fit to learn from."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import spearmanr

from wearwatch.arrays import Bools, Floats
from wearwatch.errors import InputError, suggestion
from wearwatch.ingest.answers import follows_from_end, is_linear, is_named_as_answer
from wearwatch.ingest.histories import Histories, History
from wearwatch.ingest.tables import column_key
from wearwatch.sensors.guard import counters
from wearwatch_trainer.runs import Runs
from wearwatch_trainer.selection.groundwork import NoSignalError

log = logging.getLogger(__name__)

_LEAST_FAILURES = 3
_FEW_FAILURES = 15
_LEAST_SAMPLES = 3
_MOST_SAMPLES = 2000
_GLITCH_WIDTHS = 3.0


def screen(histories: Histories, keep: Sequence[str]) -> tuple[tuple[str, ...], Runs, Bools]:
    """The names of the usable columns, their runs with glitches blanked, and which of them must be kept."""
    return screen_columns(histories.names, long_enough(histories), keep)


def screen_columns(
    names: tuple[str, ...], runs: Runs, keep: Sequence[str]
) -> tuple[tuple[str, ...], Runs, Bools]:
    """As `screen`, however few the runs are."""
    keys = [column_key(name) for name in names]
    for name in keep:
        if column_key(name) not in keys:
            raise InputError(f"There is no column of readings '{name}' to keep. {suggestion(name, names)}")
    kept = np.isin(keys, [column_key(name) for name in keep])
    usable = [
        index
        for index, name in enumerate(names)
        if is_usable(name, runs.readings[:, index], runs, kept[index])
    ]
    if not usable:
        raise NoSignalError(
            "No column is left to learn from: each is constant, nearly empty, a clock or the answer itself."
        )
    names = tuple(names[index] for index in usable)
    return (
        names,
        replace(runs, readings=_without_glitches(names, replace(runs, readings=runs.readings[:, usable]))),
        kept[usable],
    )


def without_short(histories: Histories, least_samples: int) -> list[History]:
    assets = [history for history in histories.assets if len(history.ages) >= least_samples]
    if short := len(histories.assets) - len(assets):
        early = sum(own.failed for own in histories.assets) - sum(own.failed for own in assets)
        bias = f" {early} of them failed, so the risk of an early failure is understated." if early else ""
        log.warning("Left out %d asset(s) with fewer than %d samples.%s", short, least_samples, bias)
    return assets


def long_enough(histories: Histories) -> Runs:
    assets = without_short(histories, _LEAST_SAMPLES)
    failures = sum(history.failed for history in assets)
    if failures < _LEAST_FAILURES:
        raise InputError(
            f"The data has {failures} run(s) to failure, and `train rul` needs at least {_LEAST_FAILURES}. If one "
            "file holds several assets, name their column with --asset-column. Otherwise try `train hsmm`."
        )
    if failures < _FEW_FAILURES:
        log.warning(
            "With only %d runs to failure the intervals will be wide. Try `train hsmm` too.", failures
        )
    return Runs.of(_thinned(assets))


def _thinned(assets: list[History]) -> list[History]:
    """Training steps through lives sample by sample. In service the model takes every sample all the same."""
    stride = math.ceil(np.median([len(history.ages) for history in assets]) / _MOST_SAMPLES)
    if stride == 1:
        return assets
    log.info("The histories are long, so training reads one sample in %d.", stride)
    thinned = []
    for history in assets:
        own = min(stride, len(history.ages) // _LEAST_SAMPLES)
        rows = slice((len(history.ages) - 1) % own, None, own)
        thinned.append(replace(history, ages=history.ages[rows], readings=history.readings[rows], times=None))
    return thinned


def is_usable(name: str, column: Floats, runs: Runs, kept: bool) -> bool:
    present = ~np.isnan(column)
    if not present.any() or np.ptp(column[present]) == 0:
        return False
    if kept:
        return True
    if present.mean() < 0.1:
        log.warning("Left out '%s': over 90%% of its readings are missing. --keep overrides this.", name)
        return False
    if is_linear(column[present], runs.ages[present]):
        log.info("Left out '%s': it repeats the age.", name)
        return False
    if reason := _gives_answer_away(name, column, runs):
        log.warning(
            "Warning: column '%s' gives the answer away (%s), so it is left out. "
            "If it really is measured in service, pass --keep '%s'.",
            *(name, reason, name),
        )
    elif _tracks_the_answer(column, runs):
        log.warning(
            "Warning: column '%s' follows the remaining life as closely as a label would. It is kept; if it is "
            "not measured in service, pass --ignore '%s', or the held-out figures will flatter the model.",
            *(name, name),
        )
    return not reason


def _tracks_the_answer(column: Floats, runs: Runs) -> bool:
    """Measured wear may do so too. Where lives are alike the age itself does, so the column must do better."""
    rows = runs.failed[runs.assets] & ~np.isnan(column)
    values, remaining, ages = column[rows], runs.remaining[rows], runs.ages[rows]
    if len(values) < 3 or not np.ptp(values) or not np.ptp(remaining):
        return False
    return any(
        1 - abs(spearmanr(values, answer)[0]) < min(0.02, (1 - abs(spearmanr(ages, answer)[0])) / 2)
        for answer in (remaining, remaining / np.maximum(remaining + ages, 1e-300))
    )


def _gives_answer_away(name: str, column: Floats, runs: Runs) -> str | None:
    rows = runs.failed[runs.assets] & ~np.isnan(column)
    values, remaining, lives = column[rows], runs.remaining[rows], runs.last_ages[runs.assets][rows]
    return follows_from_end(values, remaining, lives) or ("by its name" if is_named_as_answer(name) else None)


def _without_glitches(names: Sequence[str], runs: Runs) -> Floats:
    """A logger's -9999 would otherwise become part of the learned range."""
    readings = runs.readings
    low, high = np.nanquantile(readings, (0.01, 0.99), axis=0)
    room = np.where(high > low, _GLITCH_WIDTHS * (high - low), np.inf)
    beyond = (readings < low - room) | (readings > high + room)
    # Steep wear also ends far out, but it gets there by steps, and stays.
    around = np.stack([np.roll(readings, shift, axis=0) for shift in (-1, 1)])
    with np.errstate(over="ignore"):
        nearest = np.fmin.reduce(np.abs(readings - around), axis=0)
        distance = np.abs(readings - (low + high) / 2)
    glitches = beyond & (~(nearest < 0.8 * distance) | (nearest == 0) & (distance > 10 * room))
    # A counter does jump far up, and then stands still.
    glitches &= ~(counters(np.split(readings, np.cumsum(runs.lengths)[:-1])) & (readings > high))
    for name, count in zip(names, glitches.sum(axis=0), strict=True):
        if count:
            log.warning("'%s' has %d reading(s) far from all others, which count as missing.", name, count)
    return np.where(glitches, np.nan, readings)
