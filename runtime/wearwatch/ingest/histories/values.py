"""A sensor's cells as readings, by the same rules for a column of the wide form and a tag of the long."""

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.errors import InputError, excerpt
from wearwatch.ingest.cells import Array
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.numbers import Kind, parse_cell
from wearwatch.ingest.outcomes import in_words, outcomes_of
from wearwatch.ingest.tables import Table


class Values:
    """One column. Some of its rows at a time are a sensor's."""

    def __init__(self, table: Table, column: str, missing: tuple[str, ...], is_bad: Bools | None) -> None:
        self._table, self._column = table, column
        self._parsed = table.parsed(column, missing)
        self._is_bad = is_bad
        self._is_word = np.zeros(len(table), np.bool_)

    def of_sensor(self, name: str, rows: Ints, notes: Notes, *, is_needed: bool) -> Floats | None:
        """None where it holds no readings, unless it `is_needed`."""
        values, kinds = self._parsed["value"][rows], self._parsed["kind"][rows]
        if self._is_bad is not None:
            values[self._is_bad[rows]], kinds[self._is_bad[rows]] = np.nan, Kind.BLANK
        counts = np.bincount(kinds, minlength=len(Kind))
        is_text = counts[Kind.TEXT] >= counts[Kind.NUMBER] and counts[Kind.TEXT]
        if not is_needed and (is_text or not counts[Kind.NUMBER] + counts[Kind.SWITCH]):
            self._is_word[rows[kinds == Kind.FAULT]] = not is_text
            return None
        if counts[Kind.TEXT]:
            raise self._table.bad_cell(
                self._column,
                int(rows[(kinds == Kind.TEXT).argmax()]),
                "is not a number. Correct it, leave it blank, or name it with --missing-word",
            )
        if counts[Kind.SWITCH] and not np.isin(values[kinds == Kind.NUMBER], (0, 1)).all():
            # Among measurements, "Off" is why there is none, and no reading of 0.
            values[kinds == Kind.SWITCH], kinds[kinds == Kind.SWITCH] = np.nan, Kind.FAULT
        elif counts[Kind.SWITCH]:
            notes.add(
                "words such as on and off are read as 1 and 0 in: {names}.", self._table.path, names=[name]
            )
        self._is_word[rows[(kinds == Kind.MISSING) | (kinds == Kind.FAULT)]] = True
        return np.asarray(values)

    def note_words(self, notes: Notes) -> None:
        if len(rows := np.flatnonzero(self._is_word)):
            words = dict.fromkeys(self._table.cells(self._column).at(rows[:2_000]))
            text = "{count} cell(s) count as missing readings, as they hold: {names}."
            notes.add(text, self._table.path, self._table.where(rows[0]), len(rows), words)


def is_plainly_text(table: Table, column: str) -> bool:
    """A look at a few cells, to spare a column of remarks from being parsed."""
    kinds = [min(parse_cell(cell, mark)[1] for mark in ".,") for cell in table.cells(column).sample]
    return kinds.count(Kind.TEXT) > 0.9 * len(kinds)


def failure_flags(table: Table, column: str, name: str, rows: Ints) -> Bools:
    """The marks on some rows. `name` is their column's or their tag's."""
    cells = table.cells(column)
    if len(rows) < len(table):
        cells = cells.kept(np.isin(np.arange(len(table)), rows))
    words, codes = cells.labels
    outcomes = outcomes_of(words, name)
    flags: Array = np.array([-1 if own is None else own for own in outcomes], np.int8)[codes]
    if (flags < 0).any():
        row = int(rows[flags.argmin()])
        raise InputError(
            f"{table.where(row)}: {excerpt(table.columns[column][row])} in column '{column}' must be 1 or 0."
        )
    if name.casefold() not in ("failed", "failure", "censored"):
        table.note(
            f"an asset is taken to have failed if '{name}' is {in_words(words, outcomes, True)} on its last row."
        )
    return np.asarray(flags == 1)
