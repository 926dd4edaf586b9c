"""The rows of one file of a failure and maintenance log: who, when, and what happened."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError, excerpt
from wearwatch.formatting import listed
from wearwatch.ingest.histories import asset_names
from wearwatch.ingest.logs import groups
from wearwatch.ingest.logs.assets import asset_column
from wearwatch.ingest.logs.clocks import Clock, read_clock, read_entry_ages
from wearwatch.ingest.logs.late_entry import note_possible_entries
from wearwatch.ingest.logs.meanings import read_meanings
from wearwatch.ingest.logs.placeholders import check_placeholders
from wearwatch.ingest.logs.records import ONLY_ASSET, Entry, LogFile, LogLayout, Row
from wearwatch.ingest.logs.repeats import Seen, counted_rows, doubled_rows, order_column
from wearwatch.ingest.meters import unit_of
from wearwatch.ingest.names import letters_of
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.orders import (
    cancelled_rows,
    progress_of,
    status_columns,
    without_cancelled,
)
from wearwatch.ingest.tables import Table, read_table

__all__ = ["ONLY_ASSET", "Entry", "LogFile", "LogLayout", "Row", "read_log_file"]


def read_log_file(path: Path, layout: LogLayout, seen: Seen | None = None) -> LogFile:
    """`seen` gathers the work orders of several files, whose exports may overlap."""
    whole, notes = read_table(path, Notes()), list[str]()
    cancelled = cancelled_rows(whole, tuple(map(letters_of, layout.meanings)))
    table = groups.stacked(without_cancelled(whole, cancelled))
    owner = asset_column(table, layout, has_counts=groups.count_column(table, set()) is not None)
    assets = asset_names(table, owner) if owner else [ONLY_ASSET] * len(table)
    meanings = read_meanings(table, layout, notes)
    clock = read_clock(table, layout, assets, meanings.entries)
    parts = table.texts(meanings.component_column) if meanings.component_column else [""] * len(table)
    said = zip(
        assets, parts, clock.when.tolist(), meanings.entries, _restorations(table).tolist(), strict=True
    )
    rows = [
        Row(asset, part or None, when, entry, restoration, table.where(number))
        for number, (asset, part, when, entry, restoration) in enumerate(said)
    ]
    used = {owner, clock.column, clock.passed_over, meanings.component_column, table.find("restoration")}
    used |= {*meanings.columns, *cancelled, *(status_columns(table) if progress_of(table)[0].any() else ())}
    order = order_column(table, rows, used) if owner else None
    is_counted = counted_rows(table, rows, order, set() if seen is None else seen)
    if owner:
        is_counted &= ~doubled_rows(table, rows, is_counted)
    failures = [
        replace(rows[own], entry=Entry.FAILURE) for own in sorted(meanings.also_failed) if is_counted[own]
    ]
    rows = [row for row, counts in zip(rows, is_counted, strict=True) if counts]
    if rows:
        counted, clock = table.kept(is_counted), clock._replace(when=clock.when[is_counted])
        if clock.is_dated:
            check_placeholders(counted, clock.column, clock.when, layout.zone)
        rows = _in_full(counted, rows, clock, layout, owner, used) + failures
    others = [own for own in table.columns if own not in used and own != order]
    if rows and rows[0].asset == ONLY_ASSET and not owner:
        _check_only_asset(table, others, layout, notes)
    elif others:
        table.note(f"these columns are not read: {listed(others, 30)}.")
    unit = None if clock.is_dated else unit_of(clock.column)
    notes += [path.name + own.removeprefix(str(path)) for own in table.notes.sentences()]
    return LogFile(path, rows, clock.is_dated, unit, notes)


def _in_full(
    table: Table, rows: list[Row], clock: Clock, layout: LogLayout, owner: str | None, used: set[str | None]
) -> list[Row]:
    """With what a column of counts and one of starts add. Those are entered in `used`."""
    made = [[row] for row in rows]
    if column := groups.count_column(table, used, owner):
        if groups.are_groups(table, column, rows):
            made = groups.as_assets(table, column, rows, is_dated=clock.is_dated)
            used.add(column)
        elif column == table.find("count"):
            made = groups.as_failures(table, column, rows)
            used.add(column)
    has_starts = any(row.entry is Entry.START for row in rows)
    if has_starts and layout.entry_column:
        raise InputError(
            f"{table.path} has 'start' rows, which say what --entry-column would. Use one of the two."
        )
    if has_starts or not (found := read_entry_ages(table, clock, layout)):
        if not has_starts and not clock.is_dated:
            note_possible_entries(
                table, [own for own in table.columns if own not in used], rows, clock.column
            )
        return [row for own in made for row in own]
    column, starts = found
    used.add(column)
    meaning = (
        "the date when each asset was new" if clock.is_dated else "the age from which each asset was watched"
    )
    if not layout.entry_column:
        table.note(f"column '{column}' is taken for {meaning}. If it is not, rename it.")
    if not clock.is_dated and "install" in letters_of(column):
        table.note(
            f"if '{column}' is a machine's meter when a new part went in, give the part's own age instead: "
            f"'{clock.column}' less that."
        )
    entries = {row.entry for row in rows}
    if (
        clock.is_dated
        and entries == {Entry.FAILURE, Entry.END}
        and len({row.asset for row in rows}) == len(rows)
    ):
        table.note("each asset has one row, so each that failed is taken to have ended then.")
        made = [
            [*own, replace(own[0], entry=Entry.END)] if own and own[-1].entry is Entry.FAILURE else own
            for own in made
        ]
    return groups.with_starts(table, column, starts, made)


def _check_only_asset(table: Table, others: list[str], layout: LogLayout, notes: list[str]) -> None:
    if others:
        raise InputError(
            f"{table.path} has no column named 'asset'. If one of {excerpt(', '.join(others), 200)} names the "
            f"asset, pass it as {layout.asset_option}. If the log is of one asset, add a column 'asset'."
        )
    notes.append(f"{table.path.name} names no assets, so it is taken for the log of one.")


def _restorations(table: Table) -> Floats:
    column = table.find("restoration")
    values = table.numbers(column) if column else np.full(len(table), np.nan)
    if (wrong := (values < 0) | (values > 1)).any():
        raise InputError(
            f"{table.where(int(wrong.argmax()))}: the restoration must be from 0 (as before) to 1 (as new). "
            "Leave it blank where it is not known."
        )
    return values
