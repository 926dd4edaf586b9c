"""The framing, against paho's own encoder and under any splitting of the stream."""

import contextlib

from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from wearwatch.daemon.wire import Message, Wire
from wearwatch.limits import MAX_PAYLOAD_BYTES

PING_RESPONSE = b"\xd0\x00"


class Pipe:
    """A socket that hands out `data` in pieces of `size`, and keeps what is sent."""

    def __init__(self, data=b"", size=1):
        self.pieces = [data[start : start + size] for start in range(0, len(data), size)][::-1]
        self.sent = b""

    def recv(self, _most):
        if not self.pieces:
            raise BlockingIOError
        return self.pieces.pop()

    def send(self, data):
        self.sent += bytes(data)
        return len(data)

    def close(self):
        pass


def by_paho(topic, payload, qos, retain, is_5, content_type=None):
    client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTProtocolVersion(5 if is_5 else 4))
    client._sock, properties = Pipe(), None
    if is_5 and content_type:
        properties = Properties(PacketTypes.PUBLISH)
        properties.ContentType = content_type
    packet_id = client.publish(topic, payload, qos, retain, properties).mid
    return client._sock.sent, Message(topic.encode(), payload, packet_id if qos else 0, retain)


topics = st.text("ab/\u00e9", min_size=1, max_size=9)
payloads = st.binary(max_size=9) | st.sampled_from([120, 128, 16_380, 16_384]).map(bytes)
publishes = st.tuples(topics, payloads, st.integers(0, 1), st.booleans())


@given(st.lists(publishes, max_size=4), st.booleans(), st.sampled_from([1, 2, 7, 9_000]))
def test_messages_come_out_whole_and_other_packets_go_to_paho(sent, is_5, size):
    encoded = [by_paho(*own, is_5, "application/json" * 9) for own in sent]
    wire = Wire(Pipe(b"".join(packet + PING_RESPONSE for packet, _ in encoded), size), has_properties=is_5)
    assert wire.pull(100, 1 << 30) == [message for _, message in encoded]
    assert wire.control_bytes == 2 * len(sent)


@given(topics, payloads, st.booleans(), st.booleans())
def test_what_it_publishes_is_what_paho_would(topic, payload, retain, is_5):
    pipe = Pipe()
    wire = Wire(pipe, has_properties=is_5)
    wire.publish(topic.encode(), payload, retain=retain)
    wire.flush()
    assert pipe.sent == by_paho(topic, payload, 0, retain, is_5)[0]


def test_of_a_huge_message_only_the_start_is_kept_and_the_next_one_is_whole():
    huge, _ = by_paho("a", bytes(3 * MAX_PAYLOAD_BYTES), 1, False, False)
    small, expected = by_paho("b", b"ok", 1, False, False)
    first, second = Wire(Pipe(huge + small, 60_000), has_properties=False).pull(100, 1 << 30)
    assert MAX_PAYLOAD_BYTES < len(first.payload) < 1.1 * MAX_PAYLOAD_BYTES
    assert (first.packet_id, second) == (1, expected)


@given(st.binary(max_size=40), st.booleans())
def test_no_bytes_make_it_raise(data, is_5):
    wire = Wire(Pipe(data, 3), has_properties=is_5)
    messages = wire.pull(100, 1 << 30)
    with contextlib.suppress(BlockingIOError):
        messages.append(Message(b"", wire.recv(100)))
    assert sum(len(message.payload) for message in messages) <= len(data)
