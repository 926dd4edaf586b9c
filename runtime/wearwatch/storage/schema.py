"""The tables of the state file, and the steps from each format version to the next."""

import sqlite3
from contextlib import closing
from pathlib import Path

from wearwatch.errors import InputError

_APPLICATION_ID = 0x57454152  # "WEAR"

# Step i leads from version i to version i + 1. A step that has been released is never edited.
STEPS = [
    """
    CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE assets (name TEXT PRIMARY KEY, state BLOB NOT NULL);
    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT, asset TEXT NOT NULL, kind TEXT NOT NULL, payload BLOB NOT NULL
    );
    CREATE TABLE receipts (packet_id INTEGER PRIMARY KEY, digest INTEGER NOT NULL);
    CREATE TABLE rejects (id INTEGER PRIMARY KEY, at TEXT, topic TEXT, cause TEXT, message TEXT, payload BLOB);
    CREATE TABLE alert_changes (id INTEGER PRIMARY KEY, at TEXT NOT NULL, asset TEXT NOT NULL, payload BLOB NOT NULL);
    CREATE INDEX alert_changes_by_asset ON alert_changes (asset);
    CREATE TABLE events (id INTEGER PRIMARY KEY, at TEXT NOT NULL, asset TEXT NOT NULL, payload BLOB NOT NULL);
    CREATE INDEX events_by_asset ON events (asset);
    CREATE TABLE trend (
        slot INTEGER, asset TEXT, number INTEGER NOT NULL, age REAL NOT NULL, usage REAL NOT NULL, ts REAL,
        p05 REAL NOT NULL, p50 REAL NOT NULL, p95 REAL NOT NULL, PRIMARY KEY (slot, asset)
    ) WITHOUT ROWID;
    """,
    # A receipt is 'awaited' on the present connection, 'doubted' after it, or 'old': of format 1, which kept
    # them whether or not the acknowledgement had arrived.
    """
    ALTER TABLE receipts RENAME TO old_receipts;
    CREATE TABLE receipts (
        number INTEGER PRIMARY KEY, packet_id INTEGER NOT NULL, digest INTEGER NOT NULL,
        standing TEXT NOT NULL DEFAULT 'awaited'
    );
    INSERT INTO receipts SELECT NULL, packet_id, digest, 'old' FROM old_receipts;
    DROP TABLE old_receipts;
    """,
]


def checked_version(db: sqlite3.Connection, path: Path) -> int:
    """The file's format version, which is 0 while it is empty. Refuses a file that this release cannot read."""
    version, owner = (
        db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("user_version", "application_id")
    )
    if owner != _APPLICATION_ID and db.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise InputError(f"{path} is another program's database. Choose another --state folder.")
    if version > len(STEPS):
        raise InputError(
            f"{path} has format version {version}, and this wearwatch reads up to {len(STEPS)}. Upgrade wearwatch."
        )
    return int(version)


def upgrade(db: sqlite3.Connection, path: Path, version: int) -> None:
    """All steps or none. A copy in the earlier format stays beside the file, for going back."""
    if version == len(STEPS):
        return
    if version:
        with closing(sqlite3.connect(path.with_suffix(f".v{version}{path.suffix}"))) as copy:
            db.backup(copy)
    marks = f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {len(STEPS)};"
    try:
        db.executescript(f"BEGIN; {' '.join(STEPS[version:])} {marks} COMMIT;")
    except sqlite3.Error:
        db.rollback()
        raise
