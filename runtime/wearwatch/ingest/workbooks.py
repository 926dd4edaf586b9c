"""The rows of an Excel workbook, as text."""

import io
import warnings
import zipfile
from datetime import datetime
from pathlib import Path
from typing import Any

from wearwatch.errors import InputError
from wearwatch.ingest import text as text_files

_MOST_ROWS = 1 << 20  # Of any sheet that Excel can hold.
_MOST_CELLS = 50_000_000


def workbook_rows(content: bytes, path: Path) -> dict[int, list[str]]:
    """The filled rows, by number, of the one sheet that holds a table: a cover sheet often comes first."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > text_files.MAX_FILE_BYTES:
            raise text_files.too_large(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: _rows_of(sheet, path) for sheet in book.worksheets}
        longest = max(sheets.values(), key=len)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook fails in the zip, XML or cell layer, each in its own way.
        raise InputError(
            f"{path} is not a workbook that can be read. Unzip it, or save it as CSV."
        ) from error
    tables = [
        title for title, rows in sheets.items() if len(rows) > 1 and sum(map(bool, rows[max(rows)])) > 1
    ]
    if len(tables) > 1:
        raise InputError(
            f"{path} has tables on several sheets ({', '.join(tables)}). Save each as its own file."
        )
    return sheets[tables[0]] if tables else longest


def _rows_of(sheet: Any, path: Path) -> dict[int, list[str]]:
    sheet.reset_dimensions()  # Programs that append rows often leave the stored size as it was.
    rows, width = {}, 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if any(cells := [_cell_text(value) for value in values]):
            while not cells[-1]:
                cells.pop()
            rows[number], width = cells, max(width, len(cells))
        if number > _MOST_ROWS or len(rows) * width > _MOST_CELLS:
            raise InputError(f"{path} has cells far outside its table, or too many. Save the table as CSV.")
    for cells in rows.values():
        cells += [""] * (width - len(cells))
    return rows


def _cell_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else text_files.plain(str(value)).strip()
