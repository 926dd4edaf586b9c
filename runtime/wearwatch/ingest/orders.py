"""Work orders that are in an export and did not happen."""

import re

import numpy as np

from wearwatch.arrays import Bools
from wearwatch.errors import InputError
from wearwatch.ingest.names import letters_of
from wearwatch.ingest.numbers import is_missing
from wearwatch.ingest.outcomes import answer_of
from wearwatch.ingest.tables import Table, holds_dates

_ORDER = re.compile(
    r"(wo|workorder|(maintenance|service|repair|job)?order|workrequest|job|ticket|notification|auftrags?)"
    r"(no|nr|num|number|nummer|id|ref|code)?|(record|event|failure|incident|report)(no|nr|num|number|id)|aufnr|id"
)
_STATUS = re.compile(r".*(status|state|outcome|resolution|disposition)(code|text)?|stat|statut|estado")
_CALLED_OFF = r"cancel+ed|void(ed)?|deleted|storniert|annul[ée]e?|cancelad[oa]|anulad[oa]"
# With the short forms of Maximo and SAP, which mean so only in a status.
_CALLED_OFF_STATUS = re.compile(
    rf"(.*\W)?(?<!not )({_CALLED_OFF}|cancel|cancellation|canc|cncl|cxl|cnx|dlfl|dlt|duplicated?|withdrawn"
    r"|not (required|needed)|(entered|raised|created) in error|storno)(\W.*)?"
)
# An inspector rejects a worn part too, so these count only beside a word for an order that is done.
_TURNED_DOWN = ("can", "dup", "rej", "rejected", "declined", "aborted", "abandoned")
_CALLED_OFF_COLUMN = re.compile(rf"(is)?({_CALLED_OFF}|cancel|cancellation|duplicate)(flag|yn|date|on|at)?")
_DONE = re.compile(r"closed?|clsd|comp|complete[d]?|done|finished|teco|cnf")
_NOT_BEGUN = re.compile(
    r"open|planned|scheduled|draft|pending|requested|created|crtd|wappr|wsch|onhold|notstarted"
)


def order_columns(table: Table) -> list[str]:
    """Those that number the work orders or the records, the surest first."""
    named = [own for own in table.columns if _ORDER.fullmatch(letters_of(own))]
    return sorted(named, key=lambda own: letters_of(own) == "id")


def status_columns(table: Table) -> list[str]:
    return [own for own in table.columns if _STATUS.fullmatch(letters_of(own))]


def cancelled_rows(table: Table, kept_words: tuple[str, ...] = ()) -> dict[str, Bools]:
    """For each column that calls some orders off, which. `kept_words` have a meaning that the user gave them."""
    found, statuses = {}, status_columns(table)
    for column in table.columns:
        if _CALLED_OFF_COLUMN.fullmatch(letters_of(column)):
            words, codes = table.cells(column).labels
            is_dated = holds_dates(table.cells(column))
            is_off = [not is_missing(word) if is_dated else bool(answer_of(word)) for word in words]
        elif column in statuses or not table.holds_numbers(column):
            words, codes = table.cells(column).labels
            pattern = _CALLED_OFF_STATUS if column in statuses else re.compile(r"cancel+ed")
            plain = list(map(letters_of, words))
            turned_down = _TURNED_DOWN if column in statuses and any(map(_DONE.fullmatch, plain)) else ()
            is_off = [
                own not in kept_words
                and (own in turned_down or bool(pattern.fullmatch(word.casefold().replace("_", " "))))
                for word, own in zip(words, plain, strict=True)
            ]
        else:
            continue
        if any(is_off):
            found[column] = _with_earlier_copies(table, column, np.array(is_off)[codes])
    return found


def _with_earlier_copies(table: Table, column: str, is_off: Bools) -> Bools:
    """An order may have been exported while it was open, and again once it was cancelled."""
    if not order_columns(table):
        return is_off
    rest = list(zip(*(table.texts(own) for own in table.columns if own != column), strict=True))
    called_off = {rest[row] for row in np.flatnonzero(is_off).tolist()}
    return np.asarray(is_off | (np.array([own in called_off for own in rest]) & ~progress_of(table)[0]))


def without_cancelled(table: Table, cancelled: dict[str, Bools]) -> Table:
    is_kept = np.ones(len(table), np.bool_)
    for column, is_off in cancelled.items():
        if len(rows := np.flatnonzero(is_off & is_kept)):
            table.note(
                f"{len(rows):,} row(s) are left out as cancelled, by column '{column}': {table.places(rows)}."
            )
        is_kept &= ~is_off
    if not is_kept.any():
        raise InputError(f"{table.path} has only cancelled rows. Export the work that was done.")
    return table.kept(is_kept) if cancelled else table


def progress_of(table: Table) -> tuple[Bools, Bools]:
    """Which orders are done, and which are not begun. Only a status that has both says so: "planned" is also a kind."""
    for column in status_columns(table):
        words = [letters_of(cell) for cell in table.texts(column)]
        if (is_done := np.array([bool(_DONE.fullmatch(word)) for word in words])).any():
            return is_done, np.array([bool(_NOT_BEGUN.fullmatch(word)) for word in words])
    return np.zeros(len(table), np.bool_), np.zeros(len(table), np.bool_)
