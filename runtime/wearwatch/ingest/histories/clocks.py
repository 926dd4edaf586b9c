"""Each row's age or time, and the junk rows that have none."""

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.errors import InputError
from wearwatch.ingest.histories.columns import Roles
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.tables import Table
from wearwatch.ingest.times import DateOrder, parse_instants
from wearwatch.units import DAY, seconds_per

_MOST_JUNK = 0.05  # Of a file's rows.
_YEAR = 365 * DAY


def clock_of(table: Table, roles: Roles, order: DateOrder | None, notes: Notes) -> tuple[Table, Floats]:
    """The table without its junk rows, and for each row its time, its age, or else its number."""
    if roles.age is None:
        return table, np.arange(1.0, len(table) + 1)
    if not roles.is_dated:
        ages = table.numbers(roles.age, required=True)
        if (ages < 0).any():
            raise InputError(
                f"{table.where(int(ages.argmin()))}: the age is negative. It is the usage since new."
            )
        return table, ages
    times = times_of(table, roles.age, roles.time_of_day, order)
    if seconds_per(roles.unit) is None and not np.isnan(times).all():
        raise InputError(
            f"{table.path} has dates where the age in {roles.unit}s should be. Name an age column with --age-column."
        )
    # A clock that was never set shows 1970, and a spreadsheet's empty date 1900.
    if (is_unset := times < _YEAR).any() and np.nanmedian(times) > 20 * _YEAR:
        times[is_unset] = np.nan
    junk = np.isnan(times)
    if _are_many(junk):
        column = roles.age
        if roles.time_of_day and not np.isnan(table.readable_times(column, order)[junk.argmax()]):
            column = roles.time_of_day
        others = f" {junk.sum():,} of the {len(junk):,} rows have no time that can be read."
        raise InputError(f"{table.not_a_date(column, int(junk.argmax()))}{others}")
    _note("{count} row(s) with no readable time are left out. This is the first.", table, junk, notes)
    for named in filter(None, (roles.asset, roles.tag)):
        words, codes = table.cells(named).labels
        if "" in words and not _are_many(blank := (codes == words.index("")) & ~junk):
            _note(
                "{count} row(s) that name no asset or tag are left out. This is the first.",
                table,
                blank,
                notes,
            )
            junk |= blank
    return (table.kept(~junk), times[~junk]) if junk.any() else (table, times)


def times_of(table: Table, column: str, time_of_day: str | None, order: DateOrder | None) -> Floats:
    """Seconds since 1970, with NaN where there is no time."""
    times = table.readable_times(column, order)
    if time_of_day is None or (times % DAY > 0).any():
        return times
    since_midnight = table.cells(time_of_day).converted(
        lambda words: parse_instants([f"1970-01-02 {word if ':' in word else '?'}" for word in words]) - DAY
    )
    return np.asarray(times + since_midnight)


def _are_many(rows: Bools) -> bool:
    return bool(rows.sum() > max(_MOST_JUNK * len(rows), min(3, len(rows) // 3)))


def _note(text: str, table: Table, rows: Bools, notes: Notes) -> None:
    notes.add(text, table.path, table.where(int(rows.argmax())), int(rows.sum()))
