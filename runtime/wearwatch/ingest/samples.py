"""The one parser of samples, whatever format or transport carried them. Anything unreadable raises `InputError`."""

import math
import zlib
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, TypeAlias

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest import payloads, stamps
from wearwatch.ingest.formats import frames_in
from wearwatch.ingest.formats.frame import Extent, Format, Frame, check_count
from wearwatch.ingest.formats.key_frames import KeyFrames
from wearwatch.ingest.formats.nested import Leaf, Path, Walker
from wearwatch.ingest.formats.plain import EXAMPLE
from wearwatch.ingest.formats.single import single_value
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.keepers import Senders
from wearwatch.ingest.quality_flags import Qualities
from wearwatch.ingest.reading_names import Namer
from wearwatch.ingest.readings import AGE, TS, InputConfig, Names, Readings, Tag, joined
from wearwatch.ingest.senders import SharedTopicError, asset_in, refuse_shared
from wearwatch.ingest.short_cut import ShortCut
from wearwatch.ingest.waveforms.payloads import waveforms_in
from wearwatch.limits import (
    MAX_NAME_LENGTH,
    MAX_READINGS_PER_MESSAGE,
    MAX_READINGS_PER_SAMPLE,
    MAX_SAMPLES_PER_MESSAGE,
)

# Values as they were sent, by paths that begin with the series, and their time.
_Scan: TypeAlias = tuple[dict[Path, Any], float | None]
_Named: TypeAlias = tuple[dict[str, Any], float | None]
_MOST_COPIED = 20 * MAX_SAMPLES_PER_MESSAGE  # What stands beside a list goes into each of its samples.


class SampleReader:
    def __init__(self, config: InputConfig | None = None) -> None:
        config = self._config = config or InputConfig()
        self._zone, self.qualities, self.senders = config.time_zone(), Qualities(config), Senders()
        self._walker, self._namer = Walker(self.qualities, self._zone), Namer(config, self.qualities)
        self._key_frames, self._asset_key = KeyFrames(), (config.asset_key or "").strip().casefold()
        self._asset_leaf = self._asset_key.rpartition(".")[2]
        is_remapped = any(map(Names(config).mapped, (AGE, TS, "values")))
        self._is_plain = not (config.path or config.on_change or is_remapped or self._asset_key in (AGE, TS))
        self._short_cut = ShortCut(self._plain_name).read
        self._counters = stamps.Counters()

    def read(
        self, asset: str, payload: bytes, *, retained: bool = False, now: float = 0.0
    ) -> list[Sample | Readings]:
        """One sample or several. A message counts whole or not at all."""
        if self._is_plain and (usual := self._short_cut(asset, payload, retained)):
            return usual
        try:
            return self.from_frames(asset, self.frames(payload, now)[1], retained=retained, now=now)
        except SharedTopicError as error:
            raise error.as_spelt_in(payload) from None

    def frames(self, payload: bytes, now: float) -> tuple[Format, list[Frame]]:
        return frames_in(payload, self._zone, now, self._config.path)

    def read_one(
        self, asset: str, sensor: str, payload: bytes, *, retained: bool = False, now: float = 0.0
    ) -> Readings:
        """The value on a sensor's own topic: bare, with a quality and a time, or alone in any format."""
        frame, name = single_value(payload, self._zone, now)[1], payloads.text(sensor).casefold()
        if frame.extent is Extent.WHOLE:
            leaves = self._walker.one(name, frame.members["value"])
            scans: list[_Scan] = [({own.path: own.value}, own.ts) for own in leaves]
        else:
            scans = self._scans(asset, frame, self._walker.leaves(frame.members), now)
        if not scans:
            raise InputError(stamps.NOT_DATED)
        values = [(own, ts) for sent, ts in scans for own in sent.values()]
        if len(values) != 1:
            raise InputError(f"Expected one value such as 641.8, not {excerpt(frame.members)}.")
        asset = asset_in(frame.labels, self._asset_key) or asset
        found = self._input(
            asset, (self._namer.named({("", name): values[0][0]}), values[0][1]), retained, on_change=True
        )
        if not isinstance(found, Readings):
            raise InputError(f"The {excerpt(sensor)} has no value, or one of bad quality.")
        return found

    def from_tags(self, asset: str, tags: Iterable[Tag], ts: float | None, source: str) -> list[Readings]:
        """What a gateway with a session has decoded: the values that have changed, each None unless it is good."""
        leaves = [
            leaf
            for own in tags
            for leaf in self._walker.one(payloads.text(own.name).casefold(), own.value, own.ts)
        ]
        scans = [(self._namer.named(sent), at) for sent, at in self._scans(asset, Frame({}, ts), leaves)]
        found = (self._input(asset, scan, False, on_change=True, source=source) for scan in scans)
        return [own for own in found if isinstance(own, Readings)]

    def from_frames(
        self, asset: str, frames: list[Frame], *, retained: bool = False, now: float = 0.0
    ) -> list[Sample | Readings]:
        check_count(len(frames))
        self.senders.begin_message()
        taken: list[tuple[str, _Named, bool]] = []
        pieces: dict[tuple[str, bool], list[_Scan]] = defaultdict(list)
        aged: dict[tuple[str, float | None], tuple[Frame, dict[str, Any]]] = {}
        count, is_any_dated = 0, not frames
        for frame in frames:
            named_asset = asset_in(frame.labels, self._asset_key)
            own, leaves = named_asset or asset, self._walker.leaves(frame.members)
            if named_asset:
                leaves = [leaf for leaf in leaves if leaf.path[-1] != self._asset_leaf]
            for scan in self._scans(own, frame, leaves, now):
                is_any_dated = True
                scan, on_change = self._completed(own, frame, scan)
                if (count := count + len(scan[0])) > MAX_READINGS_PER_MESSAGE:
                    raise _too_many(MAX_READINGS_PER_MESSAGE, "readings")
                sent = self._namer.named(scan[0])
                if not named_asset and (reading := _telling_reading(sent, on_change)):
                    self.senders.check(own, reading, frame, list(scan[0]), sent, now)
                if frame.extent is Extent.WHOLE:
                    taken.append((own, (sent, scan[1]), on_change))
                    continue
                if sent.get(AGE) is not None:
                    refuse_shared(aged.setdefault((own, scan[1]), (frame, sent)), (frame, sent))
                pieces[own, on_change].append(scan)
        if not is_any_dated:
            raise InputError(stamps.NOT_DATED)
        for (own, on_change), parts in pieces.items():
            taken += [
                (own, (self._namer.named(sent), ts), on_change)
                for sent, ts in joined(parts, lambda path: path[1:])
            ]
        if len(taken) > MAX_SAMPLES_PER_MESSAGE:
            raise _too_many(MAX_SAMPLES_PER_MESSAGE, "samples")
        if taken and all(_is_all_bad(scan[0]) and not on_change for _, scan, on_change in taken):
            raise InputError(
                "The 'age' and every reading are flagged as of bad quality, or are null. "
                "Check the gateway's link to the machine."
            )
        inputs = (self._input(own, scan, retained, on_change=on_change) for own, scan, on_change in taken)
        return [own for own in inputs if own]

    def _plain_name(self, name: str) -> str | None:
        is_key = self._asset_key and name.strip().casefold() == self._asset_leaf
        return None if is_key else self._namer.plain(name)

    def _scans(self, asset: str, frame: Frame, leaves: list[Leaf], now: float = 0.0) -> list[_Scan]:
        """One for each time that a listed reading comes again, with all that is not listed.

        Those marked as historical are left out unless they tell their time.
        """
        outer = {own.path: own.value for own in leaves if not own.is_listed}
        other_times, is_stored = self._take_stamps(asset, outer)
        latest = max((own.ts for own in leaves if own.ts is not None), default=None)
        tags = [own for own in leaves if own.is_listed]
        found: list[_Scan] = [({own.path: own.value for own in tags}, None)]
        if len(found[0][0]) < len(tags):
            found = joined(({own.path: own.value}, own.ts) for own in tags)
        if len(found) > MAX_SAMPLES_PER_MESSAGE:
            raise _too_many(MAX_SAMPLES_PER_MESSAGE, "samples")
        if (len(found) - 1) * len(outer) > _MOST_COPIED:
            raise InputError("The message holds too much beside its list of tags. Send less with each list.")
        series, scans = _shortened(frame.series), []
        for listed, ts in found:
            sent = outer | listed
            _check_count(len(sent) // 2)  # Flags and units come on top of the readings.
            self._namer.judge(sent, is_piece=frame.extent is not Extent.WHOLE)
            own = {(series, *path): value for path, value in sent.items()}
            stated = payloads.instant(self._namer.take_time(own), self._zone)
            stated = frame.ts if stated is None else stated
            if len(found) == 1 or ts is None:
                ts = latest if stated is None else stated
            if is_stored:
                ts = stamps.time_of_stored([ts, *other_times], now)
            elif ts is None and other_times:
                ts = other_times[0]
            if ts is not None or not is_stored:
                scans.append((own, ts))
        return scans

    def _take_stamps(self, asset: str, sent: dict[Path, Any]) -> tuple[list[float], bool]:
        """The times under other keys than `ts`, and whether the sample is marked as historical."""
        paths = self._namer.about_time(sent)
        if not paths or len(sent) == 1:
            return [], False
        told = [(key, sent[path]) for key, path in paths.items()]
        times = stamps.instants_in(
            ((key, own) for key, own in told if not self._counters.is_one((asset, key), own)), self._zone
        )
        marks = [key for key, own in told if stamps.marks_as_stored(key, own)]
        for key in (*times, *marks):
            del sent[paths[key]]
        return list(times.values()), bool(marks)

    def _completed(self, asset: str, frame: Frame, scan: _Scan) -> tuple[_Scan, bool]:
        """With the readings that a delta frame leaves out, and whether it still holds only changes."""
        sent: dict[Path, Any] | None = scan[0]
        if self._config.on_change or not frame.is_remembered:
            return scan, self._config.on_change
        if frame.extent is Extent.CHANGES:
            sent = self._key_frames.completed((asset, frame.series), scan[0])
        if sent is None:
            return scan, True
        self._key_frames.keep((asset, frame.series), sent)
        return (sent, scan[1]), False

    def _input(
        self, asset: str, scan: _Named, retained: bool, *, on_change: bool, source: str = ""
    ) -> Sample | Readings | None:
        """None for changes of which nothing is left."""
        (sent, ts), was_empty = scan, not scan[0]
        sent.pop(TS, None)
        age = payloads.amount(sent, AGE)
        sent.pop(AGE, None)
        values = checked({name: payloads.reading(value) for name, value in sent.items()})
        waveforms = waveforms_in(sent)
        if on_change and (source or not was_empty):
            values |= {} if age is None else {AGE: age}
            return Readings(asset, values, ts, retained, True, source, waveforms) if values else None
        if not values:
            raise InputError(f"The sample has no readings. Send {EXAMPLE}.")
        if age is None:
            return Readings(asset, values, ts, retained, waveforms=waveforms)
        return Sample(asset, age, values, ts, retained, waveforms)


def _telling_reading(sent: dict[str, Any], on_change: bool) -> str | None:
    """One that two assets would both send."""
    if AGE in sent and not on_change:
        return AGE
    measured = (name for name, own in sent.items() if name != AGE and not math.isnan(payloads.number(own)))
    return min(measured, default=None)


def _is_all_bad(sent: dict[str, Any]) -> bool:
    if AGE not in sent or sent[AGE] is not None:
        return False
    return all(math.isnan(payloads.reading(own)) for own in sent.values()) and not waveforms_in(sent)


def _shortened(series: str) -> str:
    half = MAX_NAME_LENGTH // 2
    return series if len(series) <= half else f"{series[:half]}{zlib.crc32(series.encode()):x}"


def _too_many(most: int, what: str) -> InputError:
    return InputError(f"A message may hold {most} {what} at most. Send fewer in each.")


def _check_count(count: int) -> None:
    if count > MAX_READINGS_PER_SAMPLE:
        raise InputError(f"A sample may hold {MAX_READINGS_PER_SAMPLE} readings at most. Send fewer.")


def checked(values: dict[str, float]) -> dict[str, float]:
    _check_count(len(values))
    if max(map(len, values), default=0) > MAX_NAME_LENGTH:
        raise InputError(f"A sensor's name is over {MAX_NAME_LENGTH} characters long. Use a shorter one.")
    if AGE in values:
        payloads.amount(values, AGE)
    return values
