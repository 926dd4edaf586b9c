"""The daemon's socket, with the messages taken out before paho sees them.

paho spends several system calls and some 70 µs on each packet. It keeps the session: connecting,
subscribing, keep-alive and the delivery of alerts. The three packets that come by the thousand
(a message in, its acknowledgement, and health out) are framed here, many to a system call.
"""

import socket
import struct
from collections.abc import Iterable
from typing import Any

import msgspec

from wearwatch.broker import WOULD_BLOCK
from wearwatch.limits import MAX_PAYLOAD_BYTES

_PUBLISH = 3
_PING, _PING_ANSWER = b"\xc0\0", 0xD0
_CHUNK_BYTES = 1 << 16  # Above a TLS record, so that none is left half read where `select` cannot see it.
# Of a longer packet only this much is kept: room for any topic, and for a payload to show as too long.
_LONGEST_PACKET = MAX_PAYLOAD_BYTES + (1 << 17)
_acknowledgement = struct.Struct("!BBH").pack


class Message(msgspec.Struct, frozen=True, gc=False):
    topic: bytes
    payload: bytes
    packet_id: int = 0  # 0 at QoS 0, which needs no acknowledgement.
    retained: bool = False
    resent: bool = False


class Wire:
    """To paho it is a socket that never blocks on writing and carries no messages."""

    def __init__(self, connection: socket.socket, *, has_properties: bool) -> None:
        self.failure: OSError | None = None  # Set once the connection has ended.
        self.pings = self.pings_answered = 0  # Ours and paho's.
        self._socket = connection
        self._has_properties = has_properties  # MQTT 5
        self._unread = bytearray()
        self._wanted = 0
        self._to_discard = 0
        self._is_garbled = False
        self._for_paho = bytearray()
        self._unsent = bytearray()

    @property
    def unsent_bytes(self) -> int:
        return len(self._unsent)

    @property
    def control_bytes(self) -> int:
        """How much is waiting for paho to read."""
        return len(self._for_paho)

    def pull(self, most_messages: int, most_bytes: int) -> list[Message]:
        """The messages that have arrived. The limits may be passed by one read."""
        messages: list[Message] = []
        while most_bytes > 0 and len(messages) < most_messages and (chunk := self._read()):
            most_bytes -= len(chunk)
            discarded = min(self._to_discard, len(chunk))
            self._to_discard -= discarded
            self._unread += chunk[discarded:]
            if self._unread and len(self._unread) >= self._wanted:
                self._split(messages)
        return messages

    def acknowledge(self, messages: Iterable[Message]) -> None:
        self._unsent += b"".join(
            [_acknowledgement(0x40, 2, own.packet_id) for own in messages if own.packet_id]
        )

    def ping(self) -> int:
        """Once `pings_answered` reaches this number, the broker has read all that was sent before."""
        self.send(_PING)
        return self.pings

    def publish(self, topic: bytes, payload: bytes, *, retain: bool, properties: bytes = b"\0") -> None:
        """At QoS 0."""
        body = len(topic).to_bytes(2) + topic + (properties if self._has_properties else b"") + payload
        unsent, length = self._unsent, len(body)
        unsent.append(0x30 | retain)
        while length > 127:
            unsent.append(length & 127 | 128)
            length >>= 7
        unsent.append(length)
        unsent += body

    def flush(self) -> None:
        try:
            while self._unsent:
                del self._unsent[: self._socket.send(self._unsent[:_CHUNK_BYTES])]
        except WOULD_BLOCK:
            pass
        except OSError as error:
            self.failure = self.failure or error

    def recv(self, size: int) -> bytes:
        if not self._for_paho:
            raise BlockingIOError
        data = bytes(self._for_paho[:size])
        del self._for_paho[:size]
        return data

    def send(self, data: bytes) -> int:
        self._unsent += data
        self.pings += data == _PING
        return len(data)

    def close(self) -> None:
        self.flush()
        self._socket.close()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)

    def _read(self) -> bytes:
        if self._is_garbled:
            return b""
        try:
            if chunk := self._socket.recv(_CHUNK_BYTES):
                return chunk
            self.failure = self.failure or ConnectionError("the connection was closed")
        except WOULD_BLOCK:
            pass
        except OSError as error:
            self.failure = error
        return b""

    def _split(self, messages: list[Message]) -> None:
        data, start, self._wanted = bytes(self._unread), 0, 0
        try:
            while start < len(data) and (header := _variable_number(data, start + 1)):
                length, body = header
                end = body + min(length, _LONGEST_PACKET)
                if end > len(data):
                    self._wanted = end - start
                    break
                if data[start] >> 4 == _PUBLISH:
                    messages.append(self._message(data, data[start], body, end))
                elif length > _LONGEST_PACKET:
                    raise ValueError("only a message can be so long")
                else:
                    self._for_paho += data[start:end]
                    self.pings_answered += data[start] == _PING_ANSWER and self.pings_answered < self.pings
                start = body + length
        except (IndexError, ValueError):
            self.failure, self._is_garbled = ConnectionError("it does not speak MQTT"), True
        self._to_discard = max(start - len(data), 0)
        del self._unread[:start]

    def _message(self, data: bytes, flags: int, body: int, end: int) -> Message:
        topic_end = rest = body + 2 + (data[body] << 8 | data[body + 1])
        packet_id = 0
        if flags & 6:
            packet_id, rest = data[rest] << 8 | data[rest + 1], rest + 2
        if self._has_properties:
            rest = sum(_variable_number(data, rest) or (end, 1))
        if rest > end or flags & 4 or (flags & 2 and not packet_id):  # QoS 2 is never subscribed to.
            raise ValueError("not a message that MQTT allows")
        return Message(
            data[body + 2 : topic_end], data[rest:end], packet_id, bool(flags & 1), bool(flags & 8)
        )


def _variable_number(data: bytes, start: int) -> tuple[int, int] | None:
    """MQTT's integer of one to four bytes, and the position after it. None if it has not all arrived."""
    value = 0
    for shift in (0, 7, 14, 21):
        if start >= len(data):
            return None
        byte = data[start]
        start += 1
        value |= (byte & 127) << shift
        if byte < 128:
            return value, start
    raise ValueError("longer than four bytes")
