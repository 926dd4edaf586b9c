"""Senders' clocks: one that was never set, and local time in the hour that autumn repeats."""

import math
import zlib
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import NamedTuple

import msgspec

from wearwatch.engine.asset import Asset
from wearwatch.engine.batch import UnsetClock
from wearwatch.engine.metering import Queue
from wearwatch.engine.state import AssetState, LocalTime
from wearwatch.ingest.inputs import Event, Input, Sample
from wearwatch.ingest.readings import Readings

_Timed = Sample | Readings | Event
# A clock starts at 1970, 1980, 1984, 1990 or 2000, and counts on from there.
_FIRST_REAL, _YEAR_2000, _EARLY_2000 = (
    datetime(year, month, 1, tzinfo=UTC).timestamp() for year, month in ((1991, 1), (2000, 1), (2000, 4))
)
_ZONE_REACH = 86_400.0
_ONE_SCAN_SECONDS = 5.0
_QUARTER_HOUR = 900


class Clocks(NamedTuple):
    zone: tzinfo  # Of the times that named none.
    knows_the_date: bool  # Simulated time may begin anywhere.

    def may_be_wrong(self, inputs: Sequence[Input]) -> bool:
        return self.zone is not UTC or (self.knows_the_date and any(map(_is_unset, inputs)))

    def put_right(self, queues: Mapping[Asset, Queue]) -> None:
        """In place, and in each asset's order of inputs."""
        for asset, queue in queues.items():
            for _ in range(len(queue)):
                position, item = queue.popleft()
                if isinstance(item, _Timed) and (sent := item.ts) is not None:
                    if self.knows_the_date and _is_unset(item):
                        queue.append((position, UnsetClock(sent)))
                        item = msgspec.structs.replace(item, ts=None)
                    elif self.zone is not UTC and (ts := self._meant(asset.state, item, sent)) != sent:
                        item = msgspec.structs.replace(item, ts=ts)
                queue.append((position, item))

    def _meant(self, state: AssetState, item: _Timed, ts: float) -> float:
        """A repeated time arrives as its first occurrence. The one that goes on at the asset's pace was meant."""
        last, shift = state.local_time, _repeats_after(self.zone, int(ts // _QUARTER_HOUR))
        mark = zlib.crc32(repr(item.values).encode()) if shift and not isinstance(item, Event) else 0
        if shift and last:
            is_part = isinstance(item, Event) or (isinstance(item, Readings) and item.on_change)
            is_again = (is_part or mark == last.mark) and any(
                abs(own - last.ts) <= _ONE_SCAN_SECONDS for own in (ts, ts + shift)
            )
            expected = last.ts + last.step * (not is_again)
            ts += shift * (abs(ts + shift - expected) < abs(ts - expected))
        if not isinstance(item, Event) and (last is None or not 0 <= last.ts - ts < _ZONE_REACH):
            step = ts - last.ts if last else 0.0
            is_same_scan = last is not None and step <= _ONE_SCAN_SECONDS < last.step
            state.local_time = LocalTime(ts, last.step if last and is_same_scan else max(step, 0.0), mark)
        return ts


def knows_the_date(now: float | None, latest_ts: float) -> bool:
    return now is not None and math.isfinite(latest_ts) and now > _EARLY_2000


def _is_unset(item: object) -> bool:
    ts: float | None = getattr(item, "ts", None)
    return ts is not None and ts < _EARLY_2000 and (ts < _FIRST_REAL or ts >= _YEAR_2000 - _ZONE_REACH)


@lru_cache(maxsize=256)
def _repeats_after(zone: tzinfo, quarter_hour: int) -> float:
    """How much later the zone's clocks show this time again, or 0."""
    ts = quarter_hour * _QUARTER_HOUR
    try:
        return datetime.fromtimestamp(ts, zone).replace(fold=1).timestamp() - ts
    except (ValueError, OverflowError, OSError):
        return 0.0
