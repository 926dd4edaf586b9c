"""The training histories as the daemon would remember them, and which of them show wear."""

from dataclasses import dataclass, replace

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Histories, History
from wearwatch.sensors.contract import lockstep
from wearwatch.sensors.guard import BRIDGED_SAMPLES
from wearwatch.sensors.threshold.candidates import LEAST_READINGS, Candidates
from wearwatch.sensors.threshold.design import Design, Direction
from wearwatch.sensors.threshold.posterior import posterior_of
from wearwatch.sensors.threshold.screening import Screen, Screened

_MOST_ROWS = 1_500  # Of a history. More would add time, and little knowledge of its path.
_MOST_RUNS = 200
_CLEARLY = 3.0  # Standard errors.


@dataclass(frozen=True)
class Runs:
    """A run goes from an asset's first reading, or a cleaning, to the limit, the next cleaning or its last reading."""

    wearing: Screened
    flat: int  # How many more stood still for so long that they are left out.
    way: float
    time_scale: float


def signal_only(histories: Histories, signal: str) -> Histories:
    """The rows that have a reading, thinned evenly where they are very many."""
    column, assets = histories.names.index(signal), []
    for history in histories.assets:
        rows = np.flatnonzero(~np.isnan(history.readings[:, column]))
        if len(rows) > _MOST_ROWS:
            rows = rows[np.linspace(0, len(rows) - 1, _MOST_ROWS).round().astype(int)]
        if len(rows):
            assets.append(History(history.asset, history.ages[rows], history.readings[rows, column, None]))
    if not any(len(own.ages) > 2 for own in assets):
        raise InputError(
            f"No asset has three readings of {signal}, so there is no path to learn. Check --signal and "
            "--asset-column, or give no file."
        )
    return replace(histories, names=(signal,), assets=tuple(assets))


def usual_blanks(histories: Histories, signal: str) -> int:
    """How many samples in a row may lack a signal that is read only now and then."""
    column = histories.names.index(signal)
    blanks = [np.diff(np.flatnonzero(~np.isnan(own.readings[:, column]))) - 1 for own in histories.assets]
    return max(BRIDGED_SAMPLES, int(3 * np.quantile(np.concatenate(blanks), 0.9)))


def direction_of(histories: Histories, limit: float, stated: Direction | None) -> Direction:
    """From the side of the limit on which most assets start. Refuses a limit that lies behind them."""
    start, signal = float(np.median(_starts(histories))), histories.names[0]
    side = Direction.RISING if start < limit else Direction.FALLING
    if start == limit or stated not in (None, side):
        raise InputError(
            f"{signal} starts at about {start:.4g}, which is already at or past the limit of {limit:g}. "
            "Check --limit, its unit, and --direction."
        )
    moves = np.array([np.median(own.readings[-3:]) for own in histories.assets]) - _starts(histories)
    spreads = np.array(
        [np.abs(np.diff(own.readings[:, 0])).sum() / len(own.ages) for own in histories.assets]
    )
    away = moves * np.sign(start - limit) > np.maximum(2 * _CLEARLY * spreads, 0.1 * abs(start - limit))
    if stated is None and away.mean() > 0.5:
        raise InputError(
            f"{signal} starts at about {start:.4g} and moves away from the limit of {limit:g}. Check --limit and its "
            f"unit. If they are right, pass --direction {side}."
        )
    return side


def runs_in(histories: Histories, design: Design) -> Runs | None:
    """None where they show no wear."""
    # Some assets may have been joined in mid-life, so the way from new is among the longer ones.
    way = float(np.quantile(design.side * (design.limit - _starts(histories)), 0.75))
    runs = _remembered(histories, Screen(design.limit, design.side, way))
    runs = runs.take((runs.history.span > 0) & (runs.history.levels[:, 0] < 0))
    if not len(runs.sides):
        return None
    runs = runs.take(np.unique(np.linspace(0, len(runs.sides) - 1, _MOST_RUNS).round().astype(int)))
    way = max(way, float(np.median(-runs.history.levels[:, 0])))  # A run-in may have made it longer.
    spans, done = runs.history.span, runs.history.levels[:, -1] - runs.history.levels[:, 0]
    wearing = posterior_of(runs, Candidates(design, None), spans).wearing
    shows_wear = (wearing > 0.99) & (runs.history.counts.sum(axis=1) >= LEAST_READINGS) | (done > way / 2)
    if not shows_wear.any():
        # Short or noisy histories may show together what none does alone.
        if len(done) < 3 or done.mean() <= _CLEARLY * done.std(ddof=1) / np.sqrt(len(done)):
            return None
        shows_wear = done > 0
    time_scale = float(np.median((spans * way / np.maximum(done, 1e-3 * way))[shows_wear]))
    is_flat = ~shows_wear & (wearing < 0.5) & (spans > time_scale / 2) & (done < 0.1 * way)
    return Runs(runs.take(~is_flat), int(is_flat.sum()), way, time_scale)


def _starts(histories: Histories) -> Floats:
    """The first readings, or the second where the first looks wild."""
    starts = []
    for history in histories.assets:
        first, second, third = np.resize(history.readings[:3, 0], 3)
        starts.append(second if abs(second - first) > 2 * _CLEARLY * abs(third - second) else first)
    return np.array(starts)


def _remembered(histories: Histories, screen: Screen) -> Screened:
    ages = np.concatenate([own.ages for own in histories.assets])
    readings = np.concatenate([own.readings[:, 0] for own in histories.assets])
    states = np.tile(screen.new_state(), (len(histories.assets), 1))
    kept, renewed, is_over = states.copy(), np.zeros(len(states)), np.zeros(len(states), bool)
    ended: list[tuple[int, Floats, bool]] = []
    for assets, rows in lockstep([len(own.ages) for own in histories.assets]):
        stepped = states[assets]
        screen.take(stepped, ages[rows], readings[rows])
        states[assets], now = stepped, Screened.of(stepped)
        for asset in assets[now.renewed < renewed[assets]].tolist():
            # The signal came back, so that was a stop, and the run before it goes on.
            if places := [place for place, own in enumerate(ended) if own[0] == asset]:
                _, kept[asset], is_over[asset] = ended.pop(places[-1])
        cleaned = assets[now.renewed > renewed[assets]]
        ended += [(asset, kept[asset].copy(), is_over[asset]) for asset in cleaned.tolist()]
        renewed[assets], is_over[cleaned] = now.renewed, False
        kept[assets[~is_over[assets]]] = stepped[~is_over[assets]]
        is_over[assets] |= (now.history.levels[:, -1] >= 0) & (now.history.span > 0)
    return Screened.of(np.vstack([kept, *(state for _, state, _ in ended)]))
