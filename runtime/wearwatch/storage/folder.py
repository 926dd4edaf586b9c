"""The state folder: its lock, and whether its disk is full."""

import errno
import shutil
import sqlite3
from contextlib import suppress
from pathlib import Path

from wearwatch.errors import InputError, RunError


def lock_folder(folder: Path) -> sqlite3.Connection:
    """Portable, and ended with the process. It has its own file so that others can read the state."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "lock", timeout=0.5, isolation_level=None)
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except (OSError, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise InputError(
                f"Another wearwatch is using {folder}. Stop it, or choose another --state folder."
            ) from error
        raise disk_trouble(folder, error) or InputError(
            f"The state cannot be kept in {folder}: {error}. Choose another --state folder."
        ) from error
    return lock


def disk_trouble(folder: Path, cause: object) -> RunError | None:
    """A full disk may be freed, so it is no bad input: a service manager should start the daemon again."""
    code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
    is_passing = code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
    is_passing |= getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    with suppress(OSError):
        is_passing |= code == sqlite3.SQLITE_CANTOPEN and not shutil.disk_usage(folder).free
    message = f"The state in {folder} cannot be written ({cause}). Free or mend the disk, then start again."
    return RunError(message) if is_passing else None
