"""An asset's outages, from its events. They are stored, so a field is never renamed or given a new meaning."""

from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from wearwatch.errors import InputError
from wearwatch.ingest.tables import column_key

_MAX_OUTAGES = 2_000


class Outage(msgspec.Struct, frozen=True):
    start: float = 0.0
    end: float | None = None
    component: str | None = None
    confirmed: bool = False  # Ended by `restored`. After `repair` or `replaced`, one may still follow.

    def concerns(self, component: str | None) -> bool:
        """An event or an outage that names no component is about the whole asset."""
        return component is None or self.component is None or _same(self.component, component)


class OutageLog(msgspec.Struct, frozen=True):
    """All times are in seconds, whatever the model's unit: since 1970, or else of the asset's age."""

    by_calendar: bool = False
    since: float | None = None  # From here on, all outages are known.
    latest: float = 0.0
    outages: tuple[Outage, ...] = ()  # In the order of their starts.

    @property
    def running(self) -> list[Outage]:
        return [outage for outage in self.outages if outage.end is None]

    def heard_at(self, time: float) -> "OutageLog":
        if self.since is None:
            return replace(self, since=time, latest=time)
        return replace(self, latest=max(self.latest, time))

    def on_other_clock(self, offset: float) -> "OutageLog":
        """From age to the calendar, or back. `offset` is the new clock's reading less the old one's."""
        outages = tuple(
            replace(own, start=own.start + offset, end=None if own.end is None else own.end + offset)
            for own in self.outages
        )
        since = None if self.since is None else self.since + offset
        return OutageLog(not self.by_calendar, since, self.latest + offset, outages)

    def failed(self, time: float, component: str | None) -> "OutageLog":
        for outage in self.outages:
            if not _same(outage.component, component):
                continue
            if outage.start == time:
                return self  # The same event, delivered again.
            if outage.start < time and (outage.end is None or time < outage.end):
                raise InputError(
                    f"{_subject(component)} cannot fail: it was still down from an earlier failure. "
                    "Send the 'restored' event of that one, with its own time, and then this event again."
                )
        if len(self.running) >= _MAX_OUTAGES:
            raise InputError(f"{_MAX_OUTAGES} components are down already. Send their 'restored' events.")
        outages = sorted([*self.outages, Outage(time, None, component)], key=lambda outage: outage.start)
        log = self.heard_at(time)
        return replace(log, since=min(log.since or 0.0, time), outages=tuple(outages))

    def worked_on(self, time: float, component: str | None) -> "OutageLog":
        """A repair or a replacement ends an outage. On a running asset it is planned work, and no outage.

        Work on one component does not show that an asset which failed as a whole runs again.
        """
        down = [
            own for own in self._down_at(time, component) if component is None or own.component is not None
        ]
        return self._ended(down, time, confirmed=False)

    def restored(self, time: float, component: str | None, grace: float) -> "OutageLog":
        """Within `grace` of the work that ended an outage, it tells when the asset really ran again."""
        earlier = [own for own in self.outages if own.concerns(component) and own.start <= time]
        if any(own.confirmed and own.end == time and _same(own.component, component) for own in earlier):
            # Delivered again: a failure that has come since, at the same instant, is not ended by it.
            return self._ended([own for own in self._down_at(time, component) if own.start < time], time)
        if down := self._down_at(time, component):
            return self._ended(down, time)
        if earlier and not earlier[-1].confirmed and 0 <= time - (earlier[-1].end or 0.0) <= grace:
            return self._ended(earlier[-1:], time)
        if any(own.end == time for own in earlier):
            return self
        if any(own.concerns(component) for own in self.running):
            raise InputError(
                f"{_subject(component)} cannot be restored before it failed. Check the times of both events."
            )
        raise InputError(
            f"{_subject(component)} cannot be restored: no failure of it is open. "
            "Send the 'failure' event first, with its own time, and then this event again."
        )

    def without_older_than(self, time: float) -> "OutageLog":
        """Forget what ended before `time`, and the oldest of too many. `since` moves past what is forgotten."""
        surplus = len(self.outages) - _MAX_OUTAGES
        kept, since = [], self.since or 0.0
        for position, outage in enumerate(self.outages):
            if outage.end is not None and (position < surplus or outage.end < time):
                since = max(since, outage.end)
            else:
                kept.append(outage)
        return self if len(kept) == len(self.outages) else replace(self, since=since, outages=tuple(kept))

    def _down_at(self, time: float, component: str | None) -> list[Outage]:
        """Of each component, the last failure before `time`: one that was reported late has its own end."""
        down = [own for own in self.running if own.concerns(component) and own.start <= time]
        last = {column_key(own.component or ""): own for own in down}
        if component is not None and column_key(component) in last:
            return [last[column_key(component)]]
        return list(last.values())

    def _ended(self, ending: Sequence[Outage], time: float, *, confirmed: bool = True) -> "OutageLog":
        outages = [
            replace(own, end=time, confirmed=confirmed) if own in ending else own for own in self.outages
        ]
        return replace(self.heard_at(time), outages=tuple(outages))


def _same(one: str | None, other: str | None) -> bool:
    return one == other or column_key(one or "") == column_key(other or "")


def _subject(component: str | None) -> str:
    return "The asset" if component is None else f"Component '{component}'"
