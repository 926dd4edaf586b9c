"""Logs of failures and maintenance, by age or by date, in one file or several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.errors import InputError, excerpt, suggestion
from wearwatch.formatting import listed
from wearwatch.ingest.event_rows import Entry, LogFile, LogLayout, Row, read_log_file
from wearwatch.ingest.histories import natural_order
from wearwatch.ingest.logs.assets import check_ends, with_one_spelling
from wearwatch.ingest.logs.repeats import Seen
from wearwatch.ingest.times import format_instant, parse_instant
from wearwatch.units import conversion_factor, seconds_per

__all__ = ["Entry", "EventLog", "LogLayout", "Record", "read_event_log"]

_BY_CHANCE = 1e-4
_HAPPENINGS = (Entry.FAILURE, Entry.RESTORED, Entry.PM, Entry.REPLACED)


@dataclass(frozen=True)
class Record:
    """One asset, or one component of it. Ages count from new, and run on across replacements."""

    asset: str
    component: str | None
    ages: Floats  # [n], never falling
    entries: Ints  # [n], of `Entry`: failures, restorations, PMs and replacements
    restorations: Floats  # [n], NaN where the log does not state one
    places: tuple[str, ...]  # [n], file and line, to begin an error message with
    start: float  # Failures were recorded after this age...
    end: float  # ...and up to this one.
    ends_at_failure: bool  # Nothing tells how long it ran after its last failure.

    def ages_of(self, entry: Entry) -> Floats:
        return np.asarray(self.ages[self.entries == entry])

    @property
    def failures(self) -> Floats:
        """Their ages. One at the very start only marks where the record begins, and is left out."""
        ages = self.ages_of(Entry.FAILURE)
        return ages[ages > self.start]

    @property
    def is_one_life(self) -> bool:
        """As in life data: nothing happened to it, but for a failure that ended it."""
        return not len(self.ages) or (self.entries.tolist() == [Entry.FAILURE] and self.ages[0] == self.end)


@dataclass(frozen=True)
class EventLog:
    records: tuple[Record, ...]
    time_unit: str
    is_dated: bool = False
    assumed_new: int = 0  # How many records of a dated log had an unknown age at its start.
    notes: tuple[str, ...] = ()  # What was assumed in reading it, for the user.
    # Assets whose entries begin late or end early, far beyond chance, and the log if each was watched only so long.
    silent: tuple[str, ...] = ()
    by_own_periods: "EventLog | None" = None

    @property
    def components(self) -> list[str]:
        return sorted({record.component for record in self.records if record.component}, key=natural_order)

    def of_component(self, name: str) -> "EventLog":
        if not self.components:
            raise InputError(f"The log names no components, so '{name}' cannot be chosen. Leave it out.")
        if name not in self.components:
            raise InputError(f"The log has no component '{name}'. {suggestion(name, self.components)}")
        records = tuple(record for record in self.records if record.component == name)
        return replace(
            self,
            records=records,
            by_own_periods=self.by_own_periods and self.by_own_periods.of_component(name),
        )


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
        log = _dated_log(files, layout, unit, [*notes])
        other = _dated_log(files, replace(layout, own_periods=True), unit, notes) if log.silent else None
        return replace(log, by_own_periods=other)
    if layout.since or layout.until or layout.own_periods:
        raise InputError(
            "--since, --until and --own-periods are for logs by date. Give this one 'start' and 'end' rows."
        )
    named = next((file.unit for file in files if file.unit), None)
    unit = layout.time_unit or named or usual_unit or "time unit"
    rows = [row for file in files for row in _cumulative(rows_in_unit(file, unit), notes)]
    records = []
    for asset, own, parts in _split(rows, layout):
        start, end = _stated_span(own)
        last = own[-1].when if end is None else end
        is_open = end is None and all(row.entry <= Entry.FAILURE for row in own if row.when == last)
        records += [
            _record(asset, name, part, (0.0, start or 0.0, last), 1.0, is_open) for name, part in parts
        ]
    _note_uncounted(rows, records, notes)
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


def _dated_log(files: list[LogFile], layout: LogLayout, unit: str, notes: list[str]) -> EventLog:
    seconds = seconds_per(unit)
    if seconds is None:
        raise InputError(
            f"{files[0].path} has dates, which cannot be counted in '{unit}'. Use a unit of the calendar, "
            "or name a column of ages with --age-column."
        )
    rows = [row for file in files for row in file.rows]
    first = min(row.when for row in rows)
    # A file of maintenance often reaches further back than the file of failures.
    failing = [file for file in files if any(row.entry is Entry.FAILURE for row in file.rows)]
    recorded_from = min((row.when for file in failing for row in file.rows), default=first)
    since = stated_instant(layout.since, "--since", layout) if layout.since else recorded_from
    until = stated_instant(layout.until, "--until", layout) if layout.until else max(row.when for row in rows)
    if until < since:
        raise InputError("The log would end before it begins. Check --since and --until.")
    records, assumed_new, silent = [], 0, []
    for asset, own, parts in _split(rows, layout):
        new, end = _stated_span(own)
        origin = (own[0].when if layout.own_periods else min(first, since)) if new is None else new
        watched = origin if new is not None and not layout.since else max(origin, since)
        if layout.own_periods:
            end = own[-1].when if end is None else end
        elif _is_silent(
            own,
            None if layout.since or new is not None else since,
            None if layout.until or end is not None else until,
        ):
            silent.append(asset)
        span = (origin, watched, max(watched, until if end is None else min(end, until)))
        for name, part in parts:
            is_known = any(row.entry is Entry.REPLACED and row.when <= watched for row in part)
            assumed_new += new is None and not is_known
            records.append(_record(asset, name, part, span, seconds, False))
    _note_uncounted(rows, records, notes)
    if layout.own_periods:
        notes.append("Each asset counts as new at its first entry, and as watched until its last.")
        return EventLog(tuple(records), unit, True, assumed_new, tuple(notes))
    notes.append(
        f"Failures count from {format_instant(since)} to {format_instant(until)}, unless 'start' and 'end' rows "
        "say otherwise. Pass --since and --until if they were recorded over another period."
    )
    if assumed_new:
        notes.append(
            f"{assumed_new} of {len(records)} records have no 'start' row or earlier replacement, so they count "
            f"as new on {format_instant(min(first, since))}."
        )
    return EventLog(tuple(records), unit, True, assumed_new, tuple(notes), tuple(silent))


def _note_uncounted(rows: list[Row], records: list[Record], notes: list[str]) -> None:
    counted = {own.places[row] for own in records for row in np.flatnonzero(own.ages > own.start)}
    lost = dict.fromkeys(row.place for row in rows if row.entry is Entry.FAILURE and row.place not in counted)
    if lost:
        notes.append(
            f"{len(lost):,} row(s) of failures are not counted, as they are at the very start of the period in which "
            f"their asset was watched, or outside it: {listed([Path(own).name for own in lost], 3)}."
        )


def _is_silent(own: list[Row], since: float | None, until: float | None) -> bool:
    """Whether the asset was probably not there for the whole of an assumed period."""
    times = sorted({row.when for row in own})
    silence = max(0.0 if since is None else times[0] - since, 0.0 if until is None else until - times[-1])
    # At a steady rate, the chance that all its other entries fall within its own span.
    return (
        silence > 0
        and len(times) > 2
        and (1 + silence / (times[-1] - times[0])) ** (1 - len(times)) < _BY_CHANCE
    )


def stated_instant(text: str, option: str, layout: LogLayout) -> float:
    instant = parse_instant(text, order=layout.date_order)
    if instant is None or (text.strip().isdigit() and len(text.strip()) < 8):
        raise InputError(f"{option} {excerpt(text)} is not a date. Write it like 2026-01-05.")
    return instant


def _split(
    rows: list[Row], layout: LogLayout
) -> list[tuple[str, list[Row], list[tuple[str | None, list[Row]]]]]:
    """Each asset's rows in order, and those of each component. Every asset is taken to have them all."""
    if layout.whole_asset:
        rows = [_as_of_whole_asset(row) for row in rows]
    by_asset: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: (row.when, row.entry)):
        by_asset.setdefault(row.asset, []).append(row)
    named = {row.component for row in rows if row.component and row.entry in _HAPPENINGS}
    components: list[str | None] = [*sorted(named, key=natural_order)]
    if not named or any(row.entry is Entry.FAILURE and row.component is None for row in rows):
        components.append(None)
    return [
        (asset, own, [(name, [row for row in own if _concerns(row, name)]) for name in components])
        for asset, own in sorted(by_asset.items(), key=lambda item: natural_order(item[0]))
    ]


def _as_of_whole_asset(row: Row) -> Row:
    """A new part does not make the asset new."""
    is_part_replaced = row.entry is Entry.REPLACED and row.component is not None
    return replace(row, component=None, entry=Entry.PM if is_part_replaced else row.entry)


def _concerns(row: Row, component: str | None) -> bool:
    return row.component == component or (row.component is None and row.entry is not Entry.FAILURE)


def _stated_span(own: list[Row]) -> tuple[float | None, float | None]:
    """An asset's 'start' and 'end', where it has such rows."""
    start = next((row for row in own if row.entry is Entry.START), None)
    end = next((row for row in reversed(own) if row.entry is Entry.END), None)
    for row in own:
        if end and row.when > end.when and row.entry is not Entry.OTHER:
            raise InputError(
                f"{row.place}: asset {excerpt(row.asset)} has an event after its 'end' ({end.place}). "
                "Correct one of the two rows. Ages count from new, not from the event before."
            )
        if start and row.when < start.when and row.entry in (Entry.FAILURE, Entry.END):
            raise InputError(
                f"{row.place}: asset {excerpt(row.asset)} fails or ends before its 'start' ({start.place}). "
                "Correct one of the two rows."
            )
    return start.when if start else None, end.when if end else None


def _record(
    asset: str,
    component: str | None,
    rows: list[Row],
    span: tuple[float, float, float],
    per_unit: float,
    is_open: bool,
) -> Record:
    origin, start, end = span
    kept = [row for row in rows if row.entry in _HAPPENINGS and origin <= row.when <= end]
    return Record(
        asset,
        component,
        np.array([(row.when - origin) / per_unit for row in kept], dtype=np.float64),
        np.array([row.entry for row in kept], dtype=np.int64),
        np.array([row.restoration for row in kept], dtype=np.float64),
        tuple(row.place for row in kept),
        (start - origin) / per_unit,
        (end - origin) / per_unit,
        is_open and any(row.entry is Entry.FAILURE and row.when == end for row in kept),
    )
