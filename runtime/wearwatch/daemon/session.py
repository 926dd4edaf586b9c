"""The daemon's own topics on one accepted connection."""

import logging
import math
import time
from collections.abc import Callable, Iterable
from functools import lru_cache

import msgspec

from wearwatch.config import Config
from wearwatch.daemon.link import Link
from wearwatch.daemon.publisher import AlertSender, HealthRounds
from wearwatch.daemon.shortening import short_health, short_status
from wearwatch.daemon.terms import refused
from wearwatch.daemon.wire import Message
from wearwatch.engine import Engine
from wearwatch.limits import MAX_ASSETS
from wearwatch.storage.store import Store
from wearwatch.topics import render
from wearwatch.vitals import BrokerProblem, DaemonStatus

log = logging.getLogger(__name__)

_LONGEST_TOKEN = 64
_RETRY_SECONDS = 5.0


def last_will(config: Config, daemon_id: str) -> tuple[str, bytes]:
    return render(config.topics.status, id=daemon_id), msgspec.json.encode(
        DaemonStatus(status="down", id=daemon_id)
    )


class _Outlet:
    """For health or the status. These go at QoS 0, which reports no refusal, so the first is sent at QoS 1."""

    def __init__(self, link: Link, shorten: Callable[[bytes, int], bytes | None]) -> None:
        self._link, self._shorten = link, shorten
        self._trial: dict[int, str] = {}  # Its topic, by packet id.
        self._next_trial = 0.0 if link.speaks_5 and link.terms.qos else math.inf
        self._refused_topic: str | None = None
        self._packet_bytes = 0
        self.has_shortened = False

    def publish(self, topic: str, payload: bytes) -> None:
        link = self._link
        if len(payload) > (room := link.payload_room(topic)):
            # No message at all is better than an old one that stays retained.
            payload, self.has_shortened = (payload and self._shorten(payload, room)) or b"", True
        if self._next_trial < math.inf and payload and link.room and time.monotonic() >= self._next_trial:
            self._trial, self._next_trial = {link.deliver(topic, payload): topic}, math.inf
            self._packet_bytes = link.terms.packet_bytes
        else:
            link.publish(topic, payload)

    def refused_topic(self) -> str | None:
        for packet_id, is_taken in self._link.take_answers(self._trial).items():
            was_too_large = self._link.terms.packet_bytes < self._packet_bytes
            self._refused_topic = None if is_taken or was_too_large else self._trial[packet_id]
            self._next_trial = (
                math.inf if is_taken else time.monotonic() + _RETRY_SECONDS * (not was_too_large)
            )
        return self._refused_topic


class Session:
    def __init__(self, link: Link, store: Store, config: Config, daemon_id: str) -> None:
        topics, source = config.topics, f"wearwatch/{daemon_id}" if config.cloudevents else None
        self.alerts = AlertSender(link, store, topics, source)
        self._link, self._store, self._topics = link, store, topics
        self._form = "cloudevents" if source else "plain"
        self._status_topic, self._farewell = last_will(config, daemon_id)
        self._sync_topic = render(topics.sync, id=daemon_id).encode()
        self._synced_topic = render(topics.synced, id=daemon_id)
        self._health_topic = lru_cache(maxsize=MAX_ASSETS)(lambda asset: render(topics.health, asset=asset))
        self._status = b""
        self._outlets = self._for_health, self._for_status = (
            _Outlet(link, short_health),
            _Outlet(link, short_status),
        )
        self._logged: list[BrokerProblem] = []
        self._sync_tokens: list[bytes] = []
        self._new_tokens: list[bytes] = []

    @property
    def is_announced(self) -> bool:
        return bool(self._status)

    def problems(self) -> list[BrokerProblem]:
        """Each is logged when it is first found."""
        terms, topics = (
            self._link.terms,
            [self.alerts.barred_topic, *(own.refused_topic() for own in self._outlets)],
        )
        found = [*terms.problems(), *(refused(topic) for topic in topics if topic)]
        if self.alerts.has_shortened or any(own.has_shortened for own in self._outlets):
            message = (
                f"It takes {terms.packet_bytes:,} bytes a packet, so messages are shortened. Raise that."
            )
            found.append(BrokerProblem("packet_size", message))
        for problem in found:
            if problem.cause not in [own.cause for own in self._logged]:
                log.warning("There is a problem with the broker. %s", problem.message)
        self._logged = found
        return found

    def without_syncs(self, messages: list[Message]) -> list[Message]:
        """Keeps the requests for a sync, to be answered once this batch is committed and its health is out."""
        tokens = [own.payload[:_LONGEST_TOKEN] for own in messages if own.topic == self._sync_topic]
        self._new_tokens += tokens
        return [own for own in messages if own.topic != self._sync_topic] if tokens else messages

    def answer_syncs(self, health: HealthRounds) -> None:
        if self._new_tokens:
            health.start_now()
            self._sync_tokens, self._new_tokens = self._sync_tokens + self._new_tokens, []
        while self._sync_tokens and health.round_is_over:
            self._link.publish(self._synced_topic, self._sync_tokens.pop(0), retain=False)

    def publish_health(self, healths: Iterable[tuple[str, bytes]]) -> None:
        for asset, payload in healths:
            self._for_health.publish(self._health_topic(asset), payload)

    def withdraw_health(self, assets: Iterable[str]) -> None:
        self.publish_health((asset, b"") for asset in assets)

    def take_over(self, engine: Engine, *, is_reconnection: bool) -> None:
        """Make sure that the broker retains the open alerts, and nothing of ours under earlier topics."""
        topics, earlier = self._topics, self._store.fact("outputs")
        outputs = [topics.health, topics.alerts, self._form]
        if earlier and earlier[0] != topics.health:
            for asset in engine.assets:
                self._link.publish(render(earlier[0], asset=asset), b"")
        if earlier and earlier[1] != topics.alerts:
            for asset in engine.assets:
                for kind in engine.state(asset).alerts.raised:
                    self._link.publish(render(earlier[1], asset=asset, kind=kind), b"")
        if not self._link.session_resumed:
            self._store.forget_receipts()
        # A broker that crashed may keep the session and yet have lost what it retained since its last save.
        if is_reconnection or earlier != outputs or not self._link.session_resumed:
            self._store.post_again(engine.open_alerts())
            self._store.note_fact("outputs", outputs)
        self.withdraw_health(engine.unserved)

    def publish_status(self, status: bytes) -> None:
        if status != self._status and not (self._status and self._link.is_congested):
            self._status = status
            self._for_status.publish(self._status_topic, status)

    def say_why_down(self, refused_filter: str) -> None:
        """In place of the will, which cannot know."""
        status = msgspec.json.decode(self._farewell, type=DaemonStatus)
        problems = [refused(refused_filter, "a subscription to")]
        self.publish_status(msgspec.json.encode(msgspec.structs.replace(status, broker_problems=problems)))
        self._link.close(cleanly=True)

    def say_farewell(self, deadline: float) -> None:
        """If the broker does not confirm it in time, the will says the same."""
        if not self._link.room:
            return
        packet_id = self._link.deliver(self._status_topic, self._farewell)
        while time.monotonic() < deadline:
            self._link.receive(0.1)
            if packet_id in self._link.take_answers():
                self._link.close(cleanly=True)
                return
