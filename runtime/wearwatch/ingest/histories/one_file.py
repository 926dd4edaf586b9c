"""The histories in one table: which columns say what, and which rows belong to which asset."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.errors import InputError, excerpt
from wearwatch.ingest.histories.records import Histories, History, Layout
from wearwatch.ingest.histories.timelines import along_time, date_column, numbered_columns
from wearwatch.ingest.tables import Table, column_key, read_table
from wearwatch.units import ROW_UNIT, seconds_per

log = logging.getLogger(__name__)


ASSET_COLUMNS = (
    *("asset", "asset_id", "unit", "unit_id", "unit_number", "unit_nr", "engine", "engine_id"),
    *("machine", "machine_id", "machineid", "equipment", "serial", "run", "id"),
)
_DATE_COLUMNS = ("ts", "timestamp", "datetime", "date")
_TIME_COLUMNS = (*_DATE_COLUMNS, "time")
_UNIT_OF_AGE_COLUMN = {
    **dict.fromkeys(("cycle", "cycles", "time_in_cycles", "time_cycles"), "cycle"),
    **dict.fromkeys(("hours", "hour", "operating_hours", "run_hours"), "hour"),
    **{"days": "day", "minutes": "minute", "seconds": "second"},
}
_AGE_COLUMNS = ("age", *_UNIT_OF_AGE_COLUMN, "time", *_TIME_COLUMNS)
_CMAPSS_COLUMNS = ("unit", "cycle", "op1", "op2", "op3", *(f"s{number}" for number in range(1, 22)))
_FLAGS = dict.fromkeys(("1", "1.0", "true", "yes", "y", "failed", "failure"), True)
_FLAGS |= dict.fromkeys(("0", "0.0", "false", "no", "n", "running", "censored", ""), False)


def read_file(
    path: Path, layout: Layout, wanted: Sequence[str] | None, usual: dict[str, str], usual_unit: str | None
) -> Histories:
    if not layout.needs_age:
        return _read_without_age(path, layout, wanted, usual, usual_unit)
    return _read_aged(_with_names(read_table(path)), layout, wanted, usual, usual_unit)


def _read_without_age(
    path: Path, layout: Layout, wanted: Sequence[str] | None, usual: dict[str, str], usual_unit: str | None
) -> Histories:
    table = read_table(path)
    is_cmapss = len(table.columns) == len(_CMAPSS_COLUMNS) and not (
        wanted and wanted[0] not in _CMAPSS_COLUMNS
    )
    if not table.has_header:
        is_cmapss = is_cmapss and bool((table.numbers("2") % 1 == 0).all())
        table = _with_names(table) if is_cmapss else numbered_columns(table, len(wanted) if wanted else None)
    unread = {table.choose(name, (), "--ignore") for name in layout.ignore}
    if (
        not layout.asset_column
        and (row_id := table.find("id"))
        and len(set(table.texts(row_id))) == len(table)
    ):
        unread.add(row_id)
    table = replace(table, columns={name: own for name, own in table.columns.items() if name not in unread})
    age_column = table.choose(layout.age_column, (usual.get("age", "age"), *_AGE_COLUMNS), "--age-column")
    age_column = age_column or date_column(table)
    usual_unit = None if usual_unit == ROW_UNIT else usual_unit
    if age_column and not _is_dated(table, age_column):
        return _read_aged(table, replace(layout, ignore=(), age_column=age_column), wanted, usual, usual_unit)
    asset_column = table.choose(
        layout.asset_column, (usual.get("asset", "asset"), *ASSET_COLUMNS), "--asset-column"
    )
    columns = _reading_columns(table, {asset_column, age_column}, wanted)
    values = np.column_stack([np.empty((len(table), 0)), *map(table.numbers, columns.values())])
    by_asset = _rows_by_asset(table, asset_column).items()
    if age_column is None:
        counted = [
            History(name, np.arange(1.0, len(rows) + 1), values[rows], False) for name, rows in by_asset
        ]
        return Histories(tuple(columns), tuple(counted), ROW_UNIT, asset_column, "")
    unit = layout.time_unit or usual_unit or "hour"
    times, seconds, assets = table.times(age_column, layout.date_order), _seconds_in(table, unit), []
    for asset, unordered in by_asset:
        rows, elapsed = along_time(table, unordered, times, values)
        assets.append(History(asset, elapsed / seconds, values[rows], False, times[rows]))
    return Histories(tuple(columns), tuple(assets), unit, asset_column, age_column)


def _is_dated(table: Table, age_column: str) -> bool:
    return not table.holds_numbers(age_column) or column_key(age_column) in _DATE_COLUMNS


def _read_aged(
    table: Table, layout: Layout, wanted: Sequence[str] | None, usual: dict[str, str], usual_unit: str | None
) -> Histories:
    asset_column = table.choose(
        layout.asset_column, (usual.get("asset", "asset"), *ASSET_COLUMNS), "--asset-column"
    )
    age_column = table.require(layout.age_column, (usual.get("age", "age"), *_AGE_COLUMNS), "--age-column")
    failed_column = table.choose(layout.failed_column, ("failed", "failure", "censored"), "--failed-column")
    time_column = table.find(*_TIME_COLUMNS)
    is_dated = _is_dated(table, age_column)
    if is_dated:
        time_column = age_column
    elif time_column == age_column or (time_column and column_key(time_column) == "time"):
        time_column = None
    taken = {asset_column, age_column, failed_column, time_column}
    taken |= {table.choose(name, (), "--ignore") for name in layout.ignore}
    columns = _reading_columns(table, taken, wanted)

    named_unit = None if is_dated or age_column == usual.get("age") else _unit_named_by(age_column)
    unit = layout.time_unit or named_unit or usual_unit or ("hour" if is_dated else "cycle")
    times = table.times(time_column, layout.date_order) if time_column else None
    ages = _elapsed(table, times, unit) if is_dated and times is not None else _ages(table, age_column)
    values = np.column_stack([np.empty((len(table), 0)), *map(table.numbers, columns.values())])
    flags = _failure_flags(table, failed_column) if failed_column and layout.needs_age else None
    assets = []
    for asset, rows in _rows_by_asset(table, asset_column).items():
        rows = _in_order_of_age(table, rows, ages, values, asset_column)
        own_ages = ages[rows] - (ages[rows[0]] if is_dated else 0.0)
        failed = True if flags is None else _has_failed(table, rows, flags)
        assets.append(History(asset, own_ages, values[rows], failed, None if times is None else times[rows]))
    return Histories(tuple(columns), tuple(assets), unit, asset_column, age_column)


def _with_names(table: Table) -> Table:
    if table.has_header:
        return table
    if len(table.columns) != len(_CMAPSS_COLUMNS):
        raise InputError(
            f"{table.path} has no header and {len(table.columns)} column(s), so it is not a sensor history: "
            f"C-MAPSS text has {len(_CMAPSS_COLUMNS)}. Check the file, or add a header that names the columns."
        )
    return replace(table, columns=dict(zip(_CMAPSS_COLUMNS, table.columns.values(), strict=True)))


def _unit_named_by(column: str) -> str | None:
    """The unit in "Age (h)" or "hours"."""
    in_brackets = re.search(r"[(\[]\s*(\w+)\s*[)\]]$", column)
    return in_brackets[1] if in_brackets else _UNIT_OF_AGE_COLUMN.get(column_key(column))


def _reading_columns(table: Table, taken: set[str | None], wanted: Sequence[str] | None) -> dict[str, str]:
    """Reading name -> column."""
    if wanted is not None:
        found = {name: column for name in wanted if (column := table.find(name))}
        if lacking := [name for name in wanted if name not in found]:
            raise InputError(
                f"{table.path} lacks columns that the model reads: {', '.join(lacking)}. Rename the columns, "
                "or use a model trained on this kind of asset."
            )
        return found
    others = [column for column in table.columns if column not in taken]
    numeric = {column: column for column in others if table.holds_numbers(column)}
    if not numeric:
        raise InputError(f"{table.path} has no column of sensor readings beside the asset and its age.")
    if left_out := [column for column in others if column not in numeric]:
        log.warning("%s: left out, as they hold no numbers: %s.", table.path, ", ".join(left_out))
    return numeric


def _ages(table: Table, column: str) -> Floats:
    ages = table.numbers(column, required=True)
    if (ages < 0).any():
        raise InputError(
            f"{table.where(int(ages.argmin()))}: the age is negative. It is the usage since new."
        )
    return ages


def _seconds_in(table: Table, unit: str) -> float:
    seconds = seconds_per(unit)
    if seconds is None:
        raise InputError(
            f"{table.path} has dates where the age in {unit}s should be. Name an age column with --age-column."
        )
    return seconds


def _elapsed(table: Table, times: Floats, unit: str) -> Floats:
    seconds = _seconds_in(table, unit)
    log.warning("%s has dates but no ages, so each asset counts as new at its first row.", table.path)
    return np.asarray((times - times.min()) / seconds)


def _failure_flags(table: Table, column: str) -> Bools:
    flags = [_FLAGS.get(cell.casefold()) for cell in table.texts(column)]
    if None in flags:
        row = flags.index(None)
        raise InputError(
            f"{table.where(row)}: {excerpt(table.texts(column)[row])} in column '{column}' must be 1 or 0."
        )
    marked = np.array(flags, dtype=np.bool_)
    return ~marked if column_key(column) == "censored" else marked


def _has_failed(table: Table, rows: Ints, flags: Bools) -> bool:
    """The last row decides, whether the mark stands on all of an asset's rows or on that one alone."""
    own = flags[rows]
    if np.count_nonzero(own[1:] != own[:-1]) > 1:
        raise InputError(
            f"{table.where(rows[own.argmax()])}: the asset fails here and has later rows. "
            "Give each life its own asset name."
        )
    return bool(own[-1])


def _rows_by_asset(table: Table, column: str | None) -> dict[str, Ints]:
    if column is None:
        return {file_name(table.path): np.arange(len(table))}
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(asset_names(table, column)):
        rows.setdefault(name, []).append(row)
    return {name: np.array(own) for name, own in rows.items()}


def asset_names(table: Table, column: str) -> list[str]:
    """A column of asset names. Programs that hold every value as a float write unit 7 as "7.0"."""
    cells = table.texts(column)
    if "" in cells:
        raise InputError(
            f"{table.where(cells.index(''))}: column '{column}' is blank. Name the asset on every row."
        )
    distinct = set(cells)
    if all(re.fullmatch(r"\d+[.,]0+", cell) for cell in distinct):
        return [cell.rstrip("0")[:-1] for cell in cells]
    tidied = {cell: " ".join(cell.split()) for cell in distinct}
    return [tidied[cell] for cell in cells]


def _in_order_of_age(
    table: Table, rows: Ints, ages: Floats, values: Floats, asset_column: str | None
) -> Ints:
    """Sorted rows, with exact repeats counted once."""
    rows = rows[np.argsort(ages[rows], kind="stable")]
    repeats = np.flatnonzero(np.diff(ages[rows]) == 0)
    for earlier, later in zip(rows[repeats], rows[repeats + 1], strict=True):
        if not np.array_equal(values[earlier], values[later], equal_nan=True):
            fix = (
                "Give each life its own asset name" if asset_column else "Name the assets with --asset-column"
            )
            raise InputError(
                f"{table.where(later)}: the same asset and age as line {table.lines[earlier]}, with other "
                f"readings. {fix}, or delete one of the rows."
            )
    return np.delete(rows, repeats + 1)


def file_name(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem
