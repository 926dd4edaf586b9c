"""The daemon's end of the fleet page, which a process of its own serves."""

import logging
import time
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import msgspec

from wearwatch.daemon.page_process import PageProcess
from wearwatch.errors import InputError
from wearwatch.ingest.commands import Command
from wearwatch.ingest.text import read_secret
from wearwatch.messages import Alert, encode
from wearwatch.vitals import Reload, Vitals
from wearwatch.web.address import Address, PortTakenError, is_loopback
from wearwatch.web.channel import Alerts, Answers, Healths, Heartbeat, ToPage

log = logging.getLogger(__name__)

_TOKEN_VARIABLE = "WEARWATCH_PAGE_TOKEN"
_TOKEN_LENGTHS = range(16, 1_025)
_NEW_TOKEN = 'python3 -c "import secrets; print(secrets.token_urlsafe())"'
_LIBRARIES = ("aiohttp", "leather", "prometheus_client")
_BACKLOG_BYTES = 8 << 20
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 1.0, 60.0


class PageConfig(msgspec.Struct, frozen=True, kw_only=True):
    listen: str | int | None = None  # PORT, or HOST:PORT. None serves no page.
    token_file: str | None = None


def check_page(config: PageConfig) -> str:
    """What `run` would do, or an InputError. A taken port is no error, since the daemon may be running."""
    if config.listen is None:
        return "off; --page or [page] listen turns it on"
    address, token = _usable(config)
    found = f"{address.url}, {'with' if token else 'without'} a token"
    try:
        address.bind().close()
    except PortTakenError:
        return f"{found}; the port is TAKEN, which is right only if this daemon is running"
    return found


def _usable(config: PageConfig) -> tuple[Address, str | None]:
    address, token = Address.parse(str(config.listen)), read_secret(config.token_file, _TOKEN_VARIABLE)
    if token is None and not is_loopback(address.host):
        raise InputError(
            f"On {address} other machines could read the page and shelve alerts, so it needs a token. Put one "
            f"in {_TOKEN_VARIABLE} or in the file named by [page] token_file. To make one: {_NEW_TOKEN}"
        )
    if token is not None:
        token = token.strip()
        if not (len(token) in _TOKEN_LENGTHS and token.isascii() and token.isprintable()):
            raise InputError(
                f"The page's token must be 16 to 1,024 ASCII characters. To make one: {_NEW_TOKEN}"
            )
    if missing := [name for name in _LIBRARIES if not find_spec(name)]:
        raise InputError(
            f"The page needs {', '.join(missing)}, from the 'page' extra. "
            'In the wearwatch checkout, run: pip install ".[page]"'
        )
    return address, token


class Page:
    """No call blocks. With no `listen`, each does nothing."""

    def __init__(self, config: PageConfig, state: Path) -> None:
        self.awaited: list[Any] = []  # For `select`: readable while commands wait.
        self._state = state.absolute()
        self._process: PageProcess | None = None
        self._ended: PageProcess | None = None
        self._next_start: float | None = None
        self._pause = _FIRST_PAUSE_SECONDS
        self._is_in_step = False  # It has missed nothing since it was last shown everything.
        self._all_alerts_are_next = False
        self._backlog_limit = _BACKLOG_BYTES
        self._last_reload: Reload | None = None
        self._listener = None
        if config.listen is not None:
            address, self._token = _usable(config)
            self._listener = address.bind()
            log.info("The fleet page is at %s", address.url)
            if not is_loopback(address.host):
                log.warning("The page is plain HTTP. Beyond a trusted network, put a TLS proxy before it.")
            self._start()

    def needs_everything(self) -> bool:
        """True once whenever the page has started or fallen behind. The daemon then shows it the whole fleet."""
        process = self._process
        if self._is_in_step or not (process and process.is_listening) or process.unsent:
            return False
        self._is_in_step = self._all_alerts_are_next = True
        return True

    def show_health(self, healths: Sequence[tuple[str, bytes]]) -> None:
        """Each asset with its health message."""
        self._show(Healths(healths))

    def show_alerts(self, alerts: Sequence[Alert]) -> None:
        """Changes, once they are committed."""
        if not self._is_in_step:
            return
        afresh, self._all_alerts_are_next = self._all_alerts_are_next, False
        self._show(Alerts([encode(alert) for alert in alerts], afresh))
        if afresh and self._process:  # However many are open, they alone must not count as falling behind.
            self._backlog_limit = _BACKLOG_BYTES + len(self._process.unsent)

    def show_vitals(self, vitals: Vitals) -> None:
        """About once a second, so it is also the loop's heartbeat."""
        self._show(Heartbeat(vitals))
        if vitals.status.last_reload != self._last_reload:  # Assets may have left the fleet.
            self._last_reload, self._is_in_step = vitals.status.last_reload, False

    def take_commands(self) -> list[Command]:
        """Called on every turn of the loop, so it must be cheap. Also sends what waits."""
        if self._process:
            try:
                return self._process.exchange()
            except OSError as error:
                self._start_later(error)
        elif self._next_start is not None and time.monotonic() >= self._next_start:
            self._start()
        return []

    def answer(self, refusals: Sequence[str | None]) -> None:
        """For each command last taken, once it is committed: None, or why it was refused."""
        if self._process:
            self._process.send(Answers(refusals))
            self._process.flush()

    def close(self) -> None:
        """Ends the page's process."""
        if self._process:
            self._process.end(seconds=2.0)
        if self._listener:
            self._listener.close()
        self._process, self._next_start, self.awaited = None, None, []

    def _show(self, message: ToPage) -> None:
        if not (self._is_in_step and self._process):
            return
        if len(self._process.unsent) > self._backlog_limit:
            log.warning("The page has fallen behind. It will be shown the whole fleet again.")
            self._is_in_step = False
        else:
            self._process.send(message)
            self._process.flush()

    def _start(self) -> None:
        assert self._listener
        if self._ended:
            self._ended.end()
        try:
            self._process = PageProcess(self._listener, self._state, self._token)
        except OSError as error:
            self._start_later(error)
        else:
            self.awaited = [self._process.line]

    def _start_later(self, error: OSError) -> None:
        now = time.monotonic()
        if self._process:
            self._ended = self._process
            self._ended.end()
            if self._process.is_listening and now - self._process.started > _LONGEST_PAUSE_SECONDS:
                self._pause = _FIRST_PAUSE_SECONDS
        log.error("The page is down (%s), and starts again in %.0f s. Alerts go on.", error, self._pause)
        self._process, self.awaited, self._is_in_step = None, [], False
        self._next_start, self._pause = now + self._pause, min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
