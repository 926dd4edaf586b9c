"""Which rows of a history are known to be abnormal: from a column of labels, or a table of periods."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.errors import InputError, suggestion
from wearwatch.ingest.histories import ASSET_COLUMNS, Histories, History, asset_names
from wearwatch.ingest.names import as_known
from wearwatch.ingest.tables import Table, column_key, read_table
from wearwatch.ingest.times import DateOrder
from wearwatch.units import DAY

_LABEL = re.compile(
    r"(is_?|has_?)?(anomaly|anomalous|abnormal|outlier|label|fault|faulty|failure|failed|attack)s?"
    r"(_?(label|flag|code|number|id))?"
)
_OTHER_ANSWERS = (
    "changepoint",
    "change_point",
    "class",
    "target",
    "rul",
    "remaining_life",
    "censored",
    "healthy",
)


def label_columns(names: Iterable[str]) -> list[str]:
    """Those that are 0 on a healthy row, by their names."""
    return [name for name in names if _LABEL.fullmatch(column_key(name))]


def answer_columns(names: Iterable[str]) -> list[str]:
    """Those that were added with hindsight, and that no running machine sends."""
    return [name for name in names if label_columns([name]) or column_key(name) in _OTHER_ANSWERS]


def read_periods(path: Path, histories: Histories, order: DateOrder | None = None) -> list[Bools]:
    """For each history, its rows that lie in a period, ends included. With no asset column, they hold for all."""
    table = read_table(path)
    start, end = (
        table.find("start", "from", "begin", "start_time"),
        table.find("end", "to", "until", "end_time"),
    )
    if not (start and end):
        raise InputError(f"{path} is not a table of periods. Give it the columns 'start' and 'end'.")
    is_dated = not table.holds_numbers(start) or all(
        own.times is not None and not own.ages[0] for own in histories.assets
    )
    if is_dated and any(own.times is None for own in histories.assets):
        raise InputError(
            f"{path} has dates, and the data has none. Give the periods as ages, or as row numbers from 1."
        )
    starts, ends = (
        table.times(own, order) if is_dated else table.numbers(own, required=True) for own in (start, end)
    )
    table.notes.tell()
    if is_dated and not (np.concatenate([starts, ends]) % DAY).any():
        ends = np.nextafter(ends + DAY, 0)  # A date with no time means the whole day.
    if (ends < starts).any():
        raise InputError(f"{table.where(int((ends < starts).argmax()))}: the period ends before it starts.")
    owners, labels = _owners(table, histories), []
    for history in histories.assets:
        own = np.array([name in (None, history.asset) for name in owners])
        places = _places(history, histories, is_dated)[:, None]
        labels.append(((places >= starts[own]) & (places <= ends[own])).any(axis=1))
    if not any(map(np.any, labels)):
        raise InputError(
            f"No row of the data lies in a period of {path}. Check that the two belong together."
        )
    return labels


def _places(history: History, histories: Histories, is_dated: bool) -> Floats:
    if is_dated and history.times is not None:
        return history.times
    return history.ages if histories.age_column else np.arange(1.0, len(history.ages) + 1)


def _owners(table: Table, histories: Histories) -> list[str | None]:
    column = table.find(histories.asset_column or "asset", *(own for own in ASSET_COLUMNS if own != "id"))
    if column is None:
        return [None] * len(table)
    known = [own.asset for own in histories.assets]
    names = as_known(asset_names(table, column), known)
    if not set(names) & set(known):
        raise InputError(
            f"{table.where(0)}: the data has no asset '{names[0]}'. {suggestion(names[0], known)}"
        )
    return list(names)
