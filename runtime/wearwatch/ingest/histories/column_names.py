"""Names for columns that have none in the file: by their number, or from the file's path."""

from dataclasses import replace
from urllib.parse import unquote

import numpy as np

from wearwatch.errors import InputError
from wearwatch.ingest.cells import Block, Cells
from wearwatch.ingest.histories.columns import NAMING_COLUMNS, VALUE_COLUMNS, Request, Roles
from wearwatch.ingest.histories.records import Layout
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.tables import Table, find_name

_CMAPSS_COLUMNS = ("unit", "cycle", "op1", "op2", "op3", *(f"s{number}" for number in range(1, 22)))


def with_names(table: Table, request: Request, notes: Notes) -> Table:
    """The table with a name for each column, and with the columns that a partitioned table keeps in its path."""
    if table.has_header:
        return _with_partitions(table, request.layout)
    wanted, columns = request.wanted, list(table.columns.values())
    is_cmapss = len(columns) == len(_CMAPSS_COLUMNS)
    if is_cmapss and not request.layout.needs_age:
        is_cmapss = not (wanted and wanted[0] not in _CMAPSS_COLUMNS) and not (table.numbers("2") % 1).any()
    if is_cmapss:
        return replace(table, columns=dict(zip(_CMAPSS_COLUMNS, columns, strict=True)))
    if request.layout.needs_age:
        raise InputError(
            f"{table.path} has no header and {len(columns)} column(s), so it is not a sensor history: "
            f"C-MAPSS text has {len(_CMAPSS_COLUMNS)}. Check the file, or add a header that names the columns."
        )
    lines = table.lines
    if len(columns) > len(lines) and (not wanted or len(columns) > 2 * len(lines) >= 2 * len(wanted)):
        notes.add("it has more columns than lines, so each line is read as one sensor.", table.path)
        columns, lines = list(zip(*columns, strict=True)), [int(lines[0])] * len(columns)
    return replace(table, columns={f"c{number}": own for number, own in enumerate(columns, 1)}, lines=lines)


def with_sensor_named(table: Table, roles: Roles, name: str) -> tuple[Table, Roles]:
    """For a file of one sensor, whose name stands in the file's."""
    numeric = [own for own in roles.readings if len(roles.readings) == 1 or table.holds_numbers(own)]
    column = find_name(roles.readings, (name, *VALUE_COLUMNS)) or (numeric[0] if len(numeric) == 1 else None)
    if roles.tag or column is None:
        raise InputError(
            f"{table.path} does not hold just one sensor. Leave {{tag}} out of --asset-from-name, or write * for it."
        )
    columns = {name if own == column else own: cells for own, cells in table.columns.items()}
    readings = tuple(name if own == column else own for own in roles.readings)
    return replace(table, columns=columns), replace(roles, readings=readings)


def _with_partitions(table: Table, layout: Layout) -> Table:
    columns = dict(table.columns)
    known = [*NAMING_COLUMNS, layout.asset_column, layout.tag_column]
    for key, _, word in (folder.partition("=") for folder in table.path.parent.parts):
        if word and find_name([key], filter(None, known)) and not table.find(key):
            columns[key] = Cells([Block.coded([unquote(word)], np.zeros(len(table), np.uint8))])
    return replace(table, columns=columns)
