"""A table that holds one snapshot: a row for each point, and a column for each channel."""

import re
from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError, excerpt
from wearwatch.ingest.numbers import is_missing
from wearwatch.ingest.tables import TIME_COLUMNS, Table, column_key, find_name, holds_dates
from wearwatch.ingest.times import are_serial_days
from wearwatch.ingest.waveforms.captures import (
    RATE_NAMES,
    SPEED_NAMES,
    Capture,
    has_gaps,
    numbered_channels,
    rate_of_clock,
)
from wearwatch.signals.waveform import LEAST_POINTS, Waveform

LEAST_RATE = 500.0  # A table whose clock is slower is a history of scalars, unless that rate is stated.
_CLOCK = re.compile(r"(t|time|timestamp|ts|datetime|seconds|sec|zeit)_?[(\[]?(s|sec|ms|us|µs|μs)?[)\]]?")
_PER_SECOND = {"ms": 1e3, "us": 1e6, "µs": 1e6, "μs": 1e6}
_SLOW = (*SPEED_NAMES, "temperature", "temp", "load")
_AGES = ("age", "cycle", "cycles", "hours", "days", "minutes")


class _Clock(NamedTuple):
    columns: tuple[str, ...]
    seconds: Floats
    rate: float | None


def is_snapshot(table: Table, stated_rate: float | None, *, is_expected: bool = False) -> bool:
    if len(table) < LEAST_POINTS or any(_varies(table, own) for own in filter(None, map(table.find, _AGES))):
        return False
    if clock := _clock_of(table, stated_rate):
        if clock.rate is None or clock.rate == stated_rate:
            return clock.rate is not None
        return clock.rate >= LEAST_RATE and (is_expected or _is_plainly_fast(table, clock))
    is_dated = any(_varies(table, own) and holds_dates(table.cells(own)) for own in table.columns)
    return not is_dated and bool(stated_rate or table.find(*RATE_NAMES))


def may_be_snapshot(table: Table) -> bool:
    """Given a rate."""
    return len(table) >= 1_000 and is_snapshot(table, 1.0, is_expected=True)


def capture_of(table: Table, stated_rate: float | None, slow: tuple[str, ...] = ()) -> Capture:
    """A column with one value is a scalar. So is one of the `slow` or with a name like theirs, by its mean."""
    clock = _clock_of(table, stated_rate)
    capture, points = Capture(table.path, {}, has_names=table.has_header), {}
    for column in table.columns:
        if clock and column in clock.columns:
            continue
        if not table.holds_numbers(column):
            if first := next((own for own in table.cells(column).words() if not is_missing(own)), None):
                capture.scalars[column] = np.array([first])
            continue
        values = np.ascontiguousarray(table.parsed(column)["value"])
        if table.has_header and (find_name([column], (*_SLOW, *slow)) or _is_of_whole(column, values)):
            capture.scalars[column] = np.array([_level_of(values)])
        elif not _counts_rows(values):
            points[column] = values
    own_rate = capture.scalars.pop(find_name(list(capture.scalars), RATE_NAMES) or "", None)
    rate = (
        float(own_rate[0])
        if own_rate is not None and own_rate.dtype.kind == "f" and own_rate[0] > 0
        else None
    )
    if not points:
        raise InputError(
            f"{table.path} has no column of a waveform's points. Check that it is the right file."
        )
    waveforms = [
        _waveform(table, name, own, rate or (clock.rate if clock else None)) for name, own in points.items()
    ]
    if clock and (clock.rate is None or has_gaps(clock.seconds)):
        waveforms = [Waveform(problem="its times are not evenly spaced. Save one unbroken snapshot")] * len(
            points
        )
    named = {name: [own] for name, own in zip(points, waveforms, strict=True)}
    capture.channels.update(named if table.has_header else numbered_channels(waveforms))
    capture.began = float(clock.seconds[0]) if clock else None
    return capture


def _is_plainly_fast(table: Table, clock: _Clock) -> bool:
    """Times with no unit may be hours, or a spreadsheet's days. Vibration swings about 0, as few scalars do."""
    named = _CLOCK.fullmatch(column_key(clock.columns[0]))
    if len(clock.columns) > 1 or (named and named[2]) or clock.seconds[0] > 1e8:
        return True
    columns = (table.parsed(own)["value"] for own in table.columns if own not in clock.columns)
    known = (own[~np.isnan(own)] for own in columns)
    return not are_serial_days(clock.seconds) and any(
        len(own) and 2 * abs(own.mean()) < own.std() for own in known
    )


def _waveform(table: Table, column: str, points: Floats, rate: float | None) -> Waveform:
    if not np.isnan(points).any():
        return Waveform.of(points, rate)
    row = int(np.isnan(points).argmax())
    return Waveform(
        problem=f"{excerpt(table.columns[column][row])} on line {table.lines[row]} is not a number. Correct it"
    )


def _level_of(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.nan if not len(known) else known[0] if np.ptp(known) == 0 else known.mean())


def _is_of_whole(column: str, values: Floats) -> bool:
    """A column of one value may be a dead channel, which only the other files can tell."""
    is_named = find_name([column], (*_AGES, *RATE_NAMES, *TIME_COLUMNS, "failed"))
    return bool(is_named or np.isnan(values[1:]).all())


def _varies(table: Table, column: str) -> bool:
    return len({own for own in table.cells(column).sample if own}) > 1


def _counts_rows(values: Floats) -> bool:
    return len(values) > 2 and bool((np.diff(values) == 1).all())


def _clock_of(table: Table, stated_rate: float | None) -> _Clock | None:
    if not table.has_header:
        return _nameless_clock(table, stated_rate)
    for column in table.columns:
        if (named := _CLOCK.fullmatch(column_key(column))) and _varies(table, column):
            if not table.holds_numbers(column):
                return _timed((column,), table.readable_times(column), stated_rate)
            numbers = table.parsed(column)["value"]
            unit = (
                10.0 ** (3 * (np.log10(numbers[0] / 1e8) // 3)) if numbers[0] > 1e11 else 1.0
            )  # Since 1970.
            return _timed((column,), numbers / _PER_SECOND.get(named[2] or "", unit), stated_rate)
    return None


def _nameless_clock(table: Table, stated_rate: float | None) -> _Clock | None:
    """Seconds in the first column, or else hour, minute, second and microsecond in the first four."""
    names = tuple(table.columns)
    lead = np.column_stack([table.parsed(own)["value"] for own in names[:4]])
    if len(names) > 4 and ((lead >= 0) & (lead <= (24, 60, 60, 1e6))).all() and not (lead[:, :3] % 1).any():
        return _timed(names[:4], (lead * (3_600, 60, 1, 1e-6)).sum(axis=1), stated_rate)
    if len(names) > 1 and not _counts_rows(lead[:, 0]) and rate_of_clock(lead[:, 0]):
        return _timed(names[:1], lead[:, 0], stated_rate)
    return None


def _timed(columns: tuple[str, ...], seconds: Floats, stated_rate: float | None) -> _Clock:
    """A stated rate is more exact than rounded times, and shows when they are in ms or µs."""
    if 0.99 * len(seconds) < len(known := np.flatnonzero(np.isfinite(seconds))) < len(seconds):
        seconds = np.interp(np.arange(len(seconds)), known, seconds[known])
    rate = rate_of_clock(seconds)
    for factor in (1.0, 1e3, 1e6) if rate and stated_rate else ():
        if rate and stated_rate and abs(rate * factor / stated_rate - 1) < 0.005:
            return _Clock(columns, seconds / factor, stated_rate)
    return _Clock(columns, seconds, rate)
