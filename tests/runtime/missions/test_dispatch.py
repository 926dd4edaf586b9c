"""The dispatcher against the real engine, with no broker between them."""

import re

import msgspec
import pytest

from tests.support.gauge import gauge_engine, gauge_group, wearing
from wearwatch.clients.fleet import FleetRow
from wearwatch.decisions.abort import AbortPolicy, AbortRule
from wearwatch.decisions.policy import Policy
from wearwatch.engine import Engine
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.ingest.settings import convert
from wearwatch.messages import AlertKind
from wearwatch.missions.dispatch import Dispatcher, Ledger
from wearwatch.missions.ledger_file import LedgerFile
from wearwatch.missions.spec import Spec
from wearwatch.missions.standing import live_standings, still_to_plan


class Base:
    def __init__(self, **lives):
        missions = [
            {"name": name, "penalty": penalty, "segments": [{"name": "1", "window": [0, 3], "length": 60}]}
            for name, penalty in (("M1", 30_000), ("M2", 50_000))
        ]
        document = {
            "costs": {"maintenance": 1, "unscheduled_maintenance": 9_000, "transfer": 100},
            "maintenance": {"duration": 2, "restores_to": 125},
            "asset": [{"name": name} for name in lives],
            "mission": missions,
        }
        self.spec, self.engine, self.ledger = convert(document, Spec, "the spec"), gauge_engine(), Ledger()
        self.engine.process(
            [sample for name, life in lives.items() for sample in wearing(name, life + 3, [1, 2, 3])]
        )

    def standings(self, without=()):
        engine = self.engine
        rows = [
            FleetRow(engine.health(a), b"", list(engine.state(a).alerts.open.values())) for a in engine.assets
        ]
        return live_standings(
            self.spec, [row for row in rows if row.health.asset not in without], {"d": "up"}
        )

    def turn(self, *inputs, now=1.0, without=()):
        """With a restart of the coordinator before each. Returns the stand-ins that the open aborts name."""
        self.engine.process(inputs)
        self.ledger = msgspec.json.decode(msgspec.json.encode(self.ledger), type=Ledger)
        dispatcher = Dispatcher(self.spec, self.ledger)
        self.engine.process(dispatcher.follow(self.standings(without), self.aborts(), now))
        assert dispatcher.follow(self.standings(without), self.aborts(), now) == []
        self.held = dispatcher.with_holds(self.standings(), now)
        return {abort.asset: abort.evidence["stand_in"] for abort in self.aborts()}

    def aborts(self):
        books = (self.engine.state(asset).alerts.open for asset in self.engine.assets)
        return [book[AlertKind.ABORT] for book in books if AlertKind.ABORT in book]

    @property
    def phases(self):
        return [case.phase for case in self.ledger.cases]


def start(asset, mission="M1", length=60):
    return Event(asset, EventType.MISSION_START, mission=mission, length=length)


def end(asset):
    return Event(asset, EventType.MISSION_END)


def test_an_abort_by_expected_cost_gives_its_figures_and_is_handed_over():
    base = Base(a=30, b=100)
    policy = AbortPolicy(rule=AbortRule.EXPECTED_COST, abort_cost=500, failure_cost=9_000, turn_back=5)
    base.engine = Engine(
        [gauge_group(Policy(abort=policy))], {name: base.engine.state(name) for name in "ab"}
    )
    assert base.turn(start("a")) == {"a": "b"}
    (abort,) = base.aborts()
    assert (abort.evidence["cost_to_go_on"], abort.evidence["cost_to_abort"]) == (
        pytest.approx(1_000, abs=5),
        500,
    )
    assert "2 times as much as aborting now" in abort.message


def test_the_only_stand_in_goes_to_the_dearer_mission_and_the_other_waits():
    base = Base(a=30, b=30, c=100)
    assert base.turn(start("a"), start("b", "M2")) == {"a": None, "b": "c"}
    assert base.turn(end("b"), start("c", "M2")) == {"a": None}
    assert base.turn(Event("b", EventType.REPLACED), *wearing("b", 200, [1, 2, 3])) == {"a": "b"}


def test_a_reservation_holds_against_a_dearer_abort_until_it_lapses():
    base = Base(a=30, b=30, c=100)
    assert base.turn(start("a")) == {"a": "c"}
    assert base.turn(end("a"), start("b", "M2")) == {"b": None}
    assert base.turn(now=11 * 3_600) == {"b": None}
    assert base.turn(now=13 * 3_600) == {"b": "c"}


def test_the_longest_life_is_left_for_the_job_that_needs_it():
    base = Base(a=30, b=30, c=120, d=70)
    assert base.turn(start("a", "other", 100), start("b", "M2")) == {"a": "c", "b": "d"}


@pytest.mark.parametrize(
    "mishap", [start("c", "errand", 5), Event("c", EventType.FAILURE), Sample("c", 4, {"left": float("nan")})]
)
def test_a_stand_in_that_drops_out_is_replaced(mishap):
    base = Base(a=30, c=120, d=90)
    assert base.turn(start("a")) == {"a": "c"}
    assert base.turn(mishap) == {"a": "d"}


def test_a_climbing_risk_is_answered_again_only_when_it_changes_the_cheapest_choice():
    base = Base(a=64, c=120)
    base.spec = msgspec.structs.replace(
        base.spec, costs=msgspec.structs.replace(base.spec.costs, transfer=9_000)
    )
    base.turn(start("a"))
    assert re.findall(r"[\d.]+(?=% \(limit)|continue", base.aborts()[0].message) == ["2.3"]
    for age, left in ((4, 59.0), (5, 50.0)):
        base.turn(Sample("a", age, {"left": left}))
        assert base.aborts()[0].evidence["costs"]["continue"] == pytest.approx(0.5 * 39_000)
        assert base.aborts()[0].evidence["failure_probability"] == pytest.approx(0.5)
        assert re.findall(r"[\d.]+%", base.aborts()[0].message) == ["50%", "1%", "90%"]


def test_missing_health_does_not_free_a_reservation():
    base = Base(a=30, c=120, d=90)
    base.turn(start("a"))
    assert base.turn(without=["c"]) == {"a": "c"}


def test_the_crews_own_choice_frees_the_reserved_asset():
    base = Base(a=30, c=120, d=90)
    base.turn(start("a"))
    assert base.turn(start("d")) == {"a": "d"}
    assert base.held["c"].hindrance is None


def test_a_stand_in_that_aborts_in_turn_gets_one_of_its_own():
    base = Base(a=30, c=120, d=90)
    base.turn(start("a"))
    base.turn(end("a"), start("c"))
    assert base.turn(Sample("c", 10, {"left": 20.0})) == {"c": "d"}
    assert base.phases == ["closed", "reserved"]


def test_a_job_flown_while_the_coordinator_was_away_is_closed():
    base = Base(a=30, c=125)
    base.turn(start("a"))
    base.turn(end("a"), start("c"), *wearing("c", 128, [63]))
    assert base.phases == ["closed"]


def test_a_lost_ledger_keeps_the_stand_in_that_the_crew_was_told():
    base = Base(a=30, c=100, d=40)
    base.turn(start("a"))
    base.ledger = Ledger()
    assert base.turn(Event("d", EventType.REPLACED), *wearing("d", 200, [1, 2, 3])) == {"a": "c"}


def test_the_repaired_asset_returns_and_takes_back_a_job_at_risk():
    base = Base(a=30, c=64.7)
    base.turn(start("a"))
    base.turn(end("a"), start("c"))
    assert "has not returned" in base.held["a"].hindrance
    base.turn(Event("a", EventType.REPAIR), *wearing("a", 90, [4, 5, 6]))
    assert not base.ledger.cases[0].returned
    base.turn(*wearing("a", 130, [7]))
    assert base.held["a"].hindrance is None
    assert base.ledger.cases[0].shift_back.shift_back


def test_planning_leaves_out_what_is_under_way_and_who_cannot_be_relied_on():
    base = Base(a=100, b=100, c=100)
    base.turn(start("a"), Sample("b", 4, {"left": float("nan")}))
    spec, settled, notes = still_to_plan(base.spec, base.standings(), (), 0)
    assert settled == {("M1", "1")}
    assert (spec.assets[0].remaining_life, spec.assets[0].available_from) == (
        pytest.approx(35.35, abs=0.01),
        3,
    )
    assert "Asset b is left out: it has status out_of_range." in notes
    assert still_to_plan(base.spec, base.standings(), (), 0.5)[1] == {("M1", "1"), ("M2", "1")}


def test_the_state_folder_is_locked_and_a_damaged_file_is_kept(tmp_path):
    first = LedgerFile(tmp_path)
    with pytest.raises(InputError, match="Another wearwatch"):
        LedgerFile(tmp_path)
    first.close()
    (tmp_path / "coordinator.json").write_text('{"cases": [')
    with pytest.raises(InputError, match="left as it is"):
        LedgerFile(tmp_path)
    assert (tmp_path / "coordinator.json").read_text() == '{"cases": ['


def test_a_newer_state_file_is_refused(tmp_path):
    (tmp_path / "coordinator.json").write_text('{"format_version": 2, "cases": "changed"}')
    with pytest.raises(InputError, match="Upgrade wearwatch"):
        LedgerFile(tmp_path)


@pytest.mark.parametrize(("unit", "stand_in"), [("Cycles", "b"), ("hour", None)])
def test_a_life_in_another_unit_than_the_specs_is_not_believed(unit, stand_in):
    base = Base(a=20, b=110)
    base.spec = msgspec.structs.replace(base.spec, unit=unit)
    assert base.turn(Event("a", EventType.MISSION_START, mission="M1", length=60)) == {"a": stand_in}
    notes = still_to_plan(base.spec, base.standings(), (), 0)[2]
    assert any("spec's 'unit' is 'hour'" in note for note in notes) == (stand_in is None)
