"""The daemon's end of the fleet page, which a process of its own serves."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from wearwatch.daemon.vitals import Vitals
from wearwatch.ingest.commands import Command
from wearwatch.messages import Alert


class PageConfig(msgspec.Struct, frozen=True, kw_only=True):
    listen: str | None = None  # PORT, or HOST:PORT. None serves no page.
    token_file: str | None = None


class Page:
    """No call blocks. With no `listen`, each does nothing."""

    def __init__(self, config: PageConfig, state: Path) -> None:
        self.awaited: list[Any] = []  # For `select`: readable while commands wait.

    def needs_everything(self) -> bool:
        """True once whenever the page has started or fallen behind. The daemon then shows it the whole fleet."""
        return False

    def show_health(self, healths: Sequence[tuple[str, bytes]]) -> None:
        """Each asset with its health message."""

    def show_alerts(self, alerts: Sequence[Alert]) -> None:
        """Changes, once they are committed."""

    def show_vitals(self, vitals: Vitals) -> None:
        """About once a second, so it is also the loop's heartbeat."""

    def take_commands(self) -> list[Command]:
        """Called on every turn of the loop, so it must be cheap. Also sends what waits."""
        return []

    def answer(self, refusals: Sequence[str | None]) -> None:
        """For each command last taken, once it is committed: None, or why it was refused."""

    def close(self) -> None:
        """Ends the page's process."""
