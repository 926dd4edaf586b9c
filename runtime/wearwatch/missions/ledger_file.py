"""The coordinator's durable state: one small JSON file, replaced whole."""

import os
from pathlib import Path

import msgspec

from wearwatch.daemon.store import lock_folder
from wearwatch.errors import InputError, RunError
from wearwatch.missions.dispatch import Ledger

LEDGER_FILE = "coordinator.json"


class LedgerFile:
    """What `save` has returned from survives a kill or a power cut. One process has the folder at a time."""

    def __init__(self, folder: Path) -> None:
        self._path, self._lock = folder / LEDGER_FILE, lock_folder(folder)
        try:
            self._saved = self._path.read_bytes() if self._path.exists() else b"{}"
            self.ledger = msgspec.json.decode(self._saved, type=Ledger)
        except (OSError, msgspec.DecodeError, ValueError) as error:
            self.close()
            raise InputError(
                f"The state file {self._path} cannot be used ({error}), and was left as it is. Restore it, or move "
                "it away: the reservations that open aborts name are then taken up again."
            ) from error

    def close(self) -> None:
        self._lock.close()

    def save(self) -> None:
        content, draft = msgspec.json.encode(self.ledger), self._path.with_suffix(".new")
        if content == self._saved:
            return
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
            if os.name == "posix":
                folder = os.open(self._path.parent, os.O_RDONLY)
                os.fsync(folder)
                os.close(folder)
        except OSError as error:
            raise RunError(
                f"The state file {self._path} cannot be written ({error}), so no stand-in can be reserved. Free or "
                "mend the disk, then start the coordinator again."
            ) from error
        self._saved = content
