"""An export as the messages that its plant would have sent: readings, and the replacements between them."""

import heapq
from collections.abc import Collection, Iterator
from operator import itemgetter

import numpy as np
from msgspec import structs

from wearwatch.ingest.histories import History
from wearwatch.ingest.inputs import Event, EventType, Input, Sample
from wearwatch.ingest.lives.export import Export, Renewal
from wearwatch.ingest.readings import Readings
from wearwatch.units import seconds_per


def messages_of(
    export: Export, history: History, components: Collection[str] | None, *, with_ages: bool = False
) -> Iterator[tuple[float, Input]]:
    """One asset's, each with its time, up to its last row.

    `components` are those that are served, each by a model of its own. With None, every renewal is of the asset.
    Rows with only a date are sent with no age, unless `with_ages` asks for the time since their renewal.
    """
    clock = export.clock(history)
    renewals = [
        own if components is not None else own._replace(component=None)
        for own in export.renewals[history.asset]
        if own.time < clock[-1] and (components is None or own.component in (None, *components))
    ]
    earlier = {own.component: own for own in renewals if own.time <= clock[0]}
    later = [own for own in renewals if own.time > clock[0]]
    rows: Iterator[Input]
    if export.has_own_ages or with_ages:
        rows = _since_renewal(export, history, [*earlier.values(), *later])
    else:
        yield from (
            (clock[0], _replaced(export, history, own)) for own in sorted(earlier.values(), key=itemgetter(0))
        )
        if None not in earlier:  # As in training, a life whose start is not known counts from its first row.
            yield clock[0], Event(history.asset, EventType.USAGE, 0.0, float(clock[0]))
        samples = zip(export.telemetry.samples(history), clock.tolist(), strict=True)
        rows = (Readings(own.asset, own.values, ts, waveforms=own.waveforms) for own, ts in samples)
    events = sorted((cue for own in later for cue in _events_of(export, history, own)), key=itemgetter(0))
    timed: Iterator[tuple[float, Input]] = zip(clock.tolist(), rows, strict=True)
    yield from heapq.merge(timed, events, key=itemgetter(0))


def _events_of(export: Export, history: History, renewal: Renewal) -> Iterator[tuple[float, Input]]:
    """A failure with no repair in the log renews the asset, which still counts as failed until it runs again."""
    replaced = _replaced(export, history, renewal)
    failure = structs.replace(replaced, type=EventType.FAILURE)
    if renewal.is_mended and renewal.failed_at is not None and renewal.failed_at < renewal.time:
        yield renewal.failed_at, structs.replace(failure, ts=replaced.ts and float(renewal.failed_at))
    yield renewal.time, replaced
    if not renewal.is_mended:
        yield renewal.time, failure


def _replaced(export: Export, history: History, renewal: Renewal) -> Event:
    ts = float(renewal.time) if export.is_dated else None
    name = f"export {renewal.component or ''} {renewal.time:.15g}"
    return Event(history.asset, EventType.REPLACED, ts=ts, id=name, component=renewal.component)


def _since_renewal(export: Export, history: History, renewals: list[Renewal]) -> Iterator[Sample]:
    """For a counter that runs on across replacements."""
    clock, times = export.clock(history), np.array([own.time for own in renewals])
    if export.has_own_ages:
        counters = export.counter_at(history, times)
    else:
        counters = (times - clock[0]) / (seconds_per(export.telemetry.time_unit) or 1.0)
    lives = np.maximum(np.searchsorted(times, clock), np.searchsorted(times, clock[0], side="right"))
    ages = history.ages - np.concatenate([[0.0], counters])[lives]
    for sample, age in zip(export.telemetry.samples(history), ages.tolist(), strict=True):
        yield structs.replace(sample, age=age)
