"""Columns of usage since new, by the names that plants give them, and whether one really is such a meter."""

import re
from collections.abc import Sequence
from itertools import pairwise

from wearwatch.arrays import Floats
from wearwatch.ingest.names import letters_of
from wearwatch.ingest.tables import Table, column_key
from wearwatch.units import seconds_per

_USAGE_WORDS = {"cycles": "cycle", "cycle": "cycle", "km": "km", "miles": "mile", "starts": "start"}
_UNITS = {
    "hour": "hours?|hrs?|stunden|hobbs|sm[uh]|^betriebs",
    "cycle": "cycles?",
    "km": "km|kilomet(er|re)s?",
    "mile": "miles",
    "day": "days",
}
_RUN = (
    "run|running|op|ops|oper|operating|operation|operational|service|inservice|engine|machine|motor|unit|asset"
    "|equipment|flight|usage|cum|cumulative|accumulated|total|life|lifetime|meter|counter|odometer|odo|age|betriebs"
)
_AMOUNT = "hours?|hrs?|h|stunden|cycles?|km|kilomet(?:er|re)s?|miles|days"
_METER = re.compile(
    rf"(?:total|cum|cumulative|current)?(?:(?:{_RUN})+(?:in)?(?:{_AMOUNT})(?:meter|counter)?"
    rf"|(?:{_AMOUNT})(?:meter|counter|count|run|running|operated|inservice|sincenew|total|(?=at))"
    rf"|(?:run|running|operating|op)time(?:{_AMOUNT})?|hrs|meter|odometer|odo|mileage|hobbs|sm[uh]|tsn|csn|usage|age(?=at))"
    r"(?:reading|value)?(?:at(?:failure|event|removal))?"
)
_MOST_FALLS = 0.2  # Of the steps. The hours that jobs took fall in half of them.


def meter_columns(table: Table) -> list[str]:
    """Not `labour_hours` or `downtime_hours`, which are lengths of a job."""
    return [own for own in table.columns if _METER.fullmatch(letters_of(own)) and table.holds_numbers(own)]


def unit_of(column: str) -> str | None:
    """The unit in "Age (h)", "run_hours", "Hour meter" or "km"."""
    if in_brackets := re.search(r"[(\[]\s*(\w+)\s*[)\]]$", column):
        return in_brackets[1]
    word = column_key(column).split("_")[-1]
    if named := next((unit for unit, words in _UNITS.items() if re.search(words, letters_of(column))), None):
        return named
    if word == "h" and word != column_key(column):
        return "hour"
    return word.removesuffix("s") if len(word) > 2 and seconds_per(word) else _USAGE_WORDS.get(word)


def falls_of(
    usage: Floats, times: Floats, owners: Sequence[object], may_reset: Sequence[bool]
) -> tuple[list[int], bool]:
    """The rows with less usage than an earlier date of their owner's, and whether they are too many for slips."""
    by_owner: dict[object, list[int]] = {}
    for row in sorted(range(len(usage)), key=lambda row: (times[row], may_reset[row], usage[row])):
        by_owner.setdefault(owners[row], []).append(row)
    steps = [pair for rows in by_owner.values() for pair in pairwise(rows) if not may_reset[pair[0]]]
    falls = sorted(after for before, after in steps if usage[after] < usage[before])
    return falls, len(falls) > _MOST_FALLS * len(steps)
