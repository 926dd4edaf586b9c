"""One table, wide or long, cut into a stretch for each asset."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.errors import InputError, excerpt
from wearwatch.ingest.histories.clocks import clock_of, times_of
from wearwatch.ingest.histories.column_names import with_names, with_sensor_named
from wearwatch.ingest.histories.columns import FAILED_COLUMNS, Request, Roles, find_roles
from wearwatch.ingest.histories.naming import Source, labels_of, name_pattern
from wearwatch.ingest.histories.quality import bad_rows, own_qualities
from wearwatch.ingest.histories.spellings import merged_in_table
from wearwatch.ingest.histories.stretches import Stretch, rows_by
from wearwatch.ingest.histories.values import Values, failure_flags, is_plainly_text
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.orders import cancelled_rows, without_cancelled
from wearwatch.ingest.tables import Table, column_key, find_name, read_table


class FileRead(NamedTuple):
    source: Source
    roles: Roles
    stretches: list[Stretch]
    tags: list[str]  # All that it has, read or not.
    columns: list[str]
    assets: list[str]  # Likewise.


class _Sensor(NamedTuple):
    """What a column's name or a tag stands for."""

    asset: str | None
    name: str


def read_file(source: Source, request: Request, notes: Notes) -> FileRead:
    table = read_table(source.path, notes)
    if request.layout.has_orders:
        table = without_cancelled(table, cancelled_rows(table))
    return cut_table(source, with_names(table, request, notes), request, notes)


def cut_table(source: Source, table: Table, request: Request, notes: Notes) -> FileRead:
    roles = find_roles(table, request, notes)
    if source.tag:
        table, roles = with_sensor_named(table, roles, source.tag)
    if request.wanted == () and (roles.tag or request.layout.asset_from_tag):
        request = replace(request, wanted=None)  # Only the readings tell which rows there are.
    table, clock = clock_of(table, roles, request.layout.date_order, notes)
    cutter = _Cutter(source, table, roles, request, notes, clock)
    stretches = list(cutter.long(roles.tag) if roles.tag else cutter.wide())
    if cutter.left_out:
        notes.add("left out, as they hold no numbers: {names}.", source.path, names=cutter.left_out)
    return FileRead(source, roles, stretches, cutter.seen, list(table.columns), cutter.assets())


@dataclass
class _Cutter:
    source: Source
    table: Table
    roles: Roles
    request: Request
    notes: Notes
    clock: Floats
    left_out: list[str] = field(default_factory=list)
    seen: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        table, roles, layout = self.table, self.roles, self.request.layout
        self._missing = tuple(word.strip().casefold() for word in layout.missing)
        self._is_bad = bad_rows(table, roles.quality, layout, self.notes) if roles.quality else None
        self._lines = np.asarray(table.lines, dtype=np.uint32)
        self._times = self._marks = None
        if roles.time:
            self._times = times_of(table, roles.time, roles.time_of_day, layout.date_order)
            if np.isnan(self._times).any():
                raise table.not_a_date(roles.time, int(np.isnan(self._times).argmax()))
        if roles.failed and layout.needs_age:
            self._marks = failure_flags(table, roles.failed, roles.failed, np.arange(len(table)))
        self._tagged: list[str | None] = [None]
        self._assets, self._asset_codes = [""], np.zeros(len(table), np.uint8)
        if roles.asset:
            tags = table.cells(roles.tag).labels[1] if roles.tag else None
            self._assets, self._asset_codes = merged_in_table(
                *labels_of(table, roles.asset), self.clock, tags, table.path, self.notes
            )

    def assets(self) -> list[str]:
        if len(self._assets) > 1 and len(self._tagged) > 1:
            return []  # Not every pair of them need exist.
        return [self._name(asset, tagged) for asset in self._assets for tagged in self._tagged]

    def _name(self, asset: str, tagged: str | None) -> str:
        filed = self.source.name if self.request.layout.asset_from_name else ""
        return ":".join(filter(None, (filed, asset, tagged))) or self.source.name

    def wide(self) -> Iterator[Stretch]:
        table, wanted, layout = self.table, self.request.wanted, self.request.layout
        qualities = own_qualities(table, layout, self.roles.readings)
        columns = [own for own in self.roles.readings if own not in qualities.values()]
        # A model may read a column that has another job too, such as the age.
        sensors = self._sensors(columns if wanted is None or layout.asset_from_tag else list(table.columns))
        by_asset: dict[str | None, list[str]] = {} if sensors else {None: []}
        for column, sensor in sensors.items():
            by_asset.setdefault(sensor.asset, []).append(column)
        for tagged, own in by_asset.items():
            values = np.empty((len(table), len(own)))
            names: list[str] = []
            for column in own:
                if (read := self._column(column, qualities.get(column))) is not None:
                    values[:, len(names)] = read
                    names.append(sensors[column].name)
            rows = np.arange(len(table))
            if tagged:
                rows = rows[~np.isnan(values[:, : len(names)]).all(axis=1)]
            if names or wanted is not None:
                kept = values[rows, : len(names)] if tagged else values[:, : len(names)]
                yield from self._by_asset(tagged, tuple(names), rows, kept)

    def long(self, tag_column: str) -> Iterator[Stretch]:
        table, (value_column,), layout = self.table, self.roles.readings, self.request.layout
        tags, codes = labels_of(table, tag_column, "tag")
        sensors = self._sensors(tags)
        column = Values(table, value_column, self._missing, self._is_bad)
        for tag, rows in zip(tags, rows_by(codes, len(tags)), strict=True):
            if (sensor := sensors.get(tag)) is None:
                continue
            if column_key(sensor.name) in FAILED_COLUMNS and layout.needs_age:
                marks = failure_flags(table, value_column, sensor.name, rows)
                yield from self._by_asset(sensor.asset, (), rows, np.empty((len(rows), 0)), marks)
                continue
            values = column.of_sensor(tag, rows, self.notes, is_needed=self.request.wanted is not None)
            if values is None:
                self.left_out.append(tag)
            else:
                yield from self._by_asset(sensor.asset, (sensor.name,), rows, values[:, None])
        column.note_words(self.notes)

    def _column(self, column: str, quality: str | None) -> Floats | None:
        table, is_needed, read = self.table, self.request.wanted is not None, None
        if is_needed or not is_plainly_text(table, column):
            is_bad = bad_rows(table, quality, self.request.layout, self.notes) if quality else self._is_bad
            values = Values(table, column, self._missing, is_bad)
            read = values.of_sensor(column, np.arange(len(table)), self.notes, is_needed=is_needed)
            values.note_words(self.notes)
        if read is None:
            self.left_out.append(column)
        return read

    def _sensors(self, tags: Sequence[str]) -> dict[str, _Sensor]:
        """Those of the tags or columns that are to be read."""
        layout, wanted = self.request.layout, self.request.wanted
        sensors = {tag: _Sensor(None, tag) for tag in tags}
        if layout.asset_from_tag:
            sensors = self._split(tags, layout.asset_from_tag)
            self._tagged = list(dict.fromkeys(own.asset for own in sensors.values()))
        names = list(dict.fromkeys(sensor.name for sensor in sensors.values()))
        self.seen += [*names, *(tags if layout.asset_from_tag else ())]
        if wanted is None:
            unread = {find_name(own, [name]) for name in layout.ignore for own in (names, tags)}
            return {tag: own for tag, own in sensors.items() if not unread & {tag, own.name}}
        marks = FAILED_COLUMNS if self.roles.tag and layout.needs_age else ()
        renamed = {find_name(names, [name]): name for name in (*marks, *wanted)}
        keys = {column_key(found): name for found, name in renamed.items() if found}
        return {
            tag: own._replace(name=keys[column_key(own.name)])
            for tag, own in sensors.items()
            if column_key(own.name) in keys
        }

    def _split(self, tags: Sequence[str], pattern: str) -> dict[str, _Sensor]:
        matcher = name_pattern(pattern, "--asset-from-tag", "{asset}.{tag}")
        sensors = {
            tag: _Sensor(found["asset"], found.groupdict().get("tag", "value"))
            for tag in tags
            if (found := matcher.fullmatch(tag))
        }
        if not sensors:
            raise InputError(
                f"{self.table.path}: --asset-from-tag '{pattern}' fits none of {excerpt(', '.join(tags), 200)}. "
                "Change the pattern."
            )
        firsts: dict[_Sensor, str] = {}
        for tag, sensor in sensors.items():
            if firsts.setdefault(sensor, tag) != tag:
                raise InputError(
                    f"{self.table.path}: by --asset-from-tag '{pattern}', '{firsts[sensor]}' and '{tag}' would be "
                    "one sensor. Put what tells them apart into {asset} or {tag}."
                )
        if others := [tag for tag in tags if tag not in sensors]:
            self.notes.add(
                "left out, as they do not fit --asset-from-tag: {names}.", self.table.path, names=others
            )
        return sensors

    def _by_asset(
        self,
        tagged: str | None,
        names: tuple[str, ...],
        rows: Ints,
        values: Floats,
        marks: Bools | None = None,
    ) -> Iterator[Stretch]:
        """`values` and `marks` are those of the `rows`."""
        if marks is None and self._marks is not None:
            marks = self._marks[rows]
        for asset, places in zip(
            self._assets, rows_by(self._asset_codes[rows], len(self._assets)), strict=True
        ):
            if len(own := rows[places]):
                # Rows that stand together need no copy, which would double the memory that the readings take.
                is_run = values.flags.c_contiguous and places[-1] - places[0] + 1 == len(places)
                yield Stretch(
                    self._name(asset, tagged),
                    names,
                    self.clock[own] if self.roles.age else np.arange(1.0, len(own) + 1),
                    values[places[0] : places[-1] + 1] if is_run else values[places],
                    None if self._times is None else self._times[own],
                    None if marks is None else marks[places],
                    self.source,
                    self._lines[own],
                    self.table.counted_in,
                    self.roles.tag is not None,
                )
