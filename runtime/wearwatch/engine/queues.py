"""One asset's inputs in a batch: whatever is not its next sample is dealt with here, in order."""

import math

import msgspec

from wearwatch.engine import assembly, backfill, counters, diagnosis, ordering, unread
from wearwatch.engine.asset import Asset
from wearwatch.engine.batch import Batch, UnsetClock
from wearwatch.engine.diagnosis import Report
from wearwatch.engine.events import take_event
from wearwatch.engine.metering import Queue, Queued, metered_run
from wearwatch.engine.ordering import Behind
from wearwatch.engine.quality import data_concern
from wearwatch.engine.rejections import Cause, Refusal
from wearwatch.engine.runs import Run, fail
from wearwatch.errors import InputError
from wearwatch.ingest.commands import Command
from wearwatch.ingest.inputs import Event, EventType, Sample, Unreadable
from wearwatch.ingest.readings import AGE, Offline, Readings
from wearwatch.ingest.times import format_instant

__all__ = ["Queue", "next_run"]


def next_run(asset: Asset, queue: Queue, batch: Batch) -> Run | None:
    """Take what stands before the asset's next run of rising samples, and return that run."""
    state = asset.state
    while queue:
        if asset.meter and (run := metered_run(asset, asset.meter, queue, batch)):
            return run
        if not queue:
            break
        position, item = queue.popleft()
        is_joining = state.scan and state.scan.changed
        if type(item) is Sample and state.age and item.age < state.age and not is_joining:
            item = counters.unwrapped(asset, item)
        # The broker may still hold the last sample of an earlier life.
        if (
            type(item) is Sample
            and ordering.is_next(state.order, item)
            and not backfill.is_of_earlier_life(state, item.ts, item.age)
            and not backfill.is_before_this_life(state, item.ts)
            and not (is_joining or (item.retained and state.replaced_at is not None))
        ):
            run = Run(asset, [position], [item])
            while queue and type(following := queue[0][1]) is Sample and following.age > item.age:
                if not _goes_on(asset, item, following):
                    break
                item = following
                run.positions.append(queue.popleft()[0])
                run.samples.append(item)
            return run
        try:
            _take_other(asset, position, item, queue, batch)
        except Refusal as refusal:
            batch.reject(position, refusal.cause, str(refusal))
            if refusal.cause is Cause.LATE:
                batch.add(position, asset.settle(batch.now))
        except InputError as error:
            batch.reject(position, Cause.REFUSED, str(error))
        except Exception as error:
            fail(asset, position, error, batch)
    return None


def _goes_on(asset: Asset, last: Sample, following: Sample) -> bool:
    """One whose time does not rise is judged against the state that the run leaves."""
    if following.ts is not None and (last.ts is None or following.ts < last.ts):
        return False
    is_old = backfill.is_of_earlier_life(asset.state, following.ts, following.age)
    return not is_old and (not asset.meter or asset.meter.runs(following.values))


def _take_other(asset: Asset, position: int, item: Queued, queue: Queue, batch: Batch) -> None:
    scan, policy = asset.state.scan, asset.group.policy.sampling
    if isinstance(item, Offline) and not (scan and scan.source == item.source):
        return
    if isinstance(item, Command):
        _take_command(asset, position, item, batch)
    elif isinstance(item, UnsetClock):
        asset.flag(
            "time",
            f"A message is dated {format_instant(item.ts)}, as by a clock that was never set. Set the sender's clock.",
        )
    elif isinstance(item, Report | Unreadable):
        _take_report(asset, position, item, batch)
    elif (
        scan
        and scan.changed
        and (not isinstance(item, Readings) or assembly.begins_next_scan(scan, item, policy, batch.now))
    ):
        queue.appendleft((position, item))
        listener = asset.group.listener
        lacks_waveform = listener and listener.sets_pace and not listener.has_derived(scan.changed)
        readings = assembly.close_scan(asset.name, scan)
        if not (lacks_waveform and (not asset.meter or asset.meter.runs(readings.values))):
            _close_scan(asset, position, readings, queue, batch)
    elif isinstance(item, Readings):
        _take_readings(asset, position, item, queue, batch)
    elif isinstance(item, Sample) and _goes_by_time(asset, item):
        queue.appendleft((position, Readings(item.asset, item.values, item.ts)))
    elif isinstance(item, Sample):
        _take_behind(asset, position, item, queue, batch)
    elif isinstance(item, Event):
        _take_event(asset, position, counters.unwrapped(asset, item), batch)
    elif item is not None:
        assembly.forget_values(asset.state)
        asset.state.stale = asset.group.reads_sensors
        batch.add(position, asset.settle(batch.now))


def _take_report(asset: Asset, position: int, report: Report | Unreadable, batch: Batch) -> None:
    if isinstance(report, Unreadable):
        unread.take(asset.state, report)
        batch.add(position, asset.settle(batch.now))
        concern = data_concern(asset.state, asset.group)
        batch.add(position, unread.amend_alert(asset.state, concern, asset.occasion(batch.now)))
        return
    diagnosis.take(asset.state, report)
    if report.is_stopped and not ordering.is_older(asset.state.order, report.ts):
        ts = None if (report.ts or 0.0) > batch.latest_ts else report.ts
        batch.add(position, asset.note_running(False, ts, batch.now))
    elif report.stands_alone:
        batch.add(position, asset.settle(batch.now))


def _goes_by_time(asset: Asset, sample: Sample) -> bool:
    """Where no model needs the age, a newer sample counts although an hour meter has not moved."""
    last_ts = asset.state.order.last_ts
    is_free = asset.group.step_without_age and asset.group.policy.sampling.age == "sent"
    return bool(is_free and sample.ts and last_ts and sample.ts > last_ts)


def _needs_age(asset: Asset) -> bool:
    group = asset.group
    return group.policy.sampling.age == "sent" and not (group.step_without_age or group.counts_age)


def _flag_no_age(asset: Asset, position: int, batch: Batch) -> None:
    asset.flag("age", assembly.NO_AGE, 1)
    batch.add(position, asset.settle(batch.now))


def _close_scan(asset: Asset, position: int, readings: Readings, queue: Queue, batch: Batch) -> None:
    """No one message is at fault for a scan with no age, so none is rejected."""
    if AGE in readings.values or not _needs_age(asset):
        queue.appendleft((position, readings))
    else:
        _flag_no_age(asset, position, batch)


def _take_readings(asset: Asset, position: int, readings: Readings, queue: Queue, batch: Batch) -> None:
    group, state = asset.group, asset.state
    if readings.ts is not None and readings.ts > batch.latest_ts:
        asset.flag_future(readings.ts)
        batch.add(position, asset.settle(batch.now))
        readings = msgspec.structs.replace(readings, ts=None)
        if group.policy.sampling.age == "elapsed" or group.counts_age:
            raise Refusal(Cause.REFUSED, "The sample is dated in the future, so its age is not known.")
    backfill.refuse_earlier_life(
        state, readings.ts, readings.values.get(AGE, 0.0 if readings.on_change else None), batch
    )
    if not readings.on_change and AGE not in readings.values:
        backfill.refuse_if_before(state, readings.ts, state.order.last_ts, batch)
    if readings.on_change:
        assembly.join(state, _less_older(asset, readings, batch), group.policy.sampling, batch.now)
        if not group.policy.sampling.join_seconds:
            queue.appendleft((position, None))
    elif AGE not in readings.values and _needs_age(asset):
        _flag_no_age(asset, position, batch)
        raise Refusal(Cause.REFUSED, assembly.NO_AGE)
    elif asset.meter and not asset.meter.runs(readings.values):
        batch.add(position, asset.note_running(False, readings.ts, batch.now))
    elif sample := assembly.as_sample(
        state, readings, group.policy.sampling, group.unit, batch.now, group.step_without_age
    ):
        queue.appendleft((position, sample))


def _less_older(asset: Asset, readings: Readings, batch: Batch) -> Readings:
    """An old value must not be held in place of its sensor's newer one."""
    known = asset.state.scan.read_at if asset.state.scan else {}
    values = {
        name: own
        for name, own in readings.values.items()
        if known.get(name, -math.inf) <= (readings.ts or math.inf)
    }
    if values or not readings.values:
        return msgspec.structs.replace(readings, values=values)
    backfill.refuse_if_before(asset.state, readings.ts, max(known[name] for name in readings.values), batch)
    return readings


def _take_behind(asset: Asset, position: int, sample: Sample, queue: Queue, batch: Batch) -> None:
    state = asset.state
    if sample.retained or ordering.is_repeat(state.order, sample):
        raise Refusal(Cause.REPEATED, f"The sample at age {sample.age:g} has counted already.")
    backfill.refuse_earlier_life(state, sample.ts, sample.age, batch)
    if ordering.is_next(state.order, sample):
        if backfill.is_before_this_life(state, sample.ts):
            backfill.refuse_before_this_life(state, batch.now)
            asset.flag(
                "time",
                f"The samples' times fell back to {format_instant(sample.ts or 0.0)}. Set the sender's clock.",
            )
        queue.appendleft((position, sample))
        return
    backfill.refuse_if_before(state, sample.ts, state.order.last_ts, batch)
    verdict = ordering.judge_behind(state.order, sample, backfill.has_lasted(state, batch.now))
    if verdict not in (Behind.LATE, Behind.UNDECIDED):
        queue.extendleft((position, early) for early in reversed(asset.follow_fall(verdict)))
        return
    if verdict is Behind.LATE:
        raise Refusal(
            Cause.LATE, f"The sample at age {sample.age:g} came after age {state.order.last_age:g}."
        )
    batch.add(position, asset.settle(batch.now))


def _take_event(asset: Asset, position: int, event: Event, batch: Batch) -> None:
    if ordering.is_repeated_event(asset.state.event_keys, event):
        ordering.remember(asset.state.event_keys, event)  # The broker may go on sending it for years.
        raise Refusal(Cause.REPEATED, f"This {event.type} event has counted already.")
    if event.ts is not None and event.ts > batch.latest_ts:
        raise InputError(
            f"The event is dated {format_instant(event.ts)}, in the future. Set the sender's clock, "
            'or set clock = "data" in the configuration if the time is simulated.'
        )
    if not asset.group.reads_sensors:
        unread.note_read(asset.state)
    changes, refusals = take_event(asset, event, batch.now)
    batch.add(position, changes)
    for refusal in refusals:
        batch.reject(position, Cause.REFUSED, refusal)
    if event.type is not EventType.USAGE and not refusals:
        batch.events.append((position, event))


def _take_command(asset: Asset, position: int, command: Command, batch: Batch) -> None:
    """Even one that is refused is remembered: retained, it must not meet a later alert."""
    is_repeated = command.retained and ordering.is_known(asset.state.event_keys, command)
    ordering.remember(asset.state.event_keys, command)
    if is_repeated:
        raise Refusal(Cause.REPEATED, "This command has counted already.")
    batch.add(position, asset.obey(command, batch.now))
