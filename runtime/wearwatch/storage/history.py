"""Reading the past from a state file, whether or not its daemon is running."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from wearwatch.engine import AssetState
from wearwatch.engine.trend import TrendPoint
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event
from wearwatch.limits import TREND_POINTS_KEPT
from wearwatch.messages import Alert
from wearwatch.storage.schema import checked_version
from wearwatch.storage.store import STATE_FILE


class AlertChange(NamedTuple):
    at: str  # By the daemon's clock.
    alert: Alert


class PastEvent(NamedTuple):
    at: str
    event: Event


class History:
    """Each call opens the file anew, so it suits any thread. All lists are oldest first."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / STATE_FILE

    def asset_count(self) -> int:
        """It reads each asset's state, as the daemon would."""
        try:
            return len(
                [
                    msgspec.msgpack.decode(own, type=AssetState).age
                    for (own,) in self._rows("SELECT state FROM assets", ())
                ]
            )
        except msgspec.DecodeError as error:
            raise InputError(f"{self._path} is damaged ({error}). Restore it from a backup.") from error

    def alert_changes(self, asset: str | None = None, last: int | None = None) -> Iterator[AlertChange]:
        for at, payload in self._log("alert_changes", asset, last):
            yield AlertChange(at, msgspec.json.decode(payload, type=Alert))

    def events(self, asset: str | None = None, last: int | None = None) -> Iterator[PastEvent]:
        for at, payload in self._log("events", asset, last):
            yield PastEvent(at, msgspec.json.decode(payload, type=Event))

    def trend(self, asset: str) -> list[TrendPoint]:
        slots = ", ".join(map(str, range(TREND_POINTS_KEPT)))
        columns = "asset, number, age, usage, ts, p05, p50, p95"
        query = f"SELECT {columns} FROM trend WHERE slot IN ({slots}) AND asset = ? ORDER BY number"
        return [TrendPoint(*row) for row in self._rows(query, (asset,))]

    def _log(self, table: str, asset: str | None, last: int | None) -> Iterator[Any]:
        where, names = ("", []) if asset is None else ("WHERE asset = ?", [asset])
        newest = f"SELECT id FROM {table} {where} ORDER BY id DESC LIMIT ?"
        query = f"SELECT at, payload FROM {table} WHERE id IN ({newest}) ORDER BY id"
        return self._rows(query, [*names, -1 if last is None else last])

    def _rows(self, query: str, values: Sequence[object]) -> Iterator[Any]:
        if not self._path.is_file():
            raise InputError(f"There is no state file {self._path}. Give the daemon's folder with --state.")
        try:
            with closing(sqlite3.connect(f"{self._path.resolve().as_uri()}?mode=ro", uri=True)) as db:
                checked_version(db, self._path)
                yield from db.execute(query, values)
        except sqlite3.Error as error:
            raise InputError(
                f"{self._path} cannot be read ({error}). Run this as the daemon's user."
            ) from error
