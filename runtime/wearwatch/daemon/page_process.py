"""The page's process, and the line to it, on which the daemon never waits."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import msgspec

from wearwatch.ingest.commands import Command
from wearwatch.web.channel import FrameReader, Launch, Listening, Request, ToDaemon, ToPage, frame

_STUCK_SECONDS = 60.0
_DECODER: "msgspec.msgpack.Decoder[ToDaemon]" = msgspec.msgpack.Decoder(ToDaemon)


class PageProcess:
    """It ends when the line closes, so it cannot outlive the daemon, however that ends."""

    def __init__(self, listener: socket.socket, state: Path, token: str | None) -> None:
        self.line, far_end = socket.socketpair()
        self.line.setblocking(False)
        self.is_listening = False
        self.unsent = bytearray()
        self.started = self._last_progress = time.monotonic()
        self._reader = FrameReader(_DECODER)
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "wearwatch.web"],
                bufsize=0,
                stdin=subprocess.PIPE,
                pass_fds=() if sys.platform == "win32" else (listener.fileno(), far_end.fileno()),
                start_new_session=True,  # The terminal's Ctrl+C and hang-up are for the daemon alone.
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
            launch = Launch(str(state), token, self._shared(listener), self._shared(far_end))
            assert self._process.stdin
            # If it has died already, the first `exchange` finds out.
            with contextlib.suppress(OSError), self._process.stdin as pipe:
                pipe.write(msgspec.msgpack.encode(launch))

    def send(self, message: ToPage) -> None:
        """It goes with the next `flush`."""
        if not self.unsent:
            self._last_progress = time.monotonic()
        self.unsent += frame(message)

    def flush(self) -> None:
        if self.unsent:
            try:
                del self.unsent[: self.line.send(self.unsent)]
            except OSError:  # Full, or else broken, which `exchange` reports.
                return
            self._last_progress = time.monotonic()

    def exchange(self) -> list[Command]:
        """Send what waits and take what has come. Raises OSError if the process has ended or is stuck."""
        self.flush()
        if (self.unsent or not self.is_listening) and time.monotonic() - self._last_progress > _STUCK_SECONDS:
            raise TimeoutError(f"it has read nothing for {_STUCK_SECONDS:.0f} s")
        try:
            received = self.line.recv(1 << 16)
        except BlockingIOError:
            return []
        if not received:
            raise ConnectionError("its process has ended")
        messages = self._reader.read(received)
        self.is_listening |= Listening() in messages
        return [own.command for own in messages if isinstance(own, Request)]

    def end(self, seconds: float = 0.0) -> None:
        """It holds no state, so it can be killed. If it takes longer to die, a second call reaps it."""
        self.line.close()
        self._process.kill()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)

    def _shared(self, own: socket.socket) -> int | bytes:
        if sys.platform == "win32":
            return own.share(self._process.pid)
        return own.fileno()
