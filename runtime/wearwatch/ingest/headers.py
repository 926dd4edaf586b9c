"""Where the table stands among a file's rows: its header, and the titles, units and totals around it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Ints
from wearwatch.errors import InputError
from wearwatch.ingest.cells import Block, Cells, NoRowsError
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.numbers import is_missing, is_number
from wearwatch.ingest.rows import Grid, Rows, joined, read_parts
from wearwatch.ingest.times import DateOrder, parse_instant

_TOTALS = ("total", "totals", "grand total", "sum", "average", "summe", "gesamt")
_HEAD_ROWS = 200


class Body(NamedTuple):
    header: list[str] | None
    columns: list[Cells]
    lines: Ints
    delimiter: str | None


def read_body(path: Path, notes: Notes) -> Body:
    parts = read_parts(path, notes)
    head = joined([])
    for part in parts:
        head = joined([head, part] if head.cells else [part])
        if len(head.cells) >= _HEAD_ROWS:
            break
    if not head.cells:
        raise NoRowsError(f"{path} is empty. Give a table with a header and at least one row.")
    first = _first_row_of_table(head.cells)
    top = head.cells[first]
    header = top if _is_header(top) else None
    text = "{count} line(s) above the table are taken for its title, and left out."
    notes.add(text, path, f"{path}, line {head.lines[0]}", first)
    first += header is not None

    def data_rows(rows: Rows) -> Rows:
        remarks = [row for row, cells in enumerate(rows.cells) if cells != header and _is_comment(cells)]
        if remarks:
            text = (
                "{count} line(s) that begin with '#' are taken for remarks, and left out. This is the first."
            )
            notes.add(text, path, f"{path}, line {rows.lines[remarks[0]]}", len(remarks))
        kept = sorted({row for row, cells in enumerate(rows.cells) if cells != header}.difference(remarks))
        return Rows([rows.cells[row] for row in kept], [rows.lines[row] for row in kept], rows.delimiter)

    head = data_rows(Rows(head.cells[first:], head.lines[first:], head.delimiter))
    if header and len(head.cells) > 1 and _is_units_row(head.cells[0], head.cells[1:_HEAD_ROWS]):
        notes.add("taken for a row of units, and left out.", path, f"{path}, line {head.lines.pop(0)}")
        del head.cells[0]
    blocks: list[list[Block]] = []
    lines: list[Ints] = []
    short: list[tuple[int, int]] = []
    for part in _without_totals(_data_parts(chain([head], parts), header, len(top), data_rows), path, notes):
        if isinstance(part, Grid):
            blocks.append(part.columns)
            lines.append(np.arange(part.lines.start, part.lines.stop))
        elif part.cells:
            short = (short + _pad(part, len(top), path))[:2]
            blocks.append([Block.of(column) for column in zip(*part.cells, strict=True)])
            lines.append(np.array(part.lines))
    if not blocks:
        raise NoRowsError(f"{path} has no rows under its header. Check that it is the right file.")
    if head.delimiter is not None and len(short) == 1 and short[0][0] == lines[-1][-1]:
        raise _uneven(path, *short[0], len(top))
    return Body(header, list(map(Cells, zip(*blocks, strict=True))), np.concatenate(lines), head.delimiter)


def _data_parts(
    parts: Iterator[Rows | Grid], header: list[str] | None, width: int, data_rows: Callable[[Rows], Rows]
) -> Iterator[Rows | Grid]:
    for part in parts:
        if isinstance(part, Grid):
            # A first cell shows whether its row may be empty, a comment or the header again.
            firsts = part.columns[0].unpacked()[0]
            may_be_odd = "" in firsts or (header and header[0] in firsts) or "\n#" in "\n".join(["", *firsts])
            if len(part.columns) == width and not may_be_odd:
                yield part
                continue
        if (rows := data_rows(joined([part]))).cells:
            yield rows


def _without_totals(parts: Iterator[Rows | Grid], path: Path, notes: Notes) -> Iterator[Rows | Grid]:
    held: list[Rows | Grid] = []
    for part in parts:
        held.append(part)
        if len(held) > 2:
            yield held.pop(0)
    if held and _label(joined(held[-1:]).cells[-1]) in _TOTALS:
        rows = joined(held)
        if len(rows.cells) > 1 and next(filter(None, rows.cells[-1])) not in rows.cells[-2]:
            notes.add("taken for a row of totals, and left out.", path, f"{path}, line {rows.lines.pop()}")
            rows.cells.pop()
            held = [rows]
    yield from held


def _first_row_of_table(cells: list[list[str]]) -> int:
    """Skip titles and notes: the table starts at the first row as wide and about as full as those below."""
    sample = cells[:200]
    counts = Counter(sum(map(bool, row)) for row in reversed(sample))
    usual_filled = counts.most_common(1)[0][0]
    widest = max(len(row) for row in sample if sum(map(bool, row)) == usual_filled)
    for number, row in enumerate(sample):
        filled = sum(map(bool, row))
        is_full = filled >= usual_filled or (len(row) >= widest and filled >= max(3, usual_filled - 1))
        is_full |= len(row) == widest == filled + 1 and not row[0] and _is_above_numbers(sample, number)
        if is_full and not _is_comment(row):
            return number
    return 0


def _is_above_numbers(cells: list[list[str]], row: int) -> bool:
    """As is a data frame's header, whose first cell is empty."""
    return any(is_number(cell) for below in cells[row + 1 : row + 2] for cell in below)


def _is_header(row: list[str]) -> bool:
    words = [cell for cell in row if not is_number(cell) and not is_missing(cell)]
    is_dated_reading = any(map(is_number, row)) and any(
        parse_instant(word, order=order) for word in words for order in DateOrder
    )
    return bool(words) and not is_dated_reading


def _is_comment(row: list[str]) -> bool:
    """A note behind a "#". An asset named "#7" and a column named "#" are none."""
    if not row[0].startswith("#"):
        return False
    return not any(row[1:]) or (row[0].startswith("# ") and not any(map(is_number, row[1:])))


def _is_units_row(row: list[str], below: list[list[str]]) -> bool:
    """Words above the numbers, in a row that is otherwise unlike the rest. A first row with a bad cell is none."""
    if any(cell[:1].isdigit() or is_number(cell) for cell in row):
        return False
    units = [cell for cell, under in zip(row, below[0], strict=False) if is_number(under)]
    if not any(unit and (unit == "-" or not is_missing(unit)) for unit in units):
        return False
    if any(re.search(r"(^|[\s~<>≈])\d{2}", unit) and not re.search(r"[/^]", unit) for unit in units):
        return False  # As in "about 3350".
    shapes = {(place, _shape(cell)) for other in below for place, cell in enumerate(other)}
    return not any(not is_missing(cell) and (place, _shape(cell)) in shapes for place, cell in enumerate(row))


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell.casefold())


def _label(row: list[str]) -> str:
    return next(filter(None, row)).casefold().rstrip(":")


def _pad(rows: Rows, width: int, path: Path) -> list[tuple[int, int]]:
    """Some programs leave out empty last cells. Returns the line and the width of each row that was short."""
    short = []
    for row, cells in enumerate(rows.cells):
        if len(cells) != width:
            if any(cells[width:]) or (len(cells) < width and rows.delimiter == " "):
                raise _uneven(path, rows.lines[row], len(cells), width)
            if len(cells) < width:
                short.append((rows.lines[row], len(cells)))
            rows.cells[row] = (cells + [""] * width)[:width]
    return short


def _uneven(path: Path, line: int, count: int, width: int) -> InputError:
    return InputError(
        f"{path}, line {line}: {count} values where the table has {width} columns. "
        "Correct or delete the line, or copy the file again if it was cut off."
    )
