"""The rows of a delimited text file or a workbook, before anything is known of a header."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, repeat
from pathlib import Path

from wearwatch.errors import InputError
from wearwatch.ingest import columnar, quotes
from wearwatch.ingest import text as text_files
from wearwatch.ingest.cells import Block
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.numbers import is_number
from wearwatch.ingest.workbooks import workbook_rows

_WHITESPACE = " "
_SNIFFED_LINES = 200
_EDGE_LINES = 400  # At each end of a file, where titles, units and totals stand.
_LARGE_TEXT = 40_000_000  # Characters. Up to here PyArrow saves less time than its memory is worth.


@dataclass(frozen=True)
class Rows:
    cells: list[list[str]]  # Trimmed, and without empty rows.
    lines: list[int]
    delimiter: str | None  # None for a workbook.


@dataclass(frozen=True)
class Grid:
    """Lines from the middle of a file that all have the same number of cells, split straight into columns."""

    columns: list[Block]
    lines: range
    delimiter: str

    def rows(self) -> Rows:
        rows = Rows([], [], self.delimiter)
        for line, *cells in zip(self.lines, *(column.texts() for column in self.columns), strict=True):
            _keep(rows, cells, line)
        return rows


def read_rows(path: Path) -> Rows:
    notes = Notes()
    rows = joined(read_parts(path, notes))
    notes.tell()
    return rows


def joined(parts: Iterable[Rows | Grid]) -> Rows:
    each = [part.rows() if isinstance(part, Grid) else part for part in parts]
    cells, lines = [row for own in each for row in own.cells], [line for own in each for line in own.lines]
    return Rows(cells, lines, each[0].delimiter if each else None)


def read_parts(path: Path, notes: Notes) -> Iterator[Rows | Grid]:
    """The file a part at a time, since rows of strings take twenty times its size."""
    held = None if path.is_file() else [text_files.read_content(path)]  # A pipe can be read only once.

    def chunks() -> Iterable[bytes]:
        return held or text_files.read_chunks(path)

    start = next(iter(chunks()), b"")
    if start.startswith(b"PK\x03\x04"):
        filled = workbook_rows(b"".join(chunks()), path)
        return iter([Rows(list(filled.values()), list(filled), None)])
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path} is an old or locked Excel workbook. Save it as .xlsx or CSV, with no password."
        )
    pieces = map(text_files.plain, text_files.decode_pieces(chunks, path, notes))
    head = next(pieces, "")
    while head.count("\n") < _EDGE_LINES and (more := next(pieces, None)) is not None:
        head += more
    if declared := re.match(r'"?sep=([^"\n])"?.*', head):
        return _text_parts(head[declared.end() :], pieces, declared[1], path, notes)
    return _text_parts(head, pieces, _sniff_delimiter(head), path, notes)


def _text_parts(
    head: str, others: Iterator[str], delimiter: str, path: Path, notes: Notes
) -> Iterator[Rows | Grid]:
    mender = quotes.Mender(_first_lines(head), delimiter, path, notes)
    cut = len(head) - len(head.split("\n", _EDGE_LINES)[-1])
    pieces = chain([head[:cut]], _with_short_end(chain([head[cut:]], others)))
    line, size = 1, 0
    for text in pieces:
        size += len(text)
        columns = None
        if line > 1 and delimiter != _WHITESPACE and text.endswith("\n"):
            columns = _columns(text, delimiter, is_large=size > _LARGE_TEXT)
        if columns:
            yield Grid(columns, range(line, line + columns[0].size), delimiter)
            line += columns[0].size
        else:
            rows, line = _text_rows(text, pieces, line, delimiter, path, mender)
            yield rows


def _with_short_end(pieces: Iterator[str]) -> Iterator[str]:
    """The last lines come by themselves, and with no line feed at their end."""
    last = ""
    for text in pieces:
        if len(text) > len(last) // 2 > 0:
            yield last
            last = ""
        last += text
    *body, end = last.rstrip("\n").rpartition("\n")
    yield from filter(None, ("".join(body), end))


def _columns(text: str, delimiter: str, *, is_large: bool) -> list[Block] | None:
    """None unless every line is one row, and all are as wide."""
    if is_large and (columns := columnar.split_text(text, delimiter)):
        return columns
    if '"' in text:
        return None
    lines = text[:-1].split("\n")
    if len(counts := set(map(str.count, lines, repeat(delimiter)))) > 1:
        return None
    cells, width = delimiter.join(lines).split(delimiter), counts.pop() + 1
    if not _is_bare(text, delimiter):
        cells = list(map(str.strip, cells))
    return [Block.of(cells[column::width]) for column in range(width)]


def _is_bare(text: str, delimiter: str) -> bool:
    return text.isascii() and not any(char in text for char in " \t\f\v" if char != delimiter)


def _text_rows(
    text: str,
    further: Iterator[str],
    line: int,
    delimiter: str,
    path: Path,
    mender: quotes.Mender,
) -> tuple[Rows, int]:
    """The rows, and the line that comes next. A quote that is still open goes on into `further`."""
    rows = Rows([], [], delimiter)
    if '"' not in text and (delimiter == _WHITESPACE or _is_bare(text, delimiter)):
        # Nothing to unquote or trim: twice as fast.
        for number, own in enumerate(text.split("\n"), line):
            _keep(rows, own.split(None if delimiter == _WHITESPACE else delimiter), number)
        return rows, line + text.count("\n")
    waiting = deque(io.StringIO(text))
    taken: list[str] = []  # The lines of one row, and an empty one if the file ended within it.

    def next_line() -> str:
        if not waiting:
            waiting.extend(io.StringIO(next(further, "")))
        taken.append(waiting.popleft() if waiting else "")
        return taken[-1]

    def fresh_reader() -> Iterator[list[str]]:
        return csv.reader(iter(next_line, ""), delimiter=delimiter, skipinitialspace=True)

    reader = fresh_reader()
    try:
        while waiting:
            taken.clear()
            try:
                cells = next(reader)
            except csv.Error:  # The cell has grown past any likely size.
                cells = None
            if cells is None or (len(taken) > 1 and mender.is_left_open(taken, len(cells))):
                waiting.extendleft(filter(None, reversed(taken[1:])))
                del taken[1:]
                cells, reader = mender.closed(taken[0], line), fresh_reader()
            line += len(taken)
            _keep(rows, list(map(str.strip, cells)), line - 1)
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Check that the file is a table.") from error
    return rows, line


def _keep(rows: Rows, cells: list[str], line: int) -> None:
    if any(cells):
        rows.cells.append(cells)
        rows.lines.append(line)


def _first_lines(text: str) -> list[str]:
    return [line for line in text.split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES] if line.strip()]


def _sniff_delimiter(text: str) -> str:
    """The delimiter that splits most lines alike. A comma comes late, as it may be a decimal mark."""
    lines = _first_lines(text)
    last_words = lines[-1].split() if lines else []
    if all(map(is_number, last_words)) and len(last_words) > 2 and "\t" not in lines[-1]:
        return _WHITESPACE
    shares = {delimiter: _share_split_alike(lines, delimiter) for delimiter in "\t;|,"}
    best = max(shares.values())
    if best < 0.3:
        return _WHITESPACE if len(last_words) > 1 else ";"
    return next(delimiter for delimiter, share in shares.items() if share >= 0.6 * best)


def _share_split_alike(lines: list[str], delimiter: str) -> float:
    try:
        widths = Counter(len(cells) for cells in csv.reader(lines, delimiter=delimiter) if any(cells[1:]))
        widths |= quotes.widths_of(lines, delimiter)  # An open quote hides the lines after it.
    except csv.Error:
        return 0.0
    return max(widths.values(), default=0) / max(len(lines), 1)
