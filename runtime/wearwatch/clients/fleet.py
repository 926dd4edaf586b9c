"""The fleet as the broker's retained messages show it."""

import contextlib
import logging
import math
import queue
import threading
import time
from collections import deque
from dataclasses import dataclass

import msgspec
from paho.mqtt.client import Client, MQTTMessage

from wearwatch.envelopes import decode_alert
from wearwatch.errors import RunError
from wearwatch.ingest.histories import natural_order
from wearwatch.messages import Action, Alert, AlertState, Health, Severity
from wearwatch.topics import Topics, name_in, subscription

log = logging.getLogger(__name__)

_CHANGES_KEPT = 200
_PAUSE_SECONDS = 0.5
_SETTLING_SECONDS = 3.0  # A daemon's status may lag behind its alerts by a second.
_PATIENCE_SECONDS = 30.0


class _DaemonStatus(msgspec.Struct):
    status: str
    open_alerts: int | None = None


@dataclass(frozen=True)
class FleetRow:
    health: Health
    health_json: bytes  # As it came, with the sections of all model kinds.
    alerts: list[Alert]  # Those that are open.


class Fleet:
    """Fed from paho's thread, and read from any."""

    def __init__(self, topics: Topics) -> None:
        self.filters = [subscription(template) for template in (topics.health, topics.alerts, topics.status)]
        self._retained_count = 0
        self._topics = topics
        self._lock = threading.Lock()
        self._health: dict[str, tuple[Health, bytes]] = {}
        self._alerts: dict[str, dict[str, Alert]] = {}
        self._daemons: dict[str, _DaemonStatus] = {}
        self._changes: deque[Alert] = deque(maxlen=_CHANGES_KEPT)

    def on_message(self, message: MQTTMessage) -> None:
        with self._lock:
            self._retained_count += message.retain
            try:
                self._take(message.topic, bytes(message.payload))
            except (msgspec.DecodeError, ValueError, RecursionError):
                return  # Not a message of ours.

    def wait_for_pause(self) -> None:
        """MQTT does not mark the last of the retained messages, so a pause must stand for it."""
        count = -1
        while count != self._retained_count:
            count = self._retained_count
            time.sleep(_PAUSE_SECONDS)

    def wait_for_alerts(self, client: Client) -> None:
        """Raises `RunError` if those that have come are not all that are open."""
        answers: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        client.on_unsubscribe = lambda _client, _data, packet_id, *_: answers.put(packet_id)
        client.on_disconnect = lambda *_: answers.put(None)
        # The answer to this queues behind the retained messages. A broker that drops those may drop it too.
        unused, answer = self._topics.sync.replace("{id}", "none"), None
        first, count, silent_turns = client.unsubscribe(unused)[1], -1, 0
        while silent_turns * _PAUSE_SECONDS < _PATIENCE_SECONDS:
            with contextlib.suppress(queue.Empty):
                answer = answers.get(timeout=_PAUSE_SECONDS)
                break
            silent_turns, count = (silent_turns + 1) * (count == self._retained_count), self._retained_count
            if silent_turns:
                client.unsubscribe(unused)
        self.wait_for_pause()
        deadline = time.monotonic() + _SETTLING_SECONDS
        while self._missing_alerts() and time.monotonic() < deadline:
            self.wait_for_pause()
        if answer is None or None in [answers.get() for _ in range(answers.qsize())]:
            raise RunError("The list is partial: the link to the broker was lost. Try again.")
        if answer != first:
            raise RunError(
                "The list is partial: the broker's queue overflowed. Raise its limit, or see the fleet page."
            )
        if missing := self._missing_alerts():
            raise RunError(
                f"The list is partial: the daemons have {missing:,} more open alerts than the broker gave. Check "
                "its queue limit and its access list, or see the fleet page."
            )

    def rows(self) -> list[FleetRow]:
        """The most urgent first."""
        with self._lock:
            rows = [
                FleetRow(
                    *health,
                    [a for a in self._alerts.get(asset, {}).values() if a.state is not AlertState.CLEARED],
                )
                for asset, health in self._health.items()
            ]
        return sorted(rows, key=urgency)

    def open_alerts(self) -> list[Alert]:
        """The critical ones first."""
        with self._lock:
            alerts = [alert for known in self._alerts.values() for alert in known.values()]
        return sorted(
            (alert for alert in alerts if alert.state is not AlertState.CLEARED),
            key=lambda alert: (alert.severity is not Severity.CRITICAL, natural_order(alert.asset)),
        )

    def daemons(self) -> dict[str, str]:
        with self._lock:
            return {daemon: own.status for daemon, own in self._daemons.items()}

    def warn_if_unwatched(self) -> None:
        if set(self.daemons().values()) != {"up"}:
            log.warning("A daemon is down, or none has reported to this broker: this may be out of date.")

    def take_changes(self) -> list[Alert]:
        """The alert messages since the last call."""
        with self._lock:
            changes = list(self._changes)
            self._changes.clear()
        return changes

    def _take(self, topic: str, payload: bytes) -> None:
        if asset := name_in(self._topics.health, topic):
            if payload:
                self._health[asset] = msgspec.json.decode(payload, type=Health), payload
            else:
                self._health.pop(asset, None)
        elif asset := name_in(self._topics.alerts, topic):
            known = self._alerts.setdefault(asset, {})
            if not payload:
                known.pop(topic, None)
            elif (alert := decode_alert(payload)) != known.get(topic):
                known[topic] = alert
                self._changes.append(alert)
        elif daemon := name_in(self._topics.status, topic):
            self._daemons[daemon] = msgspec.json.decode(payload, type=_DaemonStatus)

    def _missing_alerts(self) -> int:
        with self._lock:
            alerts = [alert for known in self._alerts.values() for alert in known.values()]
            stated = sum(own.open_alerts or 0 for own in self._daemons.values())
        return max(stated - sum(alert.state is not AlertState.CLEARED for alert in alerts), 0)


def urgency(row: FleetRow) -> tuple[object, ...]:
    """A sort key that puts the most urgent first."""
    health, unshelved = row.health, [alert for alert in row.alerts if alert.state is not AlertState.SHELVED]
    return (
        not any(alert.severity is Severity.CRITICAL for alert in unshelved),
        not unshelved,
        not row.alerts,
        health.advice.action is Action.KEEP_RUNNING,
        health.rul.p05 if health.rul else math.inf,
        natural_order(health.asset),
    )
