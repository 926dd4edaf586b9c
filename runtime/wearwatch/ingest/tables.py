"""A user's table, with named columns that are read as text, numbers or times on request."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from functools import cache, cached_property, lru_cache
from itertools import islice
from pathlib import Path

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.errors import InputError, excerpt, suggestion
from wearwatch.ingest import columnar
from wearwatch.ingest.cells import Array, Cells
from wearwatch.ingest.dates import DateError, read_dates
from wearwatch.ingest.headers import Body, read_body
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.numbers import (
    Kind,
    decimal_mark,
    is_missing,
    is_number,
    parse_cells,
    reads_either_way,
    typed_cells,
)
from wearwatch.ingest.times import DateOrder, format_instant, parse_instant

TIME_COLUMNS = ("ts", "timestamp", "datetime", "date", "time")
_UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__")  # As pandas writes an index with no name.
_MOST_PLACES = 12
_UNIX_SECONDS = (9.4e8, 4.1e9)  # The years 2000 to 2099.


@lru_cache(maxsize=4096)
def column_key(name: str) -> str:
    """What two spellings of a column's name share: "Unit ID" and "unit_id" are one."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def find_name(known: Sequence[str], names: Iterable[str]) -> str | None:
    bare = {column_key(re.sub(r"[(\[].*[)\]]$", "", own)): own for own in reversed(known)}
    keys = bare | {column_key(own): own for own in known}
    return next((keys[key] for key in map(column_key, names) if key in keys), None)


@dataclass
class Table:
    path: Path
    columns: Mapping[str, Sequence[str]]  # Without a header, the names are "1", "2", ...
    lines: Sequence[int] | Ints  # Where each row stands in the file.
    has_header: bool
    delimiter: str | None
    counted_in: str = "line"  # A Parquet file has rows.
    notes: Notes = field(default_factory=Notes, compare=False)  # For what is assumed in reading its columns.

    def __post_init__(self) -> None:
        self.columns = {name: Cells.of(cells) for name, cells in self.columns.items()}

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        """The place of a row, to begin an error message with."""
        return f"{self.path}, {self.counted_in} {self.lines[row]}"

    def places(self, rows: Sequence[int] | Ints) -> str:
        """Some rows, for a note: "lines 4, 9 and 30 more"."""
        more = f" and {len(rows) - _MOST_PLACES:,} more" if len(rows) > _MOST_PLACES else ""
        numbers = ", ".join(str(self.lines[row]) for row in rows[:_MOST_PLACES])
        return f"{self.counted_in}{'s' * (len(rows) > 1)} {numbers}{more}"

    def note(self, sentence: str) -> None:
        """Of the file as a whole. It is told once, however often it is added."""
        self.notes.add(sentence.replace("{", "{{").replace("}", "}}"), self.path)

    def find(self, *names: str) -> str | None:
        """The column that has the first of these names, in any spelling, with or without a "(unit)"."""
        return find_name(list(self.columns), names)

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

    def cells(self, column: str) -> Cells:
        return Cells.of(self.columns[column])

    def texts(self, column: str) -> Sequence[str]:
        return self.cells(column).texts

    def kept(self, rows: Bools) -> "Table":
        columns = {name: self.cells(name).kept(rows) for name in self.columns}
        return replace(self, columns=columns, lines=np.asarray(self.lines)[rows])

    def holds_numbers(self, column: str) -> bool:
        """Whether most of the column's filled cells are numbers."""
        filled = _filled(self.cells(column))
        return 2 * sum(map(is_number, filled)) > len(filled)

    def parsed(self, column: str, missing: tuple[str, ...] = ()) -> Array:
        """Each cell's "value" and "kind". `missing` are further words for no reading, in lower case."""
        decimal = self._decimal_mark_of(column)
        return self.cells(column).converted(
            lambda words: parse_cells(words, decimal, missing),
            lambda block: typed_cells(np.asarray(block.content), missing),
        )

    def numbers(self, column: str, *, required: bool = False) -> Floats:
        """The column's values, with NaN for blanks and words such as "n/a", unless `required`."""
        parsed = self.parsed(column)
        if (is_word := parsed["kind"] > Kind.MISSING).any():
            fix = "delete the row" if required else "leave it blank"
            raise self.bad_cell(column, int(is_word.argmax()), f"is not a number. Correct it or {fix}")
        if required and (is_blank := parsed["kind"] != Kind.NUMBER).any():
            raise self.bad_cell(
                column, int(is_blank.argmax()), "must be a number. Fill it in or delete the row"
            )
        return np.ascontiguousarray(parsed["value"])

    def times(self, column: str, order: DateOrder | None = None, zone: tzinfo = UTC) -> Floats:
        """The column's dates and times, as seconds since 1970."""
        seconds = self.readable_times(column, order, zone)
        if np.isnan(seconds).any():
            raise self.not_a_date(column, int(np.isnan(seconds).argmax()))
        return seconds

    def readable_times(self, column: str, order: DateOrder | None = None, zone: tzinfo = UTC) -> Floats:
        """As `times`, with NaN where a cell is no date."""
        try:
            dates = read_dates(self.cells(column), order, zone, holds_numbers=self.holds_numbers(column))
        except DateError as error:
            raise self.bad_cell(column, error.row, error.problem) from None
        if len(rows := dates.serial_rows):
            if len(rows) == len(self):
                self.note(f"column '{column}' is read as a spreadsheet's day numbers.")
            else:
                self.note(
                    f"the numbers in column '{column}' are read as a spreadsheet's day numbers, such as "
                    f"{self.columns[column][rows[0]]} for {format_instant(dates.seconds[rows[0]])}: "
                    f"{self.places(rows)}."
                )
        if dates.orders:
            self.note(f"the dates in column '{column}' are read in two orders: {dates.orders}.")
        return dates.seconds

    def not_a_date(self, column: str, row: int) -> InputError:
        return self.bad_cell(column, row, "is not a date. Write it like 2026-01-05 or 2026-01-05T06:00:00Z")

    def bad_cell(self, column: str, row: int, problem: str) -> InputError:
        return InputError(
            f"{self.where(row)}: {excerpt(self.columns[column][row])} in column '{column}' {problem}."
        )

    @cached_property
    def _marks(self) -> Callable[[str], str | None]:
        """The decimal mark that a column's own cells settle."""
        columns = self.columns
        return cache(lambda name: decimal_mark(Cells.of(columns[name]).words(".,")))

    def _decimal_mark_of(self, column: str) -> str:
        cells = self.cells(column)
        if next(cells.words(".,"), None) is None:
            return "."
        if mark := next(filter(None, map(self._marks, (column, *self.columns))), None):
            return mark
        # Semicolons are the sign of a locale in which a point groups thousands.
        doubtful_marks = {";": ".,", ",": ""}.get(self.delimiter or "", ",")
        for cell in cells.words(doubtful_marks) if doubtful_marks else ():
            if reads_either_way(cell) and cell[-4] in doubtful_marks:
                raise self.bad_cell(
                    column, next(row for row, own in enumerate(cells) if own == cell),
                    "may be a decimal or have grouped thousands. Save the file with commas "
                    "between columns, decimal points and no thousands separators"
                )  # fmt: skip
        return "."


def read_table(path: Path, notes: Notes | None = None) -> Table:
    """Read CSV with any usual delimiter and encoding, columns split by spaces, `.xlsx`, gzip of these, or Parquet.

    With `notes`, what there is to say is added to them instead of being logged.
    """
    own_notes, is_parquet = notes or Notes(), columnar.is_parquet(path)
    if is_parquet:
        header, columns = columnar.read_parquet(path, own_notes)
        body = Body(header, columns, np.arange(1, len(columns[0]) + 1), None)
    else:
        body = read_body(path, own_notes)
    if notes is None:
        own_notes.tell()
    counted_in = "row" if is_parquet else "line"
    has_header = body.header is not None
    return Table(path, _named(body, path), body.lines, has_header, body.delimiter, counted_in, own_notes)


def holds_dates(cells: Cells, *, or_unix: bool = False) -> bool:
    """Whether most filled cells are dates in words or signs; `or_unix`, also counts of seconds or less since 1970."""

    def is_date(cell: str) -> bool:
        if is_number(cell):
            return or_unix and _UNIX_SECONDS[0] < (parse_instant(cell) or 0) < _UNIX_SECONDS[1]
        return any(parse_instant(cell, order=order) for order in DateOrder)

    filled = _filled(cells)
    filled = filled[:: max(1, len(filled) // 15)]
    return 2 * sum(map(is_date, filled)) > len(filled)


def _filled(cells: Cells) -> list[str]:
    filled = [cell for cell in cells.sample if not is_missing(cell)]
    return filled or list(islice((cell for cell in cells.words() if not is_missing(cell)), 200))


def _named(body: Body, path: Path) -> dict[str, Cells]:
    if body.header is None:
        return {str(number): own for number, own in enumerate((c for c in body.columns if any(c.words())), 1)}
    columns: dict[str, Cells] = {}
    has_time = find_name(body.header, TIME_COLUMNS) is not None
    for name, cells in zip(body.header, body.columns, strict=True):
        if _UNNAMED.fullmatch(name):
            # A spreadsheet's padding, or a data frame's index: its row numbers, or else its times.
            if not has_time and holds_dates(cells, or_unix=True):
                columns["timestamp"], has_time = cells, True
        elif column_key(name) in map(column_key, columns):
            raise InputError(f"{path} has two columns named '{name}'. Rename or delete one.")
        else:
            columns[name] = cells
    return columns
