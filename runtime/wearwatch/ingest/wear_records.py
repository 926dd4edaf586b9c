"""Wear measured at inspections: a row for each unit and age, a column for each component."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError, excerpt
from wearwatch.ingest.histories import ASSET_COLUMNS, Histories, Layout, read_histories
from wearwatch.ingest.meters import meter_columns, unit_of
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.orders import cancelled_rows, order_columns, status_columns
from wearwatch.ingest.outcomes import outcome_columns
from wearwatch.ingest.tables import Table, column_key, read_table

log = logging.getLogger(__name__)

UNSTATED_UNIT = "time unit"
# A test bench numbers the runs of each specimen, so "run" and "id" name a unit only where nothing else does.
_UNIT_COLUMNS = (
    *(name for name in ASSET_COLUMNS if name not in ("run", "id")),
    *("case", "specimen", "tool", "cell", "battery", "part", "component", "item", "sample", "run", "id"),
)
_USAGE_COLUMNS = (
    *("cycles", "cycle", "kilocycles", "megacycles", "hours", "hour", "minutes", "seconds", "days", "day"),
    *("weeks", "week", "months", "month", "years", "year", "km", "miles", "cuts", "cut"),
)
_DATE_COLUMNS = ("date", "datetime", "timestamp", "ts")
_AGE_COLUMNS = (
    *("age", "operating_hours", "run_hours", *_USAGE_COLUMNS),
    *("time", "t", "usage", *_DATE_COLUMNS),
)
_COUNTERS = (*_UNIT_COLUMNS, *_AGE_COLUMNS, "inspection", "row", "index", "no", "nr", "#")


@dataclass(frozen=True)
class WearPath:
    """One unit's readings in order of age, with no blanks."""

    unit: str
    ages: Floats
    readings: Floats


@dataclass(frozen=True)
class WearRecords:
    """One component's records."""

    name: str
    time_unit: str
    paths: tuple[WearPath, ...]
    blanks: int = 0


def read_wear_records(
    path: Path, layout: Layout | None = None, columns: Sequence[str] = ()
) -> list[WearRecords]:
    """The named columns, or else each that changes along a unit's life and is no counter."""
    layout, table = layout or Layout(), read_table(path, Notes())  # Its notes come with the histories.
    if not table.has_header:
        raise InputError(f"{path} has no header. Add one, such as: unit,hours,wear")
    asset_column = table.choose(layout.asset_column, _UNIT_COLUMNS, "--asset-column")
    age_column = _age_column(table, layout)
    if not layout.asset_column:
        _check_units(table, asset_column, age_column)
    _refuse_stacked_components(table, asset_column)
    named = list(dict.fromkeys(table.require(column, ("wear",), "--wear-column") for column in columns))
    candidates = named or _numeric_columns(table, {asset_column, age_column}, layout.ignore)
    histories = read_histories(
        [path],
        replace(layout, asset_column=asset_column, age_column=age_column, has_orders=True),
        readings=candidates,
        usual_unit=_unit_of(table, age_column),
    )
    records = [_column(histories, index) for index in range(len(candidates))]
    if named:
        return records
    changing = [own for own in records if any(np.ptp(unit.readings) > 0 for unit in own.paths)]
    if not changing:
        raise InputError(
            f"{path} has no column of readings that change as a unit ages. Give at least two inspections of "
            "a unit, and name the columns with --asset-column, --age-column and --wear-column."
        )
    if settings := [own.name for own in records if own.name not in [kept.name for kept in changing]]:
        log.warning("%s: left out, as they never change within a unit: %s.", path, ", ".join(settings))
    return changing


def _age_column(table: Table, layout: Layout) -> str:
    """Wear follows use, so a meter that was read at every inspection goes before the date."""
    meters = [own for own in meter_columns(table) if not np.isnan(table.parsed(own)["value"]).any()]
    usual = [*_AGE_COLUMNS[: _AGE_COLUMNS.index("time")], *meters, *_AGE_COLUMNS]
    column = table.require(layout.age_column, usual, "--age-column")
    others = dict.fromkeys(filter(None, (table.find(*_DATE_COLUMNS), *meter_columns(table))))
    if not layout.age_column and (other := next((own for own in others if own != column), None)):
        text = "%s: the age is taken from '%s' and not from '%s'. Pass --age-column '%s' to go by that."
        log.warning(text, table.path, column, other, other)
    return column


def _check_units(table: Table, asset_column: str | None, age_column: str) -> None:
    """Where no column is known to name the units, one whose words come again and again probably does."""
    if asset_column and len(table.cells(asset_column).labels[0]) < len(table):
        return
    taken = {asset_column, age_column, *status_columns(table)}
    likely = [
        f"'{own}'"
        for own in table.columns
        if own not in taken
        and "" not in (words := table.cells(own).labels[0])
        and len(words) <= len(table) / 2
        and (asset_column or len(words) > 1)
        and (not table.holds_numbers(own) or (all(map(str.isdigit, words)) and "wear" not in own.casefold()))
    ]
    if likely and asset_column:
        raise InputError(
            f"{table.path}: '{asset_column}' is different on every row, so it numbers the records and not the units. "
            f"If {' or '.join(likely)} names the unit, pass it as --asset-column."
        )
    if likely:
        text = "%s names no units, so it is taken for the records of one. If %s names them, pass it as --asset-column."
        log.warning(text, table.path, " or ".join(likely))


def _refuse_stacked_components(table: Table, asset_column: str | None) -> None:
    column = table.find("component")
    if column and column != asset_column and len(names := sorted(set(table.texts(column)))) > 1:
        raise InputError(
            f"{table.path} has the rows of several components ({excerpt(', '.join(names))}) in one column of "
            "wear. Give each component a column of its own, or a file of its own."
        )


def _numeric_columns(table: Table, taken: set[str | None], ignore: Sequence[str]) -> list[str]:
    taken = taken | {table.find(name) for name in (*_COUNTERS, "failed", "failure", "censored")}
    taken |= {*meter_columns(table), *order_columns(table), *outcome_columns(table), *cancelled_rows(table)}
    taken |= {table.choose(name, (), "--ignore") for name in ignore}
    numeric = [column for column in table.columns if column not in taken and table.holds_numbers(column)]
    if not numeric:
        raise InputError(
            f"{table.path} has no column of wear beside the unit and its age. Name it with --wear-column."
        )
    return [column for column in numeric if "wear" in column.casefold()] or numeric


def _unit_of(table: Table, age_column: str) -> str:
    """For where neither an option nor brackets in the column's name state it."""
    key = column_key(re.sub(r"[(\[].*", "", age_column))
    if not table.holds_numbers(age_column) or key in _DATE_COLUMNS:
        return "day"
    if age_column in meter_columns(table):
        return unit_of(age_column) or UNSTATED_UNIT
    return key.removesuffix("s") if key in _USAGE_COLUMNS else UNSTATED_UNIT


def _column(histories: Histories, index: int) -> WearRecords:
    paths, blanks = [], 0
    for history in histories.assets:
        is_read = ~np.isnan(history.readings[:, index])
        blanks += int((~is_read).sum())
        if is_read.any():
            paths.append(WearPath(history.asset, history.ages[is_read], history.readings[is_read, index]))
    return WearRecords(histories.names[index], histories.time_unit, tuple(paths), blanks)
