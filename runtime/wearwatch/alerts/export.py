"""The history of alerts as CSV."""

import csv
from collections.abc import Iterable
from typing import TextIO

import msgspec

from wearwatch.formatting import as_spreadsheet_text
from wearwatch.messages import Alert

_COLUMNS = ("asset", "id", "kind", "state", "severity", "by", "note", "shelved_until", "ts", "age", "message")


def write_csv(changes: Iterable[tuple[str, Alert]], out: TextIO) -> None:
    """One row for each change, given with the time at which the daemon made it."""
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(("at", *_COLUMNS, "evidence"))
    for at, alert in changes:
        evidence = msgspec.json.encode(alert.evidence).decode()
        writer.writerow([at, *(_as_text(getattr(alert, name)) for name in _COLUMNS), evidence])


def _as_text(value: object) -> object:
    return as_spreadsheet_text(value) if isinstance(value, str) else value
