"""The daemon's dealings with whatever runs it: signals in, and systemd's notifications out."""

import contextlib
import os
import signal
import socket
import time


class Signals:
    """A signal sets a flag and ends the loop's wait. Make it in the main thread."""

    def __init__(self) -> None:
        self.stop_wanted = False
        self._reload_wanted = False
        self.wake_up, self._waker = socket.socketpair()
        self.wake_up.setblocking(False)
        self._waker.setblocking(False)
        signal.set_wakeup_fd(self._waker.fileno())
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._stop)
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, self._reload)

    def take_reload(self) -> bool:
        wanted, self._reload_wanted = self._reload_wanted, False
        if wanted:
            with contextlib.suppress(BlockingIOError):
                self.wake_up.recv(4096)
        return wanted

    def _stop(self, _signal: int, _frame: object) -> None:
        self.stop_wanted = True

    def _reload(self, _signal: int, _frame: object) -> None:
        self._reload_wanted = True


class ServiceManager:
    """The protocol of sd_notify(3). Outside systemd it does nothing."""

    def __init__(self) -> None:
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        self._feed_seconds = int(microseconds) / 4e6 if microseconds.isdecimal() else None
        self._next_feed = 0.0

    def tell(self, *assignments: str) -> None:
        if self._address:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager, contextlib.suppress(OSError):
                manager.setblocking(False)
                manager.sendto("\n".join(assignments).encode(), self._address)

    def feed_watchdog(self) -> None:
        """Call it from the processing loop, so that a loop that hangs is restarted."""
        if self._feed_seconds and (now := time.monotonic()) >= self._next_feed:
            self._next_feed = now + self._feed_seconds
            self.tell("WATCHDOG=1")
