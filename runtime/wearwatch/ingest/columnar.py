"""PyArrow as a loader of Parquet and a faster splitter of large CSV. It is imported only when such a file comes."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from wearwatch.errors import InputError
from wearwatch.ingest.cells import Block, Cells, NoRowsError
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.text import plain
from wearwatch.ingest.times import EARLIEST, LATEST

MAX_CELLS = 250_000_000  # Of a Parquet file, and of all the readings that one command reads: 2 GB.
_BATCH_ROWS = 1 << 16
_PER_SECOND = {"s": 1, "ms": 1_000, "us": 1_000_000, "ns": 1_000_000_000}


@cache
def is_installed() -> bool:
    return find_spec("pyarrow") is not None


def split_text(text: str, delimiter: str) -> list[Block] | None:
    """Whole lines as columns. None wherever PyArrow might not split them as Python's `csv` does."""
    if not is_installed() or not delimiter.isascii() or ' "' in text or text.count('"') % 2:
        return None
    import pyarrow as pa
    from pyarrow import csv

    names = [str(number) for number in range(text.count(delimiter, 0, text.index("\n")) + 1)]
    content = text.encode()
    try:
        table = csv.read_csv(
            pa.py_buffer(content),
            csv.ReadOptions(use_threads=False, column_names=names, block_size=len(content) + 1),
            csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != text.count("\n"):
        return None
    columns = [_text_block(column.combine_chunks()) for column in table.columns]
    return None if '"' in text and "\n" in table.columns[-1][-1].as_py() else columns


def is_parquet(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(5) in (b"PAR1\x15", b"PAR1\x00") or path.suffix.lower() == ".parquet"
    except OSError:
        return False  # Reading it as text says why.


def read_parquet(path: Path, notes: Notes) -> tuple[list[str], list[Cells]]:
    """The names of its columns, and their cells."""
    if not is_installed():
        raise InputError(
            f"{path} is a Parquet file, which needs pyarrow from the 'exports' extra. "
            'In the wearwatch checkout, run: pip install ".[exports]"'
        )
    import pyarrow as pa
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(path) as file:
            names = [own.name for own in file.schema_arrow if not pa.types.is_nested(own.type)]
            nested = [name for name in file.schema_arrow.names if name not in names]
            notes.add("left out, as they hold lists or records: {names}.", path, "", len(nested), nested)
            if file.metadata.num_rows * len(names) > MAX_CELLS:
                raise InputError(f"{path} holds more than {MAX_CELLS:,} values. Split it into several files.")
            batches = file.iter_batches(_BATCH_ROWS, columns=names, use_threads=False)
            blocks = [[_block(column) for column in batch.columns] for batch in batches if batch.num_rows]
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path} is a damaged or cut-off Parquet file: {error}. Copy it again.") from error
    if not blocks or not names:
        raise NoRowsError(f"{path} has no rows. Check that it is the right file.")
    return [plain(name).strip() for name in names], list(map(Cells, zip(*blocks, strict=True)))


def _block(column: Any) -> Block:
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    kind = column.type
    if pa.types.is_timestamp(kind):
        ticks, per_second = column.cast(pa.int64()).fill_null(0).to_numpy(), _PER_SECOND[kind.unit]
        seconds = ticks // 1_000 / 1e6 if kind.unit == "ns" else ticks / per_second
        is_known = (
            column.is_valid().to_numpy(zero_copy_only=False) & (seconds > EARLIEST) & (seconds < LATEST)
        )
        return Block(len(column), np.where(is_known, seconds, np.nan), is_time=True)
    if pa.types.is_duration(kind):
        ticks = column.cast(pa.int64()).to_numpy(zero_copy_only=False)
        return Block(len(column), ticks / _PER_SECOND[kind.unit])
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return Block(len(column), column.to_numpy(zero_copy_only=False).copy())
    return _text_block(column.cast(pa.string()).fill_null(""), is_plain=False)


def _text_block(column: Any, *, is_plain: bool = True) -> Block:
    coded = column.dictionary_encode()
    words = coded.dictionary.to_pylist()
    if not is_plain:
        words = [plain(word).replace("\0", "") for word in words]
    return Block.coded(list(map(str.strip, words)), coded.indices.to_numpy())
