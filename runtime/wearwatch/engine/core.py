"""The engine: a batch of inputs from any assets, taken in each asset's own order."""

import logging
import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import TypeAlias

from wearwatch.engine import ordering
from wearwatch.engine.asset import Asset
from wearwatch.engine.forecast import forecast
from wearwatch.engine.groups import Group
from wearwatch.engine.health import fault_health, health_of
from wearwatch.engine.ordering import Behind
from wearwatch.engine.rejections import Cause, Rejection
from wearwatch.engine.state import AssetState, Estimate
from wearwatch.engine.timers import Timers, calendar_due_at, silent_at, stale_at
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event, Input, Sample
from wearwatch.ingest.times import format_instant
from wearwatch.messages import Alert, Health

log = logging.getLogger(__name__)

MAX_ASSETS = 100_000
_CLOCK_TOLERANCE_SECONDS = 86_400.0

Queue: TypeAlias = deque[tuple[int, Input]]
NumberedRun: TypeAlias = list[tuple[int, Sample]]


@dataclass
class Outputs:
    alerts: list[Alert] = field(default_factory=list)  # In the order of the inputs that caused them.
    changed: list[str] = field(default_factory=list)  # The assets whose state and health have changed.
    rejections: list[Rejection] = field(default_factory=list)
    # After each sample, where `each_sample` asks for them.
    health: list[Health] = field(default_factory=list)
    estimates: list[Estimate | None] = field(default_factory=list)


@dataclass
class _Batch:
    now: float | None
    latest_ts: float
    each_sample: bool
    alerts: list[tuple[int, Alert]] = field(default_factory=list)
    steps: list[tuple[int, Health, Estimate | None]] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)

    def add(self, position: int, alerts: list[Alert]) -> None:
        self.alerts += [(position, alert) for alert in alerts]

    def reject(self, position: int, cause: Cause, message: str) -> None:
        self.rejections.append(Rejection(position, cause, message))


class Engine:
    """The same inputs give the same outputs, however they are split into batches.

    `states` are those of an earlier engine. With `follow_calendar`, the `now` given to `process` also
    brings due dates on, and shows up times that lie in the future.
    """

    def __init__(
        self,
        groups: Sequence[Group],
        states: Mapping[str, AssetState] | None = None,
        *,
        follow_calendar: bool = True,
    ) -> None:
        self.groups = tuple(groups)
        self._follow_calendar = follow_calendar
        self._assets: dict[str, Asset] = {}
        self._timers = Timers()
        for name, state in (states or {}).items():
            if self._bind(name, state):
                self._timers.wake(name, -math.inf)  # Its alerts must follow today's models and policy.

    @property
    def assets(self) -> list[str]:
        return list(self._assets)

    def state(self, asset: str) -> AssetState:
        return self._assets[asset].state

    def health(self, asset: str) -> Health:
        try:
            return health_of(self._assets[asset])
        except Exception as error:
            log.exception("The health of asset %r could not be worked out.", asset)
            return fault_health(self._assets[asset], f"wearwatch could not assess this asset ({error}).")

    def process(
        self, inputs: Sequence[Input], now: float | None = None, *, each_sample: bool = False
    ) -> Outputs:
        """Take a batch. An error in a model or a rule flags that asset, and the others go on."""
        has_calendar = now is not None and self._follow_calendar
        batch = _Batch(now, now + _CLOCK_TOLERANCE_SECONDS if now and has_calendar else math.inf, each_sample)
        queues = self._queues(inputs, batch)
        changed = list(queues)
        while queues:
            runs = {
                asset: run for asset, queue in queues.items() if (run := self._next_run(asset, queue, batch))
            }
            for group in self.groups:
                self._take_runs(
                    group, {asset: run for asset, run in runs.items() if asset.group is group}, batch
                )
            queues = {asset: queue for asset, queue in queues.items() if queue}
        if now is not None:
            for asset in changed:
                asset.state.heard_at = now
                self._set_timers(asset, now)
            changed += self._pass_time(now, len(inputs), batch)
        batch.steps.sort(key=itemgetter(0))
        return Outputs(
            [alert for _, alert in sorted(batch.alerts, key=itemgetter(0))],
            list(dict.fromkeys(asset.name for asset in changed)),
            sorted(batch.rejections, key=lambda rejection: rejection.position),
            [health for _, health, _ in batch.steps],
            [estimate for _, _, estimate in batch.steps],
        )

    def _bind(self, name: str, state: AssetState) -> Asset | None:
        group = next((group for group in self.groups if group.serves(name)), None)
        if group is None:
            return None
        asset = self._assets[name] = Asset(name, group, state)
        asset.adopt_models()
        return asset

    def _queues(self, inputs: Sequence[Input], batch: _Batch) -> dict[Asset, Queue]:
        queues: dict[Asset, Queue] = {}
        for position, item in enumerate(inputs):
            asset = self._assets.get(item.asset)
            if asset is None and len(self._assets) >= MAX_ASSETS:
                batch.reject(position, Cause.UNKNOWN_ASSET, f"One daemon serves {MAX_ASSETS} assets at most.")
            elif asset := asset or self._bind(item.asset, AssetState()):
                queues.setdefault(asset, deque()).append((position, item))
            else:
                batch.reject(
                    position, Cause.UNKNOWN_ASSET, "No [[group]] in the configuration names this asset."
                )
        return queues

    def _next_run(self, asset: Asset, queue: Queue, batch: _Batch) -> NumberedRun:
        """Take what stands before the asset's next run of rising samples, and return that run."""
        run: NumberedRun = []
        while queue:
            position, item = queue[0]
            if isinstance(item, Sample) and (
                item.age > run[-1][1].age if run else self._is_next(asset, item)
            ):
                run.append((position, item))
                queue.popleft()
            elif run:
                break
            else:
                queue.popleft()
                try:
                    if isinstance(item, Sample):
                        self._take_behind(asset, position, item, queue, batch)
                    else:
                        self._take_event(asset, position, item, batch)
                except Exception as error:
                    self._fail(asset, position, error, batch)
        return run

    @staticmethod
    def _is_next(asset: Asset, sample: Sample) -> bool:
        # The broker may still hold the last sample of an earlier life.
        is_suspect = sample.retained and asset.state.replaced_at is not None
        return ordering.is_next(asset.state.order, sample) and not is_suspect

    def _take_behind(self, asset: Asset, position: int, sample: Sample, queue: Queue, batch: _Batch) -> None:
        verdict = Behind.REPEAT if sample.retained else ordering.judge_behind(asset.state.order, sample)
        if verdict is Behind.REPEAT:
            batch.reject(position, Cause.REPEATED, f"The sample at age {sample.age:g} has counted already.")
        elif verdict is Behind.LATE:
            last_age = asset.state.order.last_age
            batch.reject(
                position, Cause.LATE, f"The sample at age {sample.age:g} came after age {last_age:g}."
            )
            batch.add(position, asset.take_late_sample(batch.now))
        elif verdict is Behind.NEW_LIFE:
            changes, samples = asset.start_unannounced_life(batch.now)
            batch.add(position, changes)
            queue.extendleft((position, early) for early in reversed(samples))

    def _take_event(self, asset: Asset, position: int, event: Event, batch: _Batch) -> None:
        if ordering.is_repeated_event(asset.state.event_keys, event):
            batch.reject(position, Cause.REPEATED, f"This {event.type} event has counted already.")
            return
        try:
            if event.ts is not None and event.ts > batch.latest_ts:
                raise InputError(
                    f"The event is dated {format_instant(event.ts)}, in the future. Set the sender's clock, "
                    'or set clock = "data" in the configuration if the time is simulated.'
                )
            changes, refusals = asset.take_event(event, batch.now)
        except InputError as error:
            changes, refusals = [], [str(error)]
        batch.add(position, changes)
        for refusal in refusals:
            batch.reject(position, Cause.REFUSED, refusal)

    def _take_runs(self, group: Group, runs: dict[Asset, NumberedRun], batch: _Batch) -> None:
        if group.prognoser is None:
            for asset, run in runs.items():
                self._take_run(asset, run, [None] * len(run), batch)
            return
        if not runs:
            return
        try:
            asked = [asset.run_of([sample for _, sample in run]) for asset, run in runs.items()]
            forecasts = forecast(group, group.prognoser, asked)
        except Exception as error:
            self._find_culprit(group, runs, error, batch)
            return
        for (asset, run), answer in zip(runs.items(), forecasts, strict=True):
            asset.state.track, asset.state.surge_track = answer.track, answer.surge_track
            self._take_run(asset, run, answer.estimates, batch)

    def _find_culprit(
        self, group: Group, runs: dict[Asset, NumberedRun], error: Exception, batch: _Batch
    ) -> None:
        """Take the samples of a failed call one by one, so that only those at fault are lost."""
        singles = [(asset, numbered) for asset, run in runs.items() for numbered in run]
        if len(singles) == 1:
            self._fail(singles[0][0], singles[0][1][0], error, batch)
            return
        for asset, numbered in singles:
            self._take_runs(group, {asset: [numbered]}, batch)

    def _take_run(
        self, asset: Asset, run: NumberedRun, estimates: Sequence[Estimate | None], batch: _Batch
    ) -> None:
        for (position, sample), estimate in zip(run, estimates, strict=True):
            try:
                if changes := asset.take_sample(sample, estimate, batch.latest_ts, batch.now):
                    batch.add(position, changes)
            except Exception as error:
                self._fail(asset, position, error, batch)
            if batch.each_sample:
                batch.steps.append((position, self.health(asset.name), estimate))

    def _fail(self, asset: Asset, position: int, error: Exception, batch: _Batch) -> None:
        changes = asset.report_fault(error, batch.now)
        if changes:
            log.error("Asset %r could not be assessed.", asset.name, exc_info=error)
        batch.add(position, changes)
        batch.reject(position, Cause.INTERNAL, f"{type(error).__name__}: {error}")

    def _set_timers(self, asset: Asset, now: float) -> None:
        if asset.state.mission and asset.watched_since is None:
            asset.watched_since = now
        self._timers.wake(asset.name, stale_at(asset))
        self._timers.wake(asset.name, silent_at(asset))
        if self._follow_calendar:
            self._timers.wake(asset.name, calendar_due_at(asset))

    def _pass_time(self, now: float, position: int, batch: _Batch) -> list[Asset]:
        changed = []
        for name in self._timers.pop_due(now):
            asset, has_changed = self._assets[name], False
            if (at := stale_at(asset)) is not None and at <= now:
                asset.state.stale = has_changed = True
            if (at := silent_at(asset)) is not None and at <= now:
                asset.state.silent = has_changed = True
            if self._follow_calendar and (at := calendar_due_at(asset)) is not None and at <= now:
                asset.state.clock, has_changed = now, True
            try:
                changes = asset.settle(now)
            except Exception as error:
                changes = asset.report_fault(error, now)
            batch.add(position, changes)
            if has_changed or changes:
                changed.append(asset)
            self._set_timers(asset, now)
        return changed
