"""The fleet as the broker's retained messages show it."""

import logging
import math
import threading
import time
from collections import deque
from dataclasses import dataclass

import msgspec
from paho.mqtt.client import MQTTMessage

from wearwatch.envelopes import decode_alert
from wearwatch.ingest.histories import natural_order
from wearwatch.messages import Action, Alert, AlertState, Health, Severity
from wearwatch.topics import Topics, name_in, subscription

log = logging.getLogger(__name__)

_CHANGES_KEPT = 200
_PAUSE_SECONDS, _LONGEST_WAIT_SECONDS = 0.5, 5.0


class _DaemonStatus(msgspec.Struct):
    status: str


@dataclass(frozen=True)
class FleetRow:
    health: Health
    health_json: bytes  # As it came, with the sections of all model kinds.
    alerts: list[Alert]  # Those that are open.


class Fleet:
    """Fed from paho's thread, and read from any."""

    def __init__(self, topics: Topics) -> None:
        self.filters = [subscription(template) for template in (topics.health, topics.alerts, topics.status)]
        self._message_count = 0
        self._topics = topics
        self._lock = threading.Lock()
        self._health: dict[str, tuple[Health, bytes]] = {}
        self._alerts: dict[str, dict[str, Alert]] = {}
        self._daemons: dict[str, str] = {}
        self._changes: deque[Alert] = deque(maxlen=_CHANGES_KEPT)

    def on_message(self, message: MQTTMessage) -> None:
        with self._lock:
            self._message_count += 1
            try:
                self._take(message.topic, bytes(message.payload))
            except (msgspec.DecodeError, ValueError, RecursionError):
                return  # Not a message of ours.

    def wait_for_pause(self) -> None:
        """MQTT does not mark the last of the retained messages, so a pause must stand for it."""
        deadline, count = time.monotonic() + _LONGEST_WAIT_SECONDS, -1
        while count != self._message_count and time.monotonic() < deadline:
            count = self._message_count
            time.sleep(_PAUSE_SECONDS)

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
            return dict(self._daemons)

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
            self._daemons[daemon] = msgspec.json.decode(payload, type=_DaemonStatus).status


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
