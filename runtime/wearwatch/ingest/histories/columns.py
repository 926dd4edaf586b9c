"""Which columns of a table say what."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearwatch.errors import InputError
from wearwatch.ingest.histories.quality import quality_column
from wearwatch.ingest.histories.records import Layout
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.outcomes import outcome_columns
from wearwatch.ingest.tables import TIME_COLUMNS, Table, column_key, find_name, holds_dates
from wearwatch.units import ROW_UNIT


def _spellings(things: str, endings: Sequence[str] = ("", "_id", "id", "_name", "name")) -> tuple[str, ...]:
    return tuple(thing + ending for thing in things.split() for ending in endings)


ASSET_COLUMNS = (
    *("asset", "asset_id", "unit", "unit_id", "unit_number", "unit_nr", "engine", "engine_id"),
    *("machine", "machine_id", "machineid", "equipment", "serial", "run", "id"),
)
# Less sure than those above, so the user is told.
_LIKELY_ASSET_COLUMNS = (
    *_spellings("asset machine equipment vehicle device turbine"),
    *_spellings("unit engine pump motor sensor", ("_id", "id")),
    "serial_number",
)
_TAG_COLUMNS = (
    *_spellings("tag point signal sensor variable parameter metric channel item"),
    *(
        "_field",
        "field",
        "measurement",
        "attribute",
        "tag_path",
        "tagpath",
        "node_id",
        "nodeid",
        "name",
        "key",
    ),
)
VALUE_COLUMNS = (
    "value",
    "_value",
    "val",
    "v",
    "reading",
    *_spellings("tag float numeric", ("_value", "value")),
)
_DATE_COLUMNS = TIME_COLUMNS[:-1]
_STAMP_COLUMNS = ("time", "time_stamp", "date_time", "t_stamp", "_time", "epoch", "unix_time", "time_ms")
_UNIT_OF_AGE_COLUMN = {
    **dict.fromkeys(("cycle", "cycles", "time_in_cycles", "time_cycles"), "cycle"),
    **dict.fromkeys(("hours", "hour", "operating_hours", "run_hours"), "hour"),
    **{"days": "day", "minutes": "minute", "seconds": "second"},
}
_AGE_COLUMNS = ("age", *_UNIT_OF_AGE_COLUMN, "time", *_DATE_COLUMNS)
_SERIAL_DAYS = (36_526, 51_136)  # The years 2000 to 2039.
NAMING_COLUMNS = (*ASSET_COLUMNS, *_LIKELY_ASSET_COLUMNS, *_TAG_COLUMNS)
FAILED_COLUMNS = ("failed", "failure", "censored")


@dataclass(frozen=True)
class Request:
    """What the caller asks of every file."""

    layout: Layout
    wanted: Sequence[str] | None
    usual: Mapping[str, str]
    usual_unit: str | None


@dataclass(frozen=True)
class Roles:
    asset: str | None
    age: str | None  # Ages, or dates in their place. None where the rows are counted.
    is_dated: bool
    unit: str
    time: str | None  # Dates beside the ages.
    time_of_day: str | None  # Where it stands apart from the date.
    failed: str | None
    tag: str | None  # Only the long form has one.
    quality: str | None
    readings: tuple[str, ...]  # The columns that may hold some. In the long form, that of the values.


def find_roles(whole: Table, request: Request, notes: Notes) -> Roles:
    layout = request.layout
    ignored = {whole.find(name) for name in layout.ignore}
    table = replace(whole, columns={name: own for name, own in whole.columns.items() if name not in ignored})
    age, is_dated, passed_over = _age_column(table, request)
    time = None if is_dated or not age else table.find(*_DATE_COLUMNS)
    time_of_day = _time_of_day(table, age if is_dated else time)
    failed = None
    if layout.needs_age or (age and not is_dated):
        failed = table.choose(layout.failed_column, FAILED_COLUMNS, "--failed-column")
        failed = failed or (next(iter(outcome_columns(table)), None) if layout.needs_age else None)
    tag, value = _long_columns(table, request, {age, time, time_of_day, failed, passed_over})
    asset, counters = _asset_column(table, request, tag, is_dated or not layout.needs_age, notes)
    taken = {asset, age, time, time_of_day, failed, passed_over, tag, *counters}
    quality = quality_column(table, layout, [own for own in table.columns if own not in taken], value)
    others = tuple(own for own in table.columns if own not in taken and own not in (quality, value))
    if value:
        notes.add("left out, beside the tags and their values: {names}.", table.path, "", len(others), others)
    unit = _unit(age, is_dated, request)
    return Roles(
        asset, age, is_dated, unit, time, time_of_day, failed, tag, quality, (value,) if value else others
    )


def _age_column(table: Table, request: Request) -> tuple[str | None, bool, str | None]:
    """The column to go by, whether it holds dates, and a column of ages that gave way to the dates."""
    layout, usual = request.layout, (request.usual.get("age", "age"), *_AGE_COLUMNS)
    age = table.choose(layout.age_column, usual, "--age-column")
    if age and _is_time_of_day(table, age) and not layout.age_column:
        age = table.find("date", "day") or age
    is_dated = age is not None and _holds_times(table, age)
    if age and not (is_dated or layout.age_column or layout.time_column) and _may_be_serial_days(table, age):
        raise table.bad_cell(
            age,
            0,
            f"may be a spreadsheet's date or an age. Pass --time-column '{age}' or --age-column '{age}'",
        )
    if layout.time_column or not age or (layout.by_date and not is_dated and not layout.age_column):
        dates = table.choose(layout.time_column, (), "--time-column") or _date_column(table)
        if dates:
            return dates, True, None if is_dated else age
    if layout.needs_age and not age:
        table.require(None, usual, "--age-column")
    return age, is_dated, None


def _holds_times(table: Table, column: str) -> bool:
    if column_key(column) in _DATE_COLUMNS or not table.holds_numbers(column):
        return True
    return bool(find_name([column], _STAMP_COLUMNS)) and holds_dates(table.cells(column), or_unix=True)


def _may_be_serial_days(table: Table, column: str) -> bool:
    if column_key(column) != "time":
        return False
    numbers = table.parsed(column)["value"]
    return bool(np.fmin.reduce(numbers) > _SERIAL_DAYS[0] and np.fmax.reduce(numbers) < _SERIAL_DAYS[1])


def _date_column(table: Table) -> str | None:
    """By its name, or else the first column of dates."""
    named = filter(None, map(table.find, (*_DATE_COLUMNS, *_STAMP_COLUMNS)))
    return next((own for own in named if _holds_times(table, own)), None) or next(
        (own for own in table.columns if holds_dates(table.cells(own))), None
    )


def _is_time_of_day(table: Table, column: str) -> bool:
    sample = table.cells(column).sample
    return 2 * sum(bool(re.match(r"\d\d?:\d\d(?!\d)", cell)) for cell in sample) > len(sample)


def _time_of_day(table: Table, dates: str | None) -> str | None:
    column = table.find("time", "time_of_day")
    return column if dates and column and column != dates and _is_time_of_day(table, column) else None


def _long_columns(table: Table, request: Request, taken: set[str | None]) -> tuple[str | None, str | None]:
    """The columns of tags and of values, if the table is in the long form."""
    layout = request.layout
    usual = [name for name in _TAG_COLUMNS if column_key(name) != column_key(layout.asset_column or "")]
    if layout.tag_column or layout.value_column:
        return (
            table.require(layout.tag_column, usual, "--tag-column"),
            table.require(layout.value_column, VALUE_COLUMNS, "--value-column"),
        )
    tag, value = table.find(*usual), table.find(*VALUE_COLUMNS)
    if not tag or not value or (request.wanted and all(map(table.find, request.wanted))):
        return None, None
    asset = table.find(layout.asset_column or "asset", *ASSET_COLUMNS, *_LIKELY_ASSET_COLUMNS)
    if asset and not layout.asset_column and column_key(asset) == "unit" and not table.holds_numbers(asset):
        asset = None  # It may be the unit of measurement.
    others = [own for own in table.columns if own not in {tag, value, asset, table.find("id"), *taken}]
    quality = quality_column(table, layout, others, value)
    # A wide table may have a sensor called "value" among others, and a "name" for each asset.
    is_wide = any(table.holds_numbers(own) for own in others if own != quality) and (
        _follows(table, tag, asset) if asset and asset != tag else len(table.cells(tag).labels[0]) == 1
    )
    return (None, None) if is_wide and not layout.asset_from_tag else (tag, value)


def _follows(table: Table, column: str, leader: str) -> bool:
    """Whether rows that are alike in `leader` are alike in `column`."""
    (_, codes), (leaders, led) = table.cells(column).labels, table.cells(leader).labels
    usual = np.zeros(len(leaders), codes.dtype)
    usual[led] = codes
    return bool((usual[led] == codes).all())


def _asset_column(
    table: Table, request: Request, tag: str | None, may_count_rows: bool, notes: Notes
) -> tuple[str | None, list[str]]:
    """It, and the columns that only look like it."""
    layout = request.layout
    if layout.asset_column:
        return table.choose(layout.asset_column, (), "--asset-column"), []
    usual, others = (request.usual.get("asset", "asset"), *ASSET_COLUMNS), []
    for column in dict.fromkeys(filter(None, map(table.find, (*usual, *_LIKELY_ASSET_COLUMNS)))):
        key = column_key(column)
        if column == tag or (key == "id" and (tag or may_count_rows) and _counts_rows(table, column)):
            others.append(column)
        elif tag and key in ("unit", "id", "sensor_id", "sensorid") and _describes_tag(table, column, tag):
            text = (
                "{names} goes with the tag, so it is not taken for the asset. If it is, pass --asset-column."
            )
            notes.add(text, table.path, names=[f"column '{column}'"])
            others.append(column)
        elif layout.asset_from_name or layout.asset_from_tag:
            if layout.asset_from_name and len(table.cells(column).labels[0]) > 1:
                raise InputError(
                    f"{table.path} names several assets in column '{column}', which --asset-from-name would make "
                    f"one. Leave that option out, or pass --asset-column '{column}' too."
                )
            return None, [*others, column]
        else:
            if not find_name([column], usual):
                text = "{names} is taken to name the asset. If another does, pass --asset-column."
                notes.add(text, table.path, names=[f"column '{column}'"])
            return column, others
    return None, others


def _counts_rows(table: Table, column: str) -> bool:
    if all(
        block.codes is None or block.codes.max() == block.size - 1 for block in table.cells(column).blocks
    ):
        hashes = table.cells(column).converted(lambda words: np.fromiter(map(hash, words), np.int64))
        return bool(np.diff(np.sort(hashes)).all())
    return False


def _describes_tag(table: Table, column: str, tag: str) -> bool:
    """As the unit of measurement does."""
    return len(table.cells(column).labels[0]) > 1 and _follows(table, column, tag)


def _unit(age: str | None, is_dated: bool, request: Request) -> str:
    if age is None:
        return ROW_UNIT
    usual = None if request.usual_unit == ROW_UNIT and not request.layout.needs_age else request.usual_unit
    named = None
    if not is_dated and age != request.usual.get("age"):
        in_brackets = re.search(r"[(\[]\s*(\w+)\s*[)\]]$", age)  # As in "Age (h)".
        named = in_brackets[1] if in_brackets else _UNIT_OF_AGE_COLUMN.get(column_key(age))
    return request.layout.time_unit or named or usual or ("hour" if is_dated else "cycle")
