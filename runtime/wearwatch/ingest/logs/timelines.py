"""A log as a record for each asset and component: what happened at which age, and when it was watched."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.errors import InputError, excerpt, suggestion
from wearwatch.formatting import listed
from wearwatch.ingest.histories import natural_order
from wearwatch.ingest.logs.records import Entry, LogLayout, Row

_HAPPENINGS = (Entry.FAILURE, Entry.RESTORED, Entry.PM, Entry.REPLACED)


@dataclass(frozen=True)
class Record:
    """One asset, or one component of it. Ages count from new, and run on across replacements."""

    asset: str
    component: str | None
    ages: Floats  # [n], never falling
    entries: Ints  # [n], of `Entry`: failures, restorations, PMs and replacements
    restorations: Floats  # [n], NaN where the log does not state one
    places: tuple[str, ...]  # [n], file and line, to begin an error message with
    start: float  # Failures were recorded after this age...
    end: float  # ...and up to this one.
    ends_at_failure: bool  # Nothing tells how long it ran after its last failure.

    def ages_of(self, entry: Entry) -> Floats:
        return np.asarray(self.ages[self.entries == entry])

    @property
    def failures(self) -> Floats:
        """Their ages. One at the very start only marks where the record begins, and is left out."""
        ages = self.ages_of(Entry.FAILURE)
        return ages[ages > self.start]

    @property
    def is_one_life(self) -> bool:
        """As in life data: nothing happened to it, but for a failure that ended it."""
        return not len(self.ages) or (self.entries.tolist() == [Entry.FAILURE] and self.ages[0] == self.end)


@dataclass(frozen=True)
class EventLog:
    records: tuple[Record, ...]
    time_unit: str
    is_dated: bool = False
    assumed_new: int = 0  # How many records of a dated log had an unknown age at its start.
    notes: tuple[str, ...] = ()  # What was assumed in reading it, for the user.
    # Assets whose entries begin late or end early, far beyond chance, and the log if each was watched only so long.
    silent: tuple[str, ...] = ()
    by_own_periods: "EventLog | None" = None

    @property
    def components(self) -> list[str]:
        return sorted({record.component for record in self.records if record.component}, key=natural_order)

    def of_component(self, name: str) -> "EventLog":
        if not self.components:
            raise InputError(f"The log names no components, so '{name}' cannot be chosen. Leave it out.")
        if name not in self.components:
            raise InputError(f"The log has no component '{name}'. {suggestion(name, self.components)}")
        records = tuple(record for record in self.records if record.component == name)
        return replace(
            self,
            records=records,
            by_own_periods=self.by_own_periods and self.by_own_periods.of_component(name),
        )


def rows_by_asset(
    rows: list[Row], layout: LogLayout
) -> list[tuple[str, list[Row], list[tuple[str | None, list[Row]]]]]:
    """Each asset's rows in order, and those of each component. Every asset is taken to have them all."""
    if layout.whole_asset:
        rows = [_as_of_whole_asset(row) for row in rows]
    by_asset: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: (row.when, row.entry)):
        by_asset.setdefault(row.asset, []).append(row)
    named = {row.component for row in rows if row.component and row.entry in _HAPPENINGS}
    components: list[str | None] = [*sorted(named, key=natural_order)]
    if not named or any(row.entry is Entry.FAILURE and row.component is None for row in rows):
        components.append(None)
    return [
        (asset, own, [(name, [row for row in own if _concerns(row, name)]) for name in components])
        for asset, own in sorted(by_asset.items(), key=lambda item: natural_order(item[0]))
    ]


def _as_of_whole_asset(row: Row) -> Row:
    """A new part does not make the asset new."""
    is_part_replaced = row.entry is Entry.REPLACED and row.component is not None
    return replace(row, component=None, entry=Entry.PM if is_part_replaced else row.entry)


def _concerns(row: Row, component: str | None) -> bool:
    return row.component == component or (row.component is None and row.entry is not Entry.FAILURE)


def stated_span(own: list[Row]) -> tuple[float | None, float | None]:
    """An asset's 'start' and 'end', where it has such rows."""
    start = next((row for row in own if row.entry is Entry.START), None)
    end = next((row for row in reversed(own) if row.entry is Entry.END), None)
    for row in own:
        if end and row.when > end.when and row.entry is not Entry.OTHER:
            raise InputError(
                f"{row.place}: asset {excerpt(row.asset)} has an event after its 'end' ({end.place}). "
                "Correct one of the two rows. Ages count from new, not from the event before."
            )
        if start and row.when < start.when and row.entry in (Entry.FAILURE, Entry.END):
            raise InputError(
                f"{row.place}: asset {excerpt(row.asset)} fails or ends before its 'start' ({start.place}). "
                "Correct one of the two rows."
            )
    return start.when if start else None, end.when if end else None


def record_of(
    asset: str,
    component: str | None,
    rows: list[Row],
    span: tuple[float, float, float],
    per_unit: float,
    is_open: bool,
) -> Record:
    origin, start, end = span
    kept = [row for row in rows if row.entry in _HAPPENINGS and origin <= row.when <= end]
    return Record(
        asset,
        component,
        np.array([(row.when - origin) / per_unit for row in kept], dtype=np.float64),
        np.array([row.entry for row in kept], dtype=np.int64),
        np.array([row.restoration for row in kept], dtype=np.float64),
        tuple(row.place for row in kept),
        (start - origin) / per_unit,
        (end - origin) / per_unit,
        is_open and any(row.entry is Entry.FAILURE and row.when == end for row in kept),
    )


def note_uncounted(rows: list[Row], records: list[Record], notes: list[str]) -> None:
    counted = {own.places[row] for own in records for row in np.flatnonzero(own.ages > own.start)}
    lost = dict.fromkeys(row.place for row in rows if row.entry is Entry.FAILURE and row.place not in counted)
    if lost:
        notes.append(
            f"{len(lost):,} row(s) of failures are not counted, as they are at the very start of the period in which "
            f"their asset was watched, or outside it: {listed([Path(own).name for own in lost], 3)}."
        )
