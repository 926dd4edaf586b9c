"""Whether the numbers under a vague heading, such as `time` or `Day`, are ages or dates."""

import re

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError
from wearwatch.ingest.logs.records import Entry, LogLayout
from wearwatch.ingest.meters import unit_of
from wearwatch.ingest.tables import Table, column_key
from wearwatch.ingest.times import are_serial_days, format_instant, from_serial_days
from wearwatch.units import DAY, seconds_per

_EPOCH_OF_2001 = 1e9
_DAY_OF_2035 = 49_310
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_NO_UNITS = ("utc", "gmt", "local", "excel", "serial", "date")  # In a heading's brackets.


def are_dates(table: Table, column: str, numbers: Floats, entries: list[Entry], layout: LogLayout) -> bool:
    """Dates that are fitted as ages give a steep wear-out that is not there, so a doubt is an error."""
    named = unit_of(column)
    named = None if named and named.casefold() in _NO_UNITS else named
    unit = named or (None if layout.by_date else layout.time_unit)
    # Nothing is 80 years old at its every event.
    is_too_old = (seconds_per(unit or "") or 0.0) >= DAY
    if numbers.min() > _EPOCH_OF_2001:
        return is_too_old or column_key(column) == "time"
    if layout.by_age or (named and not is_too_old):
        return False
    if all(map(_COMPACT_DATE.fullmatch, table.texts(column))):
        return True
    # A start may be older than 1980, and a spreadsheet writes 0 for no date.
    is_start = np.array([entry is Entry.START for entry in entries])
    later, starts = numbers[~is_start & (numbers > 0)], numbers[is_start]
    if not len(later) or not are_serial_days(later):
        return False
    if is_too_old or layout.by_date or layout.since or layout.until or layout.own_periods:
        return True
    if unit or (len(starts) and not starts.any()):
        return False
    if later.max() >= _DAY_OF_2035 and np.ptp(later) >= 0.25 * later.min():
        table.note(
            f"column '{column}' is read as ages. If it holds a spreadsheet's day numbers, name it 'date'."
        )
        return False
    first, last = (format_instant(own)[:10] for own in from_serial_days(np.array([later.min(), later.max()])))
    raise InputError(
        f"{table.path}: column '{column}' may hold ages, or a spreadsheet's day numbers for {first} to {last}. "
        "If they are dates, name it 'date'. If they are ages, name it by their unit, such as 'hours' or 'km'. "
        "`fit events` also takes --time-unit day for dates, and --time-unit hour or km for ages."
    )
