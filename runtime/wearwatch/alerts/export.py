"""The history of alerts as CSV."""

import csv
from collections.abc import Iterable
from typing import TextIO

import msgspec

from wearwatch.messages import Alert

_COLUMNS = ("asset", "id", "kind", "state", "severity", "by", "note", "shelved_until", "ts", "age", "message")
_FORMULA_MARKS = tuple("=+-@\t\r\n\uff1d\uff0b\uff0d\uff20")


def write_csv(changes: Iterable[tuple[str, Alert]], out: TextIO) -> None:
    """One row for each change, given with the time at which the daemon made it."""
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(("at", *_COLUMNS, "evidence"))
    for at, alert in changes:
        evidence = msgspec.json.encode(alert.evidence).decode()
        writer.writerow([at, *(_as_text(getattr(alert, name)) for name in _COLUMNS), evidence])


def _as_text(value: object) -> object:
    """A spreadsheet would run a cell that begins like a formula, unless an apostrophe leads it."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_MARKS) else value
