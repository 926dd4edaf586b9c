"""What each row of a log records: by a column of events, by one of yes and no, or by the file's name."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from wearwatch.errors import InputError, excerpt, suggestion
from wearwatch.formatting import listed
from wearwatch.ingest.logs.records import Entry, LogLayout
from wearwatch.ingest.names import letters_of
from wearwatch.ingest.outcomes import (
    SURVIVALS,
    answer_of,
    asks_if_censored,
    in_words,
    is_outcome_name,
    outcome_columns,
    outcomes_of,
)
from wearwatch.ingest.tables import Table, column_key

_WORDS = {
    Entry.START: "start new installed commissioned",
    Entry.FAILURE: "failure failures failed fail fault breakdown corrective corrective_maintenance cm down",
    Entry.RESTORED: "restored repair repaired up",
    Entry.PM: "pm preventive preventative preventive_maintenance preventative_maintenance overhaul",
    Entry.REPLACED: "replaced replacement renewal renewed",
    Entry.END: "end censored suspension suspended retired end_of_observation",
    Entry.OTHER: "other inspection usage mission_start mission_end",
}
_ENTRIES = {word: entry for entry, words in _WORDS.items() for word in words.split()}
_ENTRIES |= dict.fromkeys(map(column_key, SURVIVALS), Entry.END)
_OTHER_NAMES = {"planned": Entry.REPLACED, "ignore": Entry.OTHER}  # In --means.
_EVENT_COLUMNS = (
    *("event", "event_type", "type", "kind", "work_type", "order_type", "action", "status"),
    *("action_type", "maintenance_type", "activity_type", "event_code"),
    *("eventtype", "worktype", "state", "outcome", "result", "state_f_or_s", "f_or_s", "f/s"),
)
_MOST_CODES = 100  # With more, the column is free text.


class Meanings(NamedTuple):
    entries: list[Entry]
    component_column: str | None
    columns: tuple[str, ...] = ()  # Those that told.
    also_failed: frozenset[int] = frozenset()  # Rows of work that a failure made necessary.


def read_meanings(table: Table, layout: LogLayout, notes: list[str]) -> Meanings:
    meanings = {column_key(word): _entry_named(name) for word, name in layout.meanings.items()}
    component = table.choose(layout.component_column, ("component", "comp"), "--component-column")
    column, outcomes = _event_column(table, layout, meanings), outcome_columns(table, in_log=True)
    if column is None:
        return _without_events(table, meanings, component, notes)
    cells = table.texts(column)
    answers = None if any(column_key(cell) in meanings for cell in cells) else _answers(table, column)
    if answers is None:
        entries = _entries(table, column, _ENTRIES | meanings)
    else:
        entries = [Entry.FAILURE if failed else Entry.END for failed in answers]
    others = [own for own in outcomes if own != column and not layout.event_column]
    also_failed = frozenset(row for own in others for row in _failed_besides(table, own, column, entries))
    return Meanings(entries, component, (column, *others), also_failed)


def _event_column(table: Table, layout: LogLayout, meanings: dict[str, Entry]) -> str | None:
    """The first by name, unless it holds no event at all and another plainly does: `type` may be the pump's."""
    if layout.event_column:
        return table.choose(layout.event_column, (), "--event-column")
    named = list(dict.fromkeys(filter(None, map(table.find, _EVENT_COLUMNS))))
    known = _ENTRIES | meanings
    words = {own: set(map(column_key, table.cells(own).labels[0])) for own in named}
    if named and (words[named[0]] & known.keys() or _are_answers(table, named[0])):
        return named[0]
    worded = [
        own
        for own in named
        if (words[own] <= known.keys() and Entry.FAILURE in map(known.get, words[own]))
        or words[own] == {"f", "s"}
    ]
    coded = [own for own in table.columns if meanings and is_outcome_name(own, in_log=True)]
    coded = [own for own in coded if meanings.keys() & set(map(column_key, table.cells(own).labels[0]))]
    return next(iter([*worded, *outcome_columns(table, in_log=True), *coded, *named]), None)


def _are_answers(table: Table, column: str) -> bool:
    """A column of 1 and 2 is some other code, in which 1 need not be a failure."""
    words = table.cells(column).labels[0]
    if None in outcomes_of(words, column):
        return False
    if is_outcome_name(column, in_log=True):
        return True
    # "Status: yes" says nothing, and a blank event is an omission.
    is_vague = letters_of(column) in ("status", "state") and any(
        own.casefold() in ("yes", "y") for own in words
    )
    return "" not in words and not is_vague and not all(column_key(own) in _ENTRIES for own in words)


def _answers(table: Table, column: str) -> list[bool] | None:
    if not _are_answers(table, column):
        return None
    words, codes = table.cells(column).labels
    outcomes = outcomes_of(words, column)
    if asks_if_censored(column) or not set(words) <= {"0", "1"}:
        table.note(
            f"in column '{column}', {in_words(words, outcomes, True)} is taken for a failure, and "
            f"{in_words(words, outcomes, False)} for an asset that had not failed by then."
        )
    return [bool(outcomes[code]) for code in codes.tolist()]


def _entries(table: Table, column: str, known: dict[str, Entry]) -> list[Entry]:
    cells = table.texts(column)
    if unknown := Counter(cell for cell in cells if column_key(cell) not in known):
        first = next(iter(unknown))
        codes = listed([f"{excerpt(code)} ({count:,})" for code, count in unknown.most_common()], _MOST_CODES)
        raise InputError(
            f"{table.where(list(cells).index(first))}: {excerpt(first)} in column '{column}' is not a known event. "
            f"The unknown codes, with their rows: {codes}. Write failure, pm, replaced, restored, start, end or "
            "other, or say what each means, as in --means WORD=failure."
        )
    return [known[column_key(cell)] for cell in cells]


def _failed_besides(table: Table, column: str, event_column: str, entries: list[Entry]) -> list[int]:
    """The rows of work that a second column marks as failures. Elsewhere the two must agree."""
    words, codes = table.cells(column).labels
    outcomes, rows = outcomes_of(words, column), []
    for row, (entry, code) in enumerate(zip(entries, codes.tolist(), strict=True)):
        if not words[code] or outcomes[code] == (entry is Entry.FAILURE):
            continue
        if outcomes[code] and asks_if_censored(column) and entry is not Entry.END:
            continue  # "Not censored" is what any other row would say.
        if entry not in (Entry.REPLACED, Entry.RESTORED, Entry.PM, Entry.OTHER):
            raise table.bad_cell(
                column,
                row,
                f"contradicts {excerpt(table.texts(event_column)[row])} in column '{event_column}'. Correct one of "
                "the two, or name the column to go by with --event-column",
            )
        rows.append(row)
    if rows:
        table.note(
            f"by column '{column}', {len(rows):,} row(s) of work are failures too: {table.places(rows)}."
        )
    return rows


def _without_events(
    table: Table, meanings: dict[str, Entry], component: str | None, notes: list[str]
) -> Meanings:
    """A column `failure` may name what failed. One that mostly says yes and no does not."""
    for column in (own for own in table.columns if is_outcome_name(own)):
        words, codes = table.cells(column).labels
        outcomes = outcomes_of(words, column)
        is_read = [bool(words[code]) and outcomes[code] is not None for code in codes.tolist()]
        says_no = any(word and answer_of(word) is False for word in words)
        if None in outcomes and (asks_if_censored(column) or says_no or 2 * sum(is_read) > len(table)):
            row = codes.tolist().index(outcomes.index(None))
            raise table.bad_cell(
                column, row, "must be yes or no. Correct it, or say what each word means with --means"
            )
    if failure := table.find("failure", "failed"):
        table.note(f"every row is taken for a failure, of what column '{component or failure}' names.")
        return Meanings([Entry.FAILURE] * len(table), component or failure, (failure,))
    return Meanings(
        [_entry_of_file(table.path, meanings, component is not None, notes)] * len(table), component
    )


def _entry_named(name: str) -> Entry:
    names = [entry.name.lower() for entry in Entry]
    if name.strip().casefold() in _OTHER_NAMES:
        return _OTHER_NAMES[name.strip().casefold()]
    if name.strip().casefold() not in names:
        raise InputError(f"--means: '{name}' is not an event. {suggestion(name, names)}")
    return Entry[name.strip().upper()]


def _entry_of_file(path: Path, meanings: dict[str, Entry], has_components: bool, notes: list[str]) -> Entry:
    """Maintenance systems export each kind of record to a file of its own."""
    name = path.name.split(".")[0]
    for key in (column_key(name), column_key(path.name)):
        if key in meanings:
            return meanings[key]
    words = " ".join(re.findall(r"[a-z]+", name.casefold()))
    if re.search(r"fail|fault|breakdown|corrective", words):
        entry = Entry.FAILURE
    elif re.search(r"replac|renew", words) or (has_components and "maint" in words):
        entry = Entry.REPLACED
    elif re.search(r"maint|prevent|\bpms?\b", words):
        entry = Entry.PM
    else:
        raise InputError(
            f"{path} has no column named 'event'. Name one with --event-column or, if every row is a failure, "
            f"pass --means {name}=failure."
        )
    notes.append(
        f"{path.name} has no event column, so by its name every row is taken for '{entry.name.lower()}'. "
        f"Pass --means {name}=EVENT if that is wrong."
    )
    return entry
