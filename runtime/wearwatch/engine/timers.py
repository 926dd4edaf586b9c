"""When each asset must be looked at again although it has sent nothing. Never is infinity."""

import heapq
import math

from wearwatch.engine.asset import Asset

# A replay of old data is judged by its own time while it flows. The calendar catches up once it pauses.
QUIET_SECONDS = 5.0
_COUNTDOWN_REFRESH_SECONDS = 3_600.0
_BACKLOG_SECONDS = 60.0  # After a start, for what the broker has kept to arrive.


def next_due_at(asset: Asset, follow_calendar: bool) -> float:
    state, due = asset.state, _stale_at(asset)
    if state.mission or state.scan or state.tally or state.alerts.shelves:
        due = min(
            due, _silent_at(asset), scan_due_at(asset), *(own.until for own in state.alerts.shelves.values())
        )
    return min(due, _calendar_due_at(asset)) if follow_calendar and asset.group.monitors else due


def note_time(asset: Asset, now: float, follow_calendar: bool) -> bool:
    """Mark what the time has brought about. Returns whether that was anything."""
    state, has_changed = asset.state, False
    if _stale_at(asset) <= now:
        state.stale = has_changed = True
    if _silent_at(asset) <= now:
        state.silent = has_changed = True
    if follow_calendar and _calendar_due_at(asset) <= now:
        state.clock, has_changed = now, True
    return has_changed


def scan_due_at(asset: Asset) -> float:
    """When readings that wait to be joined or averaged make a sample."""
    waiting = (asset.state.scan, asset.state.tally)
    return min((own.due_at for own in waiting if own and own.due_at is not None), default=math.inf)


def _stale_at(asset: Asset) -> float:
    state = asset.state
    if not asset.group.reads_sensors or state.stale or state.sampled_at is None:
        return math.inf
    limit = asset.group.policy.stale_after
    return max(state.sampled_at + limit, (asset.served_since or 0.0) + min(limit, _BACKLOG_SECONDS))


def _silent_at(asset: Asset) -> float:
    state = asset.state
    if state.mission is None or state.silent or asset.watched_since is None:
        return math.inf
    return max(asset.watched_since, state.sampled_at or 0.0) + asset.group.policy.abort.silent_after


def _calendar_due_at(asset: Asset) -> float:
    state = asset.state
    if not asset.group.monitors or state.ts is None:
        return math.inf
    followed_to = max(state.ts, state.clock or state.ts)
    due = followed_to + _COUNTDOWN_REFRESH_SECONDS
    if asset.next_check is not None:
        due = min(due, max(asset.next_check, followed_to + 1.0))
    return max(due, (state.timed_at or 0.0) + QUIET_SECONDS)


class Timers:
    """The earliest wake-up of each asset. One that has become too early just wakes to no effect."""

    def __init__(self) -> None:
        self._queue: list[tuple[float, str]] = []
        self._earliest: dict[str, float] = {}

    def wake(self, asset: str, at: float) -> None:
        if at < self._earliest.get(asset, math.inf):
            self._earliest[asset] = at
            heapq.heappush(self._queue, (at, asset))
            if len(self._queue) > 2 * len(self._earliest) + 100:  # Mostly superseded entries.
                self._queue = sorted((at, name) for name, at in self._earliest.items())

    def seconds_until_due(self, now: float) -> float | None:
        return max(self._queue[0][0] - now, 0.0) if self._queue else None

    def pop_due(self, now: float) -> list[str]:
        due = []
        while self._queue and self._queue[0][0] <= now:
            at, asset = heapq.heappop(self._queue)
            if self._earliest.get(asset) == at:
                del self._earliest[asset]
                due.append(asset)
        return due
