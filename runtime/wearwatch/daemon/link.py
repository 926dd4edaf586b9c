"""One connection to the broker, driven from the daemon's own loop."""

import select
import socket
from collections.abc import Sequence
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from wearwatch.broker import Broker

_MESSAGES_PER_BATCH = 1_000
_BYTES_PER_BATCH = 16 << 20


class LinkError(Exception):
    """The connection could not be made or has ended. The message says why."""


class Link:
    """Each connection has a new paho client, so that paho never sends again what the outbox will."""

    def __init__(
        self, broker: Broker, client_id: str, filters: Sequence[str], will: tuple[str, bytes]
    ) -> None:
        self.is_connected = False
        self.is_subscribed = False
        self.session_resumed = False
        self._filters = filters
        self._refusal: str | None = None
        self._received: list[MQTTMessage] = []
        self._received_bytes = 0
        self._delivered: list[int] = []
        self._packets = 0
        client = self._client = broker.new_client(client_id, durable=True)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_publish = self._on_publish
        client.will_set(*will, qos=1, retain=True)
        try:
            client.connect(broker.host, broker.port, broker.keepalive)
        except OSError as error:
            raise LinkError(error.strerror or str(error)) from error

    @property
    def is_congested(self) -> bool:
        return self._client.want_write()

    def receive(self, timeout: float, wake_up: socket.socket | None = None) -> list[MQTTMessage]:
        """Wait until something arrives, then take all that has. A batch never waits to fill."""
        self.exchange(0.0 if self._received else timeout, wake_up)
        received, self._received, self._received_bytes = self._received, [], 0
        return received

    def exchange(self, timeout: float, wake_up: socket.socket | None = None) -> None:
        """Send and read packets. Messages are kept for `receive`."""
        client, connection = self._client, self._client.socket()
        if connection is None:
            raise LinkError(self._refusal or "the connection was closed")
        watched: list[Any] = [connection] if wake_up is None else [connection, wake_up]
        readable, writable, _ = select.select(
            watched, [connection] if client.want_write() else [], [], timeout
        )
        if writable:
            self._check(client.loop_write())
        while connection in readable and len(self._received) < _MESSAGES_PER_BATCH:
            packets = self._packets
            self._check(client.loop_read())
            if self._packets == packets or self._received_bytes > _BYTES_PER_BATCH:
                break
        self._check(client.loop_misc())

    def acknowledge(self, messages: Sequence[MQTTMessage]) -> None:
        for message in messages:
            self._client.ack(message.mid, message.qos)

    def publish(self, topic: str, payload: bytes, *, qos: int = 0, retain: bool = True) -> int:
        """Returns the packet id."""
        return self._client.publish(topic, payload, qos, retain).mid

    def take_delivered(self) -> list[int]:
        """The packet ids that the broker has acknowledged (QoS 1) or that were sent (QoS 0) since the last call."""
        delivered, self._delivered = self._delivered, []
        return delivered

    def close(self, *, cleanly: bool = False) -> None:
        """After a clean close the broker does not publish the will."""
        if cleanly:
            self._client.disconnect()
        if connection := self._client.socket():
            connection.close()

    def _check(self, result: MQTTErrorCode) -> None:
        if self._refusal or result != MQTTErrorCode.MQTT_ERR_SUCCESS:
            silent = result == MQTTErrorCode.MQTT_ERR_KEEPALIVE
            raise LinkError(
                self._refusal or ("it does not answer" if silent else "the connection was closed")
            )

    def _on_connect(
        self, client: Client, _data: Any, flags: ConnectFlags, reason: ReasonCode, _more: Any
    ) -> None:
        if reason.is_failure:
            self._refusal = f"it refuses the connection: {reason}"
            return
        self.is_connected, self.session_resumed = True, flags.session_present
        client.subscribe([(topic_filter, 1) for topic_filter in self._filters])

    def _on_subscribe(
        self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _more: Any
    ) -> None:
        self._packets += 1
        for topic_filter, reason in zip(self._filters, reasons, strict=False):
            if reason.is_failure:
                self._refusal = f"it refuses a subscription to {topic_filter}; check its access list"
        self.is_subscribed = self._refusal is None

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._packets += 1
        self._received_bytes += len(message.payload)
        self._received.append(message)

    def _on_publish(self, _client: Client, _data: Any, packet_id: int, _reason: Any, _more: Any) -> None:
        self._packets += 1
        self._delivered.append(packet_id)
