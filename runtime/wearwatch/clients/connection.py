"""A connection for a command that a person waits on: it fails at once, and reconnects later."""

import secrets
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from wearwatch.broker import WOULD_BLOCK, Broker, why_unreachable
from wearwatch.errors import RunError

_ANSWER_SECONDS = 15.0
_READ_AHEAD_BYTES = 256 << 20


class _ReadAhead:
    """A socket that takes all there is at each read. Mosquitto drops what a client is slow to take."""

    def __init__(self, connection: Any) -> None:
        self._socket, self._unread = connection, bytearray()

    def recv(self, size: int) -> bytes:
        with suppress(*WOULD_BLOCK):
            while len(self._unread) < _READ_AHEAD_BYTES:
                if not (chunk := self._socket.recv(1 << 16)):
                    return self._take(size)
                self._unread += chunk
        if not self._unread:
            raise BlockingIOError
        return self._take(size)

    def pending(self) -> int:
        return len(self._unread)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)

    def _take(self, size: int) -> bytes:
        data = bytes(self._unread[:size])
        del self._unread[:size]
        return data


@contextmanager
def connected(
    broker: Broker,
    filters: Sequence[str],
    on_message: Callable[[MQTTMessage], None],
    *,
    reads_ahead: bool = False,
) -> Iterator[Client]:
    """A subscribed client. `on_message` is called from paho's own thread."""
    client = broker.new_client(f"wearwatch-tool-{secrets.token_hex(4)}")
    client.wrap = _ReadAhead if reads_ahead else None
    answered = threading.Event()
    refusals: list[str] = []

    def on_connect(_client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            refusals.append(f"refuses the connection ({reason})")
            answered.set()
        else:
            client.subscribe([(topic_filter, 0) for topic_filter in filters])

    def on_subscribe(_client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _more: Any) -> None:
        denied = [own for own, reason in zip(filters, reasons, strict=False) if reason.is_failure]
        refusals.extend(f"refuses a subscription to {own}" for own in denied)
        answered.set()

    def on_disconnect(*_details: Any) -> None:
        if not answered.is_set():
            refusals.append(
                "hangs up at once; it may want TLS, a WebSocket, a client certificate or another version of MQTT"
            )
            answered.set()

    client.on_connect, client.on_subscribe, client.on_disconnect = on_connect, on_subscribe, on_disconnect
    client.on_message = lambda _client, _data, message: on_message(message)
    client.reconnect_delay_set(1, 5)
    try:
        client.connect(broker.host, broker.port, broker.keepalive)
    except OSError as error:
        raise RunError(
            f"The broker at {broker} cannot be reached: {why_unreachable(error)}. Start it, or correct --broker."
        ) from error
    client.loop_start()
    try:
        if not answered.wait(_ANSWER_SECONDS):
            raise RunError(
                f"{broker} does not answer as an MQTT broker. Check the host and port in --broker."
            )
        if refusals:
            raise RunError(f"The broker at {broker} {refusals[0]}. Check the settings under [broker].")
        yield client
    finally:
        client.disconnect()
        client.loop_stop()
