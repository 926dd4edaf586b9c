import msgspec
from hypothesis import given
from hypothesis import strategies as st

from tests.support.web import alert, health, vitals
from wearwatch.messages import AlertState, Severity
from wearwatch.web.board import Board, Condition, View
from wearwatch.web.channel import FrameReader, Healths, frame


def test_the_fleet_is_ranked_by_urgency_and_filed_in_views():
    board = Board()
    board.take_health(
        [health("new", 120), health("worn", 20), health("quiet", 90, "stale"), health("lost", 99)]
    )
    board.take_alerts([alert("worn"), alert("lost", severity=Severity.CRITICAL)])
    assets = board.ranking().assets
    assert assets[View.ALL] == ["lost", "worn", "quiet", "new"]
    assert (assets[View.ALERTED], assets[View.DOUBTFUL]) == (["lost", "worn"], ["quiet"])


def test_alerts_that_call_for_attention_come_first_and_a_cleared_one_goes():
    board = Board()
    seen = alert("a", severity=Severity.CRITICAL, state=AlertState.ACKNOWLEDGED)
    board.take_alerts([alert("a", severity=Severity.CRITICAL), alert("b10"), alert("b9"), alert("c")])
    assert board.open_alerts()[0].asset == "a"
    board.take_alerts([seen, alert("c", state=AlertState.CLEARED)])
    assert [own.asset for own in board.open_alerts()] == ["b9", "b10", "a"]


def test_the_clearing_of_an_earlier_alert_leaves_its_successor():
    board, worse = Board(), alert("a", id="second", severity=Severity.CRITICAL)
    board.take_alerts([alert("a"), worse, alert("a", state=AlertState.CLEARED)])
    assert board.open_alerts() == [worse]


def test_it_is_live_only_with_the_whole_fleet_a_broker_and_a_heartbeat():
    now = [0.0]
    board = Board(lambda: now[0])
    board.take_health([health("a")])
    board.take_vitals(vitals(assets=2))
    assert board.condition is Condition.STARTING
    board.take_health([health("b")])
    board.take_vitals(vitals(assets=2))
    assert board.condition is Condition.LIVE
    board.take_vitals(vitals(assets=2, complaint="connection refused"))
    assert board.condition is Condition.NO_BROKER
    now[0] += 11
    assert board.condition is Condition.HUNG


def test_assets_that_have_left_go_only_once_the_rest_are_shown_afresh():
    board = Board()
    board.take_health([health("stays"), health("leaves")])
    board.take_alerts([alert("leaves")])
    board.take_alerts([], afresh=True)
    board.take_vitals(vitals(assets=1))
    assert board.health("stays") and not board.open_alerts()
    board.take_health([health("stays")])
    board.take_vitals(vitals(assets=1))
    assert board.ranking().assets[View.ALL] == ["stays"]


@given(st.lists(st.binary(max_size=300), max_size=5), st.integers(1, 40))
def test_frames_survive_any_cutting(payloads, size):
    stream = b"".join(frame(Healths([("a", own)])) for own in payloads)
    reader = FrameReader(msgspec.msgpack.Decoder(Healths))
    read = [own for start in range(0, len(stream), size) for own in reader.read(stream[start : start + size])]
    assert [own.healths[0][1] for own in read] == payloads
    assert not reader.is_midway
