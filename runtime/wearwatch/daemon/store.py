"""The state file: asset states, the outbox, receipts and rejected messages, in SQLite."""

import secrets
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from pathlib import Path

import msgspec

from wearwatch.engine import AssetState
from wearwatch.errors import InputError, RunError
from wearwatch.messages import Alert, encode

STATE_FILE = "state.sqlite3"
STATE_VERSION = 1
REJECTS_KEPT = 1_000
_APPLICATION_ID = 0x57454152  # "WEAR"
_SCHEMA = f"""
BEGIN;
CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE assets (name TEXT PRIMARY KEY, state BLOB NOT NULL);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, asset TEXT NOT NULL, kind TEXT NOT NULL, payload BLOB NOT NULL
);
CREATE TABLE receipts (packet_id INTEGER PRIMARY KEY, digest INTEGER NOT NULL);
CREATE TABLE rejects (id INTEGER PRIMARY KEY, at TEXT, topic TEXT, cause TEXT, message TEXT, payload BLOB);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {STATE_VERSION};
COMMIT;
"""


@dataclass(frozen=True)
class Reject:
    at: str
    topic: str
    cause: str
    message: str
    payload: bytes


@dataclass(frozen=True)
class Outgoing:
    id: int
    asset: str
    kind: str
    payload: bytes


class Store:
    """One daemon's durable state. What `commit` has returned from survives a kill or a power cut."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / STATE_FILE
        self._lock = _lock(folder)
        try:
            self._db = sqlite3.connect(self.path)
            self._prepare()
        except sqlite3.Error as error:
            self._lock.close()
            raise self._unusable(error) from error
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        self._db.close()
        self._lock.close()

    def daemon_id(self) -> str:
        """Made once, so that a restart resumes the broker's session and no two daemons share one."""
        with self._transaction() as db:
            db.execute("INSERT OR IGNORE INTO facts VALUES ('id', ?)", (secrets.token_hex(6),))
            return str(db.execute("SELECT value FROM facts WHERE key = 'id'").fetchone()[0])

    def load_states(self) -> dict[str, AssetState]:
        decoder = msgspec.msgpack.Decoder(AssetState)
        try:
            return {
                name: decoder.decode(state)
                for name, state in self._db.execute("SELECT name, state FROM assets")
            }
        except (sqlite3.Error, msgspec.DecodeError) as error:
            raise self._unusable(error) from error

    def commit(
        self,
        states: Mapping[str, AssetState],
        alerts: Iterable[Alert],
        receipts: Iterable[tuple[int, int]] = (),
        rejects: Sequence[Reject] = (),
    ) -> None:
        with self._transaction() as db:
            encoded = ((name, msgspec.msgpack.encode(state)) for name, state in states.items())
            db.executemany(
                "INSERT INTO assets VALUES (?, ?) ON CONFLICT DO UPDATE SET state = excluded.state", encoded
            )
            outgoing = ((alert.asset, alert.kind.value, encode(alert)) for alert in alerts)
            db.executemany("INSERT INTO outbox (asset, kind, payload) VALUES (?, ?, ?)", outgoing)
            db.executemany("INSERT OR REPLACE INTO receipts VALUES (?, ?)", receipts)
            if rejects:
                db.executemany("INSERT INTO rejects VALUES (NULL, ?, ?, ?, ?, ?)", map(astuple, rejects))
                db.execute(
                    "DELETE FROM rejects WHERE id <= (SELECT max(id) FROM rejects) - ?", (REJECTS_KEPT,)
                )

    def has_receipt(self, packet_id: int, digest: int) -> bool:
        """Whether the message last committed under this MQTT packet id was this one."""
        query = "SELECT 1 FROM receipts WHERE packet_id = ? AND digest = ?"
        return self._db.execute(query, (packet_id, digest)).fetchone() is not None

    def forget_receipts(self) -> None:
        with self._transaction() as db:
            db.execute("DELETE FROM receipts")

    def outbox(self, after: int, limit: int) -> list[Outgoing]:
        rows = self._db.execute("SELECT * FROM outbox WHERE id > ? ORDER BY id LIMIT ?", (after, limit))
        return [Outgoing(*row) for row in rows]

    def outbox_subjects(self) -> set[tuple[str, str]]:
        """The (asset, kind) of each alert that is waiting."""
        return set(self._db.execute("SELECT asset, kind FROM outbox"))

    def outbox_depth(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM outbox").fetchone()[0])

    def remove_from_outbox(self, ids: Iterable[int]) -> None:
        with self._transaction() as db:
            db.executemany("DELETE FROM outbox WHERE id = ?", ((id_,) for id_ in ids))

    def _prepare(self) -> None:
        db = self._db
        version, owner = (
            db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("user_version", "application_id")
        )
        is_new = not db.execute("SELECT 1 FROM sqlite_master").fetchone()
        if not is_new and owner != _APPLICATION_ID:
            raise InputError(f"{self.path} is another program's database. Choose another --state folder.")
        if version > STATE_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, and this wearwatch reads up to {STATE_VERSION}. "
                "Upgrade wearwatch."
            )
        if (verdict := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise self._unusable(" ".join(verdict.split()))
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        if is_new:
            db.executescript(_SCHEMA)

    def _unusable(self, cause: object) -> InputError:
        return InputError(
            f"The state file {self.path} cannot be used ({cause}), and was left as it is. Check the disk, then "
            "restore the file from a backup, or move it away to start afresh."
        )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._db:
                yield self._db
        except sqlite3.Error as error:
            raise RunError(
                f"The state file {self.path} cannot be written ({error}). Nothing unsaved was acknowledged, so the "
                "broker still holds it. Free or mend the disk, then start wearwatch again."
            ) from error


def _lock(folder: Path) -> sqlite3.Connection:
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
        raise InputError(
            f"The state cannot be kept in {folder}: {error}. Choose another --state folder."
        ) from error
    return lock
