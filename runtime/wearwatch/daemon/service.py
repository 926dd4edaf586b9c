"""The daemon's loop: read what has arrived, commit it, acknowledge it, publish."""

import contextlib
import logging
import select
import signal
import socket
import time
from pathlib import Path
from typing import Any

import msgspec

from wearwatch import __version__
from wearwatch.broker import Broker
from wearwatch.config import Config
from wearwatch.daemon.intake import Intake
from wearwatch.daemon.link import Link, LinkError
from wearwatch.daemon.publisher import Publisher
from wearwatch.daemon.store import Store
from wearwatch.engine import Engine, Group
from wearwatch.messages import SCHEMA
from wearwatch.topics import render, subscription

log = logging.getLogger(__name__)

_TICK_SECONDS = 1.0
_STATUS_INTERVAL_SECONDS = 2.0
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.25, 10.0
_FAREWELL_SECONDS = 3.0


def serve(config: Config, groups: list[Group]) -> None:
    """Run until SIGTERM or SIGINT. Call it from the main thread."""
    broker = config.broker.address()
    with contextlib.closing(Store(Path(config.state))) as store:
        Daemon(config, broker, groups, store).run()


class Daemon:
    def __init__(self, config: Config, broker: Broker, groups: list[Group], store: Store) -> None:
        self._broker, self._store, self._topics = broker, store, config.topics
        self._id = config.id or store.daemon_id()
        self._engine = Engine(groups, store.load_states(), follow_calendar=config.clock == "wall")
        self._intake = Intake(self._engine, store, config.topics)
        self._status_topic, self._sync_topic, self._synced_topic = (
            render(template, id=self._id)
            for template in (self._topics.status, self._topics.sync, self._topics.synced)
        )
        self._stopping = False
        self._wake_up, self._waker = socket.socketpair()
        self._retry_seconds = _FIRST_RETRY_SECONDS
        self._last_complaint = ""

    def run(self) -> None:
        self._waker.setblocking(False)
        signal.set_wakeup_fd(self._waker.fileno())
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._stop)
        for model in self._models():
            log.info(
                "Serving %s (%s) on %s.", model["name"], model["kind"], model["provider"] or "tables alone"
            )
        while not self._stopping:
            try:
                self._serve_connection()
            except LinkError as error:
                self._wait_to_retry(str(error))
        log.info("Stopped.")

    def _stop(self, _signal: int, _frame: object) -> None:
        self._stopping = True

    def _wait_to_retry(self, complaint: str) -> None:
        if complaint != self._last_complaint:
            log.warning(
                "No link to the broker at %s: %s. Trying again until there is.", self._broker, complaint
            )
        self._last_complaint = complaint
        select.select([self._wake_up], [], [], self._retry_seconds)
        self._retry_seconds = min(2 * self._retry_seconds, _LONGEST_RETRY_SECONDS)
        self._intake.take(
            [], time.time()
        )  # Due dates pass with or without a broker; their alerts wait in the outbox.

    def _serve_connection(self) -> None:
        filters = [subscription(self._topics.sensors), subscription(self._topics.events), self._sync_topic]
        link = Link(self._broker, f"wearwatch-{self._id}", filters, (self._status_topic, self._farewell()))
        with contextlib.closing(link):
            while not link.is_connected:
                if self._stopping:
                    return
                link.exchange(_TICK_SECONDS, self._wake_up)
            if not link.session_resumed:
                self._start_session()
            publisher = Publisher(link, self._engine, self._store, self._topics)
            self._process(link, publisher)
            self._say_farewell(link, publisher)

    def _start_session(self) -> None:
        """The broker knows nothing of us, and may have lost the retained alerts too."""
        self._store.forget_receipts()
        waiting = self._store.outbox_subjects()
        alerts = (
            alert for asset in self._engine.assets for alert in self._engine.state(asset).alerts.open.values()
        )
        self._store.commit({}, [alert for alert in alerts if (alert.asset, alert.kind) not in waiting])

    def _process(self, link: Link, publisher: Publisher) -> None:
        sync_tokens: list[bytes] = []
        status, next_status = b"", 0.0
        while not self._stopping:
            due = publisher.seconds_until_due(time.monotonic())
            messages = link.receive(_TICK_SECONDS if due is None else due, self._wake_up)
            sync_tokens += [
                bytes(message.payload[:64]) for message in messages if message.topic == self._sync_topic
            ]
            outputs = self._intake.take([m for m in messages if m.topic != self._sync_topic], time.time())
            publisher.note(outputs.changed, bool(outputs.alerts))
            publisher.send_alerts()
            link.acknowledge(messages)
            now = time.monotonic()
            publisher.send_health(now, at_once=bool(sync_tokens))
            if link.is_subscribed and now >= next_status and not link.is_congested:
                if not status:
                    log.info("Listening on %s as %s.", self._broker, self._id)
                    self._retry_seconds, self._last_complaint = _FIRST_RETRY_SECONDS, ""
                if status != (status := self._status()):
                    link.publish(self._status_topic, status)
                next_status = now + _STATUS_INTERVAL_SECONDS
            while sync_tokens and publisher.round_is_over:
                link.publish(self._synced_topic, sync_tokens.pop(0), retain=False)

    def _say_farewell(self, link: Link, publisher: Publisher) -> None:
        """Send what is left. What arrives meanwhile is not acknowledged, so the broker keeps it."""
        deadline = time.monotonic() + _FAREWELL_SECONDS
        while not publisher.is_drained and time.monotonic() < deadline:
            publisher.send_alerts()
            publisher.send_health(time.monotonic(), at_once=True)
            link.receive(0.02)
        packet_id = link.publish(self._status_topic, self._farewell(), qos=1)
        while time.monotonic() < deadline:
            link.receive(0.1)
            if packet_id in link.take_delivered():
                link.close(cleanly=True)
                return

    def _models(self) -> list[dict[str, Any]]:
        bundles = dict.fromkeys(model.bundle for group in self._engine.groups for model in group.models)
        return [
            {
                "name": own.name,
                "kind": own.manifest.kind,
                "fingerprint": own.fingerprint,
                "provider": own.provider,
            }
            for own in bundles
        ]

    def _farewell(self) -> bytes:
        return msgspec.json.encode({"schema": SCHEMA, "status": "down", "id": self._id})

    def _status(self) -> bytes:
        intake, models, reject = self._intake, self._models(), self._intake.last_reject
        return msgspec.json.encode(
            {
                "schema": SCHEMA,
                "status": "up",
                "id": self._id,
                "version": __version__,
                "models": models,
                "provider": next((model["provider"] for model in models if model["provider"]), None),
                "counters": {
                    "assets": len(self._engine.assets),
                    "messages": intake.messages,
                    "accepted": intake.inputs,
                    "rejected": intake.rejected,
                    "outbox": self._store.outbox_depth(),
                },
                "last_reject": reject and {"at": reject.at, "topic": reject.topic, "message": reject.message},
            }
        )
