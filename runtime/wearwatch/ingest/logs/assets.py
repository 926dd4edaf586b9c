"""Whose rows they are: the column of assets, and one spelling for each name."""

import re
from collections import Counter
from dataclasses import replace

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest.histories import ASSET_COLUMNS
from wearwatch.ingest.logs.records import ONLY_ASSET, Entry, LogFile, LogLayout, Row
from wearwatch.ingest.names import letters_of, spellings_in_words, spelt_alike
from wearwatch.ingest.tables import Table, column_key

_ASSET_COLUMNS = (
    # A log's "id" numbers its work orders, not its assets.
    *(name for name in ASSET_COLUMNS if name != "id"),
    *("system", "equipment_id", "tag", "vehicle", "vehicle_id"),
)
_LIKELY = re.compile(
    r"(asset|unit|machine|equipment|vehicle|serial)(id|no|nr|num|number|name|tag|code)|specimen"
)
_GROUP = re.compile(r"(batch|lot|group|cohort)(id|no|nr|number|name)?")


def asset_column(table: Table, layout: LogLayout, *, has_counts: bool) -> str | None:
    usual = list(_ASSET_COLUMNS)
    if shared := layout.usual_asset_column:
        usual.insert(len(usual) if column_key(shared) == "id" else 0, shared)
    if column := table.choose(layout.asset_column, usual, layout.asset_option):
        return column
    for pattern in (_LIKELY, _GROUP) if has_counts else (_LIKELY,):
        if column := next((own for own in table.columns if pattern.fullmatch(letters_of(own))), None):
            table.note(
                f"column '{column}' is taken to name the asset. If another does, pass {layout.asset_option}."
            )
            return column
    return None


def with_one_spelling(files: list[LogFile], notes: list[str]) -> list[LogFile]:
    """Spellings that each have an 'end' or a 'start' of their own are of different assets."""
    rows = [row for file in files for row in file.rows]
    bounds: dict[tuple[str, Entry], set[float]] = {}
    for row in rows:
        bounds.setdefault((row.asset, row.entry), set()).add(row.when)
    same: list[list[str]] = []
    apart: list[list[str]] = []
    for group in spelt_alike(row.asset for row in rows):
        stated = (
            {max(bounds[own, entry]) for own in group if (own, entry) in bounds}
            for entry in (Entry.START, Entry.END)
        )
        (apart if any(len(own) > 1 for own in stated) else same).append(group)
    parts = spelt_alike(row.component for row in rows if row.component)
    for what, groups in (("asset", same), ("component", parts)):
        if groups:
            notes.append(
                f"Names that differ only in spelling are taken for one {what}: {spellings_in_words(groups)}."
            )
    if apart:
        notes.append(
            "Some names differ only in spelling, and are kept apart as each has its own 'start' or 'end': "
            f"{spellings_in_words(apart).replace(' = ', ' and ')}."
        )
    assets, components = ({name: group[0] for group in groups for name in group} for groups in (same, parts))

    def respelt(row: Row) -> Row:
        return replace(
            row,
            asset=assets.get(row.asset, row.asset),
            component=components.get(row.component or "", row.component),
        )

    return [replace(file, rows=list(map(respelt, file.rows))) for file in files] if same or parts else files


def check_ends(files: list[LogFile], notes: list[str]) -> None:
    """One asset ends once. More ends show that the rows of several have been run together."""
    rows = [row for file in files for row in file.rows]
    ends = [row for row in rows if row.entry is Entry.END]
    has_one = len({row.asset for row in rows}) == 1
    counts = Counter((row.asset, row.component) for row in ends)
    if not (again := [row for row in ends if counts[row.asset, row.component] > 1]):
        return
    if has_one and (rows[0].asset == ONLY_ASSET or (len(again) > 2 and not _rises(rows))):
        who = "no assets" if rows[0].asset == ONLY_ASSET else f"only asset {excerpt(rows[0].asset)}"
        raise InputError(
            f"{again[1].place}: the log names {who}, and one asset cannot end {len(again):,} times. Add a column "
            "'asset' that tells them apart or, if each row is the one life of an asset, a column 'count' of ones."
        )
    notes.append(
        f"{len({row.asset for row in again}):,} asset(s) have several 'end' rows (the first: {again[0].place}). "
        "Only the last counts. If an earlier one is of a part that was taken out, write 'replaced'."
    )


def _rises(rows: list[Row]) -> bool:
    times = [row.when for row in rows]
    return times in (sorted(times), sorted(times, reverse=True))
