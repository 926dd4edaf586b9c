import sqlite3
from contextlib import closing

import pytest

from tests.support.turbofans import flight, turbofan_engine
from wearwatch.engine import Engine
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.storage import schema
from wearwatch.storage.history import History
from wearwatch.storage.store import STATE_FILE, Reject, Store


def store_lives(folder, lives=1):
    engine = turbofan_engine()
    with closing(Store(folder)) as store:
        for _ in range(lives):
            outputs = engine.process([Event("a", EventType.REPLACED), *flight("a")])
            store.commit({"a": engine.state("a")}, outputs, 0.0, rejects=[Reject("", "t", "c", "m", b"")] * 3)
    return engine


def sql(folder, statement):
    with closing(sqlite3.connect(folder / STATE_FILE)) as db, db:
        return db.execute(statement).fetchall()


def test_only_the_latest_history_is_kept(tmp_path, monkeypatch):
    for limit in ("ALERT_CHANGES_KEPT", "EVENTS_KEPT", "REJECTS_KEPT"):
        monkeypatch.setattr(f"wearwatch.limits.{limit}", 4)
    store_lives(tmp_path, lives=7)
    assert [
        sql(tmp_path, f"SELECT count(*) FROM {table}") for table in ("alert_changes", "events", "rejects")
    ] == [[(4,)]] * 3
    usage = [point.usage for point in History(tmp_path).trend("a")]
    assert (len(usage), usage == sorted(usage), usage[-1] > 1_390) == (200, True, True)


def test_a_later_format_is_reached_by_all_its_steps_or_none_and_is_then_refused_by_this_release(
    tmp_path, monkeypatch
):
    health = store_lives(tmp_path).health("a")
    with monkeypatch.context() as later:
        later.setattr(schema, "STEPS", [*schema.STEPS, "CREATE TABLE more (x);", "THIS IS NO SQL;"])
        with pytest.raises(InputError, match="was left as it is"):
            Store(tmp_path)
        assert (sql(tmp_path, "PRAGMA user_version"), sql(tmp_path, "PRAGMA table_info(more)")) == (
            [(2,)],
            [],
        )
        schema.STEPS.pop()
        with closing(Store(tmp_path)) as store:
            assert Engine(turbofan_engine().groups, store.load_states()).health("a") == health
    with pytest.raises(InputError, match=r"format version 3.*Upgrade wearwatch"):
        Store(tmp_path)
    (tmp_path / "state.v2.sqlite3").replace(tmp_path / STATE_FILE)
    with closing(Store(tmp_path)) as store:
        assert list(store.load_states()) == ["a"]


def test_another_programs_database_is_left_alone(tmp_path):
    sql(tmp_path, "CREATE TABLE orders (x)")
    with pytest.raises(InputError, match="another program's database"):
        Store(tmp_path)
    assert sql(tmp_path, "SELECT name FROM sqlite_master") == [("orders",)]
