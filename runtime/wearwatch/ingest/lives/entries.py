"""The entries of the logs, by the telemetry's own names for its assets and on its own clock."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, time
from typing import NamedTuple

from wearwatch.arrays import Floats
from wearwatch.errors import InputError, suggestion
from wearwatch.formatting import listed
from wearwatch.ingest.event_logs import read_log_files, rows_in_unit
from wearwatch.ingest.event_rows import ONLY_ASSET, Entry, LogLayout, Row
from wearwatch.ingest.histories import Histories, natural_order
from wearwatch.ingest.lives.rules import JoinRules
from wearwatch.ingest.names import name_key, spellings_in_words, spelt_alike
from wearwatch.ingest.times import format_instant
from wearwatch.units import DAY

_SILENT_GAPS = 10  # Times the usual gap between two days with entries.


class Logged(NamedTuple):
    when: float
    entry: Entry
    component: str | None
    has_time: bool  # False: only the day is known.


class Logbook(NamedTuple):
    entries: dict[str, list[Logged]]  # For each asset of the telemetry, in order.
    components: tuple[str, ...]
    is_dated: bool


def read_logbook(rules: JoinRules, telemetry: Histories, notes: list[str]) -> Logbook:
    layout = replace(rules.log, usual_asset_column=telemetry.asset_column)
    files = read_log_files(rules.events, on_clock_of(telemetry, layout))
    notes += [note for file in files for note in file.notes]
    is_dated, rows = files[0].is_dated, []
    for file in files:
        has_time = not is_dated or any(
            datetime.fromtimestamp(row.when, rules.log.zone).time() != time() for row in file.rows
        )
        own = file.rows if is_dated else rows_in_unit(file, telemetry.time_unit)
        rows += [(row, has_time) for row in own if row.entry is not Entry.OTHER]
    if not rows:
        raise InputError(
            "The log has no failure, replacement or other end of a life. Say which of its codes are, "
            "as in --means PM01=failure."
        )
    assets = _match_assets([row for row, _ in rows], [own.asset for own in telemetry.assets], notes)
    rows = [(row, has_time) for row, has_time in rows if row.asset in assets]
    _note_meanings(Counter(row.entry for row, _ in rows), notes)
    spellings = {} if rules.log.whole_asset else _one_spelling(row.component for row, _ in rows)
    entries: dict[str, list[Logged]] = {own.asset: [] for own in telemetry.assets}
    for row, has_time in sorted(rows, key=lambda pair: (pair[0].when, pair[0].entry)):
        entries[assets[row.asset]].append(Logged(row.when, row.entry, spellings.get(row.component), has_time))
    if respelt := spelt_alike(filter(None, spellings)):
        notes.append(
            f"Names that differ only in spelling are taken for one component: {spellings_in_words(respelt)}."
        )
    components = tuple(sorted(set(spellings.values()), key=natural_order))
    if components:
        _note_unplaced([row for row, _ in rows if row.component is None], notes)
    return Logbook(entries, chosen_components(components, rules), is_dated)


def on_clock_of(telemetry: Histories, layout: LogLayout) -> LogLayout:
    """A log with both dates and a meter goes by the one that the telemetry has."""
    return replace(
        layout, by_date=telemetry.is_dated, by_age=not telemetry.is_dated, time_unit=telemetry.time_unit
    )


def notes_on_cover(logbook: Logbook, clocks: Sequence[Floats]) -> list[str]:
    """Where a log is of a shorter period than the telemetry, the lives outside it run into each other unseen."""
    days = sorted({own.when // DAY * DAY for entries in logbook.entries.values() for own in entries})
    if len(days) < 3:
        return []
    usual, notes = (days[-1] - days[0]) / (len(days) - 1), []
    first, last = min(own[0] for own in clocks), max(own[-1] for own in clocks)
    for silence, side, option, day in (
        (days[0] - first, "before", "--since", days[0]),
        (last - days[-1], "after", "--until", days[-1] + DAY),
    ):
        if silence > max(_SILENT_GAPS * usual, 0.2 * (last - first)):
            date = format_instant(day)[:10]
            notes.append(
                f"The telemetry has {silence / DAY:,.0f} days {side} all entries of the log, which are taken to be "
                f"free of failures. If the log does not cover them, pass {option} {date}."
            )
    return notes


def chosen_components(components: Sequence[str], rules: JoinRules) -> tuple[str, ...]:
    if rules.component is None:
        return tuple(components)
    if not components:
        raise InputError(f"No components are named, so '{rules.component}' cannot be chosen. Leave it out.")
    if chosen := [own for own in components if name_key(own) == name_key(rules.component)]:
        return (chosen[0],)
    raise InputError(f"There is no component '{rules.component}'. {suggestion(rules.component, components)}")


def concerns(logged: Logged, component: str | None) -> bool:
    """A new machine has new parts. Its failure or its PM says nothing of any one of them."""
    is_of_all = logged.component is None and logged.entry in (Entry.START, Entry.REPLACED, Entry.END)
    return logged.component == component or is_of_all


def _match_assets(rows: list[Row], known: list[str], notes: list[str]) -> dict[str, str]:
    """The log's name -> the telemetry's."""
    logged = sorted({row.asset for row in rows}, key=natural_order)
    if logged == [ONLY_ASSET] and len(known) == 1:
        return {ONLY_ASSET: known[0]}
    by_key: dict[tuple[str, ...], list[str]] = {}
    for name in known:
        by_key.setdefault(name_key(name), []).append(name)
    matched = {}
    for name in logged:
        alike = by_key.get(name_key(name), [])
        if name in alike or len(alike) == 1:
            matched[name] = name if name in alike else alike[0]
        elif alike:
            raise InputError(
                f"The log's asset '{name}' may be any of {listed(alike)}. Spell it as one of them."
            )
    if not matched:
        raise InputError(
            f"The log's assets ({listed(logged)}) are none of the telemetry's ({listed(known)}). Name the "
            "columns with --asset-column and --log-asset-column. If the files' names hold more than the asset, "
            "pass a pattern such as --asset-from-name '{asset}_*'."
        )
    if respelt := [f"'{name}' for '{own}'" for name, own in matched.items() if name != own]:
        notes.append(
            f"The log spells {len(respelt)} asset(s) another way. It is taken to write {listed(respelt)}."
        )
    if unread := [name for name in logged if name not in matched]:
        notes.append(
            f"{len(unread)} asset(s) of the log have no readings, and are left out: {listed(unread)}."
        )
    in_log = set(matched.values())
    if quiet := [name for name in known if name not in in_log]:
        notes.append(
            f"{len(quiet)} asset(s) have no entry in the log, so each is one life that is still running: "
            f"{listed(quiet)}."
        )
    return matched


def _one_spelling(components: Iterable[str | None]) -> dict[str | None, str]:
    """Each spelling of a component -> its commonest."""
    usual: dict[tuple[str, ...], str] = {}
    counts = Counter(filter(None, components))
    return {name: usual.setdefault(name_key(name), name) for name, _ in counts.most_common()}


def _note_meanings(counts: Counter[Entry], notes: list[str]) -> None:
    if counts[Entry.RESTORED] and not counts[Entry.FAILURE]:
        raise InputError(
            "The log has repairs and no failures, so it does not tell why each repair was made. If they follow "
            "breakdowns, pass --means repair=failure, with the log's own word; if planned, --means repair=replaced."
        )
    if counts[Entry.PM]:
        notes.append(
            f"The {counts[Entry.PM]:,} entries of PM each end a life, as planned work that leaves it as new. "
            "For work that does not, such as greasing, pass --means CODE=other."
        )


def _note_unplaced(rows: list[Row], notes: list[str]) -> None:
    if unplaced := [row for row in rows if row.entry in (Entry.FAILURE, Entry.RESTORED, Entry.PM)]:
        notes.append(
            f"{len(unplaced):,} failure(s), repair(s) or PM(s) name no component, and end no component's life "
            f"(the first: {unplaced[0].place}). With --whole-asset they count."
        )
