"""What goes out on one connection: alerts from the outbox first, then coalesced health."""

from collections.abc import Iterable

from wearwatch.daemon.link import Link
from wearwatch.daemon.store import Store
from wearwatch.engine import Engine
from wearwatch.messages import encode
from wearwatch.topics import Topics, render

HEALTH_INTERVAL_SECONDS = 0.25
_ALERTS_IN_FLIGHT = 20
_HEALTH_PER_TURN = 200  # Then the loop reads again, so that a large fleet's health never delays an alert.


class Publisher:
    """Nothing is queued in memory but the names of the assets whose health is out of date."""

    def __init__(self, link: Link, engine: Engine, store: Store, topics: Topics) -> None:
        self._link, self._engine, self._store, self._topics = link, engine, store, topics
        self._in_flight: dict[int, int] = {}  # Packet id -> row of the outbox.
        self._last_sent = 0
        self._outbox_has_more = True
        # Health goes at QoS 0, so after any break it is all sent again.
        self._changed = dict.fromkeys(engine.assets)
        self._sending: list[str] = []
        self._next_round = 0.0

    @property
    def is_drained(self) -> bool:
        return not (self._in_flight or self._outbox_has_more or self._changed or self._sending)

    @property
    def round_is_over(self) -> bool:
        return not self._sending

    def note(self, changed: Iterable[str], has_alerts: bool) -> None:
        self._changed.update(dict.fromkeys(changed))
        self._outbox_has_more |= has_alerts

    def seconds_until_due(self, now: float) -> float | None:
        if self._link.is_congested or not (self._changed or self._sending):
            return None
        return 0.0 if self._sending else max(self._next_round - now, 0.0)

    def send_alerts(self) -> None:
        acknowledged = [
            self._in_flight.pop(id_) for id_ in self._link.take_delivered() if id_ in self._in_flight
        ]
        if acknowledged:
            self._store.remove_from_outbox(acknowledged)
        room = _ALERTS_IN_FLIGHT - len(self._in_flight)
        if not (self._outbox_has_more and room):
            return
        rows = self._store.outbox(self._last_sent, room)
        self._outbox_has_more = len(rows) == room
        for row in rows:
            topic = render(self._topics.alerts, asset=row.asset, kind=row.kind)
            self._in_flight[self._link.publish(topic, row.payload, qos=1)] = self._last_sent = row.id

    def send_health(self, now: float, *, at_once: bool = False) -> None:
        if self._changed and not self._sending and (at_once or now >= self._next_round):
            self._sending, self._changed = list(reversed(self._changed)), {}
            self._next_round = now + HEALTH_INTERVAL_SECONDS
        for _ in range(min(len(self._sending), _HEALTH_PER_TURN)):
            if self._link.is_congested:
                return
            asset = self._sending.pop()
            self._changed.pop(asset, None)
            self._link.publish(render(self._topics.health, asset=asset), encode(self._engine.health(asset)))
