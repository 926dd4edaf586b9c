import json

import msgspec
import pytest

from tests.support.gauge import gauge_engine, gauge_group, story, wearing
from wearwatch.clients.replay import payload_of
from wearwatch.decisions.abort import AbortPolicy, AbortRule
from wearwatch.decisions.policy import Policy
from wearwatch.decisions.surge import SurgePolicy
from wearwatch.engine import AssetState, Engine
from wearwatch.errors import InputError
from wearwatch.ingest.events import parse_event
from wearwatch.ingest.inputs import Event, EventType, Handover, Sample, Segment
from wearwatch.messages import Action, Status

EIGHTY_LEFT = wearing("a", 100, range(1, 21))
WATCHFUL = Policy(abort=AbortPolicy(silent_after=60))


def event(**fields):
    return parse_event("a", json.dumps(fields).encode())


def start(length=None, **fields):
    return event(type="mission_start", mission="M2", length=length, **fields)


def restarted(engine, policy=None):
    stored = msgspec.msgpack.decode(msgspec.msgpack.encode(engine.state("a")), type=AssetState)
    return Engine([gauge_group(policy)], {"a": stored})


@pytest.mark.parametrize(
    ("policy", "longest"),
    [
        (AbortPolicy(), 75.35),
        (AbortPolicy(rule=AbortRule.REMAINING_LIFE), 80),
        (AbortPolicy(rule=AbortRule.REMAINING_LIFE, margin=10), 70),
        (AbortPolicy(rule=AbortRule.DECAYING_THRESHOLD, margin=20), 60),
        (AbortPolicy(rule=AbortRule.EXPECTED_COST), 75.34),
        (AbortPolicy(rule=AbortRule.EXPECTED_COST, turn_back=5, delay_cost=9), 77.42),
    ],
)
def test_each_rule_lets_a_mission_start_up_to_the_published_endurance(policy, longest):
    for length, aborts in ((longest - 0.1, 0), (longest + 0.1, 1)):
        engine = gauge_engine(Policy(abort=policy))
        alerts = engine.process([*EIGHTY_LEFT, start(length)]).alerts
        assert [alert.evidence["rule"] for alert in alerts] == [policy.rule] * aborts
        assert engine.health("a").rul.endurance == pytest.approx(longest, abs=0.01)


def test_the_decaying_threshold_is_met_in_mid_mission():
    policy = AbortPolicy(rule=AbortRule.DECAYING_THRESHOLD, initial_threshold=60, decay=0.01)
    alerts = gauge_engine(Policy(abort=policy)).process(
        [*EIGHTY_LEFT, start(70), *wearing("a", 100, range(21, 65))]
    ).alerts  # fmt: skip
    # 80 - t <= 60 exp(-0.01 t) first holds at t = 40.
    assert story(alerts) == [("abort", "active", 60)]
    assert alerts[0].evidence["threshold"] == pytest.approx(40.22, abs=0.01)


def test_a_capped_median_neither_aborts_nor_vouches():
    engine = gauge_engine(Policy(abort=AbortPolicy(rule=AbortRule.REMAINING_LIFE)))
    assert not engine.process([*wearing("a", 400, [1, 2, 3]), start(200)]).alerts
    assert "cannot be vouched for" in engine.health("a").advice.reason


def test_a_segments_margin_counts_only_until_that_segment_is_flown():
    engine = gauge_engine()
    segments = [{"length": 20, "margin": 50}, {"length": 30}]
    assert not engine.process([*EIGHTY_LEFT, start(segments=segments)]).alerts
    assert (engine.health("a").mission.remaining, engine.health("a").mission.needed) == (50, 70)
    engine.process(wearing("a", 100, [40]))
    assert engine.health("a").mission.needed == 30
    (abort,) = gauge_engine().process([*EIGHTY_LEFT, start(segments=segments[::-1])]).alerts
    assert "50 cycles more (100 cycles with its margins)" in abort.message


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"segments": [{"margin": 5}]}, "needs a 'length'"),
        ({"segments": [{"length": 5}], "length": 9}, "add up to 5"),
        ({"segments": [{"length": 5, "margin": -1}]}, "'margin' must be"),
        ({"segments": "5"}, "must be a list"),
        ({"type": "handover"}, "needs 'alert'"),
        ({"type": "handover", "alert": "1", "costs": {"shift": "much"}}, "'shift' must be"),
    ],
)
def test_a_bad_mission_event_names_its_fault(fields, cause):
    with pytest.raises(InputError, match=cause):
        event(**{"type": "mission_start", "mission": "M2"} | fields)


def test_segments_and_handovers_survive_the_wire():
    for sent in (
        Event("a", EventType.MISSION_START, 3, mission="M", length=9, segments=(Segment(4, 2), Segment(5))),
        Event("a", EventType.HANDOVER, handover=Handover("9f", "74", {"shift": 1.5}, "74 goes.")),
    ):
        assert parse_event("a", payload_of(sent)) == sent


def test_a_handover_amends_the_abort_once_and_a_later_one_replaces_it():
    engine = gauge_engine()
    (abort,) = engine.process([*EIGHTY_LEFT, start(90)]).alerts
    answer = event(type="handover", alert=abort.id, stand_in="74", costs={"shift": 15000})
    (amended,) = engine.process([answer, answer, event(type="handover", alert="old", stand_in="1")]).alerts
    assert (amended.id, amended.state) == (abort.id, "active")
    assert amended.message == f"{abort.message} Handover: 74 takes over."
    assert amended.evidence == abort.evidence | {
        "stand_in": "74",
        "costs": {"shift": 15000},
        "handover": "74 takes over.",
    }
    assert "74 takes" in engine.health("a").advice.reason
    (again,) = restarted(engine).process([event(type="handover", alert=abort.id)]).alerts
    assert again.message == f"{abort.message} Handover: no asset can stand in."


def test_a_repair_ends_an_aborted_mission():
    engine = gauge_engine()
    alerts = engine.process([*EIGHTY_LEFT, start(90), event(type="repair"), *wearing("a", 100, [21])]).alerts
    assert story(alerts) == [("abort", "active", 20), ("abort", "cleared", 20)]
    assert engine.health("a").mission is None


def test_a_failed_asset_aborts_and_is_fit_for_nothing_until_restored():
    engine = gauge_engine()
    assert not engine.process([*EIGHTY_LEFT, start(10), event(type="failure", component="lamp")]).alerts
    (abort,) = engine.process([event(type="failure")]).alerts
    assert abort.evidence["failure_probability"] == 1
    engine.process([event(type="mission_end")])
    assert (engine.health("a").rul.endurance, engine.health("a").advice.action) == (0, Action.REPAIR)
    engine.process([event(type="restored")])
    assert engine.health("a").advice.action is Action.KEEP_RUNNING


@pytest.mark.parametrize("ending", [wearing("a", 100, [22])[0], event(type="mission_end")])
def test_a_mission_that_goes_silent_raises_an_alert(ending):
    engine = gauge_engine(WATCHFUL)
    engine.process(EIGHTY_LEFT, now=0)
    assert not engine.process([start(10)], now=1000).alerts
    assert not engine.process(wearing("a", 100, [21]), now=1050).alerts
    assert not engine.process([], now=1109).alerts
    (alert,) = engine.process([], now=1110).alerts
    assert (alert.kind, alert.severity, alert.evidence["mission"]) == ("data_quality", "critical", "M2")
    assert engine.health("a").status is Status.STALE
    engine = restarted(engine, WATCHFUL)
    assert not engine.process([], now=1200).alerts
    assert [(a.id, a.state) for a in engine.process([ending], now=1300).alerts] == [(alert.id, "cleared")]


def test_silence_counts_from_the_daemons_return_even_with_no_sample_ever():
    before = gauge_engine(WATCHFUL)
    before.process([start(10)], now=1000)
    engine = restarted(before, WATCHFUL)
    assert not engine.process([], now=5000).alerts
    assert [alert.evidence["cause"] for alert in engine.process([], now=5060).alerts] == ["silent"]


JUMP = [*wearing("a", 140, range(1, 31)), *wearing("a", 85, range(31, 60))]


@pytest.mark.parametrize("batch", [1, 7, 100])
def test_a_jump_is_a_surge_at_once_however_it_is_batched(batch):
    engine, alerts = gauge_engine(), []
    for first in range(0, len(JUMP), batch):
        alerts += engine.process([*wearing("b", 300, [first]), *JUMP[first : first + batch]]).alerts
        engine = restarted(engine)
    assert [(kind, state) for kind, state, _ in story(alerts)] == [
        ("degradation_surge", "active"),
        ("degradation_surge", "cleared"),
    ]
    assert (alerts[0].age, alerts[0].evidence["fall"]) == (31, 55)
    assert alerts == gauge_engine().process(JUMP).alerts


def test_a_surge_calls_for_an_inspection_and_can_be_switched_off():
    engine = gauge_engine()
    engine.process(JUMP[:33])
    assert engine.health("a").advice.action is Action.INSPECT
    assert not gauge_engine(Policy(surge=SurgePolicy(enabled=False))).process(JUMP).alerts


def test_warming_up_a_gap_and_a_new_life_are_no_surge():
    settling = [Sample("a", age, {"left": left}) for age, left in enumerate([125, 120, 60, 59], 1)]
    gap = wearing("b", 120, [1, 2, 3, 4, 90])
    renewed = [*wearing("c", 120, [1, 2, 3, 4]), Event("c", EventType.REPLACED), *wearing("c", 50, [1, 2, 3])]
    assert not gauge_engine().process([*settling, *gap, *renewed]).alerts
