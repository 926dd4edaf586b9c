"""When each asset must be looked at again although it has sent nothing."""

import heapq

from wearwatch.engine.asset import Asset

# A replay of old data is judged by its own time while it flows. The calendar catches up once it pauses.
QUIET_SECONDS = 5.0
_COUNTDOWN_REFRESH_SECONDS = 3_600.0


def stale_at(asset: Asset) -> float | None:
    state = asset.state
    if asset.outlook is None or state.stale or state.sampled_at is None:
        return None
    return state.sampled_at + asset.group.policy.stale_after


def silent_at(asset: Asset) -> float | None:
    state = asset.state
    if state.mission is None or state.silent or asset.watched_since is None:
        return None
    return max(asset.watched_since, state.sampled_at or 0.0) + asset.group.policy.abort.silent_after


def calendar_due_at(asset: Asset) -> float | None:
    state = asset.state
    if not asset.group.monitors or state.ts is None:
        return None
    followed_to = max(state.ts, state.clock or state.ts)
    due = followed_to + _COUNTDOWN_REFRESH_SECONDS
    if asset.next_check is not None:
        due = min(due, max(asset.next_check, followed_to + 1.0))
    return max(due, (state.heard_at or 0.0) + QUIET_SECONDS)


class Timers:
    """The earliest wake-up of each asset. One that has become too early just wakes to no effect."""

    def __init__(self) -> None:
        self._queue: list[tuple[float, str]] = []
        self._earliest: dict[str, float] = {}

    def wake(self, asset: str, at: float | None) -> None:
        if at is not None and (asset not in self._earliest or at < self._earliest[asset]):
            self._earliest[asset] = at
            heapq.heappush(self._queue, (at, asset))

    def pop_due(self, now: float) -> list[str]:
        due = []
        while self._queue and self._queue[0][0] <= now:
            at, asset = heapq.heappop(self._queue)
            if self._earliest.get(asset) == at:
                del self._earliest[asset]
                due.append(asset)
        return due
