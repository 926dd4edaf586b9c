"""The engine: a batch of inputs from any assets, taken in each asset's own order."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from datetime import UTC, tzinfo

from wearwatch.engine import machines, timers
from wearwatch.engine.asset import Asset
from wearwatch.engine.batch import Batch, Outputs
from wearwatch.engine.clocks import Clocks, knows_the_date
from wearwatch.engine.components import component_asset
from wearwatch.engine.forecast import reconsider
from wearwatch.engine.groups import Group
from wearwatch.engine.health import health_of
from wearwatch.engine.queues import Queue, next_run
from wearwatch.engine.rejections import Cause
from wearwatch.engine.runs import Run, take_runs
from wearwatch.engine.snapshots import derive_readings
from wearwatch.engine.state import AssetState
from wearwatch.engine.unread import Strangers
from wearwatch.ingest.commands import Command
from wearwatch.ingest.inputs import Input, Unreadable
from wearwatch.ingest.readings import Offline, Readings
from wearwatch.limits import MAX_ASSETS, MAX_NAME_LENGTH
from wearwatch.messages import Alert, Health

_CLOCK_TOLERANCE_SECONDS = 86_400.0


class Engine:
    """The same inputs give the same outputs, however they are split into batches.

    `states` are those of an earlier engine. With `follow_calendar`, the `now` given to `process` also
    brings due dates on, and shows up times that lie in the future. `zone` is that of the inputs'
    local times.
    """

    def __init__(
        self,
        groups: Sequence[Group],
        states: Mapping[str, AssetState] | None = None,
        *,
        follow_calendar: bool = True,
        zone: tzinfo = UTC,
    ) -> None:
        self.groups = tuple(groups)
        self._follow_calendar, self._zone = follow_calendar, zone
        self._reads_waveforms = any(own.analyser for own in self.groups)
        self._assets: dict[str, Asset] = {}
        self._timers = timers.Timers()
        self._strangers = Strangers(states or {})
        for name, state in (states or {}).items():
            if self._bind(name, state):
                self._timers.wake(name, -math.inf)  # Its alerts must follow today's models and policy.
        for asset in list(self._assets.values()):
            self._bind_components(asset)
        self.unserved = [name for name in states or () if name not in self._assets]  # No group names them.
        for group in {own.group for own in self._assets.values()}:
            stored = [
                own.state.estimate
                for own in self._assets.values()
                if own.group is group and own.state.estimate
            ]
            if stored and group.prognoser:
                reconsider(stored, group, group.prognoser)

    @property
    def assets(self) -> list[str]:
        return list(self._assets)

    def state(self, asset: str) -> AssetState:
        return self._assets[asset].state

    def health(self, asset: str) -> Health:
        own = self._assets[asset]
        if not own.components:
            return health_of(own)
        return machines.health(own, {part.name: health_of(part) for part in (own, *own.components.values())})

    def open_alerts(self) -> list[Alert]:
        return [alert for asset in self._assets.values() for alert in asset.state.alerts.open.values()]

    def seconds_until_due(self, now: float) -> float | None:
        """How soon `process` should be called again although nothing has arrived."""
        return self._timers.seconds_until_due(now)

    def process(
        self, inputs: Sequence[Input], now: float | None = None, *, each_sample: bool = False
    ) -> Outputs:
        """Take a batch. An error in a model or a rule flags that asset, and the others go on."""
        has_calendar = now is not None and self._follow_calendar
        batch = Batch(now, now + _CLOCK_TOLERANCE_SECONDS if now and has_calendar else math.inf, each_sample)
        queues = self._queues(inputs, batch)
        changed = list(queues)
        if (clocks := Clocks(self._zone, knows_the_date(now, batch.latest_ts))).may_be_wrong(inputs):
            clocks.put_right(queues)
        if self._reads_waveforms:
            derive_readings(queues, now)
        wholes = [own for own in changed if own.components] if each_sample else []
        before = {part.name: health_of(part) for own in wholes for part in (own, *own.components.values())}
        self._empty(queues, batch)
        if wholes:
            batch.steps = machines.steps(wholes, batch.steps, before)
        if now is not None:
            for asset in changed:
                if asset.has_new_time:
                    asset.state.timed_at, asset.has_new_time = now, False
                self._set_timer(asset, now)
            changed += self._pass_time(now, len(inputs), batch)
        names = [asset.name for asset in changed]
        return batch.outputs(
            list(dict.fromkeys(names + [own.state.part_of[0] for own in changed if own.state.part_of]))
        )

    def _bind_components(self, machine: Asset) -> None:
        for name in machine.group.components:
            own = component_asset(machine.name, name)
            part = self._assets.get(own)
            if part is None or part.state.part_of is None:
                part = self._bind(own, AssetState(part_of=(machine.name, name)))
            assert part is not None
            machine.components[name] = part

    def _bind(self, name: str, state: AssetState) -> Asset | None:
        machine, component = state.part_of or (name, None)
        group = next((group for group in self.groups if group.serves(machine)), None)
        if group and component:
            group = group.components.get(component)
        if group is None:
            return None
        asset = self._assets[name] = Asset(name, group, state)
        asset.adopt_model()
        return asset

    def _admit(self, item: Input) -> Asset | str:
        """The new asset, or why there is none."""
        if isinstance(item, Command):
            return "Nothing is known of this asset."
        if len(self._assets) >= MAX_ASSETS:
            return f"One daemon serves {MAX_ASSETS} assets at most. Split the fleet, or retire assets."
        if len(item.asset) > MAX_NAME_LENGTH:
            return f"The asset's name is over {MAX_NAME_LENGTH} characters long. Use a shorter one."
        asset = self._bind(item.asset, AssetState())
        if asset:
            self._bind_components(asset)
        return asset or "No [[group]] in the configuration names this asset."

    def _fed_by(self, gone: Offline, queues: dict[Asset, Queue]) -> list[Asset]:
        """The assets that it may turn out to concern, once their earlier inputs are taken."""

        def may_be_fed(asset: Asset) -> bool:
            feeds = [
                asset.state.scan,
                *(item for _, item in queues.get(asset, ()) if isinstance(item, Readings)),
            ]
            return any(feed and feed.source == gone.source for feed in feeds)

        if not gone.asset:
            return list(filter(may_be_fed, self._assets.values()))
        machine = self._assets.get(gone.asset)
        return list(filter(may_be_fed, (machine, *machine.components.values()))) if machine else []

    def _meant_by(self, item: Unreadable) -> list[Asset]:
        """The message has been rejected already, so an unknown name is passed over in silence."""
        asset: Asset | str | None = self._assets.get(item.asset)
        is_new = asset is None and self._strangers.has_earned_place(item)
        if not isinstance(asset := self._admit(item) if is_new else asset, Asset):
            return []
        meant = [asset] * (asset.group.reads_sensors or not asset.components) + list(
            asset.components.values()
        )
        for own in meant * is_new:
            self._strangers.admit(own.state)
        return meant

    def _queues(self, inputs: Sequence[Input], batch: Batch) -> dict[Asset, Queue]:
        queues: dict[Asset, Queue] = {}
        for numbered in enumerate(inputs):
            if type(numbered[1]) is Offline:
                for own in self._fed_by(numbered[1], queues):
                    queues.setdefault(own, deque()).append(numbered)
                continue
            if type(numbered[1]) is Unreadable:
                for own in self._meant_by(numbered[1]):
                    queues.setdefault(own, deque()).append(numbered)
                continue
            asset = self._assets.get(numbered[1].asset) or self._admit(numbered[1])
            if isinstance(asset, str):
                batch.reject(numbered[0], Cause.UNKNOWN_ASSET, asset)
            elif asset.components:
                machines.share_out(asset, numbered, queues, batch)
            elif asset in queues:
                queues[asset].append(numbered)
            else:
                queues[asset] = deque((numbered,))
        return queues

    @staticmethod
    def _empty(queues: dict[Asset, Queue], batch: Batch) -> None:
        while queues:
            runs: dict[Group, list[Run]] = {}
            for asset, queue in queues.items():
                if run := next_run(asset, queue, batch):
                    runs.setdefault(asset.group, []).append(run)
            for group, own in runs.items():
                take_runs(group, own, batch)
            queues = {asset: queue for asset, queue in queues.items() if queue}

    def _set_timer(self, asset: Asset, now: float) -> None:
        asset.served_since = asset.served_since or now
        if asset.state.mission and asset.watched_since is None:
            asset.watched_since = now
        self._timers.wake(asset.name, timers.next_due_at(asset, self._follow_calendar))

    def _pass_time(self, now: float, position: int, batch: Batch) -> list[Asset]:
        woken = [self._assets[name] for name in self._timers.pop_due(now)]
        changed = [asset for asset in woken if timers.scan_due_at(asset) <= now]
        self._empty({asset: deque([(position, None)]) for asset in changed}, batch)
        for asset in woken:
            asset.served_since = asset.served_since or now
            has_changed = timers.note_time(asset, now, self._follow_calendar)
            try:
                changes = asset.expire_shelves(now) + asset.settle(now)
            except Exception as error:
                changes = asset.report_fault(error, now)
            batch.add(position, changes)
            if has_changed or changes:
                changed.append(asset)
            self._set_timer(asset, now)
        return changed
