"""A quote that someone opened in a note and never closed, which would swallow the rows after it."""

import csv
import re
from collections import Counter
from collections.abc import Sequence


def is_left_open(lines: Sequence[str], delimiter: str) -> bool:
    """Whether lines that `csv` took for one row are several. A cell may well have line breaks of its own."""
    apart = re.escape(delimiter)
    cell = rf'(?: *+"(?:[^"]++|"")*+"[ \t]*?|(?! *")[^{apart}\n]*+)'
    if not re.fullmatch(rf"(?:{cell}{apart})*+{cell}\n?", "".join(lines)):
        return True
    # An inch mark further down closes it as neatly as if that were meant. But rows look like rows.
    first, *others = (line.split(delimiter) for line in lines if line.strip())
    counted = [place for place, own in enumerate(first) if own.strip(' "')[:1].isdigit()]
    alike = sum(
        len(row) >= len(first) > 2 and all(row[place].strip(' "')[:1].isdigit() for place in counted[:1])
        for row in others
    )
    is_whole = len(first) >= len(next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))
    return bool(counted) and is_whole and 2 * alike > len(others)


def closed_on_its_line(line: str, delimiter: str, width: int) -> list[str]:
    """The quoted cell takes as much of the line as leaves the row `width` cells."""
    *before, rest = cells_of(line, delimiter)
    return [*before, *rest.rsplit(delimiter, max(width - len(before) - 1, 0))]


def widths_of(lines: Sequence[str], delimiter: str) -> Counter[int]:
    """How many of the lines have each number of cells, each line by itself. Those with one are not counted."""
    return Counter(len(cells) for line in lines if any((cells := cells_of(line, delimiter))[1:]))


def cells_of(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True)) or [""]
