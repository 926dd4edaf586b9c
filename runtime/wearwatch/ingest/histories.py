"""Sensor histories from files: C-MAPSS text, or any table with a row per sample."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.errors import InputError, excerpt
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.tables import Table, column_key, read_table
from wearwatch.ingest.times import DateOrder
from wearwatch.units import seconds_per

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


@dataclass(frozen=True)
class Layout:
    """What the user says of a file. Whatever is left out is found from the column names."""

    asset_column: str | None = None
    age_column: str | None = None
    failed_column: str | None = None
    time_unit: str | None = None
    date_order: DateOrder | None = None
    ignore: tuple[str, ...] = ()


@dataclass(frozen=True)
class History:
    """One life of one asset, in order of age."""

    asset: str
    ages: Floats  # [n], rising strictly
    readings: Floats  # [n, F], NaN where missing
    failed: bool = True  # At its last row. False: it was still running (censored).
    times: Floats | None = None  # [n], seconds since 1970


@dataclass(frozen=True)
class Histories:
    names: tuple[str, ...]  # Of the readings' columns.
    assets: tuple[History, ...]  # In the natural order of their names: 2 before 10.
    time_unit: str = "cycle"
    asset_column: str | None = None
    age_column: str = "age"

    @property
    def columns(self) -> dict[str, str]:
        """For a manifest, so that files of the same layout can later be read with no options."""
        return {"age": self.age_column} | ({"asset": self.asset_column} if self.asset_column else {})

    def subset(self, indices: Sequence[int] | Ints) -> "Histories":
        return replace(self, assets=tuple(self.assets[index] for index in indices))

    def rescaled(self, factor: float, unit: str) -> "Histories":
        assets = tuple(replace(history, ages=history.ages * factor) for history in self.assets)
        return replace(self, assets=assets, time_unit=unit)

    def samples(self, history: History) -> Iterator[Sample]:
        times = [None] * len(history.ages) if history.times is None else history.times.tolist()
        for age, readings, ts in zip(history.ages.tolist(), history.readings.tolist(), times, strict=True):
            yield Sample(history.asset, age, dict(zip(self.names, readings, strict=True)), ts)


def read_histories(
    paths: Sequence[Path],
    layout: Layout | None = None,
    *,
    readings: Sequence[str] | None = None,
    usual_columns: dict[str, str] | None = None,
    usual_unit: str | None = None,
) -> Histories:
    """Read one or more files. A file with no asset column is one asset, named after the file.

    `readings` are the columns that a model needs; without it, every numeric column is read.
    `usual_columns` and `usual_unit` are those of the model's training data.
    """
    files = [
        _read_file(path, layout or Layout(), readings, usual_columns or {}, usual_unit) for path in paths
    ]
    if len({file.time_unit for file in files}) > 1:
        raise InputError(f"The files count age in different units: {', '.join(f.time_unit for f in files)}.")
    names = _all_names(files, paths)
    parts = [
        (path, _with_columns(history, file.names, names))
        for path, file in zip(paths, files, strict=True)
        for history in file.assets
    ]
    assets = sorted(_join_files(parts), key=lambda history: natural_order(history.asset))
    return replace(files[0], names=names, assets=tuple(assets))


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts "pump 2" before "pump 10"."""
    parts = re.split(r"([0-9]+)", name)
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if index % 2 else (0, part)
        for index, part in enumerate(parts)
    ]


def _read_file(
    path: Path, layout: Layout, wanted: Sequence[str] | None, usual: dict[str, str], usual_unit: str | None
) -> Histories:
    table = _with_names(read_table(path))
    asset_column = table.choose(
        layout.asset_column, (usual.get("asset", "asset"), *ASSET_COLUMNS), "--asset-column"
    )
    age_column = table.require(layout.age_column, (usual.get("age", "age"), *_AGE_COLUMNS), "--age-column")
    failed_column = table.choose(layout.failed_column, ("failed", "failure", "censored"), "--failed-column")
    time_column = table.find(*_TIME_COLUMNS)
    is_dated = not table.holds_numbers(age_column) or column_key(age_column) in _DATE_COLUMNS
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
    flags = _failure_flags(table, failed_column) if failed_column else None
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


def _elapsed(table: Table, times: Floats, unit: str) -> Floats:
    seconds = seconds_per(unit)
    if seconds is None:
        raise InputError(
            f"{table.path} has dates where the age in {unit}s should be. Name an age column with --age-column."
        )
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
        return {_file_name(table.path): np.arange(len(table))}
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


def _file_name(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _all_names(files: list[Histories], paths: Sequence[Path]) -> tuple[str, ...]:
    names: dict[str, str] = {}
    for file in files:
        for name in file.names:
            names.setdefault(column_key(name), name)
    for path, file in zip(paths, files, strict=True):
        if lacking := [names[key] for key in names if key not in map(column_key, file.names)]:
            log.warning("%s lacks %s, which count as missing readings there.", path, ", ".join(lacking))
    return tuple(names.values())


def _with_columns(history: History, own: tuple[str, ...], names: tuple[str, ...]) -> History:
    if own == names:
        return history
    keys = [column_key(name) for name in names]
    readings = np.full((len(history.ages), len(names)), np.nan)
    readings[:, [keys.index(column_key(name)) for name in own]] = history.readings
    return replace(history, readings=readings)


def _join_files(parts: list[tuple[Path, History]]) -> list[History]:
    """A name in several files is one asset where its ages follow on, as in monthly exports.

    Where they overlap, each file has its own numbering, and its assets take the file's name too.
    """
    by_name: dict[str, list[History]] = {}
    for _, history in sorted(parts, key=lambda part: float(part[1].ages[0])):
        by_name.setdefault(history.asset, []).append(history)
    joined = [_end_to_end(pieces) for pieces in by_name.values()]
    if all((np.diff(history.ages) > 0).all() for history in joined):
        return joined
    renamed = [replace(history, asset=f"{_file_name(path)}:{history.asset}") for path, history in parts]
    name, count = Counter(history.asset for history in renamed).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"Asset '{name}' is in two files of the same name. Give each file once, or rename one."
        )
    log.warning(
        "The files use the same asset names for overlapping ages, so each file's assets are kept apart."
    )
    return renamed


def _end_to_end(pieces: list[History]) -> History:
    times = [piece.times for piece in pieces if piece.times is not None]
    return History(
        pieces[0].asset,
        np.concatenate([piece.ages for piece in pieces]),
        np.concatenate([piece.readings for piece in pieces]),
        pieces[-1].failed,
        np.concatenate(times) if len(times) == len(pieces) else None,
    )
