"""The column of the ages from which the assets were watched. Without it, they seem to have survived from new."""

import re
from collections.abc import Sequence

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError
from wearwatch.ingest.logs.records import Row
from wearwatch.ingest.meters import unit_of
from wearwatch.ingest.names import letters_of
from wearwatch.ingest.tables import Table
from wearwatch.units import conversion_factor

_AMOUNT = "(age|time|hours?|hrs|h|days|weeks|months|years|cycles|km|miles|mileage|meter|odo(meter)?|smu|tsn)"
_USAGE = rf"((run|running|op|operating|engine)?{_AMOUNT}{{1,2}}(reading)?)"
_WATCH = "(obs|observation|study|monitoring|watch|record(s|ing)?|log(ging)?|contract)"
_ENTERED = (
    "(entry|enter|entered|start|begin|initial|(left)?trunc(ation|ated)?|(late|delayed)entry|first(seen)?)"
)
# These name an entry only beside an amount: plain `installed` may be a year, and `purchase` a price.
_ARRIVED = (
    "(install(ed|ation)?|commission(ed|ing)?|purchased?|bought|acqui(red|sition)|deliver(y|ed)|received|receipt"
    "|enrol(l?ment|led)|onboard(ed|ing)|takeover|handover|baseline|start(ing|ed)|beginning|opening|firstobserved)"
)
ENTRY = re.compile(
    rf"({_USAGE}(at|of|on|when)?)?{_WATCH}?{_ENTERED}(of{_WATCH})?(at)?{_USAGE}?"
    rf"|{_USAGE}(at|on|when){_WATCH}?{_ARRIVED}|(?!deliver){_ARRIVED}(at)?(?!time){_USAGE}"
    rf"|{_AMOUNT}?(observed|watched|monitored|recorded)?(from|since){_AMOUNT}?|tstart|t0"
)
EXIT = re.compile(rf"({_AMOUNT}at)?(exit|stop|end|final|to|until){_AMOUNT}*|tstop|t1")
_LIKE_ENTRY = re.compile(
    r"(?<![a-z])age|entry|start|begin|initial|install|prior|previous|before|trunc|offset"
)
_OF_A_JOB = re.compile("down|labou?r|repair|gap|between|duration|wait|cost|price")
_LEAST_BY_CHANCE = 8  # Assets. With fewer, any column may stay just below the ages.


def holds_ages(table: Table, column: str) -> bool:
    """A column `entry` may also number the entries."""
    if not table.holds_numbers(column):
        return False
    values = table.parsed(column)["value"]
    return not (len(values) > 2 and (np.diff(np.sort(values)) == 1).all())


def entry_ages(table: Table, column: str, clock: str) -> Floats:
    """In the unit of the column `clock`, and NaN for an asset that was watched from new."""
    ages = table.numbers(column)
    for row in np.flatnonzero(np.isnan(ages)).tolist():
        if table.texts(column)[row] not in ("", "-"):
            raise table.bad_cell(column, row, "must be a number, or blank for an asset watched from new")
    if (factor := _factor(column, clock)) is None:
        raise InputError(f"{table.path}: '{column}' and '{clock}' count in different units. Use one.")
    return ages * factor


def note_possible_entries(table: Table, unread: Sequence[str], rows: Sequence[Row], clock: str) -> None:
    """Columns with one number for each asset, never above its ages, that are named as ages or as large."""
    ages, assets = np.array([row.when for row in rows]), [row.asset for row in rows]
    for column in unread:
        factor = _factor(column, clock)
        if factor is None or _OF_A_JOB.search(letters_of(column)) or not holds_ages(table, column):
            continue
        values = np.nan_to_num(table.parsed(column)["value"]) * factor
        stated = {(asset, value) for asset, value in zip(assets, values.tolist(), strict=True) if value}
        if not stated or len(stated) > len(dict(stated)) or (values < 0).any() or (values > ages).any():
            continue
        is_large = len(stated) >= _LEAST_BY_CHANCE and (2 * values > ages).any()
        if is_large or unit_of(column) or _LIKE_ENTRY.search(column.casefold()):
            table.note(
                f"column '{column}' may hold the age from which each asset was watched. If it does, the fit is "
                f"wrong without it: pass --entry-column '{column}', or name it 'entry'."
            )


def _factor(column: str, clock: str) -> float | None:
    own, usual = unit_of(column), unit_of(clock)
    return conversion_factor(own, usual) if own and usual else 1.0
