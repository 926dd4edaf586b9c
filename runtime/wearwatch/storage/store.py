"""The state file: asset states, the outbox, receipts and history, in SQLite."""

import json
import secrets
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import NamedTuple

import msgspec

from wearwatch import limits
from wearwatch.engine import AssetState, Outputs
from wearwatch.errors import InputError, RunError
from wearwatch.ingest.times import format_instant
from wearwatch.messages import Alert, as_plain_number, encode
from wearwatch.storage import schema
from wearwatch.storage.folder import disk_trouble
from wearwatch.storage.folder import lock_folder as lock_folder

STATE_FILE = "state.sqlite3"
_RECEIPTS_KEPT = 65_535  # MQTT can have no more messages under way.
_encode_state = msgspec.msgpack.Encoder(enc_hook=as_plain_number).encode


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


class Receipt(NamedTuple):
    number: int
    packet_id: int
    digest: int
    is_recent: bool  # Otherwise it is from a file of format 1, and may be of any age.


class Store:
    """One daemon's durable state. What `commit` has returned from survives a kill or a power cut."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / STATE_FILE
        with ExitStack() as opened:
            opened.enter_context(closing(lock_folder(folder)))
            try:
                self._db = opened.enter_context(closing(sqlite3.connect(self.path)))
                self._prepare()
            except sqlite3.Error as error:
                raise self._unusable(error) from error
            self._opened = opened.pop_all()

    def close(self) -> None:
        self._opened.close()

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
        outputs: Outputs,
        now: float,
        receipts: Iterable[tuple[int, int]] = (),
        rejects: Sequence[Reject] = (),
        used_up: Iterable[int] = (),
    ) -> None:
        """`receipts` are packet ids with digests. `used_up` are the numbers of earlier ones to delete."""
        with self._transaction() as db:
            self._write_states(states)
            if receipts := list(receipts):
                db.executemany("INSERT INTO receipts (packet_id, digest) VALUES (?, ?)", receipts)
                self._write_fact("last_packet_id", [str(receipts[-1][0])])
            db.executemany("DELETE FROM receipts WHERE number = ?", zip(used_up))
            if outputs.trend:
                db.executemany(
                    "INSERT OR REPLACE INTO trend VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                    [
                        (own.number % limits.TREND_POINTS_KEPT, *msgspec.structs.astuple(own))
                        for own in outputs.trend
                    ],
                )
            if outputs.alerts:
                self._post(outputs.alerts)
                changes = [(format_instant(now), own.asset, encode(own)) for own in outputs.alerts]
                self._append("alert_changes", changes, limits.ALERT_CHANGES_KEPT)
            if outputs.events:
                events = [
                    (format_instant(now), own.asset, msgspec.json.encode(own)) for own in outputs.events
                ]
                self._append("events", events, limits.EVENTS_KEPT)
            if rejects:
                self._append("rejects", list(map(astuple, rejects)), limits.REJECTS_KEPT)

    def fact(self, key: str) -> list[str]:
        """What is known of the session, such as the "filters" subscribed to, or the topics of the "outputs"."""
        row = self._db.execute("SELECT value FROM facts WHERE key = ?", (key,)).fetchone()
        return list(json.loads(row[0])) if row else []

    def note_fact(self, key: str, values: Sequence[str]) -> None:
        with self._transaction():
            self._write_fact(key, values)

    def has_receipt(self, packet_id: int, digest: int) -> bool:
        """Whether this message is committed, and the broker not known to have its acknowledgement."""
        query = "SELECT 1 FROM receipts WHERE packet_id = ? AND digest = ?"
        return self._db.execute(query, (packet_id, digest)).fetchone() is not None

    def doubt_receipts(self) -> list[Receipt]:
        """The connection has ended, so no acknowledgement will be confirmed. Returns them all, the latest first."""
        with self._transaction() as db:
            db.execute("UPDATE receipts SET standing = 'doubted' WHERE standing = 'awaited'")
            newest = "SELECT number FROM receipts ORDER BY number DESC LIMIT 1 OFFSET ?"
            db.execute(f"DELETE FROM receipts WHERE number <= ({newest})", (_RECEIPTS_KEPT,))
            query = "SELECT number, packet_id, digest, standing != 'old' FROM receipts ORDER BY number DESC"
            return [Receipt(*row) for row in db.execute(query)]

    def confirm_receipts(self, count: int) -> None:
        """Delete the oldest that are awaited. It waits for no disk: a power cut would only leave them in doubt."""
        # They are the last rows, so a search from the end does not cross those in doubt.
        doubted = "SELECT number FROM receipts WHERE standing != 'awaited' ORDER BY number DESC LIMIT 1"
        oldest = (
            f"SELECT number FROM receipts WHERE number > coalesce(({doubted}), 0) ORDER BY number LIMIT ?"
        )
        self._db.execute("PRAGMA synchronous = NORMAL")
        try:
            with self._transaction() as db:
                db.execute(f"DELETE FROM receipts WHERE number IN ({oldest})", (count,))
        finally:
            self._db.execute("PRAGMA synchronous = FULL")

    def forget_receipts(self) -> None:
        """And what they showed of the broker."""
        with self._transaction() as db:
            db.execute("DELETE FROM receipts")
            db.execute("DELETE FROM facts WHERE key IN ('last_packet_id', 'flags_repeats')")

    def post_again(self, open_alerts: Iterable[Alert]) -> None:
        with self._transaction() as db:
            waiting = set(db.execute("SELECT asset, kind FROM outbox"))
            self._post([alert for alert in open_alerts if (alert.asset, alert.kind) not in waiting])

    def outbox(self, after: int, limit: int) -> list[Outgoing]:
        rows = self._db.execute("SELECT * FROM outbox WHERE id > ? ORDER BY id LIMIT ?", (after, limit))
        return [Outgoing(*row) for row in rows]

    def outbox_depth(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM outbox").fetchone()[0])

    def remove_from_outbox(self, ids: Iterable[int]) -> None:
        with self._transaction() as db:
            db.executemany("DELETE FROM outbox WHERE id = ?", ((id_,) for id_ in ids))

    def hand_over(self, assets: Sequence[str], heir: "Store") -> None:
        """Move assets with their history and unsent alerts. Cut short, it leaves them in both, and can be redone."""
        columns = {
            "outbox": "asset, kind, payload",
            "alert_changes": "at, asset, payload",
            "events": "at, asset, payload",
            "trend": "slot, asset, number, age, usage, ts, p05, p50, p95",
        }
        chosen, names = "IN (SELECT value FROM json_each(?))", (json.dumps(assets),)
        states = self.load_states()
        with heir._transaction() as db:
            heir._write_states({asset: states[asset] for asset in assets})
            for table, own in columns.items():
                order = "number" if table == "trend" else "id"
                rows = self._db.execute(
                    f"SELECT {own} FROM {table} WHERE asset {chosen} ORDER BY {order}", names
                )
                db.execute(f"DELETE FROM {table} WHERE asset {chosen}", names)
                db.executemany(f"INSERT INTO {table} ({own}) VALUES ({_blanks(own.count(',') + 1)})", rows)
        self.forget(assets)

    def forget(self, assets: Sequence[str]) -> None:
        chosen, names = "IN (SELECT value FROM json_each(?))", (json.dumps(assets),)
        with self._transaction() as db:
            db.execute(f"DELETE FROM assets WHERE name {chosen}", names)
            for table in ("outbox", "alert_changes", "events", "trend"):
                db.execute(f"DELETE FROM {table} WHERE asset {chosen}", names)

    def _write_states(self, states: Mapping[str, AssetState]) -> None:
        self._db.executemany(
            "INSERT INTO assets VALUES (?, ?) ON CONFLICT DO UPDATE SET state = excluded.state",
            zip(states, map(_encode_state, states.values()), strict=True),
        )

    def _write_fact(self, key: str, values: Sequence[str]) -> None:
        self._db.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (key, json.dumps(values)))

    def _post(self, alerts: Iterable[Alert]) -> None:
        rows = ((alert.asset, alert.kind.value, encode(alert)) for alert in alerts)
        self._db.executemany("INSERT INTO outbox (asset, kind, payload) VALUES (?, ?, ?)", rows)

    def _append(self, table: str, rows: Sequence[tuple[object, ...]], most: int) -> None:
        self._db.executemany(f"INSERT INTO {table} VALUES (NULL, {_blanks(len(rows[0]))})", rows)
        self._db.execute(f"DELETE FROM {table} WHERE id <= (SELECT max(id) FROM {table}) - ?", (most,))

    def _prepare(self) -> None:
        db = self._db
        version = schema.checked_version(db, self.path)
        if (verdict := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise self._unusable(" ".join(verdict.split()))
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute(f"PRAGMA journal_size_limit = {32 << 20}")
        schema.upgrade(db, self.path, version)

    def _unusable(self, cause: object) -> Exception:
        return disk_trouble(self.path.parent, cause) or InputError(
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


def _blanks(count: int) -> str:
    return ", ".join("?" * count)
