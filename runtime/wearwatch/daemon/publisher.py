"""What goes out: alerts from the outbox, and health in rounds. Memory holds only names and packet ids."""

import logging
import time
from collections.abc import Iterable

from wearwatch.daemon.link import Link
from wearwatch.daemon.shortening import short_alert
from wearwatch.envelopes import CLOUD_EVENT_TYPE, as_cloud_event
from wearwatch.storage.store import Outgoing, Store
from wearwatch.topics import Topics, render

log = logging.getLogger(__name__)

HEALTH_INTERVAL_SECONDS = 0.1
_RETRY_SECONDS = 5.0
_HEALTH_PER_TURN = 200  # Then the loop reads again, so that a large fleet's health never delays an alert.


class AlertSender:
    """Empties the outbox over one connection, in order. With a `source`, each alert goes as a CloudEvent."""

    def __init__(self, link: Link, store: Store, topics: Topics, source: str | None) -> None:
        self._link, self._store, self._topics, self._source = link, store, topics, source
        self._in_flight: dict[int, tuple[int, str]] = {}  # Packet id -> row of the outbox, and its topic.
        self._last_sent = 0
        self._outbox_has_more = True
        self._refused: set[str] = set()  # Later alerts on these topics wait too, to keep their order.
        self._retry_at = 0.0
        self._packet_bytes = link.terms.packet_bytes
        self.refused_topic: str | None = None
        self.barred_topic: str | None = None  # Refused, and not for its size.
        self.has_shortened = False

    @property
    def is_drained(self) -> bool:
        return not (self._in_flight or self._outbox_has_more)

    def send(self, has_new: bool = False) -> None:
        if answers := self._link.take_answers(self._in_flight):
            self._take(answers)
        if self._refused and self.is_drained and time.monotonic() >= self._retry_at:
            self._refused, self._last_sent, has_new = set(), 0, True
        self._outbox_has_more |= has_new
        while self._outbox_has_more and (room := self._link.room):
            rows = self._store.outbox(self._last_sent, room)
            self._outbox_has_more = len(rows) == room
            for row in rows:
                topic, self._last_sent = render(self._topics.alerts, asset=row.asset, kind=row.kind), row.id
                if topic not in self._refused:
                    self._deliver(row, topic)
            self._link.flush()

    def _deliver(self, row: Outgoing, topic: str) -> None:
        content_type, payload = CLOUD_EVENT_TYPE if self._source else "", self._wrapped(row.payload)
        if (excess := len(payload) - self._link.payload_room(topic, content_type)) > 0:
            self.has_shortened = True
            if (short := short_alert(row.payload, len(row.payload) - excess)) is None:
                self._hold_back(topic, "raise its packet size")
                return
            payload = self._wrapped(short)
        self._in_flight[self._link.deliver(topic, payload, content_type)] = row.id, topic

    def _wrapped(self, payload: bytes) -> bytes:
        return as_cloud_event(payload, self._source) if self._source else payload

    def _take(self, answers: dict[int, bool]) -> None:
        delivered, packet_bytes = [], self._link.terms.packet_bytes
        for packet_id, is_taken in answers.items():
            row, topic = self._in_flight.pop(packet_id)
            if not is_taken and packet_bytes < self._packet_bytes:
                self._refused.add(topic)
                self._retry_at = 0.0  # It was too large, and a shorter one may do.
            elif not is_taken:
                self.barred_topic = topic
                self._hold_back(topic, "allow them in its access list")
            elif (
                topic not in self._refused
            ):  # Else it must follow the earlier one again, to be what is retained.
                delivered.append(row)
                if topic == self.refused_topic:
                    self.refused_topic = self.barred_topic = None
        if not self._in_flight:
            self._packet_bytes = packet_bytes
        self._store.remove_from_outbox(delivered)

    def _hold_back(self, topic: str, fix: str) -> None:
        if self.refused_topic is None:
            log.error("The broker refuses alerts on %s. They are kept: %s.", topic, fix)
        self._refused.add(topic)
        self.refused_topic, self._retry_at = topic, time.monotonic() + _RETRY_SECONDS


class HealthRounds:
    """The assets whose health is out of date. Each goes out once a round, however often it has changed."""

    def __init__(self) -> None:
        self._changed: dict[str, None] = {}
        self._sending: list[str] = []
        self._next_round = 0.0

    @property
    def is_drained(self) -> bool:
        return not (self._changed or self._sending)

    @property
    def round_is_over(self) -> bool:
        return not self._sending

    def note(self, changed: Iterable[str]) -> None:
        self._changed.update(dict.fromkeys(changed))

    def restart(self, assets: Iterable[str]) -> None:
        self._changed, self._sending = dict.fromkeys(assets), []

    def start_now(self) -> None:
        """Bring all that has changed into the present round."""
        self._sending, self._changed = list(dict.fromkeys([*reversed(self._changed), *self._sending])), {}

    def seconds_until_due(self, now: float) -> float | None:
        if self.is_drained:
            return None
        return 0.0 if self._sending else max(self._next_round - now, 0.0)

    def take_due(self, now: float, at_least: int = 0) -> list[str]:
        """`at_least` lets health keep pace with large batches."""
        if self._changed and not self._sending and now >= self._next_round:
            self.start_now()
            self._next_round = now + HEALTH_INTERVAL_SECONDS
        count = max(_HEALTH_PER_TURN, at_least)
        due = self._sending[: -count - 1 : -1]
        del self._sending[-count:]
        for asset in due:
            self._changed.pop(asset, None)
        return due
