"""The two kinds of raw rows. Each gives windows to learn from, and then the runs as an encoder reads them."""

import logging
from dataclasses import replace

import numpy as np
from msgspec import structs

from wearwatch.arrays import Floats, Ints
from wearwatch.errors import InputError, suggestion
from wearwatch.formatting import listed
from wearwatch.ingest.histories import Histories
from wearwatch.ingest.tables import column_key
from wearwatch.sensors.hsmm.hits import HitStream, hits_among
from wearwatch.signals.analyser import stacked
from wearwatch.signals.windows import WILD, HitDesign, WindowDesign, WindowEncoder, windows_in
from wearwatch_trainer.hsmm.settings import RawSettings
from wearwatch_trainer.rul.screening import is_usable
from wearwatch_trainer.runs import Runs

log = logging.getLogger(__name__)

_PERIODS = 200  # In a typical life.
_SCREENED_ROWS = 20_000


class Snapshots:
    """`runs` has a row for each sample, and the columns `names`: the scalars that stand beside the windows."""

    def __init__(
        self, histories: Histories, runs: Runs, settings: RawSettings, keep: tuple[str, ...]
    ) -> None:
        recipe = histories.recipe
        assert recipe is not None
        if settings.slow:
            raise InputError("--slow is for hits. Beside waveforms, every scalar is slow already.")
        channels, kept = tuple(recipe.channels), set(map(column_key, keep))
        derived = {name for name in recipe.names if column_key(name) not in kept}
        self.names = tuple(name for name in histories.names if name not in {*derived, *channels})
        self.runs = replace(runs, readings=_columns(histories.names, runs.readings, self.names))
        self.design, self._recipe = _design("waveform", channels, settings), recipe
        self._waveforms, self._numbers = (
            histories.snapshots,
            _columns(histories.names, runs.readings, channels),
        )
        whole = np.flatnonzero(~np.isnan(self._numbers).any(axis=1))
        lengths = np.array([len(self._snapshot(row)) for row in whole.tolist()], np.int64)
        self.windowed = whole[lengths >= settings.rows]
        if not len(self.windowed):
            raise InputError(
                f"No sample has a usable snapshot of {listed(channels)} with the {settings.rows} rows of a window. "
                + (f"The longest has {lengths.max()}: lower --window-rows." if len(whole) else "")
                + "Leave out a channel that is not taken with the others with --ignore." * (not len(whole))
            )

    def window(self, row: int, random: np.random.Generator) -> Floats:
        rows, starts = windows_in(self._snapshot(row), self.design.rows, self.design.stride)
        start = random.choice(starts)
        return rows[start : start + self.design.rows]

    def read(self, encoder: WindowEncoder) -> Floats:
        """[rows of `runs`, K]"""
        readings = np.full((len(self.runs.ages), len(encoder.names)), np.nan)
        for row in self.windowed.tolist():
            readings[row] = encoder.encode(self._snapshot(row)[None])[0]
        return np.where(readings == WILD, np.nan, readings)

    def _snapshot(self, row: int) -> Floats:
        """[n, C], as the daemon would make it."""
        waveforms = [self._waveforms[int(number)] for number in self._numbers[row]]
        return stacked(waveforms, min(own.points for own in waveforms), self._recipe).T


class Hits:
    """`runs` has a row for each summary, and the columns `names`: the slow scalars and the rate of hits."""

    def __init__(
        self, histories: Histories, runs: Runs, settings: RawSettings, keep: tuple[str, ...]
    ) -> None:
        slow = _named(settings.slow, histories.names)
        channels = _hit_columns(histories.names, runs, slow, keep)
        self._hits = HitDesign(slow=slow, period=runs.median_life / _PERIODS)
        self.design = structs.replace(_design("hits", channels, settings), hits=self._hits)
        readings = _columns(histories.names, runs.readings, (*channels, *slow))
        self._lives = [(runs.ages[own], readings[own]) for own in map(runs.rows_of, range(len(runs.lengths)))]
        self._found = [hits_among(ages, own[:, : len(channels)]) for ages, own in self._lives]

        stream = HitStream(_Unread(self.design), self._hits)
        taken = [stream.take(stream.new_state(), *life, to_the_end=True) for life in self._lives]
        self.names = stream.names[len(self.design.names) :]
        self.runs = replace(
            runs,
            lengths=np.array([len(own.rows) for own in taken]),
            ages=np.concatenate([ages[own.rows] for (ages, _), own in zip(self._lives, taken, strict=True)]),
            readings=np.concatenate([own.readings[:, len(self.design.names) :] for own in taken]),
        )
        # Of each summary: the first and the last hit on which one of its windows may end.
        counts = [
            np.searchsorted(rows, own.rows, "right")
            for (rows, _), own in zip(self._found, taken, strict=True)
        ]
        self._last = np.concatenate(counts) - 1
        self._first = np.concatenate([np.append(0, own[:-1]) for own in counts]).clip(settings.rows - 1)
        self.windowed = np.flatnonzero(self._first <= self._last)
        if (most := np.median([len(rows) for rows, _ in self._found])) < 2 * settings.rows:
            raise InputError(
                f"A typical asset has {most:,.0f} hits, and needs at least twice the {settings.rows} of a window. "
                "Lower --window-rows or, if the rows are no raw hits, train without --raw-windows."
            )

    def window(self, row: int, random: np.random.Generator) -> Floats:
        end = random.integers(self._first[row], self._last[row] + 1) + 1
        return self._found[int(self.runs.assets[row])][1][end - self.design.rows : end]

    def read(self, encoder: WindowEncoder) -> Floats:
        stream = HitStream(encoder, self._hits)
        taken = (stream.take(stream.new_state(), *life, to_the_end=True) for life in self._lives)
        return np.concatenate([own.readings[:, : len(encoder.names)] for own in taken])


class _Unread(WindowEncoder):
    """For the summaries' ages and scalars, which need no training."""

    def __init__(self, design: WindowDesign) -> None:
        self.design, self.channels, self.names = design, design.channels, design.names

    def read(self, rows: Floats, starts: Ints) -> tuple[Floats, Ints]:
        return np.zeros((len(starts), len(self.names))), np.zeros((len(starts), rows.shape[1]), np.int64)


def _design(prefix: str, channels: tuple[str, ...], settings: RawSettings) -> WindowDesign:
    names = tuple(f"{prefix}.pattern_{number + 1}" for number in range(settings.patterns))
    return WindowDesign(channels=channels, names=names, rows=settings.rows, stride=settings.stride)


def _columns(names: tuple[str, ...], readings: Floats, wanted: tuple[str, ...]) -> Floats:
    return readings[:, [names.index(name) for name in wanted]]


def _named(wanted: tuple[str, ...], names: tuple[str, ...]) -> tuple[str, ...]:
    for name in wanted:
        if column_key(name) not in map(column_key, names):
            raise InputError(f"--slow: there is no column of readings '{name}'. {suggestion(name, names)}")
    return tuple(name for name in names if column_key(name) in map(column_key, wanted))


def _hit_columns(
    names: tuple[str, ...], runs: Runs, slow: tuple[str, ...], keep: tuple[str, ...]
) -> tuple[str, ...]:
    """Those that are not slow, less the constant ones, the clocks and the answer."""
    others = tuple(name for name in names if name not in slow)
    readings = _columns(names, runs.readings, others)
    stride, is_hit = len(readings) // _SCREENED_ROWS + 1, ~np.isnan(readings).all(axis=1)
    is_taken = is_hit & (np.cumsum(is_hit) % stride == 0)
    is_taken[np.cumsum(runs.lengths) - 1] = True
    lengths = np.bincount(runs.assets[is_taken])
    few = Runs(lengths, runs.failed, runs.ages[is_taken], readings[is_taken])
    kept = set(map(column_key, keep))
    usable = [
        is_usable(name, own, few, column_key(name) in kept)
        for name, own in zip(others, few.readings.T, strict=True)
    ]
    if not any(usable):
        raise InputError(
            "No column is left to describe a hit, such as its amplitude: each is slow, constant, a clock or the answer."
        )
    for name, column, is_read in zip(others, readings.T, usable, strict=True):
        if is_read and _looks_slow(column[~np.isnan(column)]):
            log.warning(
                "Warning: '%s' is read as a part of each hit, but moves slowly. Pass --slow '%s'.", name, name
            )
    return tuple(name for name, is_read in zip(others, usable, strict=True) if is_read)


def _looks_slow(values: Floats) -> bool:
    return bool(np.abs(np.diff(values)).mean() < 0.1 * np.abs(values - np.median(values)).mean())
