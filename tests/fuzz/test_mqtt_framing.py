"""Our MQTT framing and WebSocket, on streams that are whole, and on those that are damaged."""

import contextlib
import socket
from unittest.mock import patch

from wsproto import ConnectionType, WSConnection, events

from tests.support.fuzzing import bounded, cases, mutated
from wearwatch.broker import Broker, BrokerClient
from wearwatch.daemon.link import Link, LinkError
from wearwatch.daemon.wire import Message, Wire
from wearwatch.websocket import WebSocket

CONTROLS = (b"\xd0\0", b"\x40\x02\0\x01", b"\xb0\x02\0\x01")
# CONNACK with each limit, SUBACK, PUBACK with a refusal, and DISCONNECT.
OPENING_5 = b"\x20\x12\0\0\x0f\x21\0\x05\x24\0\x25\0\x27\0\0\x10\0\x13\0\x0a" + b"\x90\x04\0\x01\0\x01"
ENDING_5 = b"\x40\x04\0\x02\x87\0" + b"\xe0\x02\x95\0"
OPENING_3 = b"\x20\x02\0\0" + b"\x90\x03\0\x01\x01"


class Choppy:
    """A socket that reads and writes in pieces of any size, and often would block."""

    def __init__(self, rng, data=b""):
        self.rng, self.data, self.sent = rng, data, b""

    def recv(self, most):
        if not self.data or self.rng.random() < 0.2:
            raise BlockingIOError
        size = min(most, self.rng.choice((1, 2, 5, 200, 1 << 16)))
        piece, self.data = self.data[:size], self.data[size:]
        return piece

    def send(self, data):
        if self.rng.random() < 0.3:
            raise BlockingIOError
        size = min(len(data), self.rng.choice((1, 7, 1 << 16)))
        self.sent += bytes(data[:size])
        return size

    def close(self):
        pass


class Handshaking:
    """The server's side of a WebSocket's opening."""

    def __init__(self, damage):
        self.server, self._damage = WSConnection(ConnectionType.SERVER), damage

    def sendall(self, request):
        self.server.receive_data(request)
        next(self.server.events())
        self._answer = self._damage(self.server.send(events.AcceptConnection(subprotocol="mqtt")))

    def recv(self, _most):
        answer, self._answer = self._answer, b""
        return answer

    def close(self):
        pass


def variable(number):
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + variable(number // 128)


def stream(rng, is_5):
    data, messages = b"", []
    for _ in range(rng.randrange(6)):
        packet_id = rng.choice((0, 1, 256, 65_535))
        topic, payload = rng.randbytes(rng.randrange(1, 9)), rng.randbytes(rng.choice((0, 3, 120, 17_000)))
        message = Message(
            topic, payload, packet_id, rng.random() < 0.5, bool(packet_id) and rng.random() < 0.5
        )
        properties = rng.choice((b"", b"\x01\x01", b"\x03\0\xc8" + b"t" * 200))
        body = len(topic).to_bytes(2) + topic + packet_id.to_bytes(2) * bool(packet_id)
        body += (variable(len(properties)) + properties) * is_5 + payload
        first = 0x30 + 8 * message.resent + 2 * bool(packet_id) + message.retained
        data += bytes([first]) + variable(len(body)) + body + rng.choice((b"", *CONTROLS))
        messages.append(message)
    return data, messages


def drained(wire, source):
    messages = []
    while source.data and not wire.failure:
        messages += wire.pull(100, 1 << 20)
    return messages + wire.pull(100, 1 << 20)


def check_wire(rng, is_5):
    data, messages = stream(rng, is_5)
    assert drained(Wire(source := Choppy(rng, data), has_properties=is_5), source) == messages
    # However damaged bytes are cut into pieces, they are read alike, and no more comes out than went in.
    data = mutated(rng, data)
    one, other = (
        drained(Wire(own, has_properties=is_5), own) for own in (Choppy(rng, data), Choppy(rng, data))
    )
    assert one == other
    assert sum(len(own.topic) + len(own.payload) for own in one) <= len(data)


def check_websocket(rng, is_5):
    with contextlib.suppress(OSError):
        WebSocket(Handshaking(lambda answer: mutated(rng, answer)), "host", "/mqtt")
    (data, messages), opening, frames = stream(rng, is_5), Handshaking(bytes), b""
    websocket, server, is_damaged = WebSocket(opening, "host", "/mqtt"), opening.server, rng.random() < 0.5
    while data:
        size = rng.choice((1, 125, 126, 9_000, 70_000))
        frames += server.send(events.BytesMessage(data[:size], message_finished=rng.random() < 0.7))
        frames, data = frames + server.send(events.Ping(b"p")) * (rng.random() < 0.1), data[size:]
    websocket._socket = source = Choppy(rng, mutated(rng, frames) if is_damaged else frames)
    wire, reply = Wire(websocket, has_properties=is_5), rng.randbytes(rng.choice((1, 300, 70_000)))
    found = drained(wire, source)
    wire.send(reply)
    while wire.unsent_bytes and not wire.failure:
        wire.flush()
    if not is_damaged:
        server.receive_data(source.sent)  # It would refuse a frame that is not masked.
        heard = b"".join(own.data for own in server.events() if isinstance(own, events.BytesMessage))
        assert (found, heard) == (messages, reply)


def check_link(rng, is_5):
    """Whatever a broker says, the worst is a `LinkError`."""
    ours, theirs = socket.socketpair()
    opening = OPENING_5 if is_5 else OPENING_3
    with (
        ours,
        theirs,
        patch.object(BrokerClient, "_create_socket", lambda _: ours),
        contextlib.suppress(LinkError),
    ):
        link = Link(Broker("unused", 1), "id", ["a"], None, speaks_5=is_5)
        for part in (opening, stream(rng, is_5)[0][:2_000], ENDING_5 if is_5 else CONTROLS[1]):
            theirs.sendall(mutated(rng, part) if rng.random() < 0.5 else part)
            link.acknowledge(link.receive(0))
            link.deliver("b", b"alert")


def test_no_stream_crashes_hangs_or_is_read_differently_for_how_it_is_cut(monkeypatch):
    monkeypatch.setattr("wearwatch.broker._send_at_once", lambda *_: None)
    for rng in cases():
        with bounded():
            check_wire(rng, rng.random() < 0.5)
            check_websocket(rng, rng.random() < 0.5)
            check_link(rng, rng.random() < 0.5)
