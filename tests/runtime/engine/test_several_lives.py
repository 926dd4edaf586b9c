import math
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from tests.support.gauge import Gauge, Z, gauge_engine, model, story, wearing
from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.engine import Engine, Group
from wearwatch.errors import InputError
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.messages import AlertKind
from wearwatch.sensors.contract import Declaration, Prognosis, Remark
from wearwatch.sensors.distribution import LEVELS, LifeDistribution
from wearwatch.sensors.faults import Fault, FaultKind


class Margin(msgspec.Struct):
    sensor: str
    left: float


class Countdown:
    """Reads remaining life off one sensor, give or take 2%, and says nothing at the first sample."""

    declaration = Declaration(Prognosis, "margin", (AlertKind.MAINTENANCE_DUE, AlertKind.ABORT))

    def __init__(self, sensor, unit="cycle", typical_life=math.inf):
        self.inputs, self.unit, self.typical_life = (sensor,), unit, typical_life

    def new_state(self):
        return np.zeros(1)

    def advance(self, states, ages, readings):
        states += 1
        return np.column_stack([states, ages, readings])

    def assess(self, features):
        counts, ages, left = features.T
        missing, left = np.isnan(left), np.nan_to_num(left, nan=1e3)
        return Prognosis(
            LifeDistribution.from_quantiles(left[:, None] * (1 + 0.02 * Z), math.inf, left),
            np.zeros(len(left), bool),
            missing,
            causes=dict.fromkeys(
                np.flatnonzero(missing).tolist(), (Fault(FaultKind.MISSING, self.inputs[0]),)
            ),
            details=left[:, None],
            withheld=(counts == 1) | missing,
            typical_lives=ages + left if math.isinf(self.typical_life) else None,
        )

    def remark(self, details):
        return Remark(Margin(self.inputs[0], details[0]), f"Mind the {self.inputs[0]}.")


def engine_of(*parts):
    return Engine([Group([model(own, "countdown", own.inputs[0]) for own in parts])])


def samples(ages, **lives):
    return [
        Sample("fan", float(age), {name: float(life - age) for name, life in lives.items()}) for age in ages
    ]


@pytest.mark.parametrize("life", [0.002, 100, 3e7])
def test_a_model_with_no_fleet_alerts_at_the_same_share_of_any_life(life):
    (alert,) = engine_of(Countdown("belt")).process(samples(np.arange(200) * life / 200, belt=life)).alerts
    assert alert.kind == "maintenance_due"
    assert 0.94 < alert.age / life < 0.965
    assert alert.evidence["lead_time"] == pytest.approx(0.04 * life, rel=0.15)


def test_with_no_fleet_and_no_end_in_sight_a_short_watch_calls_for_neither_work_nor_an_abort():
    class Flat(Countdown):
        def assess(self, features):
            answer, spans = super().assess(features), features[:, 1]
            quantiles = spans[:, None] * np.interp(LEVELS, (0, 0.5), (0.3, 5))
            return replace(
                answer, life=LifeDistribution.from_quantiles(quantiles, math.inf), typical_lives=spans
            )

    policy = Policy(maintenance=MaintenancePolicy(lead_time=500))
    engine = Engine([Group([model(Flat("belt"), "countdown")], policy)])
    start = Event("fan", EventType.MISSION_START, mission="M", length=60)
    assert not engine.process([*samples(range(1, 20), belt=99), start]).alerts
    health = engine.health("fan")
    assert (health.rul.capped, health.advice.action, health.mission.beyond_cap) == (
        True,
        "keep_running",
        True,
    )
    assert "cannot be vouched for" in health.advice.reason


def test_a_withheld_estimate_is_not_shown_or_acted_on_but_its_fault_is():
    engine = engine_of(Countdown("belt"))
    assert not engine.process(samples([99], belt=100)).alerts
    health = engine.health("fan")
    assert (health.rul, health.status, health.sections["margin"].left) == (None, "warming_up", 1)
    assert story(engine.process(samples([99.5], belt=math.nan)).alerts) == [("data_quality", "active", 99.5)]
    assert engine.health("fan").advice.action == "inspect"


@pytest.mark.parametrize("typical_life", [math.inf, 200.0])
def test_of_two_limits_the_nearer_is_told(typical_life):
    engine = engine_of(Countdown("belt", typical_life=typical_life), Countdown("filter"))
    engine.process(samples(range(1, 11), belt=150, filter=90))
    health = engine.health("fan")
    assert (health.rul.p50, health.sections["margin"].sensor) == (80, "filter")
    assert health.advice.reason.startswith("Mind the filter.")
    assert health.sections["other_margins"] == (Margin("belt", 140),)
    engine.process(samples([11], belt=40, filter=90))
    assert (engine.health("fan").rul.p50, engine.health("fan").sections["margin"].sensor) == (29, "belt")


def test_a_far_limit_leaves_the_learned_model_as_it_is_and_a_near_one_aborts_its_mission():
    alone, beside = gauge_engine(), engine_of(Countdown("belt"), Gauge())
    expected = alone.process(wearing("fan", 100, range(1, 100))).alerts
    assert beside.process(samples(range(1, 100), left=100, belt=1e4)).alerts == expected != []
    engine = engine_of(Gauge(), Countdown("belt"))
    start = Event("fan", EventType.MISSION_START, mission="M", length=60)
    assert [own.kind for own in engine.process([*samples(range(1, 9), left=120, belt=50), start]).alerts] == [
        "abort"
    ]


def test_units_are_converted_where_they_can_be_and_refused_where_not():
    engine = engine_of(Countdown("belt", "day"), Countdown("filter", "hour"))
    engine.process([Sample("fan", age, {"belt": 3.0, "filter": 48.0}) for age in (1.0, 2.0)])
    assert (engine.health("fan").rul.p50, engine.health("fan").rul.unit) == (2, "day")
    with pytest.raises(InputError, match="--time-unit"):
        engine_of(Gauge(), Countdown("belt", "hour"))
