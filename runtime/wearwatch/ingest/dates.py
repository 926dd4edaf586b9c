"""A column of dates as a whole: its order of day and month, and the day numbers that a spreadsheet left in it."""

import re
from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.errors import excerpt
from wearwatch.ingest.cells import Block, Cells
from wearwatch.ingest.numbers import parse_cells
from wearwatch.ingest.times import (
    DateOrder,
    are_serial_days,
    date_order,
    from_epochs,
    from_serial_days,
    needs_date_order,
    parse_instants,
)

LEAST_EPOCH = 1e8  # A smaller number is no count of seconds since 1970.
_SIGN = re.compile(r"\d\d?([/.-])\d\d?\1\d\d")
_LOOKED_THROUGH = 50_000  # Rows. Of a longer column, a sample shows how its dates are written.
_LEAST_SWAPPED = 4
_ORDER_WORDS = {DateOrder.DAY_FIRST: "the day first", DateOrder.MONTH_FIRST: "the month first"}


class DateError(Exception):
    """A cell that can be read in two ways."""

    def __init__(self, row: int, problem: str) -> None:
        self.row, self.problem = row, problem


@dataclass(frozen=True)
class Dates:
    seconds: Floats  # NaN where a cell is no date.
    serial_rows: Ints  # Those that held a spreadsheet's day numbers.
    orders: str = ""  # In words, where dates with different signs are read in different orders.


def read_dates(cells: Cells, order: DateOrder | None, zone: tzinfo, *, holds_numbers: bool) -> Dates:
    none = np.empty(0, np.int64)
    if holds_numbers:
        numbers = cells.converted(_numbers, _as_floats)
        known = numbers[numbers > 0]
        if len(known) and are_serial_days(known):
            return _with_serials(cells, np.flatnonzero(numbers > 0), known, order, zone)
        if len(known) and known.min() > LEAST_EPOCH and len(known) == np.count_nonzero(~np.isnan(numbers)):
            seconds = from_epochs(numbers)
            others = np.flatnonzero(np.isnan(numbers))
            seconds[others] = parse_instants(cells.at(others), zone, order)
            return Dates(seconds, none)
    seconds, orders = _written(cells, order, zone)
    doubtful = np.flatnonzero(~(seconds > LEAST_EPOCH))
    # Among counts of seconds, a small one is from a clock that was never set. Among dates like 20260105, it is not.
    if len(doubtful) and (not holds_numbers or (len(known) and 19e6 < np.median(known) < 21e6)):
        numbers = _numbers(cells.at(doubtful))
        is_serial = np.array([own > 0 and are_serial_days(own) for own in numbers])
        if is_serial.any():
            return _with_serials(cells, doubtful[is_serial], numbers[is_serial], order, zone)
    return Dates(seconds, none, orders)


def _with_serials(cells: Cells, rows: Ints, days: Floats, order: DateOrder | None, zone: tzinfo) -> Dates:
    seconds, is_other, orders = np.empty(len(cells)), np.ones(len(cells), np.bool_), ""
    seconds[rows], is_other[rows] = from_serial_days(days, zone), False
    if is_other.any():
        others = cells.kept(is_other)
        try:
            seconds[is_other], orders = _written(others, order, zone)
        except DateError as error:
            raise DateError(int(np.flatnonzero(is_other)[error.row]), error.problem) from None
        seconds[is_other & (seconds == 0)] = np.nan  # A spreadsheet's empty date.
        if _may_be_swapped(seconds[rows], seconds[is_other], others, zone):
            raise DateError(
                int(rows[0]),
                "is a spreadsheet's day number, as are all the dates up to the 12th of a month and no others. "
                "So the spreadsheet has probably swapped their day and month. Export the file again",
            )
    return Dates(seconds, rows, orders)


def _may_be_swapped(converted: Floats, left: Floats, texts: Cells, zone: tzinfo) -> bool:
    """A spreadsheet set to the other order converts the dates that it can misread, and leaves the rest as text."""
    if not all(_SIGN.match(word) for word in texts.words() if word):
        return False
    early, late = (
        [datetime.fromtimestamp(own, zone).day for own in np.unique(part[part > 0]).tolist()]
        for part in (converted, left)
    )
    return min(len(early), len(late)) >= _LEAST_SWAPPED and max(early) <= 12 < min(late)


def _written(cells: Cells, order: DateOrder | None, zone: tzinfo) -> tuple[Floats, str]:
    looked_at = cells.words() if len(cells) <= _LOOKED_THROUGH else cells.sample
    signs = sorted({found[1] for found in map(_SIGN.match, looked_at) if found})
    if len(signs) < 2:
        settled = order or (date_order(cells.words()) if signs else None)
        return _in_order(cells, settled, zone, is_stated=order is not None), ""
    # Two people or two programs wrote these, so 13.07.2023 says nothing of 11/10/2023.
    own_signs = cells.converted(
        lambda words: np.array([found[1] if found else signs[0] for found in map(_SIGN.match, words)])
    )
    seconds, used = np.empty(len(cells)), {}
    for sign in np.unique(own_signs).tolist():
        part = cells.kept(is_own := own_signs == sign)
        settled = date_order(part.words()) or order
        try:
            seconds[is_own] = _in_order(part, settled, zone, is_stated=False)
        except DateError as error:
            raise DateError(int(np.flatnonzero(is_own)[error.row]), error.problem) from None
        if settled:
            used[settled] = f"those with '{sign}' with {_ORDER_WORDS[settled]}"
    return seconds, ", and ".join(used.values()) if len(used) > 1 else ""


def _in_order(cells: Cells, order: DateOrder | None, zone: tzinfo, *, is_stated: bool) -> Floats:
    seconds = cells.converted(
        lambda words: parse_instants(words, zone, order),
        lambda block: _as_floats(block) if block.is_time else parse_instants(block.texts(), zone),
    )
    unread = np.flatnonzero(np.isnan(seconds))
    for row, cell in zip(unread.tolist(), cells.at(unread), strict=True):
        if order is None and needs_date_order(cell):
            if settled := date_order(cells.words()):
                return _in_order(cells, settled, zone, is_stated=False)
            raise DateError(row, "may have the day or the month first. Pass --date-order dmy or mdy")
        own = date_order([cell])
        if order and own and own is not order and not np.isnan(parse_instants([cell], zone, own)[0]):
            if is_stated:
                raise DateError(row, f"has {_ORDER_WORDS[own]}, against --date-order. Correct one of the two")
            first = next(word for word in cells.words() if date_order([word]))
            raise DateError(
                row,
                f"has {_ORDER_WORDS[own]}, and {excerpt(first)} {_ORDER_WORDS[order]}. "
                "Write all the dates in one order, such as 2026-01-05",
            )
    return seconds


def _numbers(words: list[str]) -> Floats:
    return np.asarray(parse_cells([own.replace(",", ".") for own in words], ".")["value"])


def _as_floats(block: Block) -> Floats:
    return np.asarray(block.content, dtype=np.float64)
