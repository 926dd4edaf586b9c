"""The page's end of the line to the daemon."""

import asyncio
from collections import deque
from typing import cast

import msgspec

from wearwatch.ingest.commands import Command
from wearwatch.messages import Alert
from wearwatch.web.board import Board
from wearwatch.web.channel import Alerts, Answers, FrameReader, Healths, Listening, Request, ToPage, frame

_DECODER: "msgspec.msgpack.Decoder[ToPage]" = msgspec.msgpack.Decoder(ToPage)
_decode_alert = msgspec.json.Decoder(Alert).decode


class Feed(asyncio.Protocol):
    def __init__(self, board: Board) -> None:
        self.closed = asyncio.Event()
        self._board, self._reader = board, FrameReader(_DECODER)
        self._unanswered: deque[asyncio.Future[str | None]] = deque()

    async def ask(self, command: Command) -> str | None:
        """None once the daemon has committed it, or else why it refused."""
        self._transport.write(frame(Request(command)))
        self._unanswered.append(answer := asyncio.get_running_loop().create_future())
        return cast(str | None, await answer)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.write(frame(Listening()))

    def data_received(self, data: bytes) -> None:
        for message in self._reader.read(data):
            if isinstance(message, Healths):
                self._board.take_health(message.healths)
            elif isinstance(message, Alerts):
                self._board.take_alerts(list(map(_decode_alert, message.alerts)), afresh=message.afresh)
            elif isinstance(message, Answers):
                for refusal in message.refusals:
                    if not (answer := self._unanswered.popleft()).cancelled():
                        answer.set_result(refusal)
            else:
                self._board.take_vitals(message.vitals)
        if self._reader.is_midway:
            self._transport.write(frame(Listening()))

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed.set()
