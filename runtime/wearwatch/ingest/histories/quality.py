"""A historian's word or code for whether a reading can be trusted."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from wearwatch.arrays import Bools
from wearwatch.errors import InputError, excerpt
from wearwatch.ingest.histories.records import Layout
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.numbers import Kind, parse_cell
from wearwatch.ingest.tables import Table, column_key, find_name

_QUALITY_COLUMNS = (
    *("quality", "q", "qual", "quality_code", "qualitycode", "opc_quality", "opcquality", "data_quality"),
    *("status_code", "statuscode", "good", "is_good", "isgood"),
)
_TELLING = re.compile(r"(good|bad|uncertain).*|192(\.0)?")
_OPC_GOOD = range(192, 220)  # OPC DA: good, with any substatus and limit.


def quality_column(table: Table, layout: Layout, others: Sequence[str], value: str | None) -> str | None:
    """The column that judges each row's readings. `value` is the long form's column of them."""
    if layout.quality_column:
        return table.choose(layout.quality_column, (), "--quality-column")
    if value and (column := find_name(others, _QUALITY_COLUMNS)):
        return column
    # A status may be the machine's, and beside several sensors a quality may be the product's.
    column = find_name(others, (*_QUALITY_COLUMNS, "status")) if value or len(others) == 2 else None
    return column if column and _holds_qualities(table, column, layout) else None


def own_qualities(table: Table, layout: Layout, columns: Sequence[str]) -> dict[str, str]:
    """Sensor -> its own column of qualities, such as "Vibration Quality"."""
    keys = {column_key(column): column for column in columns}
    return {
        sensor: column
        for column in columns
        for sensor in [keys.get(re.sub(r"[._]?(quality|status)$|[._]q$", "", column_key(column)))]
        if sensor and sensor != column and _holds_qualities(table, column, layout)
    }


def bad_rows(table: Table, column: str, layout: Layout, notes: Notes) -> Bools:
    """A blank says nothing against a reading."""
    words, codes = table.cells(column).labels
    bad = [word for word in words if word and not _is_good(word, layout)]
    # 0 is good in OPC UA and bad in OPC DA, and 1 is either too.
    is_unclear = not layout.good_quality and len(bad) == sum(map(bool, words)) and not all(map(_is_bad, bad))
    if is_unclear:
        raise InputError(
            f"{table.path}: nothing tells which of {excerpt(', '.join(bad))} in column '{column}' means a good "
            "reading. Say which with --good-quality, such as --good-quality 0."
        )
    is_bad: Bools = np.isin(words, bad)[codes]
    text = "{count} reading(s) count as missing, as their quality is not good: {names}."
    notes.add(text, table.path, table.where(int(is_bad.argmax())), int(is_bad.sum()), bad)
    return is_bad


def _holds_qualities(table: Table, column: str, layout: Layout) -> bool:
    """Only by a historian's own words: "OK" and "Fault" may be said of the machine."""
    sample = [word.casefold() for word in table.cells(column).sample if word]
    own = [word.casefold() for word in layout.good_quality]
    telling = sum(word in own or bool(_TELLING.fullmatch(word)) for word in sample)
    return telling > (0 if len(set(sample)) <= 4 else len(sample) / 2)


def _is_good(word: str, layout: Layout) -> bool:
    word = unicodedata.normalize("NFKC", word).casefold().removesuffix(".0")
    if layout.good_quality:
        return word in (own.strip().casefold() for own in layout.good_quality)
    return word in ("ok", "true", "valid", *map(str, _OPC_GOOD)) or word.startswith("good")


def _is_bad(word: str) -> bool:
    return word.casefold() in ("bad", "false") or parse_cell(word)[1] is Kind.FAULT
