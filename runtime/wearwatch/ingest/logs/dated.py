"""A log by date as one by age: when each asset was new, and over which period it was watched."""

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest.logs.records import Entry, LogFile, LogLayout, Row
from wearwatch.ingest.logs.timelines import (
    EventLog,
    note_uncounted,
    record_of,
    rows_by_asset,
    stated_span,
)
from wearwatch.ingest.times import format_instant, parse_instant
from wearwatch.units import seconds_per

_BY_CHANCE = 1e-4


def dated_log(files: list[LogFile], layout: LogLayout, unit: str, notes: list[str]) -> EventLog:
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
    for asset, own, parts in rows_by_asset(rows, layout):
        new, end = stated_span(own)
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
            records.append(record_of(asset, name, part, span, seconds, False))
    note_uncounted(rows, records, notes)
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
