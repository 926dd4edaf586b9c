"""Ages for rows that have none, for models that only need their order and the time between them."""

import logging
from dataclasses import replace

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.errors import InputError
from wearwatch.ingest.tables import Table
from wearwatch.ingest.times import DateOrder, parse_instant

log = logging.getLogger(__name__)

_LONGEST_STEP_BACK = 3_700.0  # Seconds: the end of summer time, or a clock that is put right.
_RARE = 0.002  # Of the rows.
_MOST_SHARED = 0.1  # Of the rows. With more on one time, they are probably of several assets.


def numbered_columns(table: Table, sensors: int | None) -> Table:
    """A table with no header, with the columns c1, c2 and so on. `sensors` is how many a model reads."""
    columns, lines = list(table.columns.values()), table.lines
    if len(columns) > len(lines) and (sensors is None or len(columns) > 2 * len(lines) >= 2 * sensors):
        log.warning("%s has more columns than lines, so each line is read as one sensor.", table.path)
        columns, lines = list(zip(*columns, strict=True)), lines[:1] * len(columns)
    return replace(table, columns={f"c{number}": own for number, own in enumerate(columns, 1)}, lines=lines)


def date_column(table: Table) -> str | None:
    """The first column of dates, whatever its name."""
    for column, cells in table.columns.items():
        if not table.holds_numbers(column) and any(parse_instant(cells[0], order=own) for own in DateOrder):
            return column
    return None


def along_time(table: Table, rows: Ints, times: Floats, values: Floats) -> tuple[Ints, Floats]:
    """One asset's rows in order, and their seconds since the first, which rise even where its clock did not."""
    if len(np.unique(times[rows])) < len(rows):
        content = np.nan_to_num(np.column_stack([times[rows], values[rows]]))
        rows = rows[np.sort(np.unique(content, axis=0, return_index=True)[1])]
    steps = np.diff(times[rows])
    back = np.flatnonzero(steps < 0)
    is_clock_set_back = (
        0 < len(back) <= max(_RARE * len(rows), 1)
        and steps.min() >= -_LONGEST_STEP_BACK
        and times[rows].argmin() == 0
    )
    if is_clock_set_back:
        log.warning("%s: the clock steps back. The rows keep their order.", table.where(rows[back[0] + 1]))
    else:
        rows = rows[np.argsort(times[rows], kind="stable")]
        steps = np.diff(times[rows])
    if np.count_nonzero(steps == 0) > _MOST_SHARED * len(rows):
        raise InputError(
            f"{table.where(rows[(steps == 0).argmax() + 1])}: many rows have the same time as another. If they are "
            "of several assets, name those with --asset-column. If the time is too coarse, --ignore its column."
        )
    usual = np.median(steps[steps > 0]) if len(steps) else 0.0
    return rows, np.concatenate([[0.0], np.cumsum(np.where(steps > 0, steps, usual))])
