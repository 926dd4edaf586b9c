"""The rows of one file of a failure and maintenance log: who, when, and what happened."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from enum import IntEnum
from pathlib import Path

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError, excerpt, suggestion
from wearwatch.formatting import listed
from wearwatch.ingest.histories import ASSET_COLUMNS, asset_names
from wearwatch.ingest.tables import Table, column_key, read_table
from wearwatch.ingest.times import DateOrder, parse_instant
from wearwatch.units import seconds_per


class Entry(IntEnum):
    """What a row records. Rows of one instant take this order, whatever their order in the file."""

    START = 0
    FAILURE = 1
    RESTORED = 2
    PM = 3
    REPLACED = 4
    END = 5
    OTHER = 6  # Such as an inspection: it shows only that the asset was still watched.


_WORDS = {
    Entry.START: "start new installed commissioned",
    Entry.FAILURE: "failure failures failed fail fault breakdown corrective corrective_maintenance cm down",
    Entry.RESTORED: "restored repair repaired up",
    Entry.PM: "pm preventive preventative preventive_maintenance preventative_maintenance overhaul",
    Entry.REPLACED: "replaced replacement renewal renewed",
    Entry.END: "end censored suspension suspended retired end_of_observation",
    Entry.OTHER: "other inspection usage mission_start mission_end",
}
_ENTRIES = {word: entry for entry, words in _WORDS.items() for word in words.split()}
_FLAGS = dict.fromkeys(("1", "1.0", "true"), Entry.FAILURE) | dict.fromkeys(("0", "0.0", "false"), Entry.END)
_OTHER_NAMES = {"planned": Entry.REPLACED, "ignore": Entry.OTHER}  # In --means.
_EVENT_COLUMNS = (
    *("event", "event_type", "type", "kind", "work_type", "order_type", "action", "status"),
    *("action_type", "maintenance_type", "activity_type", "event_code"),
)
_ASSET_COLUMNS = (
    # A log's "id" numbers its work orders, not its assets.
    *(name for name in ASSET_COLUMNS if name != "id"),
    *("system", "equipment_id", "tag", "vehicle", "vehicle_id"),
)
ONLY_ASSET = "asset"  # Of a log that names none.
_USAGE_WORDS = {"cycles": "cycle", "cycle": "cycle", "km": "km", "miles": "mile", "starts": "start"}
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
    *_USAGE_WORDS,
)
_DATE_COLUMNS = ("ts", "timestamp", "datetime", "date")
_WHEN_COLUMNS = (*_AGE_COLUMNS, *_DATE_COLUMNS, "time", "hour", "day", "week", "month")
_MOST_AT_ONCE = 10_000
_MOST_CODES = 100  # With more, the column is free text.
_LEAST_DATE = 19_000_101  # As digits alone; seconds since 1970 are more still.
_EPOCH_OF_2001 = 1e9


@dataclass(frozen=True)
class LogLayout:
    """What the user says of a log. Whatever is left out is found from the names of columns and files."""

    asset_column: str | None = None
    age_column: str | None = None  # Of ages or of dates.
    event_column: str | None = None
    component_column: str | None = None
    time_unit: str | None = None  # To count in. Ages in another unit of the calendar are converted.
    date_order: DateOrder | None = None
    meanings: Mapping[str, str] = field(default_factory=dict)  # A plant's own word, or a file's name -> event
    since: str | None = None  # The date from which failures were recorded...
    until: str | None = None  # ...and up to which.
    whole_asset: bool = False  # Do not tell components apart.
    own_periods: bool = False  # Each asset was watched from its own first entry to its own last.
    usual_asset_column: str | None = None  # That of the telemetry.
    # The options that name the first two columns, for messages.
    asset_option: str = "--asset-column"
    time_option: str = "--age-column"
    zone: tzinfo = UTC  # Of times that name none.


@dataclass(frozen=True)
class Row:
    asset: str
    component: str | None
    when: float  # An age, or seconds since 1970.
    entry: Entry
    restoration: float  # NaN where it is not stated.
    place: str  # File and line.


@dataclass(frozen=True)
class LogFile:
    path: Path
    rows: list[Row]
    is_dated: bool
    unit: str | None  # As its age column names it.
    notes: list[str]


def read_log_file(path: Path, layout: LogLayout) -> LogFile:
    table = read_table(path)
    column = _when_column(table, layout)
    when, is_dated = _ages_or_dates(table, column, layout.date_order, layout.zone)
    notes: list[str] = []
    entries, component_column = _entries(table, layout, notes)
    assets = _assets(table, layout, notes, taken={column, component_column})
    components = table.texts(component_column) if component_column else [""] * len(table)
    restorations, counts = _restorations(table), _counts(table, entries)
    rows = []
    for row, entry in enumerate(entries):
        read = Row(
            assets[row],
            components[row] or None,
            float(when[row]),
            entry if counts[row] else Entry.OTHER,
            float(restorations[row]),
            table.where(row),
        )
        rows += [read] * max(counts[row], 1)
    return LogFile(path, rows, is_dated, None if is_dated else _unit_of(column), notes)


def _when_column(table: Table, layout: LogLayout) -> str:
    """By its name, or else the only column of dates. Of several, such as raised and closed, none is guessed."""
    if not (layout.age_column or table.find(*_WHEN_COLUMNS)):
        dated = [
            column
            for column in table.columns
            if not table.holds_numbers(column)
            and any(parse_instant(table.texts(column)[0], order=order) for order in DateOrder)
        ]
        if len(dated) == 1:
            return dated[0]
        if dated:
            raise InputError(
                f"{table.path} has several columns of dates: {', '.join(dated)}. Name the one that says when it "
                f"happened with {layout.time_option}."
            )
    return table.require(layout.age_column, _WHEN_COLUMNS, layout.time_option)


def _ages_or_dates(table: Table, column: str, order: DateOrder | None, zone: tzinfo) -> tuple[Floats, bool]:
    """The column's values, and whether they are dates."""
    key = column_key(column)
    if key not in _AGE_COLUMNS and not table.holds_numbers(column):
        return table.times(column, order, zone), True
    values = table.numbers(column, required=True)
    if key in _DATE_COLUMNS and values.max() < _LEAST_DATE:
        raise InputError(
            f"{table.where(0)}: {excerpt(table.texts(column)[0])} in column '{column}' may be a spreadsheet's day "
            "number or an age. Format the column as dates and save again or, if it holds ages, name it 'age'."
        )
    if key in _DATE_COLUMNS or (key == "time" and values.min() > _EPOCH_OF_2001):
        return table.times(column, order, zone), True
    if values.min() < 0:
        raise InputError(
            f"{table.where(int(values.argmin()))}: the age is negative. It is the usage since new."
        )
    return values, False


def _assets(table: Table, layout: LogLayout, notes: list[str], taken: set[str | None]) -> list[str]:
    usual = list(_ASSET_COLUMNS)
    if shared := layout.usual_asset_column:
        usual.insert(len(usual) if column_key(shared) == "id" else 0, shared)
    if column := table.choose(layout.asset_column, usual, layout.asset_option):
        return asset_names(table, column)
    taken = taken | {table.choose(layout.event_column, _EVENT_COLUMNS, "--event-column")}
    taken |= {table.find(name) for name in ("count", "restoration", "failure", "failed")}
    if others := [column for column in table.columns if column not in taken]:
        raise InputError(
            f"{table.path} has no column named 'asset'. If one of {excerpt(', '.join(others), 200)} names the "
            f"asset, pass it as {layout.asset_option}. If the log is of one asset, add a column 'asset'."
        )
    notes.append(f"{table.path.name} names no assets, so it is taken for the log of one.")
    return [ONLY_ASSET] * len(table)


def _entries(table: Table, layout: LogLayout, notes: list[str]) -> tuple[list[Entry], str | None]:
    """What each row records, and the column that names the component."""
    meanings = {column_key(word): _entry_named(name) for word, name in layout.meanings.items()}
    component = table.choose(layout.component_column, ("component", "comp"), "--component-column")
    column = table.choose(layout.event_column, _EVENT_COLUMNS, "--event-column")
    if column is None and (failure := table.find("failure", "failed")):
        if not all(cell.casefold() in _FLAGS for cell in table.texts(failure)):
            return [Entry.FAILURE] * len(table), component or failure
        column = failure
    if column is None:
        return [_entry_of_file(table.path, meanings, component is not None, notes)] * len(table), component
    cells = table.texts(column)
    # A column of 1 and 2 is some other code, in which 1 need not be a failure.
    known = (_FLAGS if all(cell.casefold() in _FLAGS for cell in cells) else _ENTRIES) | meanings
    if unknown := Counter(cell for cell in cells if column_key(cell) not in known):
        first = next(iter(unknown))
        codes = listed([f"{excerpt(code)} ({count:,})" for code, count in unknown.most_common()], _MOST_CODES)
        raise InputError(
            f"{table.where(list(cells).index(first))}: {excerpt(first)} in column '{column}' is not a known event. "
            f"The unknown codes, with their rows: {codes}. Write failure, pm, replaced, restored, start, end or "
            "other, or say what each means, as in --means WORD=failure."
        )
    return [known[column_key(cell)] for cell in cells], component


def _entry_named(name: str) -> Entry:
    names = [entry.name.lower() for entry in Entry]
    if name.strip().casefold() in _OTHER_NAMES:
        return _OTHER_NAMES[name.strip().casefold()]
    if name.strip().casefold() not in names:
        raise InputError(f"--means: '{name}' is not an event. {suggestion(name, names)}")
    return Entry[name.strip().upper()]


def _entry_of_file(path: Path, meanings: dict[str, Entry], has_components: bool, notes: list[str]) -> Entry:
    """Maintenance systems export each kind of record to a file of its own."""
    name = path.name.split(".")[0]
    for key in (column_key(name), column_key(path.name)):
        if key in meanings:
            return meanings[key]
    words = " ".join(re.findall(r"[a-z]+", name.casefold()))
    if re.search(r"fail|fault|breakdown|corrective", words):
        entry = Entry.FAILURE
    elif re.search(r"replac|renew", words) or (has_components and "maint" in words):
        entry = Entry.REPLACED
    elif re.search(r"maint|prevent|\bpms?\b", words):
        entry = Entry.PM
    else:
        raise InputError(
            f"{path} has no column named 'event'. Name one with --event-column or, if every row is a failure, "
            f"pass --means {name}=failure."
        )
    notes.append(
        f"{path.name} has no event column, so by its name every row is taken for '{entry.name.lower()}'. "
        f"Pass --means {name}=EVENT if that is wrong."
    )
    return entry


def _counts(table: Table, entries: list[Entry]) -> list[int]:
    """How many failures each row stands for."""
    column = table.find("count")
    counts = np.nan_to_num(table.numbers(column), nan=1.0) if column else np.ones(len(table))
    counts[np.array(entries) != Entry.FAILURE] = 1.0
    if (wrong := (counts % 1 != 0) | (counts < 0) | (counts > _MOST_AT_ONCE)).any():
        raise InputError(
            f"{table.where(int(wrong.argmax()))}: the count must be a whole number of failures, "
            f"from 0 to {_MOST_AT_ONCE:,}."
        )
    return [int(count) for count in counts]


def _restorations(table: Table) -> Floats:
    column = table.find("restoration")
    values = table.numbers(column) if column else np.full(len(table), np.nan)
    if (wrong := (values < 0) | (values > 1)).any():
        raise InputError(
            f"{table.where(int(wrong.argmax()))}: the restoration must be from 0 (as before) to 1 (as new). "
            "Leave it blank where it is not known."
        )
    return values


def _unit_of(column: str) -> str | None:
    """The unit in "Age (h)", "run_hours" or "km"."""
    if in_brackets := re.search(r"[(\[]\s*(\w+)\s*[)\]]$", column):
        return in_brackets[1]
    word = column_key(column).split("_")[-1]
    return word.removesuffix("s") if len(word) > 2 and seconds_per(word) else _USAGE_WORDS.get(word)
