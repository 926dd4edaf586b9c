import tomllib
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from wearwatch.errors import InputError
from wearwatch.ingest.wear_records import WearPath, WearRecords
from wearwatch_trainer.inspection.fitting import fit_wear
from wearwatch_trainer.inspection.spec_text import StatedCosts, spec_text

COSTS = ("--inspection-cost", 1, "--replacement-cost", 10)


def records(units=12, steps=15, *, mean=lambda age: 3 * age, noise=0.0, paces=0.0, even=False, seed=0):
    """Gamma wear at rate 2, whose shape by each age is `mean`."""
    random, paths = np.random.default_rng(seed), []
    for unit in range(units):
        ages = np.cumsum([0.0, *(np.ones(steps) if even else random.uniform(0.4, 1.6, steps))])
        wear = np.cumsum([0.0, *random.gamma(np.diff(mean(ages))) / 2]) * random.lognormal(0, paces)
        paths.append(WearPath(str(unit), ages, wear + random.normal(0, noise, len(ages))))
    return WearRecords("wear", "hour", tuple(paths))


def changed(own, ages=lambda values: values, readings=lambda values: values):
    return replace(
        own, paths=tuple(WearPath(path.unit, ages(path.ages), readings(path.readings)) for path in own.paths)
    )


def holds(fit, **truth):
    return all(fit.intervals[name][0] < value < fit.intervals[name][1] for name, value in truth.items())


def test_evenly_spaced_steps_give_scipys_gamma_fit():
    own = records(even=True)
    shape, _, scale = stats.gamma.fit(np.concatenate([np.diff(path.readings) for path in own.paths]), floc=0)
    fit = fit_wear(own, wear_limit=20)
    assert (fit.shape_rate, fit.rate, fit.shape_power) == pytest.approx((shape, 1 / scale, 1), rel=1e-5)
    assert stats.gamma.sf(20, shape * fit.life["p50"], scale=scale) == pytest.approx(0.5, abs=0.02)
    assert 0.01 < stats.gamma.sf(20, shape * fit.life["p05"], scale=scale) < 0.05  # The fit may be wrong too.


def test_uneven_spacing_is_fitted_and_called_good():
    fit = fit_wear(records())
    assert holds(fit, shape_rate=3, rate=2) and fit.fits_well and fit.coverage_90 > 0.8
    assert fit.intervals["rate"][1] < 2 * fit.intervals["rate"][0]


def test_accelerating_wear_gets_a_power_law_and_a_forced_line_is_called_bad():
    own = records(mean=lambda age: age**1.8)
    fit = fit_wear(own)
    assert holds(fit, shape_rate=1, rate=2, shape_power=1.8) and fit.fits_well
    assert any("changes with age" in problem for problem in fit_wear(own, "linear").problems)


def test_noise_that_steps_backwards_is_told_apart_from_wear():
    own = records(25, noise=1.0)
    assert min(np.diff(path.readings).min() for path in own.paths) < -1
    fit = fit_wear(own)
    assert holds(fit, shape_rate=3, rate=2, noise_sd=1) and fit.fits_well and fit.new_reading == 0


def test_a_falling_indicator_in_other_units_is_the_same_fit_rescaled():
    own = records()
    fit, other = fit_wear(own), fit_wear(changed(own, lambda ages: ages * 3600, lambda wear: 5 - wear / 1000))
    assert (other.falling, other.new_reading) == (True, 5)
    assert (other.shape_rate * 3600, other.rate / 1000) == pytest.approx((fit.shape_rate, fit.rate), rel=1e-5)


def test_rare_large_jumps_among_noise_are_wear_and_no_replacement():
    fit = fit_wear(records(20, 30, mean=lambda age: 0.05 * age, noise=0.005), "linear")
    assert not fit.falling and fit.shape_rate / fit.rate == pytest.approx(0.025, rel=0.5)


def smoothed(readings):
    return np.convolve(np.r_[np.zeros(3), readings], np.ones(4) / 4, "valid")


@pytest.mark.parametrize(
    ("own", "limit", "problem"),
    [
        (records(mean=lambda age: 3 * age + 6 * np.sin(age / 2.5)), None, "changes with age"),
        (changed(records(even=True), readings=smoothed), None, "Fast steps follow"),
        (changed(records(), readings=lambda wear: np.floor(wear / 4)), None, "not distributed"),
        (records(2, 4), None, "Only 8 steps"),
        (records(1, 30), None, "Only one unit"),
        (records(), 200, "of the way to the limit"),
    ],
)
def test_a_bad_fit_is_named(own, limit, problem):
    fit = fit_wear(own, wear_limit=limit)
    assert not fit.fits_well and any(problem in sentence for sentence in fit.problems)


@pytest.mark.parametrize(
    ("own", "limit", "message"),
    [
        (records(1, 2), None, "a fit needs 3"),
        (records(mean=lambda age: 1e-9 * age, noise=1.0), None, "neither rises nor falls"),
        (changed(records(), readings=np.zeros_like), None, "neither rises nor falls"),
        (changed(records(even=True), readings=lambda wear: np.arange(16.0)), None, "counter or a formula"),
        (changed(records(steps=30), readings=lambda wear: wear % 25), None, "If the part was replaced"),
        (changed(records(), readings=lambda wear: 100 - wear), 120, "never reaches a limit"),
    ],
)
def test_records_that_cannot_be_fitted(own, limit, message):
    with pytest.raises(InputError, match=message):
        fit_wear(own, wear_limit=limit)


def test_names_stay_text_in_the_spec():
    name = 'a"b\\\n[costs]\x7f\U0001f527'
    fit = replace(fit_wear(records(3, 4)), name=name)
    text, _ = spec_text([fit], name, StatedCosts(None, None, [None]), name)
    spec = tomllib.loads(text)
    assert (spec["time_unit"], spec["component"][0]["name"], spec["costs"]) == (name, name, {})


def test_the_lasers_give_the_reference_values(cli, shared_data):
    fit = cli("fit", "wear", shared_data / "wear" / "gaas_laser.csv", "--shape", "linear", "--json").json
    assert (fit["shape_rate"], fit["rate"]) == pytest.approx((0.028784, 14.124), rel=5e-5)
    assert (fit["time_unit"], fit["shape_power"]) == ("hour", 1)


@pytest.mark.parametrize(
    ("name", "limit", "life", "traits"),
    [
        ("gaas_laser", 10, 4900, {"noise_sd": 0}),
        ("alloy_a_crack", 1.6, 0.12, {"new_reading": 0.9, "shape_power": pytest.approx(1.38, abs=0.01)}),
        ("nasa_battery_capacity", 1.4, 125, {"falling": True}),
        ("nasa_milling_wear", 0.6, 30, {"name": "VB", "blanks": 21}),
        ("phm2010_cutter_wear", 165, 290, {"name": "flute_1"}),
    ],
)
def test_each_public_file_leads_to_a_plan_that_repeats_its_doubts(
    cli, shared_data, tmp_path, name, limit, life, traits
):
    file, spec = shared_data / "wear" / f"{name}.csv", tmp_path / "fitted.toml"
    options = ("--limit", limit, "--time-unit", "use", *COSTS, "--downtime-cost", 200 / life)
    options += ("--wear-column", traits["name"]) if "name" in traits else ()
    fit = cli("fit", "wear", file, *options, "--out", spec, "--json").json
    assert fit | traits == fit and fit["to_fill_in"] == []
    assert fit["fits_well"] == (name == "gaas_laser") and fit["left_out"]
    if fit["units"] > 10:
        assert fit["coverage_90_alike"] < 0.75 and 0.8 < fit["coverage_90"] < 0.97
    assert fit["life"]["p50"] == pytest.approx(life, rel=0.1)
    plan = cli("plan", "inspection", "--spec", spec, "--json").json
    assert 0.1 * life < plan["interval"] < life
    assert all(problem in plan["cautions"][0] for problem in fit["problems"])


@pytest.fixture
def wear_file(tmp_path):
    rows = [
        f"{path.unit},{age},{wear}"
        for path in records(4, 6).paths
        for age, wear in zip(path.ages, path.readings, strict=True)
    ]
    (tmp_path / "wear.csv").write_text("\n".join(["unit,time,wear", *rows]))
    return tmp_path / "wear.csv"


def test_a_spec_invents_nothing_and_is_refused_until_it_is_filled_in(cli, wear_file, tmp_path):
    spec = tmp_path / "fitted.toml"
    said = cli("fit", "wear", wear_file, "--out", spec, "--plot", tmp_path / "fit.png").out
    assert "time_unit, costs.inspection, costs.downtime, wear.wear_limit, wear.replacement_cost" in said
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert "is missing" in cli("plan", "inspection", "--spec", spec).err
    filled = spec.read_text().replace("# time_unit =", 'time_unit = "h"')
    for key, value in {"inspection": 1, "downtime": 50, "wear_limit": 12, "replacement_cost": 9}.items():
        filled = filled.replace(f"# {key} =", f"{key} = {value}")
    spec.write_text(filled)
    assert cli("plan", "inspection", "--spec", spec, "--json").json["interval"] > 1
    assert "--force" in cli("fit", "wear", wear_file, "--out", spec).err
    assert spec.read_text() == filled


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--limit", 1, "--limit", 2), "once each for: wear"),
        (("--limit", "nan"), "finite"),
        (("--downtime-cost", -1), "above 0"),
        (("--out", "wear.csv"), "End it in .toml"),
    ],
)
def test_bad_options(cli, wear_file, options, message):
    result = cli("fit", "wear", wear_file, *options)
    assert result.code == 2 and message in result.err
