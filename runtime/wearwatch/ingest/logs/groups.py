"""Rows that stand for more than they say: several failures, a group of assets, or the start of a watch too."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError, excerpt
from wearwatch.ingest.logs.records import ONLY_ASSET, Entry, Row
from wearwatch.ingest.names import letters_of, name_key
from wearwatch.ingest.outcomes import is_outcome_name
from wearwatch.ingest.tables import Table

_COUNT = re.compile(
    r"(n|no|nr|num|number|count|qty|quantity)(of)?(units|items|assets|parts|specimens|instate|ingroup)?"
    r"|(unit|item|asset|group|batch)(count|qty|quantity|size)|counts|units|freq|frequency|weights?|anzahl"
)
_DOUBTFUL = re.compile("no|nr|num|number|freq|frequency|weights?")
_GROUP = re.compile("batch|(?<![a-z])lot|group|cohort")
_TWO_COUNTS = [
    re.compile(rf"(n|no|num|number|qty)?(of)?({words})(count|qty)?")
    for words in ("failures?|failed", "suspensions?|suspended|censored|survivors|survived")
]
_MOST_COUNTED = 100_000


def stacked(table: Table) -> Table:
    """A life table's two counts, of failures and of suspensions, as a row for each."""
    named = [[own for own in table.columns if kind.fullmatch(letters_of(own))] for kind in _TWO_COUNTS]
    if not all(named) or table.find("event", "count"):
        return table
    pair = [own[0] for own in named]
    if not all(map(table.holds_numbers, pair)):
        return table
    counts = np.nan_to_num(np.column_stack([table.numbers(own) for own in pair]))
    if counts.max() <= 1 and all(map(is_outcome_name, pair)):
        return table
    rows, kinds = np.nonzero(counts)
    if not len(rows):
        return table
    table.note(f"columns '{pair[0]}' and '{pair[1]}' are read as a 'count' of failures and one of ends.")
    columns = {
        own: [table.texts(own)[row] for row in rows.tolist()] for own in table.columns if own not in pair
    }
    columns["event"] = [("failure", "end")[kind] for kind in kinds]
    columns["count"] = [f"{count:.0f}" if count % 1 == 0 else "-1" for count in counts[rows, kinds].tolist()]
    return replace(table, columns=columns, lines=np.asarray(table.lines)[rows])


def count_column(table: Table, taken: set[str | None], assets: str | None = None) -> str | None:
    """`assets` is the column of their names. Beside those of single assets, a `weight` is probably theirs."""

    def counts(column: str) -> bool:
        steps = np.diff(table.parsed(column)["value"])
        if not _DOUBTFUL.fullmatch(letters_of(column)):
            return not (len(steps) > 1 and (steps == 1).all())
        is_serial = (len(steps) > 3 and (steps > 0).all()) or 12 < len(table) == len(
            table.cells(column).labels[0]
        )
        return not is_serial and (
            not assets or bool(_GROUP.search(f"{assets} {table.texts(assets)[0]}".casefold()))
        )

    named = (own for own in table.columns if own not in taken and _COUNT.fullmatch(letters_of(own)))
    return table.find("count") or next(
        (own for own in named if table.holds_numbers(own) and counts(own)), None
    )


def are_groups(table: Table, column: str, rows: Sequence[Row]) -> bool:
    """Whether the column counts assets, as in life data, and not the failures of one or the parts of a job."""
    counted = list(zip(rows, table.parsed(column)["value"].tolist(), strict=True))
    is_life_data = all(row.entry in (Entry.START, Entry.FAILURE, Entry.END) for row in rows)
    if any(count > 1 for row, count in counted if row.entry in (Entry.START, Entry.END)):
        return is_life_data or table.find("count") == column
    if not is_life_data:
        return False
    ends = [count for row, count in counted if row.entry is Entry.END]
    has_several = any(count > 1 for _, count in counted)
    if rows[0].asset == ONLY_ASSET:
        last = max(rows, key=lambda row: (row.when, row.entry))
        return (len(ends) > 1 and min(ends) == 1) or (has_several and last.entry is not Entry.END)
    return has_several and len({name_key(row.asset) for row in rows}) == len(rows) > 1


def as_failures(table: Table, column: str, rows: Sequence[Row]) -> list[list[Row]]:
    """Each row as often as it counts failures of its asset."""
    counts = _counts(table, column, [row.entry is Entry.FAILURE for row in rows], "failures")
    if others := [number for number, count in enumerate(counts) if count != 1]:
        table.note(
            f"column '{column}' is taken for the failures of one asset at once: {table.places(others)}."
        )
    return [
        [row] * count or [replace(row, entry=Entry.OTHER)] for row, count in zip(rows, counts, strict=True)
    ]


def as_assets(table: Table, column: str, rows: Sequence[Row], *, is_dated: bool) -> list[list[Row]]:
    """For each row, those of as many assets as it counts. They share their group's 'start'."""
    counts = _counts(table, column, [True] * len(rows), "assets")
    starts: dict[tuple[str, ...], tuple[Row, int]] = {}
    for row, count in zip(rows, counts, strict=True):
        if row.entry not in (Entry.START, Entry.FAILURE, Entry.END) or (
            row.entry is Entry.START and starts.setdefault(name_key(row.asset), (row, count))[0] is not row
        ):
            raise InputError(
                f"{row.place}: column '{column}' counts groups of assets, so it is not known which of them this row "
                "is of. Give a group only failures, ends and one start, or give each asset its own name."
            )
    made: list[list[Row]] = []
    sizes = Counter[object]()
    for row, count in zip(rows, counts, strict=True):
        made.append([])
        key = name_key(row.asset)
        own = [*starts.get(key, ())[:1], row]
        if is_dated and row.entry is Entry.FAILURE:
            own.append(replace(row, entry=Entry.END))  # Or else it would run on to the log's last date.
        for _ in range(count if row.entry is not Entry.START else 0):
            sizes[key] += 1
            name = f"{table.path.stem if row.asset == ONLY_ASSET else row.asset} #{sizes[key]}"
            made[-1] += [replace(each, asset=name) for each in own]
    for key, (start, count) in starts.items():
        if count > 1 and count != sizes[key]:
            raise InputError(
                f"{start.place}: {count:,} assets start, and {sizes[key]:,} of them fail or end. Give the others "
                "an 'end' row, or correct the counts."
            )
    if not sizes:
        raise InputError(f"{table.path} counts no assets in column '{column}'. Correct the counts.")
    table.note(
        f"each row is taken for as many assets as column '{column}' says, each with one life: "
        f"{sizes.total():,} in all. If they are repaired and run on, give each its own name and rows."
    )
    return made


def with_starts(table: Table, column: str, starts: Floats, made: Sequence[list[Row]]) -> list[Row]:
    """A 'start' for each asset. Later rows repeat it, or give the time of the row before, as (start, stop] data do."""
    by_asset: dict[object, list[tuple[Row, int]]] = {}
    for number, rows in enumerate(made):
        for row in rows if not np.isnan(starts[number]) else ():
            by_asset.setdefault(name_key(row.asset), []).append((row, number))
    added = []
    for own in by_asset.values():
        first, number = min(own, key=lambda pair: starts[pair[1]])
        known = {starts[number], *(row.when for row, _ in own)}
        for row, other in own:
            if starts[other] > row.when and row.entry in (Entry.FAILURE, Entry.END):
                raise table.bad_cell(
                    column, other, "is later than the row's own event. Correct one of the two"
                )
            if starts[other] not in known:
                raise table.bad_cell(
                    column,
                    other,
                    f"is a second start of asset {excerpt(row.asset)}, after a gap. Give each stretch its own asset "
                    "name or, if the column means something else, rename it",
                )
        added.append(replace(first, component=None, when=float(starts[number]), entry=Entry.START))
    if unknown := [
        number for number, rows in enumerate(made) if rows and name_key(rows[0].asset) not in by_asset
    ]:
        table.note(f"'{column}' is blank for the assets on {table.places(unknown)}, so they have no 'start'.")
    going_on = {
        (key, starts[number])
        for key, own in by_asset.items()
        for row, number in own
        if starts[number] < row.when
    }
    return added + [
        replace(row, entry=Entry.OTHER)
        if row.entry is Entry.END and (name_key(row.asset), row.when) in going_on
        else row
        for rows in made
        for row in rows
    ]


def _counts(table: Table, column: str, is_read: list[bool], what: str) -> list[int]:
    counts = np.where(is_read, np.nan_to_num(table.numbers(column), nan=1.0), 1.0)
    if (wrong := (counts % 1 != 0) | (counts < 0) | (counts > _MOST_COUNTED)).any():
        raise InputError(
            f"{table.where(int(wrong.argmax()))}: the count must be a whole number of {what}, "
            f"from 0 to {_MOST_COUNTED:,}."
        )
    if counts.sum() > _MOST_COUNTED + len(counts):
        raise InputError(
            f"{table.path} counts over {_MOST_COUNTED:,} {what} in column '{column}'. Fit a part of them."
        )
    return [int(count) for count in counts]
