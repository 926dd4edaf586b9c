"""The head of an asset's inputs, for a model with an intake: stops, counted ages and averages."""

import math
from collections import deque
from typing import TypeAlias

from wearwatch.engine import backfill, ordering
from wearwatch.engine.asset import Asset
from wearwatch.engine.batch import Batch, UnsetClock
from wearwatch.engine.diagnosis import Report
from wearwatch.engine.health import health_of
from wearwatch.engine.intake import HourMeter
from wearwatch.engine.rejections import Cause, Refusal
from wearwatch.engine.runs import Run
from wearwatch.ingest.inputs import Event, Input, Sample
from wearwatch.ingest.readings import AGE, Readings

# None stands for the end of the time for joining or averaging readings.
Queued: TypeAlias = Input | Report | UnsetClock | None
Queue: TypeAlias = deque[tuple[int, Queued]]


def metered_run(asset: Asset, meter: HourMeter, queue: Queue, batch: Batch) -> Run | None:
    """Take inputs up to the first that is for the ordinary way, or that must wait until the run is taken."""
    run, scan = Run(asset, [], []), asset.state.scan
    while queue and not (scan and scan.changed):
        position, item = queue[0]
        if isinstance(item, Readings) and _is_counted(asset, item, batch):
            is_taken = _take_counted(meter, position, item, run, batch)
        elif isinstance(item, Sample) and not run.samples:
            is_taken = _take_if_stopped(asset, meter, position, item, batch)
        else:
            is_due = item is None and (meter.tally.due_at or math.inf) <= (batch.now or 0.0)
            if is_due or (isinstance(item, Event) and _tells_another_age(item, meter)):
                _add(run, position, meter.close_span(asset.name))
            break
        if not is_taken:
            break
        queue.popleft()
    return run if run.samples else None


def _tells_another_age(event: Event, meter: HourMeter) -> bool:
    return (
        event.starts_new_life or event.is_whole_repair or (event.age is not None and meter.tally.is_guessed)
    )


def _is_counted(asset: Asset, readings: Readings, batch: Batch) -> bool:
    is_whole = not readings.on_change and AGE not in readings.values
    return asset.group.counts_age and is_whole and (readings.ts or 0.0) <= batch.latest_ts


def _take_counted(meter: HourMeter, position: int, readings: Readings, run: Run, batch: Batch) -> bool:
    asset, state = run.asset, run.asset.state
    try:
        ts = meter.time_of(readings, batch.now)
    except Refusal as refusal:
        if run.samples:
            return False
        if refusal.cause is Cause.LATE:
            backfill.late(state, batch.now, str(refusal))
        batch.reject(position, refusal.cause, str(refusal))
        batch.add(position, asset.settle(batch.now))
        return True
    if ends_span := meter.ends_span(ts):
        _add(run, position, meter.close_span(asset.name))
    runs = meter.runs(readings.values)
    if run.samples and (state.stopped or not runs):
        return False
    is_news = ends_span or not (meter.is_averaging and state.stopped)
    if sample := meter.count(readings, ts, runs, batch.now):
        state.stopped = False
        _add(run, position, sample)
    elif not run.samples:
        _note_running(asset, runs, position, readings.ts, batch, is_news)
    return True


def _take_if_stopped(asset: Asset, meter: HourMeter, position: int, sample: Sample, batch: Batch) -> bool:
    """For a sample that brings its own age."""
    order = asset.state.order
    is_old = sample.age < (order.last_age or 0.0) and (
        sample.ts is None or ordering.is_older(order, sample.ts)
    )
    if meter.runs(sample.values):
        asset.state.stopped &= is_old
        return False
    if not is_old:
        _note_running(asset, False, position, sample.ts, batch, True)
    return True


def _note_running(
    asset: Asset, runs: bool, position: int, ts: float | None, batch: Batch, is_news: bool
) -> None:
    batch.add(
        position, asset.note_running(runs, None if runs or (ts or 0.0) > batch.latest_ts else ts, batch.now)
    )
    if batch.each_sample and is_news and not runs:
        batch.steps.append((position, health_of(asset), asset.state.estimate))


def _add(run: Run, position: int, sample: Sample | None) -> None:
    last_age = run.samples[-1].age if run.samples else run.asset.state.order.last_age
    # An event may have told an age below the last sample's.
    if sample and (last_age is None or sample.age > last_age):
        run.positions.append(position)
        run.samples.append(sample)
