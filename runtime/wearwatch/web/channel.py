"""What the daemon and its page tell each other over their socket pair. Both are of the same release."""

from collections.abc import Sequence
from typing import Generic, TypeAlias, TypeVar

import msgspec

from wearwatch.ingest.commands import Command
from wearwatch.vitals import Vitals

T = TypeVar("T")
_HEADER_BYTES = 4
_encode = msgspec.msgpack.Encoder().encode


class Launch(msgspec.Struct, frozen=True):
    """Given on standard input, where other users cannot read the token."""

    state: str
    token: str | None
    listener: int | bytes  # A descriptor, or on Windows what `socket.share` gives.
    channel: int | bytes


class Healths(msgspec.Struct, frozen=True, tag=True):
    healths: Sequence[tuple[str, bytes]]


class Alerts(msgspec.Struct, frozen=True, tag=True):
    alerts: Sequence[bytes]  # As JSON, which holds any number that their evidence may.
    afresh: bool  # These are all the open ones, and every asset's health follows.


class Heartbeat(msgspec.Struct, frozen=True, tag=True):
    vitals: Vitals


class Answers(msgspec.Struct, frozen=True, tag=True):
    refusals: Sequence[str | None]  # In the order of the requests.


class Listening(msgspec.Struct, frozen=True, tag=True):
    """The page has started, or has read half a frame and wakes the daemon for the rest."""


class Request(msgspec.Struct, frozen=True, tag=True):
    command: Command


ToPage: TypeAlias = Healths | Alerts | Heartbeat | Answers
ToDaemon: TypeAlias = Listening | Request


def frame(message: ToPage | ToDaemon) -> bytes:
    body = _encode(message)
    return len(body).to_bytes(_HEADER_BYTES) + body


class FrameReader(Generic[T]):
    def __init__(self, decoder: "msgspec.msgpack.Decoder[T]") -> None:
        self._decode, self._unread = decoder.decode, bytearray()

    @property
    def is_midway(self) -> bool:
        return bool(self._unread)

    def read(self, received: bytes) -> list[T]:
        """The messages that these bytes complete."""
        unread, messages = self._unread, []
        unread += received
        while len(unread) >= (end := _HEADER_BYTES + int.from_bytes(unread[:_HEADER_BYTES])):
            messages.append(self._decode(unread[_HEADER_BYTES:end]))
            del unread[:end]
        return messages
