"""The rows of a log, and what a user says of the file that holds them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from enum import IntEnum
from pathlib import Path

from wearwatch.ingest.times import DateOrder

ONLY_ASSET = "asset"  # Of a log that names none.


class Entry(IntEnum):
    """What a row records. Rows of one instant take this order, whatever their order in the file."""

    START = 0
    FAILURE = 1
    RESTORED = 2
    PM = 3
    REPLACED = 4
    END = 5
    OTHER = 6  # Such as an inspection: it shows only that the asset was still watched.


@dataclass(frozen=True)
class LogLayout:
    """What the user says of a log. Whatever is left out is found from the names of columns and files."""

    asset_column: str | None = None
    age_column: str | None = None  # Of ages or of dates.
    event_column: str | None = None
    component_column: str | None = None
    time_unit: str | None = None  # To count in. Ages in another unit of the calendar are converted.
    date_order: DateOrder | None = None
    meanings: Mapping[str, str] = field(default_factory=dict)  # A plant's own word, or a file's name -> event
    since: str | None = None  # The date from which failures were recorded...
    until: str | None = None  # ...and up to which.
    whole_asset: bool = False  # Do not tell components apart.
    own_periods: bool = False  # Each asset was watched from its own first entry to its own last.
    usual_asset_column: str | None = None  # That of the telemetry.
    # The options that name the first two columns, for messages.
    asset_option: str = "--asset-column"
    time_option: str = "--age-column"
    zone: tzinfo = UTC  # Of times that name none.
    by_date: bool = False  # Go by a file's dates where it has any, even beside a meter.
    by_age: bool = False  # Numbers under a vague heading are ages, as those of the telemetry are.
    entry_column: str | None = None  # Of the ages from which assets were watched, or the dates when new.


@dataclass(frozen=True)
class Row:
    asset: str
    component: str | None
    when: float  # An age, or seconds since 1970.
    entry: Entry
    restoration: float  # NaN where it is not stated.
    place: str  # File and line.


@dataclass(frozen=True)
class LogFile:
    path: Path
    rows: list[Row]
    is_dated: bool
    unit: str | None  # As its age column names it.
    notes: list[str]
