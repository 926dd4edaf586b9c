"""The threshold model through the engine, on simulated filters: with the shipped fleet prior, and with none."""

import numpy as np
import pytest

from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.demo import filters
from wearwatch.engine import Engine, Group
from wearwatch.ingest.inputs import Event, EventType, Sample
from wearwatch.kinds import Model, load_model
from wearwatch.messages import Action, AlertKind, AlertState, Status
from wearwatch.sensors.contract import advance_runs
from wearwatch.sensors.faults import FaultKind
from wearwatch.sensors.threshold import ThresholdModel
from wearwatch.sensors.threshold.design import Design, Direction

AGES = np.arange(130) * 20.0


def with_fleet():
    return load_model(filters.MODEL)


def without_fleet(limit=250.0, direction=None):
    design = Design(signal=filters.SIGNAL, limit=limit, unit="hour", direction=direction)
    return Model(with_fleet().bundle, ThresholdModel(design))


@pytest.fixture(params=[with_fleet, without_fleet])
def model(request):
    return request.param()


def noise(seed=0, count=130):
    return np.random.default_rng(seed).normal(0, 2.5, count)


def clogging(used):
    return 60 + 190 * (5**used - 1) / 4


def samples(values, ages=AGES, asset="a"):
    return [
        Sample(asset, float(age), {filters.SIGNAL: float(x)}) for age, x in zip(ages, values, strict=False)
    ]


def run(model, inputs, policy=None):
    outputs = Engine([Group([model], policy)]).process(inputs, each_sample=True)
    assert not outputs.rejections
    return outputs.health, [(own.kind, own.age) for own in outputs.alerts if own.state is AlertState.ACTIVE]


def holds(health, life):
    return health.rul.p05 <= life - health.age <= health.rul.p95


def test_a_clogging_filter_is_maintained_once_and_in_time(model):
    healths, alerts = run(model, samples(clogging(AGES / 2400) + noise()))
    [(kind, age)] = alerts
    assert kind is AlertKind.MAINTENANCE_DUE
    assert 2000 < age <= 2400 - 90
    assert all(holds(own, 2400) for own in healths[60:115:10])
    assert healths[90].rul.p50 == pytest.approx(600, rel=0.2)
    section = healths[90].sections["threshold"]
    assert (section.trend, section.direction) == ("approaching", "rising")
    assert section.level == pytest.approx(clogging(0.75), abs=4)
    assert section.pace == pytest.approx(190 * np.log(5) * 5**0.75 / 4 / 2400, rel=0.2)
    assert (healths[-1].sections["threshold"].trend, healths[-1].rul.p95) == ("reached", 0)


@pytest.mark.parametrize(("length", "aborts"), [(200, False), (900, True)])
def test_a_mission_past_the_limit_is_aborted(model, length, aborts):
    start = Event("a", EventType.MISSION_START, 1780.0, mission="M", length=length)
    _, alerts = run(model, [*samples(clogging(AGES[:90] / 2400) + noise()[:90]), start])
    assert [kind for kind, _ in alerts] == [AlertKind.ABORT] * aborts


@pytest.mark.parametrize(
    "signal",
    [60 + 0 * AGES, 235 + 0 * AGES, 120 - AGES / 50, 60 + 50 * (AGES > 1200), 75 - 15 * np.exp(-AGES / 150)],
    ids=["flat", "flat near the limit", "moving away", "a step", "a run-in"],
)
def test_a_signal_that_does_not_wear_gets_no_date_and_no_alert(model, signal):
    healths, alerts = run(
        model, [own for seed in range(3) for own in samples(signal + noise(seed), asset=str(seed))]
    )
    assert not alerts
    for health in (own for own in healths if own.age > 2000):
        assert "no trend" in health.advice.reason
        assert (health.rul.capped, health.advice.action, health.status) == (
            True,
            Action.KEEP_RUNNING,
            Status.OK,
        )


def test_the_first_flat_readings_do_not_fall_within_a_stated_lead_time():
    policy = Policy(maintenance=MaintenancePolicy(lead_time=200))
    assert not run(without_fleet(), samples(60 + noise()), policy)[1]


@pytest.mark.parametrize("row", [0, 1, 3, 60])
@pytest.mark.parametrize("wild", [249, 1e9, -500])
def test_one_wild_reading_changes_little(model, row, wild):
    values = (clogging(AGES / 2400) + noise())[:80]
    usual = run(model, samples(values))[0][-1]
    values[row] = wild
    healths, alerts = run(model, samples(values))
    assert not alerts
    assert all(own.advice.due_in is None or own.advice.due_in > 200 for own in healths)
    assert healths[-1].rul.p50 == pytest.approx(usual.rul.p50, rel=0.1)


def test_a_jump_past_the_limit_is_believed_at_its_second_reading(model):
    healths, alerts = run(model, samples(np.where(AGES < 1000, 60, 300) + noise()))
    assert alerts == [(AlertKind.MAINTENANCE_DUE, 1020)]
    assert all(own.rul.p95 == 0 for own in healths[51:])


def test_an_asset_that_starts_past_the_limit():
    values = 270 + noise()[:20]
    for model in (with_fleet(), without_fleet(direction=Direction.RISING)):
        healths, alerts = run(model, samples(values))
        assert (healths[0].rul, alerts) == (None, [(AlertKind.MAINTENANCE_DUE, 20)])
    healths, _ = run(without_fleet(), samples(values))
    assert all("--direction rising" in own.advice.reason for own in healths)


def test_a_cleaning_starts_the_path_again(model):
    healths, alerts = run(model, samples(clogging(AGES % 1200 / 2000) + noise())[:119])
    assert not alerts
    assert "taken for a cleaning" in healths[61].advice.reason
    assert holds(healths[-1], 3200)


@pytest.mark.parametrize(
    "dip",
    [[0] * 2, [60] * 2, [60] * 12, [-9999] * 2, [120, 70, 20, 0, 0], [60, 60, 60, 120, 160], [225] * 2],
    ids=["to zero", "to new", "long", "a sentinel", "dying down", "warming up", "a surge"],
)
def test_a_signal_that_comes_straight_back_keeps_its_trend(model, dip):
    values = clogging(AGES / 2400)[:104]
    values[98 - len(dip) : 98] = dip
    health = run(model, samples(values + noise(count=104)))[0][-1]
    assert health.sections["threshold"].trend == "approaching"
    assert health.rul.p50 == pytest.approx(340, rel=0.3)


@pytest.mark.parametrize("first", [0, 50], ids=["from new", "from mid-life"])
def test_a_stop_or_a_dead_sensor_is_a_fault_and_no_renewal(model, first):
    values = np.where(AGES < 1800, clogging(AGES / 2400), 0) + noise()
    healths, alerts = run(model, samples(values[first:100], AGES[first:]))
    before, soon, last = healths[-11], healths[-9], healths[-1]
    assert (soon.status, last.status) == (Status.OK, Status.OUT_OF_RANGE)
    assert "left out" in soon.advice.reason
    assert "stopped machine or a dead sensor" in last.advice.reason
    assert alerts[0] == (AlertKind.DATA_QUALITY, 1900)
    assert last.sections["threshold"] == before.sections["threshold"]
    assert last.rul.p50 == pytest.approx(before.rul.p50 - 200, rel=0.02)
    states = model.logic.new_state()[None]
    features = advance_runs(model.logic, states, [100], AGES[:100], values[:100, None])
    assert [own.kind for own in model.logic.assess(features[-1:]).causes[0]] == [FaultKind.OUTSIDE]


@pytest.mark.parametrize("offset", [0, 1000], ids=["at zero", "at ambient"])
def test_regular_stops_leave_the_date_alone(offset):
    values = np.where(np.arange(130) % 24 > 17, 0, clogging(AGES / 2400)) + noise() + offset
    health = run(without_fleet(250 + offset), samples(values[:108]))[0][-1]
    assert health.rul.p50 == pytest.approx(260, rel=0.3)


@pytest.mark.parametrize("first", [50, 80])
def test_the_cleaning_of_an_asset_first_seen_in_mid_life_is_believed(model, first):
    values = clogging(AGES % 2000 / 2400) + noise()
    healths, alerts = run(model, samples(values[first:], AGES[first:]))
    assert not alerts
    assert healths[101 - first].sections["threshold"].level < 70
    assert healths[-1].sections["threshold"].level == pytest.approx(values[-1], abs=8)


def test_a_cleaning_during_a_long_stop_is_believed(model):
    values = np.concatenate([clogging(AGES[:50] / 1400), np.zeros(50), clogging(AGES[:30] / 1400)])
    assert holds(run(model, samples(values + noise()))[0][-1], 3400)


def test_a_cleaning_that_passed_for_a_stop_is_believed_once_wear_shows():
    values = np.concatenate([clogging(AGES[80:100] / 2400), clogging(AGES[:80] / 2400)]) + noise(count=100)
    healths, _ = run(without_fleet(), samples(values))
    assert healths[30].status is Status.OUT_OF_RANGE
    assert holds(healths[-1], 2800)


@pytest.mark.parametrize("before", [60, 246], ids=["after a jump", "all along"])
@pytest.mark.parametrize("seed", range(3))
def test_a_level_within_its_noise_of_the_limit_has_reached_it_for_good(model, before, seed):
    healths, alerts = run(model, samples(np.where(AGES < 1000, before, 246) + noise(seed)))
    assert [kind for kind, _ in alerts] == [AlertKind.MAINTENANCE_DUE]
    assert {own.sections["threshold"].trend for own in healths[54:]} == {"reached"}
    assert "within its noise" in healths[-1].advice.reason


def test_a_large_jump_is_told_and_voids_the_calm_before_it(model):
    healths, alerts = run(model, samples(np.where(AGES < 1000, 60, 210) + noise()))
    assert not alerts
    assert all("has jumped by" in own.advice.reason for own in healths[51:])
    assert all(own.rul is None for own in healths[51:80])
    assert healths[-1].sections["threshold"].trend == "none"


@pytest.mark.parametrize("values", [[400], [60, 61, 59, 60, 61, 400]])
def test_one_reading_past_the_limit_is_told(values):
    for model in (with_fleet(), without_fleet(direction=Direction.RISING)):
        reason = run(model, samples(values))[0][-1].advice.reason
        assert "400, is past its limit of 250, and awaits the next" in reason


def test_wear_after_a_plateau_is_found(model):
    healths, _ = run(model, samples(60 + 190 * np.maximum(AGES - 1600, 0) / 1200 + noise()))
    assert healths[78].sections["threshold"].trend == "none"
    assert holds(healths[115], 2800)


def test_an_asset_joined_in_mid_life_with_uneven_steps(model):
    ages = 1200 + np.sort(np.random.default_rng(1).uniform(0, 800, 25))
    healths, alerts = run(model, samples(clogging(ages / 2400) + noise(count=25), ages))
    assert not alerts
    assert holds(healths[-1], 2400)


@pytest.mark.parametrize(("age_unit", "signal_unit"), [(1e-5, 1.0), (25.0, 1e-6), (1.0, -1e4)])
def test_the_weak_prior_has_no_scale(age_unit, signal_unit):
    values = (clogging(AGES / 2400) + noise())[:80]
    usual = run(without_fleet(), samples(values))[0][-1].rul
    scaled = run(without_fleet(250 * signal_unit), samples(values * signal_unit, AGES * age_unit))[0][-1].rul
    assert (scaled.p05 / age_unit, scaled.p50 / age_unit) == pytest.approx((usual.p05, usual.p50), rel=1e-3)


@pytest.mark.parametrize(("reading", "word"), [(np.nan, "missing"), (100.0, "frozen")])
def test_a_lost_signal_is_a_fault_until_it_returns(model, reading, word):
    values = (clogging(AGES / 2400) + noise())[:90]
    values[40:60] = reading if word == "missing" else values[39]
    healths, alerts = run(model, samples(values))
    assert [kind for kind, _ in alerts] == [AlertKind.DATA_QUALITY]
    assert healths[58].advice.action is Action.INSPECT
    assert f"pressure_drop are {word}" in healths[58].advice.reason
    assert healths[-1].status is Status.OK
    assert holds(healths[-1], 2400)


def test_results_do_not_depend_on_the_batches(model):
    runs = [samples(clogging(AGES / life) + noise(life), asset=str(life))[:40] for life in (700, 2400, 9000)]
    together = run(model, [own for row in zip(*runs, strict=True) for own in row])[0]
    engine = Engine([Group([model])])
    singly = [engine.process([own], each_sample=True).health[0] for one in runs for own in one]
    told = [
        {(own.asset, own.age): (own.rul, own.sections["threshold"], own.advice) for own in way}
        for way in (together, singly)
    ]
    assert told[0] == told[1]


@pytest.mark.filterwarnings("error")
def test_absurd_input_gives_numbers(model):
    random, shape = np.random.default_rng(0), (40, 30)
    ages = np.cumsum(10 ** (random.uniform(-6, 7, (40, 1)) + random.uniform(-3, 3, shape)), axis=1)
    values = random.choice([0, 60, 250, 1e300, -1e300, 1e-300, np.nan], (40, 15)).repeat(2, axis=1)
    states = np.tile(model.logic.new_state(), (40, 1))
    prognosis = model.logic.assess(
        advance_runs(model.logic, states, [30] * 40, ages.ravel(), values.reshape(-1, 1))
    )
    assert np.isfinite(prognosis.life.quantiles).all()
    assert np.isfinite(prognosis.details).all()


def test_the_demo_tells_its_story():
    script = [item for _, item in sorted(filters.scene().script, key=lambda own: own[0])]
    engine = Engine([Group([with_fleet()])])
    alerts = [(own.asset, own.state) for own in engine.process(script).alerts]
    assert alerts == [("filter-1", "active"), ("filter-1", "cleared"), ("filter-2", "active")]
    assert "no trend" in engine.health("filter-3").advice.reason
