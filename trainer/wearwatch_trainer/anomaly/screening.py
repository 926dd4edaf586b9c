"""Which columns and readings of the healthy data to learn from, and how each input usually arrives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation, median_filter, uniform_filter1d

from wearwatch.arrays import Bools, Floats, Ints, stretch_bounds
from wearwatch.errors import InputError, suggestion
from wearwatch.ingest.histories import Histories, History
from wearwatch.ingest.tables import column_key
from wearwatch.sensors.anomaly.design import WARM_UP, InputHabits, on_own_scale

LEAST_ROWS = 100
_LEAST_RUN = 2 * WARM_UP  # A shorter one cannot be held out.
_LEAST_SHORT_RUN = 3
# In robust standard deviations. A single reading must lie further out, or every heavy tail would be cut off.
_WILD, _WILD_ALONE = 6.0, 9.0
_SENTINELS = (999.0, 999.9, 9999.0, 9999.9, 99999.0, 999999.0, 32767.0, 32768.0, 65535.0)
_REGIME_ROWS, _REGIME_VISITS = 5, 3  # What lasts so long, and comes back so often, is a way of running.
_COARSE_VALUES = 20
_LOAD_MARGIN = 0.1  # Of its range.
_LEAST_FROZEN, _LEAST_BRIDGED = 10, 5


@dataclass(frozen=True)
class Healthy:
    """The training data, with the assets' runs end to end."""

    names: tuple[str, ...]
    is_load: Bools  # [F]
    assets: tuple[str, ...]  # [K], of each run
    lengths: Ints  # [K]
    ages: Floats  # [n]
    readings: Floats  # [n, F], NaN where missing or set aside
    is_logarithmic: Bools  # [F]: these hold the logarithm of the reading
    is_short: bool  # Too short for any rows to be held out.

    @property
    def runs(self) -> list[slice]:
        ends = np.cumsum(self.lengths).tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @property
    def owners(self) -> Ints:
        """[n]: the run of each row."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)


def screen(histories: Histories, load: Sequence[str]) -> tuple[Healthy, Bools, dict[str, str]]:
    """Returns the usable columns without their wild readings, the rows that had one, and why others are left out."""
    spellings = {column_key(name): name for name in histories.names}
    load = [spellings.get(column_key(name), name) for name in load]
    for name in load:
        if name not in histories.names:
            raise InputError(
                f"--load names '{name}', which is no column. {suggestion(name, histories.names)}"
            )
    derived = histories.recipe.names if histories.recipe else ()
    is_logarithmic = np.array([name in derived for name in histories.names])
    assets, is_short = _long_enough(histories, bool(is_logarithmic.any()))
    readings = np.vstack([history.readings for history in assets])
    readings[~np.isfinite(readings)] = np.nan
    readings = on_own_scale(readings, is_logarithmic)
    wild = np.column_stack([_wild(column) for column in readings.T])
    readings[wild] = np.nan
    left_out = _left_out(histories.names, readings, load)
    if is_short:
        left_out = _steady_in_each(assets, histories.names, load) | left_out
    kept = [column for column, name in enumerate(histories.names) if name not in left_out]
    names = tuple(histories.names[column] for column in kept)
    if not set(names) - set(load):
        reasons = "".join(f" '{name}' {reason}." for name, reason in list(left_out.items())[:5])
        raise InputError(f"No sensor is left to watch.{reasons} Give a column of readings that vary.")
    healthy = Healthy(
        names,
        np.array([name in load for name in names]),
        tuple(history.asset for history in assets),
        np.array([len(history.ages) for history in assets]),
        np.concatenate([history.ages for history in assets]),
        readings[:, kept],
        is_logarithmic[kept],
        is_short,
    )
    return healthy, np.asarray(wild[:, kept].any(axis=1)), left_out


def _long_enough(histories: Histories, has_waveforms: bool) -> tuple[list[History], bool]:
    """Also whether they are short. Waveforms are scarce, and how their readings scatter is roughly known."""
    lengths = np.array([len(own.ages) for own in histories.assets], np.int64)
    in_long, usable = (int(lengths[lengths >= least].sum()) for least in (_LEAST_RUN, _LEAST_SHORT_RUN))
    is_short = in_long < max(LEAST_ROWS, has_waveforms * usable / 2)
    if usable < (_LEAST_SHORT_RUN if has_waveforms else LEAST_ROWS):
        needed = f"{_LEAST_SHORT_RUN} snapshots" if has_waveforms else f"{LEAST_ROWS} rows"
        raise InputError(
            f"It takes at least {needed} of healthy running to learn what is normal, from assets with "
            f"{_LEAST_SHORT_RUN} or more each. There are {lengths.sum()}, and at most {lengths.max(initial=0)} of "
            "one asset. Give a longer record, with all the usual loads in it."
        )
    least = _LEAST_SHORT_RUN if is_short else _LEAST_RUN
    return [own for own in histories.assets if len(own.ages) >= least], is_short


def _steady_in_each(assets: Sequence[History], names: Sequence[str], load: Sequence[str]) -> dict[str, str]:
    varies = np.any([np.fmax.reduce(own.readings) > np.fmin.reduce(own.readings) for own in assets], axis=0)
    steady = [name for name, own in zip(names, varies, strict=True) if not own and name not in load]
    return dict.fromkeys(steady, "never changes within an asset")


def far_out(values: Floats, least_width: float = 0.0) -> Bools:
    """Far beyond the middle nine tenths, unless that is a regime which the machine returns to."""
    if np.isnan(values).all():
        return np.zeros(len(values), bool)
    low, high = np.nanquantile(values, [0.05, 0.95])
    width = max(high - low, least_width)
    if width == 0:  # A switch, or a coarse sensor: it has no spread to judge by.
        return np.zeros(len(values), bool)
    distances = np.abs(values - (low + high) / 2) / (width / 3.29)
    beyond = np.pad(distances > _WILD, 1)
    far: Bools = (distances > _WILD_ALONE) | (beyond[1:-1] & (beyond[:-2] | beyond[2:]))
    for side in (far & (values > high), far & (values < low)):
        visits = [(start, end) for start, end in stretch_bounds(side).tolist() if end - start >= _REGIME_ROWS]
        for start, end in visits if len(visits) >= _REGIME_VISITS else ():
            far[start:end] = False
    return far


def spikes(values: Floats) -> Bools:
    """Readings that leave their neighbours and come straight back. A change of load does not."""
    found, read = np.zeros(len(values), bool), ~np.isnan(values)
    if read.any():
        excess = np.abs(values[read] - median_filter(values[read], 5, mode="mirror"))
        moves = np.abs(np.diff(values[read]))
        if (usual := np.quantile(moves, 0.85) if len(moves) else 0.0) > 0:
            found[read] = (
                excess > _WILD_ALONE * usual / 2.04
            )  # That quantile, for white noise of unit variance.
    return found


def shifted(values: Floats, resolution: float) -> Bools:
    """Stretches whose level is far out, though no single reading is."""
    found, read = np.zeros(len(values), bool), ~np.isnan(values)
    if read.any():
        levels = uniform_filter1d(median_filter(values[read], 11, mode="mirror"), 11)
        # The medians of a coarse sensor hardly vary, and a single step of it must not look far out.
        least_width = max(0.3 * float(np.ptp(np.quantile(values[read], [0.05, 0.95]))), resolution)
        found[read] = binary_dilation(far_out(levels, least_width), iterations=5)
    return found


def resolution_of(column: Floats) -> float:
    """The usual step of a sensor that often repeats its value, and 0 for any other."""
    moves = np.abs(np.diff(column[~np.isnan(column)]))
    return float(np.median(moves[moves > 0])) if 0.2 < np.mean(moves == 0) < 1 else 0.0


def habits_of(healthy: Healthy) -> InputHabits:
    readings, is_load = healthy.readings, healthy.is_load
    low, high = np.nanmin(readings, axis=0), np.nanmax(readings, axis=0)
    margin = np.where(is_load, _LOAD_MARGIN, 1e9) * (high - low)
    steps = np.concatenate([np.diff(healthy.ages[run]) for run in healthy.runs])
    stale, frozen = np.array([_standing_still(column) for column in readings.T]).T
    # A load that ever stood still is a set-point, and may for good. A short record cannot show that it never does.
    is_set = is_load & ((frozen > _LEAST_FROZEN) | healthy.is_short)
    stale[is_load] = _LEAST_BRIDGED
    pauses = [np.diff(stretch_bounds(np.isnan(column))).ravel() for column in readings.T]
    # Only a sensor that pauses often is one that is read now and then. A single pause was an outage.
    habitual = [2 * np.quantile(own, 0.95) if len(own) >= 20 else 0.0 for own in pauses]
    return InputHabits(
        is_load=is_load,
        centre=np.nanmean(readings, axis=0),
        low=low - margin,
        high=high + margin,
        stale_after=np.where(is_set, math.inf, stale),
        frozen_after=np.where(is_set, math.inf, frozen),
        bridged=np.maximum(habitual, _LEAST_BRIDGED),
        usual_step=np.array(np.median(steps) if len(steps) else 1.0),
        is_logarithmic=healthy.is_logarithmic,
    )


def _wild(column: Floats) -> Bools:
    inside = np.isin(np.abs(column), _SENTINELS)
    if inside.any() and (~inside & ~np.isnan(column)).any():  # Such a number may be a true reading, too.
        low, high = np.nanquantile(column[~inside], [0.05, 0.95])
        inside &= np.abs(column - (low + high) / 2) > 2 * (high - low)
    return inside | far_out(np.where(inside, np.nan, column))


def _left_out(names: Sequence[str], readings: Floats, load: Sequence[str]) -> dict[str, str]:
    counts = (~np.isnan(readings)).sum(axis=0)
    reasons: dict[str, str] = {}
    seen: dict[int, str] = {}
    for column in sorted(range(len(names)), key=lambda column: names[column] not in load):
        name, values = names[column], readings[:, column]
        if counts[column] < max(min(LEAST_ROWS, len(values)) / 2, 0.05 * counts.max()):
            reasons[name] = f"has a reading in only {counts[column]} of {len(values)} rows"
        elif np.nanmin(values) == np.nanmax(values):
            reasons[name] = "never changes"
        elif (twin := seen.setdefault(hash(values.tobytes()), name)) != name:
            reasons[name] = f"is a copy of '{twin}'"
        elif name not in load and _counts_up(values[~np.isnan(values)]):
            reasons[name] = "only ever rises, as a counter or a clock does"
    return reasons


def _counts_up(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() and (steps > 0).sum() >= 20)


def _standing_still(column: Floats) -> tuple[float, float]:
    """After how many repeats a value is no longer used, and after how many it is frozen."""
    values = column[~np.isnan(column)]
    repeats = np.sort(np.diff(stretch_bounds(np.diff(values) == 0)).ravel())
    # One or two short stretches in a sensor that is otherwise never still were a fault already.
    if repeats[:-2].sum() < 0.002 * len(values) and repeats.sum() < 0.05 * len(values):
        return 1, _LEAST_FROZEN
    # A sensor whose noise is under its resolution may rest on one value for as long as it likes.
    longest = float(repeats[-1]) + 1
    coarse = np.unique(values).size <= _COARSE_VALUES
    if coarse and longest >= 20:
        return math.inf, math.inf
    return (20 * longest, 20 * longest) if coarse else (3 * longest, 10 * longest)
