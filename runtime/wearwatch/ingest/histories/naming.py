"""Assets' names: from a column, from a tag, or from the name of a file."""

import os
import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wearwatch.errors import InputError
from wearwatch.ingest.cells import Array, numbered
from wearwatch.ingest.tables import Table

# As Spark, Dask, PyArrow and DuckDB name the pieces of one table.
_PART = re.compile(r"(part|data)[-_.]\d+([-_.].*)?|[0-9a-f]{32}(-\d+)?")
_FIELDS = {"{asset}": "(?P<asset>.+?)", "{tag}": "(?P<tag>.+?)", "*": ".*?"}


class Source(NamedTuple):
    """A file, and what its path says."""

    path: Path
    name: str  # Its asset, where no column says. Files with one name are pieces of one export.
    tag: str | None = None  # Its one sensor.


def asset_names(table: Table, column: str) -> list[str]:
    """A column of asset names."""
    names, codes = labels_of(table, column)
    return [names[code] for code in codes.tolist()]


def labels_of(table: Table, column: str, what: str = "asset") -> tuple[list[str], Array]:
    """The distinct names in a column, and which of them each row has."""
    words, codes = table.cells(column).labels
    if "" in words:
        row = int((codes == words.index("")).argmax())
        raise InputError(f"{table.where(row)}: column '{column}' is blank. Name the {what} on every row.")
    # Programs that hold every value as a float write unit 7 as "7.0".
    if all(re.fullmatch(r"\d+[.,]0+", word) for word in words):
        words = [word.rstrip("0")[:-1] for word in words]
    names, merged = numbered([" ".join(word.split()) for word in words])
    return names, merged.astype(np.min_scalar_type(len(names)))[codes]


def name_pattern(pattern: str, option: str, example: str) -> re.Pattern[str]:
    """Each field takes as little as it can, from the left."""
    parts = re.split(r"(\{\w*\}|\*)", pattern)
    fields = [part for part in parts[1::2] if part != "*"]
    if "{asset}" not in fields or len(set(fields)) < len(fields) or not all(own in _FIELDS for own in fields):
        raise InputError(
            f"{option} '{pattern}' is not a pattern. Write one with {{asset}}, such as '{example}'."
        )
    return re.compile("".join(_FIELDS.get(part) or re.escape(part) for part in parts), re.IGNORECASE)


def sources_of(files: Sequence[Path], pattern: str | None) -> list[Source]:
    """Files of the same name in different folders are told apart by those folders, and then so are all."""
    if pattern:
        return [_named_by(path, pattern) for path in files]
    wholes = [_whole_of(Path(os.path.normpath(path.absolute()))) for path in files]
    if len({whole.name for whole in wholes}) == len(set(wholes)):
        return [Source(path, whole.name) for path, whole in zip(files, wholes, strict=True)]
    levels = zip(*(whole.parent.parts for whole in wholes), strict=False)
    shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    return [Source(path, "/".join(whole.parts[shared:])) for path, whole in zip(files, wholes, strict=True)]


def file_name(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _whole_of(path: Path) -> Path:
    """Without its ending. For a part of a Parquet table, the table's folder."""
    if path.suffix == ".parquet" and _PART.fullmatch(path.stem):
        folder = next(own for own in path.parents if "=" not in own.name)
        return folder.parent / folder.name.removesuffix(".parquet")
    return path.parent / file_name(path)


def _named_by(path: Path, pattern: str) -> Source:
    matcher = name_pattern(pattern, "--asset-from-name", "pump_{asset}_*")
    parts = Path(os.path.normpath(path.absolute())).parts[-1 - pattern.count("/") : -1]
    for name in (file_name(path), path.name):
        if found := matcher.fullmatch("/".join([*parts, name])):
            return Source(path, found["asset"], found.groupdict().get("tag"))
    raise InputError(
        f"{path} does not fit --asset-from-name '{pattern}'. Change the pattern, or leave the file out."
    )
