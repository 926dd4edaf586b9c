"""A quote that someone opened in a note and never closed, which would swallow the rows after it."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from wearwatch.ingest.notes import Notes


@dataclass
class Mender:
    first_lines: Sequence[str]  # Of the file. They tell how many cells a row has.
    delimiter: str
    path: Path
    notes: Notes

    @cached_property
    def _width(self) -> int:
        widths = widths_of(self.first_lines, self.delimiter)
        return max(widths, key=widths.__getitem__, default=1)

    def is_left_open(self, lines: Sequence[str], cells: int) -> bool:
        """Whether lines that `csv` took for one row of so many cells are several. A cell may well have line breaks."""
        apart = re.escape(self.delimiter)
        cell = rf'(?: *+"(?:[^"]++|"")*+"[ \t]*?|(?! *")[^{apart}\n]*+)'
        if not re.fullmatch(rf"(?:{cell}{apart})*+{cell}\n?", "".join(lines)):
            return True
        # An inch mark further down closes it as neatly as if that were meant. But rows look like rows.
        first, *others = (line.split(self.delimiter) for line in lines if line.strip())
        width = max(self._width, cells)
        counted = next((place for place, own in enumerate(first[:width]) if _is_counted(own)), None)
        if counted is None or not len(first) >= width > 2:
            return False
        is_spaced = first[1].startswith(" ")  # Prose has a space after each comma.
        alike = (
            len(row) >= width and _is_counted(row[counted]) and row[1].startswith(" ") <= is_spaced
            for row in others
        )
        return 2 * sum(alike) > len(others)

    def closed(self, line: str, number: int) -> list[str]:
        """The line's cells. The quoted one takes as much of it as leaves the row its usual width."""
        *before, rest = cells_of(line, self.delimiter)
        text = "{count} quote(s) are never closed, so each is taken to end with its cell: line {names}."
        self.notes.add(text, self.path, names=[str(number)])
        return [*before, *rest.rsplit(self.delimiter, max(self._width - len(before) - 1, 0))]


def _is_counted(cell: str) -> bool:
    return cell.strip(' "')[:1].isdigit()


def widths_of(lines: Sequence[str], delimiter: str) -> Counter[int]:
    """How many of the lines have each number of cells, each line by itself. Those with one are not counted."""
    return Counter(len(cells) for line in lines if any((cells := cells_of(line, delimiter))[1:]))


def cells_of(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True)) or [""]
