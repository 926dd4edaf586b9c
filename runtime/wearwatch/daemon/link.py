"""One connection to the broker, driven from the daemon's own loop."""

import select
import time
from collections.abc import Sequence
from typing import Any

from paho.mqtt.client import Client, ConnectFlags
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from wearwatch.broker import Broker, why_unreachable
from wearwatch.daemon.wire import Message, Wire

_BYTES_PER_BATCH = 4 << 20
_CONGESTED_BYTES = 1 << 18
# MQTT 5 lets a client set the broker's window of unacknowledged messages, and so the size of a batch.
_MESSAGES_IN_FLIGHT = 1_000
_SESSION_NEVER_EXPIRES = 0xFFFF_FFFF
_ANSWER_SECONDS = 5.0


class LinkError(Exception):
    """The connection could not be made or has ended. The message says why."""


class _WiredClient(Client):
    wire: Wire

    def _create_socket(self) -> Any:
        connection: Any = super()._create_socket()
        self.wire = Wire(connection, has_properties=self.protocol == MQTTProtocolVersion.MQTTv5)
        return self.wire


class Link:
    """The broker keeps its session. Each has a new paho client, so that paho never resends what the outbox will."""

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        filters: Sequence[str],
        will: tuple[str, bytes] | None,
        *,
        speaks_5: bool = False,
        old_filters: Sequence[str] = (),
    ) -> None:
        self.speaks_5 = speaks_5
        self.is_connected = False
        self.is_subscribed = False
        self.session_resumed = False
        self.was_refused = False  # For another reason than the protocol's version.
        self._filters, self._old_filters = filters, [old for old in old_filters if old not in filters]
        self._refusal: str | None = None
        self._answers: dict[int, bool] = {}
        version = MQTTProtocolVersion.MQTTv5 if speaks_5 else MQTTProtocolVersion.MQTTv311
        client = self._client = broker.set_up(
            _WiredClient(
                CallbackAPIVersion.VERSION2,
                client_id,
                clean_session=None if speaks_5 else False,
                protocol=version,
                reconnect_on_failure=False,
            )
        )
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        if will:
            client.will_set(*will, qos=1, retain=True)
        try:
            client.connect(
                broker.host, broker.port, broker.keepalive, **(_session_of_5() if speaks_5 else {})
            )
        except OSError as error:
            raise LinkError(why_unreachable(error)) from error
        self._wire, self._answer_due = client.wire, time.monotonic() + _ANSWER_SECONDS
        self._wire.flush()

    @property
    def is_congested(self) -> bool:
        return self._wire.unsent_bytes > _CONGESTED_BYTES

    def receive(self, timeout: float, also_awaited: Sequence[Any] = ()) -> list[Message]:
        """Send what waits, wait until something arrives, then take all that has. A batch never waits to fill."""
        wire, client = self._wire, self._client
        self._check(client.loop_write())  # What paho has queued in a callback.
        self._check(client.loop_misc())
        wire.flush()
        select.select([wire, *also_awaited], [wire] if wire.unsent_bytes else [], [], timeout)
        messages = wire.pull(_MESSAGES_IN_FLIGHT, _BYTES_PER_BATCH)
        while wire.control_bytes:
            self._check(client.loop_read(), is_last=False)
        if not self.is_connected and time.monotonic() > self._answer_due:
            raise LinkError("it does not answer as an MQTT broker should")
        return messages

    def acknowledge(self, messages: Sequence[Message]) -> None:
        self._wire.acknowledge(messages)

    def publish(self, topic: str, payload: bytes, *, retain: bool = True) -> None:
        """At QoS 0."""
        self._wire.publish(topic.encode(), payload, retain=retain)

    def deliver(self, topic: str, payload: bytes) -> int:
        """Retained, at QoS 1. Returns the packet id that `take_answers` will show."""
        return self._client.publish(topic, payload, qos=1, retain=True).mid

    def take_answers(self) -> dict[int, bool]:
        """By packet id, whether the broker took each message that it has answered. Only MQTT 5 can say no."""
        answers, self._answers = self._answers, {}
        return answers

    def flush(self) -> None:
        self._wire.flush()

    def close(self, *, cleanly: bool = False) -> None:
        """After a clean close the broker does not publish the will."""
        if cleanly:
            self._client.disconnect()
        self._wire.close()

    def _check(self, result: MQTTErrorCode, *, is_last: bool = True) -> None:
        """A broken socket is reported only once what came before the break has been handed over."""
        if self._refusal:
            raise LinkError(self._refusal)
        if self._wire.failure and is_last:
            raise LinkError(why_unreachable(self._wire.failure))
        if result != MQTTErrorCode.MQTT_ERR_SUCCESS or self._client.socket() is None:
            raise LinkError("it does not answer as an MQTT broker should")

    def _on_connect(
        self, client: Client, _data: Any, flags: ConnectFlags, reason: ReasonCode, _more: Any
    ) -> None:
        if reason.is_failure:
            self.was_refused = reason != "Unsupported protocol version"
            self._refusal = f"it refuses the connection ({reason}); check the settings under [broker]"
            return
        self.is_connected, self.session_resumed = True, flags.session_present
        if self._old_filters:
            client.unsubscribe(self._old_filters)
        client.subscribe([(topic_filter, 1) for topic_filter in self._filters])

    def _on_publish(
        self, _client: Client, _data: Any, packet_id: int, reason: ReasonCode, _more: Any
    ) -> None:
        self._answers[packet_id] = not reason.is_failure

    def _on_subscribe(
        self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _more: Any
    ) -> None:
        for topic_filter, reason in zip(self._filters, reasons, strict=False):
            if reason.is_failure:
                self._refusal = f"it refuses a subscription to {topic_filter}; check its access list"
        self.is_subscribed = self._refusal is None


def _session_of_5() -> dict[str, Any]:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = _SESSION_NEVER_EXPIRES
    properties.ReceiveMaximum = _MESSAGES_IN_FLIGHT
    return {"clean_start": False, "properties": properties}
