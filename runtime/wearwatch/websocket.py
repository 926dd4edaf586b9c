"""MQTT over a WebSocket (RFC 6455), as a socket that carries the plain bytes.

paho's own wrapper masks byte by byte in Python, and answers a ping unmasked, which a server must refuse.
"""

import contextlib
import socket
from typing import Any

from wsproto import ConnectionType, WSConnection, events
from wsproto.utilities import ProtocolError

from wearwatch.broker import WOULD_BLOCK

_CHUNK_BYTES = 1 << 16  # Above a TLS record, so that none is left half read where `select` cannot see it.


class WebSocket:
    """As with TLS, a `send` that would block must be made again with data that begin the same."""

    def __init__(self, connection: socket.socket, host: str, path: str) -> None:
        self._socket, self._protocol = connection, WSConnection(ConnectionType.CLIENT)
        self._received, self._unsent = bytearray(), bytearray()
        self._framed = 0  # How many of the caller's bytes `_unsent` holds.
        self._is_open = self._is_closed = False
        try:
            connection.sendall(self._protocol.send(events.Request(host, path, subprotocols=["mqtt"])))
            while not (self._is_open or self._is_closed):
                self._read()
            if not self._is_open:
                raise ConnectionError(
                    "it hangs up when asked for a WebSocket; check the port, and ws:// or wss://"
                )
        except OSError:
            connection.close()
            raise

    def recv(self, size: int) -> bytes:
        if not (self._received or self._is_closed):
            self._read()
        if not (self._received or self._is_closed):
            raise BlockingIOError
        data = bytes(self._received[:size])
        del self._received[:size]
        return data

    def send(self, data: bytes) -> int:
        if not self._framed:
            if self._is_closed:
                raise ConnectionError("the connection was closed")
            self._unsent += self._protocol.send(events.BytesMessage(bytes(data[:_CHUNK_BYTES])))
            self._framed = min(len(data), _CHUNK_BYTES)
        self._flush()
        sent, self._framed = self._framed, 0
        return sent

    def pending(self) -> int:
        return len(self._received)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)

    def _flush(self) -> None:
        while self._unsent:
            del self._unsent[: self._socket.send(self._unsent)]

    def _read(self) -> None:
        chunk = self._socket.recv(_CHUNK_BYTES)
        if not chunk:
            self._is_closed = True
            return
        try:
            self._protocol.receive_data(chunk)
            for event in self._protocol.events():
                self._take(event)
        except (ProtocolError, ValueError) as error:
            self._is_closed = True
            raise ConnectionError(
                "it does not speak WebSocket; check the port, and ws:// or wss://"
            ) from error

    def _take(self, event: events.Event) -> None:
        if isinstance(event, events.BytesMessage):
            self._received += event.data
        elif isinstance(event, events.AcceptConnection):
            self._is_open = True
        elif isinstance(event, events.RejectConnection):
            raise ConnectionError(
                f"it answers HTTP {event.status_code} when asked for a WebSocket; check the address's path"
            )
        elif isinstance(event, events.Ping) and len(self._unsent) < 2 * _CHUNK_BYTES:
            self._unsent += self._protocol.send(event.response())
            with contextlib.suppress(*WOULD_BLOCK):
                self._flush()
        elif isinstance(event, events.CloseConnection | events.TextMessage):  # MQTT forbids text.
            self._is_closed = True
