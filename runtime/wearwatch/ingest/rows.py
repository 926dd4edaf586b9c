"""The rows of a delimited text file or a workbook, before anything is known of a header."""

import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from wearwatch.errors import InputError
from wearwatch.ingest import text as text_files
from wearwatch.ingest.numbers import is_number

_WHITESPACE = " "
_SNIFFED_LINES = 200


@dataclass(frozen=True)
class Rows:
    cells: list[list[str]]  # Trimmed, and without empty rows.
    lines: list[int]
    delimiter: str | None  # None for a workbook.


def read_rows(path: Path) -> Rows:
    content = text_files.read_content(path)
    if content.startswith(b"PK\x03\x04"):
        return _workbook_rows(content, path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path} is an old or locked Excel workbook. Save it as .xlsx or CSV, with no password."
        )
    text = _plain(text_files.decode_text(content, path))
    if declared := re.match(r'"?sep=(.)"?.*', text):
        return _text_rows(text[declared.end() :], declared[1], path)
    return _text_rows(text, _sniff_delimiter(text), path)


def _text_rows(text: str, delimiter: str, path: Path) -> Rows:
    rows = Rows([], [], delimiter)
    is_bare = text.isascii() and not any(char in text for char in " \t\f\v" if char != delimiter)
    if '"' not in text and (
        is_bare or delimiter == _WHITESPACE
    ):  # Nothing to unquote or trim: twice as fast.
        for number, line in enumerate(text.split("\n"), 1):
            _keep(rows, line.split(None if delimiter == _WHITESPACE else delimiter), number)
        return rows
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            _keep(rows, list(map(str.strip, cells)), reader.line_num)
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Look for a quote that is not closed."
        ) from error
    return rows


def _keep(rows: Rows, cells: list[str], line: int) -> None:
    if any(cells):
        rows.cells.append(cells)
        rows.lines.append(line)


def _sniff_delimiter(text: str) -> str:
    """The delimiter that splits most lines alike. A comma comes late, as it may be a decimal mark."""
    lines = [line for line in text.split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES] if line.strip()]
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
    except csv.Error:
        return 0.0
    return max(widths.values(), default=0) / max(len(lines), 1)


def _workbook_rows(content: bytes, path: Path) -> Rows:
    """The one sheet that holds a table: a cover sheet often comes first."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > text_files.MAX_FILE_BYTES:
            raise text_files.too_large(path)
        sheets = {}
        for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
            rows = sheets[sheet.title] = Rows([], [], None)
            for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                _keep(rows, [_cell_text(value) for value in values], number)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, XML or cell layer, each in its own way.
        raise InputError(
            f"{path} is not a workbook that can be read. Unzip it, or save it as CSV."
        ) from error
    tables = [
        title for title, rows in sheets.items() if len(rows.cells) > 1 and sum(map(bool, rows.cells[-1])) > 1
    ]
    if len(tables) > 1:
        raise InputError(
            f"{path} has tables on several sheets ({', '.join(tables)}). Save each as its own file."
        )
    return sheets[tables[0]] if tables else max(sheets.values(), key=lambda rows: len(rows.cells))


def _cell_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else _plain(str(value)).strip()


def _plain(text: str) -> str:
    """What looks the same is made the same: accents, spaces that do not break, and spaces with no width."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u200b", "")
