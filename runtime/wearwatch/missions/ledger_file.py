"""The coordinator's durable state: one small JSON file, replaced whole."""

import os
from pathlib import Path

import msgspec

from wearwatch.errors import InputError, RunError
from wearwatch.missions.dispatch import LEDGER_VERSION, Ledger
from wearwatch.storage.store import lock_folder

LEDGER_FILE = "coordinator.json"


class _Format(msgspec.Struct):
    format_version: int = LEDGER_VERSION


class LedgerFile:
    """What `save` has returned from survives a kill or a power cut. One process has the folder at a time."""

    def __init__(self, folder: Path) -> None:
        self._path, self._lock = folder / LEDGER_FILE, lock_folder(folder)
        try:
            self._saved = self._path.read_bytes() if self._path.exists() else b"{}"
            if (version := msgspec.json.decode(self._saved, type=_Format).format_version) > LEDGER_VERSION:
                self.close()
                raise InputError(
                    f"{self._path} has format version {version}, and this wearwatch reads up to {LEDGER_VERSION}. "
                    "Upgrade wearwatch."
                )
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
