"""When each row of a log happened, and from when its asset was watched."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError
from wearwatch.ingest.cells import Cells
from wearwatch.ingest.dates import LEAST_EPOCH
from wearwatch.ingest.logs.day_numbers import are_dates
from wearwatch.ingest.logs.late_entry import ENTRY, EXIT, entry_ages, holds_ages
from wearwatch.ingest.logs.placeholders import check_placeholders, unreadable_date
from wearwatch.ingest.logs.records import Entry, LogLayout
from wearwatch.ingest.meters import falls_of, meter_columns, unit_of
from wearwatch.ingest.names import letters_of, name_key
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.numbers import is_missing, is_number, parse_number
from wearwatch.ingest.tables import Table, column_key, holds_dates
from wearwatch.ingest.times import are_serial_days
from wearwatch.units import conversion_factor

_AGE_COLUMNS = (
    *(
        "age",
        "hours",
        "operating_hours",
        "run_hours",
        "days",
        "weeks",
        "months",
        "years",
        "minutes",
        "seconds",
    ),
    *("cycles", "cycle", "km", "miles", "starts"),
)
_DATE_COLUMNS = ("ts", "timestamp", "datetime", "date")
_OTHER_COLUMNS = ("time", "hour", "day", "week", "month")
_NAMED_AS_DATE = re.compile(r"(^|_)(dt|ts)($|_)|(?<!up)date|datum|stamp")
_INSTALLED = re.compile(
    r"(date)?(of)?(install(ed|ation)?|commission(ed|ing)?|inservice|fitted|putinservice)(date|on|at|since)?"
)
_LEAST_DATE = 19_000_101  # As digits alone; seconds since 1970 are more still.


class Clock(NamedTuple):
    column: str
    when: Floats
    is_dated: bool
    passed_over: str | None = None  # The dates beside a meter, or the meter beside the dates.


def read_clock(table: Table, layout: LogLayout, assets: list[str], entries: list[Entry]) -> Clock:
    if layout.age_column:
        return _read(
            table, table.require(layout.age_column, _AGE_COLUMNS, layout.time_option), layout, entries
        )
    meter, dates = table.find(*_AGE_COLUMNS) or next(iter(meter_columns(table)), None), _date_columns(table)
    if meter is None and any(ENTRY.fullmatch(letters_of(own)) for own in table.columns):
        exits = (own for own in table.columns if EXIT.fullmatch(letters_of(own)) and table.holds_numbers(own))
        meter = next((own for own in exits if own not in dates), None)
    if meter and len(dates) == 1 and not _is_fixed(table, dates[0]):
        # Plain `hours` may be those of the job.
        meters = dict.fromkeys((meter, *meter_columns(table)))
        full = [own for own in meters if not np.isnan(table.parsed(own)["value"]).any()]
        for own in full if len(meters) > 1 else ():
            if not _meter_or_dates(
                replace(table, notes=Notes()), own, dates[0], layout, assets, entries
            ).is_dated:
                meter = own
                break
        return _meter_or_dates(table, meter, dates[0], layout, assets, entries)
    column = meter or table.find(*_DATE_COLUMNS, *_OTHER_COLUMNS)
    if column is None and len(dates) > 1:
        raise InputError(
            f"{table.path} has several columns of dates: {', '.join(dates)}. Name the one that says when it "
            f"happened with {layout.time_option}."
        )
    return _read(
        table,
        column or next(iter(dates), None) or table.require(None, _AGE_COLUMNS, layout.time_option),
        layout,
        entries,
    )


def read_entry_ages(table: Table, clock: Clock, layout: LogLayout) -> tuple[str, Floats] | None:
    """A column of the ages from which the assets were watched or, beside dates, of the dates when they were new."""
    chosen = table.choose(layout.entry_column, (), "--entry-column")
    if chosen == clock.column:
        raise InputError(f"--entry-column: '{chosen}' says when each event happened. Name another column.")
    pattern = _INSTALLED if clock.is_dated else ENTRY
    named = [own for own in table.columns if own != clock.column and pattern.fullmatch(letters_of(own))]
    for column in [chosen] if chosen else named:
        if not clock.is_dated:
            if chosen or holds_ages(table, column):
                return column, _not_negative(table, entry_ages(table, column, clock.column))
        elif chosen or _holds_dates(table, column, is_named=True):
            is_filled, starts = np.array(table.texts(column)) != "", np.full(len(table), np.nan)
            if is_filled.any():
                starts[is_filled] = _dates(table.kept(is_filled), column, layout)
            check_placeholders(table, column, starts, layout.zone, clock.when)
            return column, starts
    return None


def _date_columns(table: Table) -> list[str]:
    """By its name, or else all that hold dates. Of several, such as raised and closed, none is guessed."""
    if named := table.find(*_DATE_COLUMNS):
        return [named]
    dated = [own for own in table.columns if _holds_dates(table, own, is_named=_is_named_as_date(own))]
    return [own for own in dated if not _INSTALLED.fullmatch(letters_of(own))] or dated


def _is_fixed(table: Table, dates: str) -> bool:
    """As the date of installation or of the export is, which tells nothing of any one row."""
    return bool(_INSTALLED.fullmatch(letters_of(dates))) or len(table.cells(dates).labels[0]) == 1 < len(
        table
    )


def _is_named_as_date(column: str) -> bool:
    return bool(_NAMED_AS_DATE.search(column_key(column)))


def _holds_dates(table: Table, column: str, *, is_named: bool) -> bool:
    """Numbers are dates only under a date's name, or beside dates that are written out."""
    cells = [own for own in table.cells(column).sample if not is_missing(own)]
    numbers = [parse_number(own.replace(",", ".")) or 0.0 for own in cells if is_number(own)]
    words = [own for own in cells if not is_number(own)]
    written = len(words) if words and holds_dates(Cells.of(words)) else 0
    counted = sum(are_serial_days(np.array(own)) or own > _LEAST_DATE for own in numbers)
    return 2 * (written + counted * bool(is_named or written)) > len(cells)


def _meter_or_dates(
    table: Table, meter: str, dates: str, layout: LogLayout, assets: list[str], entries: list[Entry]
) -> Clock:
    """Wear follows use, so the meter is the age, unless it is no meter or the calendar is asked for."""
    is_usual, unit = table.find(*_AGE_COLUMNS) == meter, unit_of(meter)
    is_other_unit = bool(layout.time_unit and unit and conversion_factor(unit, layout.time_unit) != 1)
    why, usage = "", table.parsed(meter)["value"]
    if layout.by_date or layout.since or layout.until or layout.own_periods:
        why = "the options or the other files go by dates"
    elif is_other_unit and not is_usual:
        why = f"it does not count in {layout.time_unit}s"
    elif len(blank := np.flatnonzero(np.isnan(usage))):
        why = "" if is_usual else f"it has no number on {table.places(blank)}"
    elif (times := _times_if_any(table, dates, layout)) is not None:
        resets = [entry is Entry.REPLACED for entry in entries]
        falls, are_many = falls_of(usage, times, list(map(name_key, assets)), resets)
        if are_many or (falls and not is_usual):
            why = f"it falls as the dates rise, on {table.places(falls)}"
        elif falls:
            table.note(
                f"'{meter}' is less than on an earlier date, on {table.places(falls)}. Check those rows."
            )
    used, other = (dates, meter) if why else (meter, dates)
    table.note(
        f"the log is read by '{used}' and not by '{other}'{why and ', as '}{why}. "
        f"Pass {layout.time_option} '{other}' to go by that."
    )
    return _read(table, used, layout, entries)._replace(passed_over=other)


def _times_if_any(table: Table, column: str, layout: LogLayout) -> Floats | None:
    """Dates that only check a meter need not be readable, and how they were read is of no interest."""
    try:
        return _dates(replace(table, notes=Notes()), column, layout)
    except InputError:
        return None


def _read(table: Table, column: str, layout: LogLayout, entries: list[Entry]) -> Clock:
    key = column_key(column)
    is_meter = key in _AGE_COLUMNS or column in meter_columns(table)
    if not is_meter and (
        key in _DATE_COLUMNS
        or not table.holds_numbers(column)
        or _holds_dates(table, column, is_named=_is_named_as_date(column))
    ):
        return Clock(column, _dates(table, column, layout), True)
    ages = table.numbers(column, required=True)
    if (not is_meter or key == "days") and are_dates(table, column, ages, entries, layout):
        return Clock(column, _dates(table, column, layout), True)
    return Clock(column, _not_negative(table, ages), False)


def _dates(table: Table, column: str, layout: LogLayout) -> Floats:
    times = table.readable_times(column, layout.date_order, layout.zone)
    if np.isnan(times).any():
        raise unreadable_date(table, column, int(np.isnan(times).argmax()))
    for row in np.flatnonzero(times < LEAST_EPOCH).tolist():
        if is_number(cell := table.texts(column)[row]) and not re.fullmatch(r"19\d{6}", cell):
            raise table.bad_cell(
                column,
                row,
                "is no date, nor a spreadsheet's day number from 1980 on. Write it like 2026-01-05 or, if the "
                "column holds ages, name it 'age'",
            )
    return times


def _not_negative(table: Table, ages: Floats) -> Floats:
    if (ages < 0).any():
        raise InputError(
            f"{table.where(int((ages < 0).argmax()))}: the age is negative. It is the usage since new."
        )
    return ages
