"""A user's table, with named columns that are read as text, numbers or times on request."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError, excerpt, suggestion
from wearwatch.ingest.numbers import decimal_mark, is_missing, is_number, parse_number, reads_either_way
from wearwatch.ingest.rows import Rows, read_rows
from wearwatch.ingest.times import (
    DateOrder,
    are_serial_days,
    date_order,
    from_serial_days,
    needs_date_order,
    parse_instant,
)

log = logging.getLogger(__name__)

_TOTALS = ("total", "totals", "grand total", "sum", "average", "summe", "gesamt")


def column_key(name: str) -> str:
    """What two spellings of a column's name share: "Unit ID" and "unit_id" are one."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


@dataclass
class Table:
    path: Path
    columns: dict[str, Sequence[str]]  # Without a header, the names are "1", "2", ...
    lines: list[int]  # Where each row stands in the file.
    has_header: bool
    delimiter: str | None

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        """The place of a row, to begin an error message with."""
        return f"{self.path}, line {self.lines[row]}"

    def find(self, *names: str) -> str | None:
        """The column that has the first of these names, in any spelling, with or without a "(unit)"."""
        bare = {column_key(re.sub(r"[(\[].*[)\]]$", "", column)): column for column in reversed(self.columns)}
        keys = bare | {column_key(column): column for column in self.columns}
        return next((keys[key] for key in map(column_key, names) if key in keys), None)

    def choose(self, chosen: str | None, usual: Sequence[str], option: str) -> str | None:
        """The column that the user named through `option`, or else one with a usual name, if any."""
        if chosen is None:
            return self.find(*usual)
        if column := self.find(chosen):
            return column
        raise InputError(
            f"{self.path} has no column '{chosen}' for {option}. {suggestion(chosen, self.columns)}"
        )

    def require(self, chosen: str | None, usual: Sequence[str], option: str) -> str:
        if column := self.choose(chosen, usual, option):
            return column
        found = (
            f"its columns are {excerpt(', '.join(self.columns), 200)}"
            if self.has_header
            else "it has no header"
        )
        raise InputError(f"{self.path} has no column named '{usual[0]}': {found}. Name one with {option}.")

    def texts(self, column: str) -> Sequence[str]:
        return self.columns[column]

    def holds_numbers(self, column: str) -> bool:
        """Whether most of the column's filled cells are numbers."""
        cells = self.columns[column]
        filled = [cell for cell in cells[:: max(1, len(cells) // 200)] if not is_missing(cell)]
        filled = filled or [cell for cell in cells if not is_missing(cell)]
        return 2 * sum(map(is_number, filled)) > len(filled)

    def numbers(self, column: str, *, required: bool = False) -> Floats:
        """The column's values, with NaN for blanks and words such as "n/a", unless `required`."""
        cells = self.columns[column]
        decimal = self._decimal_mark_of(column)
        values = _plain_numbers(cells) if decimal == "." else None
        if values is None:
            parsed = [parse_number(cell, decimal) for cell in cells]
            if None in parsed:
                raise self._bad_cell(
                    column, parsed.index(None), "is not a number. Correct it or leave it blank"
                )
            values = np.array(parsed, dtype=np.float64)
        if required and np.isnan(values).any():
            raise self._bad_cell(
                column, int(np.isnan(values).argmax()), "must be a number. Fill it in or delete the row"
            )
        return values

    def times(self, column: str, order: DateOrder | None = None, zone: tzinfo = UTC) -> Floats:
        """The column's dates and times, as seconds since 1970."""
        cells = self.columns[column]
        if (
            days := _plain_numbers([cell.replace(",", ".") for cell in cells])
        ) is not None and are_serial_days(days):
            return from_serial_days(days, zone)
        order = order or date_order(cells)
        seconds = {cell: parse_instant(cell, zone, order) for cell in set(cells)}
        for row, cell in enumerate(cells):
            if seconds[cell] is None and order is None and needs_date_order(cell):
                raise self._bad_cell(
                    column, row, "may have the day or the month first. Pass --date-order dmy or mdy"
                )
            if seconds[cell] is None:
                raise self._bad_cell(
                    column, row, "is not a date. Write it like 2026-01-05 or 2026-01-05T06:00:00Z"
                )
        return np.array([seconds[cell] for cell in cells], dtype=np.float64)

    def _bad_cell(self, column: str, row: int, problem: str) -> InputError:
        return InputError(
            f"{self.where(row)}: {excerpt(self.columns[column][row])} in column '{column}' {problem}."
        )

    @cached_property
    def _decimal_mark(self) -> str | None:
        return decimal_mark(chain.from_iterable(self.columns.values()))

    def _decimal_mark_of(self, column: str) -> str:
        cells = self.columns[column]
        if mark := decimal_mark(cells) or self._decimal_mark:
            return mark
        # Semicolons are the sign of a locale in which a point groups thousands.
        doubtful_marks = {";": ".,", ",": ""}.get(self.delimiter or "", ",")
        for row, cell in enumerate(cells):
            if reads_either_way(cell) and cell[-4] in doubtful_marks:
                raise self._bad_cell(
                    column, row, "may be a decimal or have grouped thousands. Save the file with commas "
                    "between columns, decimal points and no thousands separators"
                )  # fmt: skip
        return "."


def read_table(path: Path) -> Table:
    """Read CSV with any usual delimiter and encoding, columns split by spaces, `.xlsx`, or gzip of these."""
    rows = read_rows(path)
    if not rows.cells:
        raise InputError(f"{path} is empty. Give a table with a header and at least one row.")
    first = _first_row_of_table(rows.cells)
    top = rows.cells[first]
    has_header = not all(is_number(cell) or is_missing(cell) for cell in top)
    body = [
        row
        for row in range(first + has_header, len(rows.cells))
        if not (has_header and rows.cells[row] == top) and not _is_comment(rows.cells[row])
    ]
    if has_header and len(body) > 1 and _is_units_row(rows.cells[body[0]], rows.cells[body[1]]):
        log.warning("%s, line %d: taken for a row of units, and left out.", path, rows.lines[body.pop(0)])
    if len(body) > 1 and _is_totals_row(rows.cells[body[-1]], rows.cells[body[-2]]):
        log.warning("%s, line %d: taken for a row of totals, and left out.", path, rows.lines[body.pop()])
    if not body:
        raise InputError(f"{path} has no rows under its header. Check that it is the right file.")
    cells = _rectangle(rows, body, len(top), path)
    names = top if has_header else [""] * len(top)
    columns = _named_columns(names, list(zip(*cells, strict=True)), has_header, path)
    return Table(path, columns, [rows.lines[row] for row in body], has_header, rows.delimiter)


def _plain_numbers(cells: Sequence[str]) -> Floats | None:
    try:
        values = np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None
    return values if np.isfinite(values).all() and "_" not in "".join(cells) else None


def _first_row_of_table(cells: list[list[str]]) -> int:
    """Skip titles and notes: the table starts at the first row as wide and about as full as those below."""
    sample = cells[:200]
    counts = Counter(sum(map(bool, row)) for row in reversed(sample))
    usual_filled = counts.most_common(1)[0][0]
    widest = max(len(row) for row in sample if sum(map(bool, row)) == usual_filled)
    for number, row in enumerate(sample):
        filled = sum(map(bool, row))
        is_full = filled >= usual_filled or (len(row) >= widest and filled >= max(3, usual_filled - 1))
        if is_full and not _is_comment(row):
            return number
    return 0


def _is_comment(row: list[str]) -> bool:
    """A note behind a "#". An asset named "#7" and a column named "#" are none."""
    if not row[0].startswith("#"):
        return False
    return not any(row[1:]) or (row[0].startswith("# ") and not any(map(is_number, row[1:])))


def _is_units_row(row: list[str], below: list[str]) -> bool:
    has_digit_first = any(cell[:1].isdigit() for cell in row)
    return not has_digit_first and not any(map(is_number, row)) and any(map(is_number, below))


def _is_totals_row(row: list[str], above: list[str]) -> bool:
    label = next(filter(None, row))
    return label.casefold().rstrip(":") in _TOTALS and label not in above


def _rectangle(rows: Rows, body: list[int], width: int, path: Path) -> list[list[str]]:
    """Rows of one width. Some programs leave out empty last cells; a file cut off in its last row is refused."""
    uneven = [row for row in body if len(rows.cells[row]) != width]
    short = [row for row in uneven if len(rows.cells[row]) < width]
    for row in uneven:
        cells = rows.cells[row]
        cannot_pad = rows.delimiter == " " or (rows.delimiter is not None and short == body[-1:])
        if any(cells[width:]) or (len(cells) < width and cannot_pad):
            raise InputError(
                f"{path}, line {rows.lines[row]}: {len(cells)} values where the table has {width} columns. "
                "Correct or delete the line, or copy the file again if it was cut off."
            )
        rows.cells[row] = (cells + [""] * width)[:width]
    return [rows.cells[row] for row in body]


def _named_columns(
    names: list[str], cells: list[tuple[str, ...]], has_header: bool, path: Path
) -> dict[str, Sequence[str]]:
    columns: dict[str, Sequence[str]] = {}
    for name, column in zip(names, cells, strict=True):
        if name and column_key(name) in map(column_key, columns):
            raise InputError(f"{path} has two columns named '{name}'. Rename or delete one.")
        # Under a header, a column with no name is a spreadsheet's padding or a data frame's row numbers.
        if name or (not has_header and any(column)):
            columns[name or str(len(columns) + 1)] = column
    return columns
