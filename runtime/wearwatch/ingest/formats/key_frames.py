"""The last readings of senders whose delta frames hold only what has changed."""

from typing import Any

from wearwatch.ingest import payloads
from wearwatch.ingest.formats.nested import ENVELOPE, Path
from wearwatch.ingest.waveforms.payloads import is_waveform

_MOST_READINGS = 300_000


class KeyFrames:
    """They are not stored. After a restart, delta frames count as values that come one by one."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, str], dict[Path, Any]] = {}
        self._count = 0

    def keep(self, sender: tuple[str, str], sent: dict[Path, Any]) -> None:
        """A waveform is a moment's, and is not held."""
        self._count -= len(self._last.pop(sender, ()))
        kept = self._last[sender] = {
            path: None if own is None else payloads.reading(own)
            for path, own in sent.items()
            if path[1] != ENVELOPE and path[-1] not in ("ts", "timestamp") and not is_waveform(own)
        }
        self._count += len(kept)
        if not kept:
            del self._last[sender]
        while self._count > _MOST_READINGS:
            self._count -= len(self._last.pop(next(iter(self._last))))

    def completed(self, sender: tuple[str, str], changes: dict[Path, Any]) -> dict[Path, Any] | None:
        last = self._last.get(sender)
        return None if last is None else last | changes
