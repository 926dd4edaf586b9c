"""One connection to the broker, driven from the daemon's own loop."""

import contextlib
import select
import socket
import time
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from wearwatch.broker import Broker, BrokerClient, why_unreachable
from wearwatch.daemon.terms import Terms
from wearwatch.daemon.wire import Message, Wire

_BYTES_PER_BATCH = 4 << 20
_CONGESTED_BYTES = 1 << 18
# MQTT 5 lets a client set the broker's window of unacknowledged messages, and so the size of a batch.
_MESSAGES_IN_FLIGHT = 1_000
_SESSION_NEVER_EXPIRES = 0xFFFF_FFFF
_ANSWER_SECONDS = 5.0
_HEADER_BYTES = 13  # At most, of a PUBLISH beside its topic, content type and payload.
_NO_BROKER = "it does not answer as an MQTT broker should"


class LinkError(Exception):
    """The connection could not be made or has ended. The message says why."""


class _WiredClient(BrokerClient):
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
        terms: Terms | None = None,
        is_lasting: bool = True,
    ) -> None:
        """`terms` are those to begin with. The broker may narrow them."""
        self.speaks_5, self.terms = speaks_5, replace(terms or Terms())
        self.is_connected = False
        self.is_subscribed = False
        self.session_resumed = False
        self.was_refused = False  # For another reason than the protocol's version.
        self.refused_filter: str | None = None
        self._filters, self._old_filters = filters, [old for old in old_filters if old not in filters]
        self._refusal: str | None = None
        self._answers: dict[int, bool] = {}
        self._in_flight: dict[
            int, int
        ] = {}  # Sizes by packet id. At QoS 0 that is minus the next ping's number.
        self._subscribing: dict[int | None, Sequence[str]] = {}
        self._largest, self._ping_after_largest = 0, 0
        version = MQTTProtocolVersion.MQTTv5 if speaks_5 else MQTTProtocolVersion.MQTTv311
        client = self._client = broker.set_up(
            _WiredClient(
                CallbackAPIVersion.VERSION2,
                client_id,
                clean_session=None if speaks_5 else not is_lasting,
                protocol=version,
                reconnect_on_failure=False,
            )
        )
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_disconnect = self._on_disconnect
        if will:
            client.will_set(*will, qos=self.terms.qos, retain=self.terms.retains)
        try:
            client.connect(
                broker.host, broker.port, broker.keepalive, **(_session_of_5(is_lasting) if speaks_5 else {})
            )
        except OSError as error:
            raise LinkError(why_unreachable(error)) from error
        self._wire, self._answer_due = client.wire, time.monotonic() + _ANSWER_SECONDS
        self._wire.flush()

    @property
    def is_congested(self) -> bool:
        return self._wire.unsent_bytes > _CONGESTED_BYTES

    @property
    def room(self) -> int:
        """How many more messages may be delivered before one is answered."""
        return max(self.terms.in_flight - len(self._in_flight), 0)

    @property
    def pings_answered(self) -> int:
        return self._wire.pings_answered

    @property
    def suspect_bytes(self) -> int:
        """The size of the largest packet yet, while the broker is not known to have borne it; else 0."""
        return self._largest if self.pings_answered < self._ping_after_largest else 0

    def payload_room(self, topic: str, content_type: str = "") -> int:
        return self.terms.packet_bytes - _HEADER_BYTES - len(topic.encode()) - len(content_type)

    def receive(self, timeout: float, also_awaited: Sequence[Any] = ()) -> list[Message]:
        """Send what waits, wait until something arrives, then take all that has. A batch never waits to fill."""
        wire, client, answered = self._wire, self._client, self.pings_answered
        self._check(client.loop_write())  # What paho has queued in a callback.
        self._check(client.loop_misc())
        wire.flush()
        select.select([wire, *also_awaited], [wire] if wire.unsent_bytes else [], [], timeout)
        messages = wire.pull(_MESSAGES_IN_FLIGHT, _BYTES_PER_BATCH)
        while wire.control_bytes:
            self._check(client.loop_read(), is_last=False)
        if not self.is_connected and (messages or time.monotonic() > self._answer_due):
            raise LinkError(_NO_BROKER)
        if self.pings_answered > answered:
            self._take_ping_answers()
        return messages

    def acknowledge(self, messages: Sequence[Message]) -> int:
        """The broker has the acknowledgements once `pings_answered` reaches the number that this returns."""
        self._wire.acknowledge(messages)
        return self._wire.ping() if any(own.packet_id for own in messages) else 0

    def subscribe(self, filters: Sequence[str]) -> None:
        self._subscribing[self._client.subscribe([(own, 1) for own in filters])[1]] = filters

    def publish(self, topic: str, payload: bytes, *, retain: bool = True) -> None:
        """At QoS 0. What exceeds `payload_room` is left out, since the broker would hang up."""
        if (room := self.payload_room(topic)) >= len(payload):
            self._wire.publish(topic.encode(), payload, retain=retain and self.terms.retains)
            self._note_size(self.terms.packet_bytes - room + len(payload))

    def deliver(self, topic: str, payload: bytes, content_type: str = "", *, retain: bool = True) -> int:
        """At QoS 1 where the broker has it. Returns the packet id that `take_answers` will show."""
        properties: Any = Properties(PacketTypes.PUBLISH) if self.speaks_5 else None  # type: ignore[no-untyped-call]
        if self.speaks_5 and content_type:
            properties.ContentType = content_type
        retain &= self.terms.retains
        if self.terms.qos:
            packet_id = self._client.publish(topic, payload, 1, retain, properties).mid
        else:
            packed = properties.pack() if self.speaks_5 else b""
            self._wire.publish(topic.encode(), payload, retain=retain, properties=packed)
            packet_id = -self._wire.ping()
        size = self.terms.packet_bytes - self.payload_room(topic, content_type) + len(payload)
        self._in_flight[packet_id] = size
        self._note_size(size)
        return packet_id

    def take_answers(self, of: Container[int] | None = None) -> dict[int, bool]:
        """By packet id, whether the broker took each message that it has answered. Only MQTT 5 can say no."""
        return {own: self._answers.pop(own) for own in list(self._answers) if of is None or own in of}

    def flush(self) -> None:
        self._wire.flush()

    def close(self, *, cleanly: bool = False) -> None:
        """After a clean close the broker does not publish the will."""
        if cleanly:
            self._client.disconnect()
        self._wire.close()

    def _note_size(self, size: int) -> None:
        if size > self._largest:
            self._largest, self._ping_after_largest = size, self._wire.ping()

    def _take_ping_answers(self) -> None:
        for packet_id in [own for own in self._in_flight if 0 < -own <= self.pings_answered]:
            del self._in_flight[packet_id]
            self._answers[packet_id] = True
        # A broker that uses Nagle's algorithm holds its next message until TCP has acknowledged the answer.
        with contextlib.suppress(AttributeError, OSError):
            self._wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)

    def _check(self, result: MQTTErrorCode, *, is_last: bool = True) -> None:
        """A broken socket is reported only once what came before the break has been handed over."""
        if self._refusal:
            raise LinkError(self._refusal)
        if self._wire.failure and is_last:
            hint = "; it may want TLS, a client certificate, or a will that is not retained or at QoS 0"
            raise LinkError(why_unreachable(self._wire.failure) + hint * (not self.is_connected))
        if result != MQTTErrorCode.MQTT_ERR_SUCCESS or self._client.socket() is None:
            raise LinkError(_NO_BROKER)

    def _on_connect(
        self, client: Client, _data: Any, flags: ConnectFlags, reason: ReasonCode, properties: Any
    ) -> None:
        if reason.is_failure:
            self.was_refused = reason != "Unsupported protocol version"
            self._refusal = f"it refuses the connection ({reason}); check the settings under [broker]"
            # These two are about the will.
            self.terms.retains &= reason != "Retain not supported"
            self.terms.qos &= reason != "QoS not supported"
            return
        self.is_connected, self.session_resumed = True, flags.session_present
        self.terms.take_connack(properties)
        if self._old_filters:
            client.unsubscribe(self._old_filters)
        self.subscribe(self._filters)

    def _on_disconnect(
        self, _client: Client, _data: Any, flags: DisconnectFlags, reason: ReasonCode, _more: Any
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            self._refusal = f"it has ended the connection ({reason})"

    def _on_publish(
        self, _client: Client, _data: Any, packet_id: int, reason: ReasonCode, _more: Any
    ) -> None:
        self._answers[packet_id], size = not reason.is_failure, self._in_flight.pop(packet_id, 0)
        if reason == "Implementation specific error":  # As Mosquitto answers past its message_size_limit.
            self.terms.keep_below(size)

    def _on_subscribe(
        self, _client: Client, _data: Any, packet_id: int, reasons: list[ReasonCode], _more: Any
    ) -> None:
        for topic_filter, reason in zip(self._subscribing.pop(packet_id, ()), reasons, strict=False):
            if reason.is_failure:
                self.refused_filter = topic_filter
                self._refusal = f"it refuses a subscription to {topic_filter}; check its access list"
            self.terms.granted_qos = min(self.terms.granted_qos, reason.value)
        self.is_subscribed = self._refusal is None


def _session_of_5(is_lasting: bool) -> dict[str, Any]:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = _SESSION_NEVER_EXPIRES if is_lasting else 0
    properties.ReceiveMaximum = _MESSAGES_IN_FLIGHT
    return {"clean_start": not is_lasting, "properties": properties}
