"""Dates that a program wrote where it had none, such as 1900-01-01."""

import re
from datetime import date, datetime, tzinfo

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.errors import InputError
from wearwatch.ingest.tables import Table
from wearwatch.units import DAY

_YEAR = 365.25 * DAY
_REAL_YEARS = range(1905, 2070)  # Spreadsheets and databases begin before these, and "never" is after.
# The ends of Unix time and of two-digit years.
_LIMITS = (date(1969, 12, 31), date(1970, 1, 1), date(2038, 1, 19), date(2049, 12, 31))
# Where the clocks of computers and controllers begin. They may also be true, or stand for "some time that year".
_ROUND = (date(1950, 1, 1), date(1960, 1, 1), date(1980, 1, 1), date(1990, 1, 1), date(2000, 1, 1))
_BEYOND_READING = re.compile(
    r"(?<![\d:.])(0000|0001|1601|1753|1800|9999)[-/.]\d|\d[-/.]\d\d?[-/.](0000|0001|1601|1753|1800|9999)|1900-01-00"
)
_FIX = (
    "Write the true date or, for an asset that is still in service, the last on which it was watched. If it is not "
    "known, delete the row or, for a start, the asset's rows"
)


def unreadable_date(table: Table, column: str, row: int) -> InputError:
    if _BEYOND_READING.search(table.texts(column)[row]):
        return table.bad_cell(column, row, f"is not a date, but a placeholder for none. {_FIX}")
    return table.not_a_date(column, row)


def check_placeholders(
    table: Table, column: str, times: Floats, zone: tzinfo, beside: Floats | None = None
) -> None:
    """One such date makes an asset a century old. `beside` are the dates of the file's other column."""
    known = np.unique(np.concatenate([times[~np.isnan(times)], [] if beside is None else beside]))
    days = [datetime.fromtimestamp(own, zone).date() for own in known.tolist()]
    is_limit = np.array([own.year not in _REAL_YEARS or own in _LIMITS for own in days], np.bool_)
    is_suspect = is_limit | np.array([own in _ROUND for own in days], np.bool_)
    # A clock that was never set runs on from such a date.
    is_near = _distances(known, known[is_suspect]) < _YEAR
    others = known[~is_near if np.sum(~is_near) >= np.sum(is_near & ~is_suspect) else ~is_suspect]
    gaps, span = _distances(known, others), np.ptp(others) if len(others) else np.inf
    is_wrong = is_suspect & (gaps > np.where(is_limit, 5 * _YEAR, max(10 * _YEAR, span)))
    if len(rows := np.flatnonzero(np.isin(times, known[is_wrong]))):
        also = f" (so on {table.places(rows)})" if len(rows) > 1 else ""
        raise table.bad_cell(
            column,
            int(rows[0]),
            f"is far from all other dates, and looks like a placeholder for none{also}. {_FIX}. If it is true, "
            "move it by two days",
        )
    if len(rows := np.flatnonzero(np.isin(times, known[_are_remote(known)]))):
        table.note(
            f"the dates in column '{column}' on {table.places(rows)} are decades from the rest. Check them."
        )


def _are_remote(known: Floats) -> Bools:
    """As a slip in the century is, but also an old asset's true start."""
    spells = np.cumsum(np.diff(known, prepend=known[:1]) > 20 * _YEAR)
    return np.asarray(spells != np.bincount(spells, minlength=1).argmax())


def _distances(times: Floats, rising: Floats) -> Floats:
    """From each time to the nearest of `rising`."""
    padded, after = np.concatenate([[-np.inf], rising, [np.inf]]), np.searchsorted(rising, times)
    return np.asarray(np.minimum(times - padded[after], padded[after + 1] - times))
