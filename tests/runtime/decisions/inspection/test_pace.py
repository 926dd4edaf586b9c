import numpy as np
import pytest
from msgspec.structs import replace
from scipy import integrate, special, stats

from tests.runtime.decisions.inspection.test_monitor import engine_for, event, health, inspection
from tests.support.inspection import part, system
from wearwatch.decisions.inspection.beta import uncertain_gamma_cdf
from wearwatch.decisions.inspection.planning import Past, plan_inspection
from wearwatch.decisions.inspection.reliability import horizon, reliability
from wearwatch.decisions.inspection.spec import FitError, Normal
from wearwatch.decisions.inspection.states import States

UNEQUAL = part(shape_rate=10.0, rate=20.0, pace_spread=0.25)  # It wears 0.5 a day, and fails at 10.


def risk(own, wear, age, wait, **fields):
    spec = system(own, **fields)
    return 1 - reliability(spec, States.of(spec, [wear], age), np.array([[wait]], dtype=float)).system[0, 0]


def closed_form(gained, span, room, wait):
    return stats.betaprime.sf(room / (16 / 20 + gained), 10 * wait, 16 + 10 * span)


@pytest.mark.parametrize("spread", [1.0, 0.3, 0.05, 1e-3])
def test_the_distribution_function_agrees_with_scipy(spread):
    shapes = np.geomspace(1e-4, 1e7, 80)
    values, fleet = np.r_[np.geomspace(1e-9, 1e8, 60), shapes, shapes * 1.02], spread**-2
    expected = special.betainc(shapes[:, None], fleet, values / (values + fleet))
    assert (
        np.abs(uncertain_gamma_cdf(shapes[None], values[None], np.array([spread]))[0] - expected).max() < 5e-6
    )


@pytest.mark.parametrize(("wear", "age"), [(0, 0), (6, 8), (6, 12), (6, 18)])
def test_the_plans_risk_is_the_closed_form_for_new_fast_usual_and_slow_parts(wear, age):
    plan = plan_inspection(system(UNEQUAL), [wear], [age])
    assert plan.failure_probability == pytest.approx(
        closed_form(wear, age, 10 - wear, plan.interval), rel=1e-3
    )
    assert (
        plan.pace["p"] == pytest.approx(20 * (0.8 + wear) / (16 + 10 * age), rel=1e-3) and not plan.cautions
    )


@pytest.mark.parametrize(
    ("fields", "reading", "wait"),
    [
        ({"noise_sd": 0.5}, 6.0, 3.5),
        ({"noise_sd": 0.5}, 3.5, 11.0),
        ({"noise_sd": 0.2, "new_reading_sd": 0.6}, 5.5, 5.0),
        ({"shape_power": 1.3, "shape_rate": 5.0, "wear_feedback": 0.05}, 5.5, 3.0),
    ],
)
def test_the_risk_is_that_of_simulated_units_with_the_same_age_and_reading(fields, reading, wait):
    own, random, count = replace(UNEQUAL, **fields), np.random.default_rng(0), 600_000
    rates, shapes = (
        random.gamma(16, 20 / 16, count),
        own.shape_rate * np.array([8, 8 + wait]) ** own.shape_power,
    )
    now = random.gamma(shapes[0], 1 / rates) + random.normal(0, own.new_reading_sd, count)
    later = now + random.gamma(shapes[1] - shapes[0], 1 / rates)
    if feedback := own.wear_feedback:
        now, later = (-np.log(np.maximum(1 - feedback * even, 1e-9)) / feedback for even in (now, later))
    alike = np.abs(now + random.normal(0, own.noise_sd, count) - reading) < 0.1
    happened = np.mean(later[alike] >= 10)
    assert 0.01 < happened < 0.3 and risk(own, reading, 8, wait) == pytest.approx(happened, rel=0.25)


def test_shocks_add_to_a_pace_that_is_not_known():
    def given(shocks):
        def survives(score):
            room = max(10 - 2 * shocks - 0.4 * np.sqrt(shocks) * score, 0)
            return special.betainc(80, 16, room / (room + 0.8)) * np.exp(-(score**2) / 2)

        return integrate.quad(survives, -5, 5)[0] / np.sqrt(2 * np.pi)

    expected = 1 - sum(stats.poisson.pmf(shocks, 0.8) * given(shocks) for shocks in range(9))
    assert risk(replace(UNEQUAL, shock_wear=Normal(2.0, 0.4)), 0, 0, 8, shock_rate=0.1) == pytest.approx(
        expected, abs=1e-4
    )


@pytest.mark.parametrize(
    ("doubt", "wear", "age", "wait"),
    [
        ({"fit_error": FitError(pace=0.15)}, 0, 0, 9),
        ({"fit_error": FitError(scatter=0.4)}, 6, 12, 5),
        ({"fit_error": FitError(power=0.1)}, 6, 12, 5),
        ({"pace_drift": 0.1}, 6, 12, 5),
    ],
)
def test_each_doubt_raises_a_small_risk(doubt, wear, age, wait):
    assert risk(replace(UNEQUAL, **doubt), wear, age, wait) > 1.5 * risk(UNEQUAL, wear, age, wait)


def test_even_a_slow_unit_has_failed_by_the_horizon():
    own = replace(UNEQUAL, pace_spread=0.9, noise_sd=1.0)
    assert risk(own, 0, 0, horizon(system(own), States.of(system(own), [0], 0))[0]) > 0.999


@pytest.mark.parametrize(
    ("age", "doubt"), [(np.nan, "is not known"), (1.0, "too fast"), (12_000.0, "too slow")]
)
def test_an_age_that_is_missing_or_unlike_the_fleets_is_said_and_never_promises_a_long_life(age, doubt):
    plan = plan_inspection(system(UNEQUAL), [6], [age])
    assert doubt in plan.cautions[0] and plan.interval < 2.5 * 8


def after(*events, spec=None):
    engine = engine_for(spec or system(UNEQUAL))
    assert not engine.process(list(events)).rejections
    return health(engine)["inspection"]


def read(wear, age):
    return inspection([wear], age, names="p")


def planned(wear, past):
    return plan_inspection(system(UNEQUAL), [wear], pasts=[past]).interval


@pytest.mark.parametrize("start", [event("usage", 0), read(0, 0), event("replaced", 100, "p")])
@pytest.mark.parametrize("age", [8, 18])
def test_the_daemon_judges_a_part_by_its_age_since_it_was_new(start, age):
    section = after(start, read(3, start.age + age / 2), read(6, start.age + age))
    assert section["interval"] == planned(6, Past(age)) and not section["cautions"]
    assert (section["pace"]["p"] > 1) == (age < 12)


def test_a_part_of_unknown_age_shows_its_pace_between_two_readings():
    assert "not known" in after(read(2, 500))["cautions"][0]
    section = after(read(2, 500), read(4, 502), read(6, 504))
    assert section["failure_probability"] == pytest.approx(
        closed_form(4, 4, 4, section["interval"]), rel=1e-3
    )


def test_the_assets_age_makes_one_of_several_parts_fast_but_never_slow():
    spec = system(UNEQUAL, replace(UNEQUAL, name="q"))
    section = after(inspection([6, 3], 8, names="pq"), spec=spec)
    assert section["pace"] == {"p": pytest.approx(20 * 6.8 / 96, rel=1e-3), "q": 1}
    assert after(read(6, 16))["interval"] == planned(6, Past(16))


@pytest.mark.parametrize("told", [[], [event("repair", 13, "p")]])
def test_wear_that_was_put_back_is_not_taken_for_a_slow_pace(told):
    wear = 6.1 if told else 5.0
    history = [event("usage", 0), read(6, 12), *told, read(wear, 16)]
    assert after(*history)["pace"] == {"p": 1}
    assert after(*history, read(wear + 2, 18))["interval"] == planned(wear + 2, Past(None, wear, 2))


@pytest.mark.parametrize("start", [[event("replaced", 0)], []])
@pytest.mark.parametrize(("age", "wear"), [(12, 4.0), (60, 4.2)])  # It was a little slow, or far too slow.
def test_a_part_that_speeds_up_is_planned_by_its_recent_pace(start, age, wear):
    steps = [read(wear - 1, age / 2), read(wear, age), read(wear + 1.5, age + 1), read(wear + 3, age + 2)]
    section = after(*start, *steps)
    assert f"from {wear:g} to {wear + 3:g} in 2 days" in section["cautions"][0]
    assert not any("too slow" in caution for caution in section["cautions"])
    recent = stats.betaprime.sf((7 - wear) / (1 / 20 + 3), 10 * section["interval"], 1 + 20)
    assert section["failure_probability"] == pytest.approx(recent, rel=1e-3)
    assert section["interval"] < (7 - wear) / 1.5
    renewed = after(*start, *steps, event("replaced", age + 2, "p"))
    assert renewed["interval"] == planned(0, Past(0)) and not renewed["cautions"]


def test_a_spec_with_no_spread_keeps_its_numbers_and_warns_of_a_speed_up():
    spec = system(replace(UNEQUAL, pace_spread=0.0))
    section = after(read(4, 8), read(7, 10), spec=spec)
    assert section["interval"] == plan_inspection(spec, [7]).interval
    assert "understates the risk" in section["cautions"][0]


def test_a_corrected_reading_and_a_shock_are_no_speed_up():
    assert not after(event("usage", 0), read(4, 8), read(4.1, 10), read(5, 10))["cautions"]
    shaken = system(replace(UNEQUAL, shock_wear=Normal(2.0, 0.2)), shock_rate=0.01)
    assert not after(event("usage", 0), read(4, 8), read(7, 10), spec=shaken)["cautions"]


def test_a_part_faster_than_the_fleet_is_not_drawn_towards_it():
    plan = plan_inspection(system(UNEQUAL), [6], [3])
    alone = stats.betaprime.sf(4 / (1 / 20 + 6), 10 * plan.interval, 1 + 30)
    assert plan.failure_probability == pytest.approx(alone, rel=1e-3) and "too fast" in plan.cautions[0]


@pytest.mark.parametrize(("wear", "wait"), [(2.0, 6.0), (6.0, 3.0), (9.0, 0.3), (9.8, 0.1)])
def test_noise_is_summed_over_as_well_far_from_the_limit_as_near_it(wear, wait):
    spec = system(replace(UNEQUAL, noise_sd=0.04))

    def fails(score):
        return closed_form(0, 0, 10 - wear - 0.04 * score, wait) * stats.norm.pdf(score)

    found = 1 - reliability(spec, States.of(spec, [wear]), np.array([[wait]])).system[0, 0]
    assert found == pytest.approx(integrate.quad(fails, -7, 7)[0], rel=1e-3)
