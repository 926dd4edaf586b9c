"""Rows that tell of the same work as another, or of work that is yet to be done."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain

import numpy as np

from wearwatch.arrays import Bools
from wearwatch.ingest.logs.records import Entry, Row
from wearwatch.ingest.names import name_key
from wearwatch.ingest.orders import order_columns, progress_of
from wearwatch.ingest.tables import Table

Seen = set[tuple[object, ...]]  # The work orders of the files so far.
_NUMBER = re.compile(r"[^\W\d]{0,8}[-#/ ]?\d+([-/]\d+)?")
_LEAST_NUMBERED = 10
_WORK = (Entry.PM, Entry.REPLACED, Entry.RESTORED)


def order_column(table: Table, rows: Sequence[Row], taken: set[str | None]) -> str | None:
    """By its name, or as it tells all different rows apart. An `id` that stays with an asset is the asset's."""

    def identifies(column: str) -> bool:
        words = list(filter(None, table.cells(column).labels[0]))
        # Bare numbers may be ages or counts, unless all are as long as an order's.
        is_long = len(set(map(len, words))) == 1 and len(words[0]) > 4
        is_coded = all(_NUMBER.fullmatch(word) and (is_long or not word.isdigit()) for word in words)
        lines = zip(_lines(table), table.texts(column), strict=True) if is_coded else ()
        return _LEAST_NUMBERED <= len(words) == len({line for line, cell in lines if cell})

    assets, moments = len({row.asset for row in rows}), len({(row.asset, row.when) for row in rows})
    named = (
        own for own in chain(order_columns(table), filter(identifies, table.columns)) if own not in taken
    )
    return next((own for own in named if not len(table.cells(own).labels[0]) <= assets < moments), None)


def counted_rows(table: Table, rows: Sequence[Row], column: str | None, seen: Seen) -> Bools:
    """Which rows count. Two failures on one day may be true, so it takes an order's number to prove a repeat."""
    is_counted = ~(progress_of(table)[1] & np.array([row.entry in _WORK for row in rows]))
    _note(table, ~is_counted, "are left out, as their status says that the work has not been done")
    orders = list(map(name_key, table.texts(column))) if column else [()] * len(rows)
    is_repeat, is_moved, failed = np.zeros_like(is_counted), np.zeros_like(is_counted), set()
    for number in np.flatnonzero(is_counted).tolist():
        row = rows[number]
        if any(part.isdigit() and part != "0" for part in orders[number]):  # Not a blank, "n/a" or 0.
            work = (orders[number], *_owner(row), row.entry)
            is_repeat[number] = (*work, row.when) in seen
            is_moved[number] = not is_repeat[number] and work in failed
            seen.add((*work, row.when))
            failed |= {work} if row.entry is Entry.FAILURE else set()
    _note(table, is_repeat, f"repeat a work order, by column '{column}', and are left out")
    _note(table, is_moved, "are failures with the work order of another at another time, and count too")
    return np.asarray(is_counted & ~is_repeat)


def doubled_rows(table: Table, rows: Sequence[Row], is_counted: Bools) -> Bools:
    """The second copies, where every row of an asset is there twice, even its 'end', which cannot come twice."""
    lines = _lines(table)
    by_asset: dict[object, list[int]] = {}
    for number in np.flatnonzero(is_counted).tolist():
        by_asset.setdefault(name_key(rows[number].asset), []).append(number)
    is_copy = np.zeros(len(rows), np.bool_)
    for numbers in by_asset.values():
        counts, so_far = Counter(lines[own] for own in numbers), Counter[tuple[str, ...]]()
        ends = [lines[own] for own in numbers if rows[own].entry is Entry.END]
        if len(ends) == 2 and not any(count % 2 for count in counts.values()):
            for own in numbers:
                so_far[lines[own]] += 1
                is_copy[own] = 2 * so_far[lines[own]] > counts[lines[own]]
    _note(table, is_copy, "are left out, as every row of their asset is there twice")
    is_twin, failures = np.zeros(len(rows), np.bool_), set()
    for number in np.flatnonzero(is_counted & ~is_copy).tolist():
        if rows[number].entry is Entry.FAILURE:
            is_twin[number] = lines[number] in failures
            failures.add(lines[number])
    _note(
        table,
        is_twin,
        "repeat a failure exactly, and count too, as no work order's number shows them to be one",
    )
    return is_copy


def _lines(table: Table) -> list[tuple[str, ...]]:
    return list(zip(*map(table.texts, table.columns), strict=True))


def _owner(row: Row) -> tuple[object, object]:
    return name_key(row.asset), name_key(row.component or "")


def _note(table: Table, is_meant: Bools, what: str) -> None:
    if len(rows := np.flatnonzero(is_meant)):
        table.note(f"{len(rows):,} row(s) {what}: {table.places(rows)}.")
