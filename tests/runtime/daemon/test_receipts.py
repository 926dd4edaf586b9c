"""Counting once, against a simulated broker in each manner of delivering again."""

import json
import random
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.turbofans import turbofan_engine
from wearwatch.config import Config
from wearwatch.daemon.intake import Intake
from wearwatch.daemon.wire import Message
from wearwatch.engine import Engine
from wearwatch.storage.history import History
from wearwatch.storage.store import Store

STORED = Path(__file__).parents[2] / "compatibility" / "v4" / "state-schema"


def event(packet_id, resent=False, asset="a", **fields):
    payload = json.dumps({"type": "pm"} | fields).encode()
    return Message(f"wearwatch/{asset}/events".encode(), payload, packet_id, resent=resent)


def connection(folder, *batches, confirmed=False):
    """Returns the count of all events so far. It ends as by a kill."""
    with closing(Store(folder)) as store:
        intake = Intake(Engine(turbofan_engine().groups, store.load_states()), Config().router(), store)
        for ping, batch in enumerate(batches, 1):
            intake.take(batch, 1.8e9)
            intake.receipts.await_confirmation(ping)
        intake.receipts.confirm(len(batches) * confirmed)
    return len(list(History(folder).events()))


@pytest.mark.parametrize("first_id", [1, 3, 40_000])
@pytest.mark.parametrize("is_flagged", [True, False])
def test_five_alike_that_come_again_under_any_ids_count_as_five_and_a_sixth_counts(
    tmp_path, first_id, is_flagged
):
    assert connection(tmp_path, [event(number) for number in range(3, 8)]) == 5
    again = [event(first_id + step, is_flagged) for step in range(6)]
    assert connection(tmp_path, again[:2], again[2:]) == 6


def test_a_packet_id_alone_never_proves_a_repeat(tmp_path):
    connection(tmp_path, [event(1)], confirmed=True)
    assert connection(tmp_path, [event(1, resent=True)]) == 2


@pytest.mark.parametrize("last_id", [7, 65_535])
@pytest.mark.parametrize("is_flagged", [True, False])
def test_where_the_ids_go_on_the_like_of_a_message_in_doubt_is_new(tmp_path, last_id, is_flagged):
    connection(tmp_path, [event(last_id)])
    assert connection(tmp_path, [event(last_id % 65_535 + 1, is_flagged)]) == 2


def test_a_repeat_on_the_same_connection_and_a_dated_event_after_a_brokers_crash_count_once(tmp_path):
    assert connection(tmp_path, [event(1), event(2, ts=1.7e9)], [event(1, True)], confirmed=True) == 2
    assert connection(tmp_path, [event(9, True, ts=1.7e9)]) == 2


@pytest.mark.parametrize(
    "manner", ["as specified", "numbered anew", "late", "unflagged", "anew and unflagged"]
)
def test_kills_at_any_point_leave_each_event_counted_once(tmp_path, manner):
    """Only a broker that keeps to the specification is sent events that are alike."""
    draw, waiting, sent, last_id = random.Random(manner), [], 0, 0
    for turn in range(25):
        is_last = turn == 24
        new = [(None, "a" if manner == "as specified" else f"a{sent + n}") for n in range(draw.randrange(6))]
        sent, last_id, delivered = sent + len(new), 0 if "anew" in manner or manner == "late" else last_id, []
        for packet_id, asset in new + waiting if manner == "late" else waiting + new:
            is_flagged = packet_id is not None and "unflagged" not in manner
            if packet_id is None or "anew" in manner or manner == "late":
                packet_id = last_id = last_id + 1
            delivered.append(event(packet_id, is_flagged, asset))
        committed = len(delivered) if is_last else draw.randint(0, len(delivered))
        acknowledged = draw.randint(0, committed)
        count = connection(tmp_path, delivered[:committed], confirmed=acknowledged == committed and turn % 2)
        waiting = [(own.packet_id, own.topic.split(b"/")[1].decode()) for own in delivered[acknowledged:]]
    assert count == sent


@pytest.mark.parametrize(("version", "count"), [(1, 3), (2, 2)])
def test_a_stored_receipt_still_excuses_its_message(tmp_path, version, count):
    """Each file has events under ids 4 and 5. Format 1 kept receipts for good, so there both id and flag must fit."""
    folder = shutil.copytree(STORED / f"format-{version}", tmp_path / "state")
    assert connection(folder, [event(4, True), event(1, True)]) == count
    assert (folder / "state.v1.sqlite3").exists() == (version == 1)
