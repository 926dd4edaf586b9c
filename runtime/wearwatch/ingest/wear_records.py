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
_AGE_COLUMNS = (
    *("age", "operating_hours", "run_hours", *_USAGE_COLUMNS),
    *("time", "t", "usage", "date", "datetime", "timestamp", "ts"),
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
    layout, table = layout or Layout(), read_table(path)
    if not table.has_header:
        raise InputError(f"{path} has no header. Add one, such as: unit,hours,wear")
    asset_column = table.choose(layout.asset_column, _UNIT_COLUMNS, "--asset-column")
    age_column = table.require(layout.age_column, _AGE_COLUMNS, "--age-column")
    _refuse_stacked_components(table, asset_column)
    named = list(dict.fromkeys(table.require(column, ("wear",), "--wear-column") for column in columns))
    candidates = named or _numeric_columns(table, {asset_column, age_column}, layout.ignore)
    histories = read_histories(
        [path],
        replace(layout, asset_column=asset_column, age_column=age_column),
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


def _refuse_stacked_components(table: Table, asset_column: str | None) -> None:
    column = table.find("component")
    if column and column != asset_column and len(names := sorted(set(table.texts(column)))) > 1:
        raise InputError(
            f"{table.path} has the rows of several components ({excerpt(', '.join(names))}) in one column of "
            "wear. Give each component a column of its own, or a file of its own."
        )


def _numeric_columns(table: Table, taken: set[str | None], ignore: Sequence[str]) -> list[str]:
    taken = taken | {table.find(name) for name in (*_COUNTERS, "failed", "failure", "censored")}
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
    if not table.holds_numbers(age_column) or key in ("ts", "timestamp"):
        return "day"
    return key.removesuffix("s") if key in _USAGE_COLUMNS else UNSTATED_UNIT


def _column(histories: Histories, index: int) -> WearRecords:
    paths, blanks = [], 0
    for history in histories.assets:
        is_read = ~np.isnan(history.readings[:, index])
        blanks += int((~is_read).sum())
        if is_read.any():
            paths.append(WearPath(history.asset, history.ages[is_read], history.readings[is_read, index]))
    return WearRecords(histories.names[index], histories.time_unit, tuple(paths), blanks)
