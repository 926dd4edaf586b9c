"""Waveforms' way through the reader of histories.

Each snapshot goes in as its number, so that it is sorted and joined like any reading. Once an asset's rows stand
in order, and the speed stands beside them, the numbers give way to the readings.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from wearwatch.arrays import Floats
from wearwatch.errors import InputError, suggestion
from wearwatch.formatting import listed
from wearwatch.ingest.cells import Block, Cells
from wearwatch.ingest.histories.columns import Request
from wearwatch.ingest.histories.one_file import FileRead, cut_table
from wearwatch.ingest.histories.recordings import Recording
from wearwatch.ingest.histories.records import Histories, History
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.tables import Table, column_key, find_name
from wearwatch.ingest.waveforms.captures import ASSUMED_UNIT, SPEED_NAMES, usual_unit
from wearwatch.ingest.waveforms.store import Snapshots, Stored
from wearwatch.signals.analyser import RATE_TOLERANCE, Analyser, Snapshot
from wearwatch.signals.recipe import Recipe, Sampling, channel_of
from wearwatch.signals.waveform import LEAST_POINTS, Flaw
from wearwatch.signals.wording import flaw_in_words

_HOLD_SECONDS = 3_600.0  # As the daemon does by default.
_POINTS_AT_ONCE = 1 << 22


class Deriving:
    def __init__(self, recordings: Sequence[Recording], request: Request) -> None:
        self._recordings, self._layout, self._wanted = recordings, request.layout, request.wanted
        self._snapshots, self._path = Snapshots(), recordings[0].source.path
        self._stored: dict[str, list[Stored]] = {}
        for recording in recordings:
            for name, stored in recording.channels.items():
                self._stored.setdefault(find_name(list(self._stored), [name]) or name, []).extend(stored)
        self._recipe = self._planned()
        model = self._layout.analyser
        self._encoder = model.encoder if model else None
        made = set(map(column_key, Analyser(self._recipe, self._encoder).names))
        self.request = request
        if request.wanted is not None:
            self._refuse_unmade(request.wanted, made)
            scalars = [own for own in request.wanted if column_key(own) not in made]
            needed = filter(None, (*scalars, self._recipe.speed_reading, *self._recipe.channels))
            self.request = replace(request, wanted=tuple({column_key(own): own for own in needed}.values()))
        else:  # A derived reading can be ignored, although no file has it.
            ignore = tuple(own for own in self._layout.ignore if column_key(own) not in made)
            self.request = replace(request, layout=replace(self._layout, ignore=ignore))

    def files(self, notes: Notes) -> Iterator[FileRead]:
        for own in self._recordings:
            places = {
                name: np.array(self._snapshots.add(stored), float) for name, stored in own.channels.items()
            }
            columns = {name: _cells(values) for name, values in (own.scalars | places).items()}
            rows = np.arange(1, len(next(iter(places.values()))) + 1)
            table = Table(own.source.path, columns, rows, True, None, "snapshot")
            # A number that stands for no reading must not be taken for a snapshot's.
            request = replace(self.request, layout=replace(self.request.layout, missing=()))
            yield cut_table(own.source._replace(tag=None), table, request, notes)

    def with_readings(self, histories: Histories, notes: Notes) -> Histories:
        recipe = self._with_speed(histories.names, notes)
        analyser, layout = Analyser(recipe, self._encoder), self._layout
        channels = {name: _place(histories.names, name) for name in recipe.channels}
        flaws: dict[str, list[Flaw]] = {name: [] for name in channels}
        speed = _place(histories.names, recipe.speed_reading) if recipe.speed_reading else None
        assets = [
            _at_snapshots(own, list(channels.values()), None if layout.keeps_unusable else speed)
            for own in histories.assets
        ]
        left_out = [own.asset for own in assets if not len(own.ages)]
        notes.add("assets with no waveforms are left out: {names}.", self._path, "", len(left_out), left_out)
        assets = [
            self._derived(own, histories.names, analyser, channels, flaws, notes)
            for own in assets
            if len(own.ages)
        ]
        if not assets:
            raise InputError(
                f"{self._path} has no snapshot of a running machine. Check the files, and --rpm."
            )
        names = (*histories.names, *analyser.names)
        is_read = np.any([~np.isnan(own.readings).all(axis=0) for own in assets], axis=0)
        for name, found in flaws.items() if not layout.keeps_unusable else ():
            if found and not is_read[_place(names, f"{name}.rms")]:
                raise InputError(f"{self._path}: {flaw_in_words(name, found[0])}")
        kept = self._kept(names, is_read, recipe)
        columns = [_place(names, name) for name in kept]
        return replace(
            histories,
            names=kept,
            assets=tuple(replace(own, readings=own.readings[:, columns]) for own in assets),
            recipe=recipe,
            snapshots=self._snapshots if layout.keeps_snapshots else (),
        )

    def _planned(self) -> Recipe:
        layout, stated = self._layout, self._layout.waveforms
        if layout.analyser and (stated.bands or stated.envelope_band):
            raise InputError(
                "The model carries the bands that it was trained with. Leave out the options for those."
            )
        base = layout.analyser.recipe if layout.analyser else Recipe()
        names = list(base.channels) or self._chosen_channels()
        if lacking := [own for own in names if not find_name(list(self._stored), [own])]:
            raise InputError(
                f"{self._path} lacks waveforms that the model reads: {listed(lacking)}. It has "
                f"{listed(list(self._stored))}. Rename them, or name a file's nameless ones with --channel-names."
            )
        if not layout.analyser:
            scalars = [name for own in self._recordings for name in own.scalars]
            is_unscaled = any(own.is_pcm for own in self._recordings) and not stated.settings.scale
            base = Recipe(
                unit=usual_unit((self._stored[own][0].unit for own in names), is_unscaled),
                rpm=find_name(scalars, SPEED_NAMES),
            )
        recipe = base.with_settings(stated.settings)
        return structs.replace(
            recipe, channels={name: base.channels.get(name) or self._sampling(name, recipe) for name in names}
        )

    def _chosen_channels(self) -> list[str]:
        ignored = {find_name(list(self._stored), [own]) for own in self._layout.ignore}
        asked = {column_key(channel_of(own) or "") for own in self._wanted or ()}
        names = [own for own in self._stored if own not in ignored]
        if not names:
            raise InputError(f"--ignore leaves none of the waveforms in {self._path}. Keep one.")
        return [own for own in names if column_key(own) in asked] or names

    def _sampling(self, channel: str, recipe: Recipe) -> Sampling:
        """That of most snapshots. The others will be told of as flawed."""
        stored = self._stored[find_name(list(self._stored), [channel]) or channel]
        sound = [(own.rate or recipe.rate or 0.0, own.points) for own in stored if own.points >= LEAST_POINTS]
        rate = Counter(rate for rate, _ in sound).most_common(1)[0][0] if sound else 0.0
        if not rate:
            flaw = (
                Analyser(Recipe(rate=recipe.rate)).analyse([Snapshot({channel: stored[0].load()})])[0].flaws
            )
            raise InputError(f"{stored[0].where}: {flaw_in_words(channel, flaw[channel])}")
        points = np.array([points for own, points in sound if abs(own / rate - 1) <= RATE_TOLERANCE])
        usual = points[np.abs(np.log2(points / np.sort(points)[len(points) // 2])) < 1]
        stated = self._layout.waveforms
        return Sampling.usual(rate, int(usual.min()), int(usual.max()), stated.bands, stated.envelope_band)

    def _refuse_unmade(self, wanted: Sequence[str], made: set[str]) -> None:
        for name in wanted:
            channel = find_name(list(self._stored), [name, name.rpartition(".")[0]])
            if channel and column_key(name) not in made:
                raise InputError(
                    f"'{name}' is no reading of the waveform '{channel}'. Those at orders need --rpm and --orders, "
                    f"and the velocity a unit and 0.1 s at 2,000 Hz. {suggestion(name, self._recipe.names)}"
                )

    def _with_speed(self, names: Sequence[str], notes: Notes) -> Recipe:
        recipe, stated = self._recipe, self._layout.waveforms.settings
        if not (self._layout.analyser or self._layout.keeps_unusable):
            if recipe.speed_reading and not stated.rpm:
                text = "'{names}' is taken for the shaft's speed in rpm. If it is not, pass --rpm."
                notes.add(text, self._path, names=[recipe.speed_reading])
            if not stated.unit and recipe.unit == "g" and not self._snapshots.stored[0].unit:
                notes.add(ASSUMED_UNIT, self._path)
        if recipe.speed_reading and not find_name(names, [recipe.speed_reading]):
            raise InputError(
                f"{self._path} has no reading '{recipe.speed_reading}' for --rpm. Give the speed as a number, or "
                "add that reading."
            )
        return recipe

    def _derived(
        self,
        history: History,
        names: Sequence[str],
        analyser: Analyser,
        channels: dict[str, int],
        flaws: dict[str, list[Flaw]],
        notes: Notes,
    ) -> History:
        """With the waveforms' readings after the others."""
        rows, made, speed = history.readings, analyser.names, analyser.recipe.speed_reading
        speeds = rows[:, _place(names, speed)] if speed else np.full(len(rows), np.nan)
        derived = np.empty((len(rows), len(made)))
        step = max(_POINTS_AT_ONCE // sum(own.longest for own in analyser.recipe.channels.values() if own), 1)
        for start in range(0, len(rows), step):
            stored = [
                {
                    name: self._snapshots.stored[int(row[own])]
                    for name, own in channels.items()
                    if row[own] >= 0
                }
                for row in rows[start : start + step]
            ]
            snapshots = [
                Snapshot({name: own.load() for name, own in of_row.items()}, rpm)
                for of_row, rpm in zip(stored, speeds[start:].tolist(), strict=False)
            ]
            for row, analysis in enumerate(analyser.analyse(snapshots), start):
                derived[row] = [analysis.readings.get(name, math.nan) for name in made]
                for name, flaw in analysis.flaws.items():
                    if not flaws[name] or flaw.kind not in {own.kind for own in flaws[name]}:
                        flaws[name].append(flaw)
                    _note(
                        name,
                        next(own for own in flaws[name] if own.kind is flaw.kind),
                        stored[row - start][name],
                        notes,
                    )
                    if not (flaw.leaves_readings or self._layout.keeps_unusable):
                        rows[row, channels[name]] = np.nan
        return replace(history, readings=np.column_stack([rows, derived]))

    def _kept(self, names: Sequence[str], is_read: NDArray[Any], recipe: Recipe) -> tuple[str, ...]:
        layout, channels = self._layout, list(recipe.channels)
        if self._wanted is None:
            unused = set(map(column_key, (*layout.ignore, *self._stored)))
            kept = [
                own
                for own, read in zip(names, is_read, strict=True)
                if read and column_key(own) not in unused
            ]
        else:
            kept = list(self._wanted)
        if layout.keeps_snapshots:
            kept += [own for own in (recipe.speed_reading, *channels) if own and not find_name(kept, [own])]
        return tuple(kept)


def _place(names: Sequence[str], name: str) -> int:
    return names.index(find_name(names, [name]) or name)


def _note(channel: str, flaw: Flaw, stored: Stored, notes: Notes) -> None:
    words = flaw_in_words(channel, flaw).replace("{", "{{").replace("}", "}}")
    fate = "are used all the same" if flaw.leaves_readings else "count as missing"
    notes.add(f"{words} {{count}} such snapshot(s) {fate}.", stored.path, stored.where)


def _cells(values: NDArray[Any]) -> Cells:
    if values.dtype.kind == "M":
        seconds = np.where(np.isnat(values), np.nan, values.astype("datetime64[us]").astype(np.int64) / 1e6)
        return Cells([Block(len(values), seconds, is_time=True)])
    if values.dtype.kind in "US":
        texts = np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values
        return Cells.of([own.replace("\0", "").strip() for own in texts.tolist()])
    return Cells([Block(len(values), values.astype(np.float64))])


def _at_snapshots(history: History, channels: list[int], speed: int | None) -> History:
    """The waveforms set the pace. A scalar that was read between two snapshots goes with the later.

    A snapshot at a `speed` of 0 is of a machine that stands, and is left out.
    """
    readings, has_snapshot = history.readings.copy(), ~np.isnan(history.readings[:, channels]).all(axis=1)
    clock: Floats = np.zeros(len(readings)) if history.times is None else history.times
    for column in set(range(readings.shape[1])) - set(channels):
        is_read = ~np.isnan(readings[:, column])
        if (is_read & ~has_snapshot).any():
            last = np.maximum.accumulate(np.where(is_read, np.arange(len(readings)), 0))
            readings[:, column] = np.where(
                clock - clock[last] <= _HOLD_SECONDS, readings[last, column], np.nan
            )
    if speed is not None:
        has_snapshot &= readings[:, speed] != 0
    times = None if history.times is None else history.times[has_snapshot]
    return replace(history, ages=history.ages[has_snapshot], readings=readings[has_snapshot], times=times)
