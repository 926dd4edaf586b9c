"""Logs of failures and maintenance, by age or by date, in one file or several."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from wearwatch.errors import InputError
from wearwatch.ingest.event_rows import Entry, LogFile, LogLayout, Row, read_log_file
from wearwatch.ingest.logs.assets import check_ends, with_one_spelling
from wearwatch.ingest.logs.dated import dated_log
from wearwatch.ingest.logs.repeats import Seen
from wearwatch.ingest.logs.timelines import (
    EventLog,
    Record,
    note_uncounted,
    record_of,
    rows_by_asset,
    stated_span,
)
from wearwatch.units import conversion_factor

__all__ = ["Entry", "EventLog", "LogLayout", "Record", "read_event_log"]


def read_event_log(
    paths: Sequence[Path], layout: LogLayout | None = None, *, usual_unit: str | None = None
) -> EventLog:
    """Read files as one log. `usual_unit` is for ages whose column names no unit, and for dates."""
    layout = layout or LogLayout()
    files = read_log_files(paths, layout)
    notes = [note for file in files for note in file.notes]
    files = with_one_spelling(files, notes)
    check_ends(files, notes)
    if files[0].is_dated:
        unit = layout.time_unit or usual_unit or "day"
        log = dated_log(files, layout, unit, [*notes])
        other = dated_log(files, replace(layout, own_periods=True), unit, notes) if log.silent else None
        return replace(log, by_own_periods=other)
    if layout.since or layout.until or layout.own_periods:
        raise InputError(
            "--since, --until and --own-periods are for logs by date. Give this one 'start' and 'end' rows."
        )
    named = next((file.unit for file in files if file.unit), None)
    unit = layout.time_unit or named or usual_unit or "time unit"
    rows = [row for file in files for row in _cumulative(rows_in_unit(file, unit), notes)]
    records = []
    for asset, own, parts in rows_by_asset(rows, layout):
        start, end = stated_span(own)
        last = own[-1].when if end is None else end
        is_open = end is None and all(row.entry <= Entry.FAILURE for row in own if row.when == last)
        records += [
            record_of(asset, name, part, (0.0, start or 0.0, last), 1.0, is_open) for name, part in parts
        ]
    note_uncounted(rows, records, notes)
    return EventLog(tuple(records), unit, notes=tuple(notes))


def read_log_files(paths: Sequence[Path], layout: LogLayout) -> list[LogFile]:
    """All by date, or all by age."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A file is given twice, which would double its failures. Give each file once.")
    seen: Seen = set()
    files = [read_log_file(path, layout, seen) for path in paths]
    if not any(file.rows for file in files):
        raise InputError(f"{paths[0]} has only work that has not been done. Export the closed orders too.")
    if len({file.is_dated for file in files}) > 1:
        if not layout.by_date:
            return read_log_files(paths, replace(layout, by_date=True))
        raise InputError(
            f"Some files have dates and others ages. Name columns of one kind with {layout.time_option}."
        )
    return files


def rows_in_unit(file: LogFile, unit: str) -> list[Row]:
    factor = conversion_factor(file.unit or unit, unit)
    if factor is None:
        raise InputError(
            f"{file.path} counts in '{file.unit}', which cannot be converted to '{unit}'. "
            "Use one unit throughout, or name another column with --age-column."
        )
    return [replace(row, when=row.when * factor) for row in file.rows]


def _cumulative(rows: list[Row], notes: list[str]) -> list[Row]:
    """Where ages fall right after replacements and nowhere else, the counter is set back at each."""
    by_asset: dict[str, list[Row]] = {}
    for row in rows:
        by_asset.setdefault(row.asset, []).append(row)
    falls = [one for own in by_asset.values() for one, after in pairwise(own) if after.when < one.when]
    if not falls or any(row.entry is not Entry.REPLACED or row.component for row in falls):
        return rows
    notes.append("Ages fall after replacements, so each 'replaced' row is taken to set the age back to 0.")
    running = []
    for own in by_asset.values():
        earlier_lives = 0.0
        for row in own:
            running.append(replace(row, when=row.when + earlier_lives))
            earlier_lives += row.when if row.entry is Entry.REPLACED and not row.component else 0.0
    return running
