"""A batch's waveforms, all turned into readings at once, before any asset takes its inputs.

For a model that reads waveforms, they set the pace: a message with only scalars makes no sample, and its
values go with the next snapshot.
"""

import logging
import math
from collections import deque
from collections.abc import Mapping, Sequence

import msgspec

from wearwatch.engine.asset import Asset
from wearwatch.engine.columns import readings_in
from wearwatch.engine.diagnosis import Report
from wearwatch.engine.metering import Queue, Queued
from wearwatch.engine.state import Held
from wearwatch.engine.waveform_models import Listener
from wearwatch.ingest.inputs import Input, Sample
from wearwatch.ingest.readings import AGE, Readings
from wearwatch.ingest.tables import column_key
from wearwatch.signals.analyser import Analyser, Analysis, Snapshot
from wearwatch.signals.waveform import Flaw, FlawKind, Waveform

log = logging.getLogger(__name__)

_NO_WAVEFORM = Waveform(problem='it is no waveform. Send it like {"rate": 25600, "samples": [0.1, -0.2]}')
_Entry = tuple[int, Queued, Snapshot | None]


def derive_readings(queues: Mapping[Asset, Queue], now: float | None) -> None:
    """In place. What is held of an asset depends only on the order of its inputs, and so not on the batch."""
    waiting: dict[Listener, dict[Asset, list[_Entry]]] = {}
    for asset, queue in queues.items():
        if listener := asset.group.listener:
            entries = [_entry(asset, listener, position, item, now) for position, item in queue]
            waiting.setdefault(listener, {})[asset] = entries
    for listener, by_asset in waiting.items():
        snapshots = [own for entries in by_asset.values() for _, _, own in entries if own]
        analyses = iter(_analysed(listener.analyser, snapshots))
        for asset, entries in by_asset.items():
            taken: Queue = deque()
            # While there is nothing to tell or to forget, a run of samples need not be broken.
            has_news = bool(asset.state.findings or asset.state.flaws or asset.state.stopped)
            for position, item, snapshot in entries:
                if snapshot and isinstance(item, Sample | Readings):
                    analysis = next(analyses)
                    listener.note_unmade(snapshot, analysis)
                    has_news |= bool(analysis.flaws or analysis.findings)
                    taken += (
                        (position, own) for own in _derived(listener, item, snapshot, analysis, has_news)
                    )
                elif item is not None:
                    has_news |= isinstance(item, Report)
                    taken.append((position, item))
            queues[asset].clear()
            queues[asset].extend(taken)


def _analysed(analyser: Analyser, snapshots: Sequence[Snapshot]) -> list[Analysis]:
    """An error of ours costs only the snapshot that caused it."""
    try:
        return analyser.analyse(snapshots)
    except Exception as error:
        if len(snapshots) > 1:
            return [analysis for own in snapshots for analysis in _analysed(analyser, [own])]
        log.exception("A waveform could not be analysed.")
        flaw = Flaw(FlawKind.UNREADABLE, detail=f"wearwatch failed on it ({error}). See the daemon's log")
        return [
            Analysis(dict.fromkeys(analyser.names, math.nan), dict.fromkeys(snapshots[0].waveforms, flaw), {})
        ]


def _entry(asset: Asset, listener: Listener, position: int, item: Queued, now: float | None) -> _Entry:
    if not isinstance(item, Sample | Readings):
        return position, item, None
    at = (now or 0.0) if item.ts is None else item.ts
    held = _held_with(asset, listener, item, at) if listener.scalars else {}
    waveforms = listener.waveforms_in(item.waveforms or {})
    if len(waveforms) < len(item.values):
        lacking = listener.waveforms_in(dict.fromkeys(item.values, _NO_WAVEFORM), named_only=True)
        waveforms = lacking | waveforms
    is_whole = not (isinstance(item, Readings) and item.on_change)
    speed = listener.analyser.recipe.speed_reading
    rpm = held.get(speed, math.nan) if speed else math.nan
    if rpm == 0 and listener.sets_pace and (waveforms or is_whole):
        return position, Report(item.ts, is_stopped=True), None
    if not waveforms:
        if not (listener.sets_pace and is_whole) or listener.has_derived(item.values):
            return position, item, None
        rule = asset.group.intake and asset.group.intake.rule
        is_stopped = rule and held.keys() >= set(rule.columns) and not rule.holds(held)
        return position, Report(item.ts, is_stopped=True) if is_stopped else None, None
    if held and is_whole and listener.sets_pace:
        item = msgspec.structs.replace(item, values=item.values | held)
    return position, item, Snapshot(waveforms, rpm)


def _held_with(asset: Asset, listener: Listener, item: Sample | Readings, at: float) -> dict[str, float]:
    """The scalars that the item brings, and those that came not long before it."""
    held, sent = asset.state.held, set(map(column_key, item.values))
    lasts = (
        math.inf if isinstance(item, Readings) and item.source else asset.group.policy.sampling.hold_seconds
    )
    values = {}
    for name, value in zip(listener.scalars, readings_in(item.values, listener.scalars), strict=True):
        known = held.get(name)
        if column_key(name) in sent:
            values[name] = value
            # A late reading does not displace a newer one, and one from a clock far ahead does not stay for ever.
            if known is None or not 0 < known.at - at <= lasts:
                held[name] = Held(value, at, at + lasts)
        elif known and at <= known.good_until and known.at - at <= lasts:
            values[name] = known.value
    return values


def _derived(
    listener: Listener, item: Sample | Readings, snapshot: Snapshot, analysis: Analysis, has_news: bool
) -> list[Input | Report]:
    values = item.values
    is_for_model = listener.sets_pace or any(
        name not in (item.waveforms or ()) and name != AGE for name in values
    )
    taken: list[Input | Report] = []
    if has_news:
        age = item.age if isinstance(item, Sample) else values.get(AGE)
        taken.append(Report(item.ts, age, tuple(snapshot.waveforms), analysis, stands_alone=not is_for_model))
    if is_for_model:
        taken.append(msgspec.structs.replace(item, values=values | analysis.readings, waveforms=None))
    return taken
