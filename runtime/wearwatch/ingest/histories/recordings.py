"""Which of the files hold waveforms, and whose snapshots they are."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearwatch.errors import InputError
from wearwatch.ingest.histories.naming import Source
from wearwatch.ingest.histories.records import Layout
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.tables import TIME_COLUMNS, column_key, find_name, read_table
from wearwatch.ingest.times import DateOrder, date_order, needs_date_order, parse_instant
from wearwatch.ingest.waveforms.captures import Capture
from wearwatch.ingest.waveforms.files import Name, holds_waveforms, name_channels, read_capture, read_name
from wearwatch.ingest.waveforms.store import Stored
from wearwatch.ingest.waveforms.tables import is_snapshot, may_be_snapshot
from wearwatch.signals.recipe import channel_of
from wearwatch.signals.waveform import Waveform
from wearwatch.units import DAY

log = logging.getLogger(__name__)

_BYTES_HELD = 512 << 20  # Snapshots beyond these are read again when they are needed.
_LEAST_FILES = 3  # In a series of tables, before one is opened to see whether it is a snapshot.
_LARGEST_TABLE = 64 << 20
_HINT = "if each of these files is one snapshot of a waveform, pass --sample-rate."


@dataclass
class Recording:
    """One asset's snapshots, from one file or from a file for each."""

    source: Source
    channels: dict[str, list[Stored]]
    scalars: dict[str, NDArray[Any]]
    is_pcm: bool


def find_recordings(
    sources: Sequence[Source], layout: Layout, wanted: Sequence[str] | None, notes: Notes
) -> tuple[list[Recording], list[Source]]:
    """Also the other files."""
    series: dict[tuple[object, ...], list[Source]] = {}
    for source in sources:
        whose = (source.name, source.tag) if layout.asset_from_name else (source.path.parent,)
        key = () if layout.asset_from_name else (read_name(source.path).series,)
        series.setdefault((*whose, *key, holds_waveforms(source.path)), []).append(source)
    loader = _Loader(layout, notes, bool(wanted and any(map(channel_of, wanted))))
    found = [own for own in series.values() if holds_waveforms(own[0].path) or loader.are_snapshots(own)]
    if not layout.asset_from_name:
        _refuse_unread_names(found)
    per_folder = Counter(own[0].path.parent for own in found)
    folders = Counter(own.absolute().name for own in per_folder)
    recordings = []
    for own in found:
        folder = own[0].path.parent
        name = folder.absolute().name if folders[folder.absolute().name] == 1 else folder.as_posix()
        if per_folder[folder] > 1 and (series_name := read_name(own[0].path).series):
            name = series_name if len(per_folder) == 1 else f"{name}/{series_name}"
        recordings += loader.recordings(own, own[0].name if layout.asset_from_name else name)
    taken = {source.path for own in found for source in own}
    return recordings, [
        own for own in sources if own.path not in taken and not loader.passes_over(own, per_folder)
    ]


def _refuse_unread_names(found: Sequence[Sequence[Source]]) -> None:
    """A date that was not recognised would make each day an asset of its own."""
    seen: dict[tuple[Path, str], Path] = {}
    for path in (own[0].path for own in found if own[0].path.suffix.lower() != ".npz"):
        series = read_name(path).series
        if re.search(r"\d{4}|\d+[-._]\d+", series):
            other = seen.setdefault((path.parent, re.sub(r"\d+", "0", series)), path)
            if other != path:
                raise InputError(
                    f"{other} and {path.name} may be of one asset or of two. Write dates in the names like "
                    "2026-03-01_0600, or say which part is the asset with --asset-from-name."
                )


@dataclass
class _Loader:
    layout: Layout
    notes: Notes
    is_expected: bool  # The caller wants readings that waveforms give.
    held: int = 0
    has_hinted: bool = False
    nameless: set[Path] = field(default_factory=set)  # Tables with no header that are no snapshots.

    def __post_init__(self) -> None:
        recipe, settings = (
            self.layout.analyser and self.layout.analyser.recipe,
            self.layout.waveforms.settings,
        )
        self._rate = settings.rate or (recipe.rate if recipe else None)
        speed = settings.rpm or (recipe.rpm if recipe else None)
        self._slow = (speed,) if isinstance(speed, str) else ()
        self._known = tuple(recipe.channels) if recipe else ()
        self._again = lru_cache(maxsize=2)(lambda source: self._read(source, Notes()))

    def are_snapshots(self, series: Sequence[Source]) -> bool:
        if not (self._rate or self.is_expected or len(series) >= _LEAST_FILES):
            return False
        for source in series[:_LEAST_FILES]:
            try:
                if not source.path.is_file() or source.path.stat().st_size > _LARGEST_TABLE:
                    return False
                table = read_table(source.path, Notes())
            except InputError:
                continue
            if is_snapshot(table, self._rate, is_expected=self.is_expected):
                return True
            if not table.has_header:
                self.nameless |= {own.path for own in series}
            if not (self._rate or self.has_hinted) and may_be_snapshot(table):
                log.warning("%s: %s", source.path.parent, _HINT)  # At once, as it may explain an error.
                self.has_hinted = True
            if len(table) >= 1_000:
                break
        return False

    def passes_over(self, source: Source, folders: Counter[Path]) -> bool:
        is_stray = source.path in self.nameless and source.path.parent in folders
        self.notes.add("passed over, as it has no header and is no snapshot.", source.path, count=is_stray)
        return is_stray

    def recordings(self, series: Sequence[Source], asset: str) -> list[Recording]:
        """A file that cannot be read is an unusable snapshot, if others of its series can."""
        recordings: list[Recording] = []
        singles: list[tuple[Capture, dict[str, list[Stored]]]] = []
        errors: list[InputError] = []
        for source in series:
            try:
                capture = self._read(source, self.notes)
            except InputError as error:
                errors.append(error)
                singles.append((Capture(source.path, {}), {"": [Stored.unreadable(source.path, error)]}))
                continue
            stored = self._stored(source, capture)
            if capture.is_one:
                capture.channels = {}
                singles.append((capture, stored))
            else:
                recordings.append(Recording(source, stored, capture.scalars, capture.is_pcm))
        if errors and len(errors) == len(singles):
            raise errors[0]
        if singles:
            place = series[0].path.parent if len(singles) > 1 else singles[0][0].path
            recordings.append(_in_series(Source(place, asset), singles, self.layout.date_order))
        return recordings

    def _read(self, source: Source, notes: Notes) -> Capture:
        capture = read_capture(source.path, self._rate, notes, self._slow)
        names = self.layout.waveforms.channel_names
        if source.tag and len(capture.channels) == 1:
            capture.has_names, names = False, (source.tag,)
        elif not names and len(self._known) == len(capture.channels):
            names = self._known
        name_channels(capture, names)
        return capture

    def _stored(self, source: Source, capture: Capture) -> dict[str, list[Stored]]:
        self.held += sum(len(own.data) for waveforms in capture.channels.values() for own in waveforms)

        def again(channel: str, row: int) -> Waveform:
            return self._again(source).channels[channel][row]

        return {
            channel: [
                Stored.of(
                    own,
                    source.path,
                    None if capture.is_one else row + 1,
                    partial(again, channel, row) if self.held > _BYTES_HELD else None,
                )
                for row, own in enumerate(waveforms)
            ]
            for channel, waveforms in capture.channels.items()
        }


def _in_series(
    source: Source, singles: Sequence[tuple[Capture, dict[str, list[Stored]]]], order: DateOrder | None
) -> Recording:
    captures = [capture for capture, _ in singles]
    spelt = {column_key(name): name for _, own in reversed(singles) for name in own if name}
    by_key = [{column_key(name): stored[0] for name, stored in own.items()} for _, own in singles]
    channels = {
        spelt[key]: [
            own.get(key) or own.get("") or Stored.of(Waveform(), capture.path)
            for own, capture in zip(by_key, captures, strict=True)
        ]
        for key in dict.fromkeys(key for own in by_key for key in own if key)
    }
    scalars = {
        name: _column([own.scalars[name][0] if name in own.scalars else None for own in captures])
        for name in dict.fromkeys(name for own in captures for name in own.scalars)
    }
    levels = {name: [own.level for own in stored] for name, stored in channels.items()}
    steady = [name for name, own in levels.items() if 2 * own.count(None) < len(own)]
    if captures[0].has_names and len(steady) < len(channels):
        for name in steady:
            del channels[name]
            scalars[name] = _column(levels[name])
    if not find_name(list(scalars), ("age", "cycle", "hours", *TIME_COLUMNS)):
        scalars = _clock_of(captures, order) | scalars
    return Recording(source, channels, scalars, any(own.is_pcm for own in captures))


def _column(cells: Sequence[Any]) -> NDArray[Any]:
    if any(isinstance(own, str | bytes | np.datetime64) for own in cells):
        return np.array(["" if own is None else own for own in cells]).astype(str)
    return np.array(cells, np.float64)


def _date_in(name: Name, order: DateOrder | None, path: Path) -> float | None:
    if name.date and order is None and needs_date_order(name.date):
        raise InputError(
            f"The date in {path} may have the day or the month first. Pass --date-order dmy or mdy."
        )
    return parse_instant(name.date, order=order) if name.date else name.ts


def _clock_of(captures: Sequence[Capture], order: DateOrder | None) -> dict[str, NDArray[Any]]:
    """From dates in the files' names, their own clocks, numbers in their names, or else their order."""
    names = [read_name(own.path) for own in captures]
    order = order or date_order(own.date for own in names if own.date)
    dates = _column([_date_in(name, order, own.path) for name, own in zip(names, captures, strict=True)])
    numbers = _column([own.number for own in names])
    if len(np.unique(dates[~np.isnan(dates)])) == len(dates):
        return {"ts": (dates * 1e6).astype("datetime64[us]")}
    began = _column([own.began for own in captures])
    if (known := np.flatnonzero(~np.isnan(began))).size > 1:
        began = np.interp(np.arange(len(began)), known, began[known])
        if began.min() > 9e8:
            return {"ts": (began * 1e6).astype("datetime64[us]")}
        began[1:] += DAY * np.cumsum(np.diff(began) < -DAY / 2)  # A time of day, past midnight.
        if (np.diff(began) > 0).all():
            return {"seconds": np.round(began - began[0], 6)}
    is_numbered = len(np.unique(numbers[~np.isnan(numbers)])) == len(numbers)
    return {"age": numbers if is_numbered else np.arange(1.0, len(numbers) + 1)}
