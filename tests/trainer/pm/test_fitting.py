import numpy as np
import pytest
from scipy import optimize

from tests.support.pm import simulated_log
from wearwatch.errors import InputError
from wearwatch.ingest.event_logs import LogLayout, read_event_log
from wearwatch_trainer.pm.counts import fitted_count, mean_cumulative_count, trend_test
from wearwatch_trainer.pm.fitting import Ageing, fit_models, fit_power_law, stretches_of, summarise


@pytest.fixture
def public(shared_data):
    return lambda name, **layout: read_event_log(
        [shared_data / "events" / f"{name}.csv"], LogLayout(**layout)
    )


@pytest.fixture
def log_of(tmp_path):
    def read(text):
        (tmp_path / "log.csv").write_text(text)
        return read_event_log([tmp_path / "log.csv"])

    return read


@pytest.mark.parametrize(
    ("name", "shape", "scale", "ageing"),
    [
        ("halfbeak", 2.7603, 5447.3, Ageing.WEAR_OUT),
        ("grampus", 1.1351, 461.28, Ageing.NOT_SHOWN),
        ("valve_seats", 1.3996, 553.64, Ageing.WEAR_OUT),
    ],
)
def test_reference_power_laws(public, name, shape, scale, ageing):
    fit = summarise(fit_models(public(name)))
    assert (fit.shape, fit.scale) == pytest.approx((shape, scale), rel=1e-4)
    assert (fit.restoration, fit.ageing) == (None, ageing)
    assert ("PM will not pay" in fit.verdict) == (ageing is not Ageing.WEAR_OUT)


@pytest.mark.parametrize(
    ("kijima", "expected", "log_likelihood"),
    [(1, (2.2523, 17441, 0.8605), -2121.909), (2, (2.2651, 17512, 0.8156), -2121.481)],
)
def test_reference_imperfect_pm(public, kijima, expected, log_likelihood):
    fit = fit_power_law(stretches_of(public("offroad_engines")), kijima)
    (law,) = fit.hazard
    assert (law.shape, law.scale, fit.parameters.restoration) == pytest.approx(expected, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)


def test_the_mean_cumulative_count_is_that_of_rs_survival_package(public):
    count = mean_cumulative_count(public("valve_seats").records)
    at = np.searchsorted(count.ages, [98, 377, 586, 653], side="right") - 1
    assert count.mean[at] == pytest.approx([0.146, 0.659, 1.014, 1.543], abs=5e-4)
    assert (count.low < count.mean).all() and (count.mean < count.high).all()


def test_seconds_give_the_same_fit_as_days_rescaled(public):
    days, seconds = (summarise(fit_models(public("valve_seats", time_unit=unit))) for unit in ("day", "s"))
    assert seconds.shape == pytest.approx(days.shape)
    assert np.divide(seconds.intervals["scale"], 86_400) == pytest.approx(days.intervals["scale"], rel=1e-5)


def test_one_asset_has_closed_forms(log_of):
    ages, end = np.array([11.0, 35, 48, 70, 77, 85, 91, 99]), 100
    log = log_of("unit,days,event\n" + "".join(f"a,{age},failure\n" for age in ages) + f"a,{end},end")
    fit, count = fit_power_law(stretches_of(log)), len(ages)
    shape = count / np.log(end / ages).sum()
    assert fit.parameters.shape == pytest.approx(shape)

    def drop(ratio):
        return 2 * count * (ratio - 1 - np.log(ratio)) - 3.841459

    ends = [shape * optimize.brentq(drop, *bracket) for bracket in ((0.01, 1), (1, 10))]
    assert fit.interval("shape") == pytest.approx(ends, rel=1e-3)
    reach = 1.96 * np.sqrt((1 + np.log(count) ** 2) / count) / shape
    assert fit.scale_intervals()[0] == pytest.approx(fit.hazard[0].scale * np.exp([-reach, reach]), rel=1e-3)
    assert trend_test(fit.stretches).laplace == pytest.approx(
        (ages.mean() - end / 2) / end * np.sqrt(12 * count)
    )
    grid, expected = fitted_count(log.records, fit.stretches, fit.parameters)
    assert expected == pytest.approx(count * (grid / end) ** shape, rel=1e-5)


@pytest.mark.parametrize("kijima", [1, 2])
def test_the_kind_and_effect_of_pm_are_recovered(log_of, kijima):
    fit = summarise(
        fit_models(log_of(simulated_log([(120, 2.5)], assets=20, cycles=8, restoration=0.6, kijima=kijima)))
    )
    assert (fit.kijima, fit.doubts) == (kijima, [])
    for name, truth in (("shape", 2.5), ("scale", 120), ("restoration", 0.6)):
        assert fit.intervals[name][0] < truth < fit.intervals[name][1]


def test_a_bathtub_is_found_where_one_power_law_sees_no_wear(log_of):
    fit = summarise(fit_models(log_of(simulated_log([(80, 5), (5, 0.5)], assets=60))))
    best = next(model for model in fit.models if model.name == fit.best)
    assert (fit.best, fit.ageing, fit.shape < 1) == ("bathtub", Ageing.WEAR_OUT, True)
    for name, truth in (("shape", 5), ("early_shape", 0.5), ("scale", 80), ("early_scale", 5)):
        assert best.intervals[name][0] < truth < best.intervals[name][1]


def test_intervals_cover_the_truth_about_as_often_as_they_say(log_of):
    fits = [
        fit_power_law(stretches_of(log_of(simulated_log([(40, 1.5)], assets=8, seed=n)))) for n in range(100)
    ]
    assert 89 <= sum(low < 1.5 < high for low, high in (fit.interval("shape") for fit in fits)) <= 99
    assert 89 <= sum(low < 40 < high for low, high in (fit.scale_intervals()[0] for fit in fits)) <= 99


def test_failures_that_come_in_pairs_tell_no_more_than_single_ones(log_of):
    text = simulated_log([(40, 1.5)], assets=10)
    doubled = "\n".join([text, *(line for line in text.splitlines() if "failure" in line)])
    single, paired = (fit_power_law(stretches_of(log_of(rows))) for rows in (text, doubled))
    assert paired.interval("shape") == pytest.approx(single.interval("shape"), rel=1e-3)


def test_a_late_start_does_not_pass_for_a_time_without_failures(log_of):
    rows = simulated_log([(20, 2)], assets=30).splitlines()
    late = [row for row in rows[1:] if float(row.split(",")[1]) > 50] + [f"{n},50,start" for n in range(30)]
    low, high = fit_power_law(stretches_of(log_of("\n".join([rows[0], *late])))).interval("shape")
    assert low < 2 < high


def test_improving_assets_are_told_that_pm_will_not_pay(log_of):
    fit = summarise(fit_models(log_of(simulated_log([(5, 0.5)], assets=20))))
    assert (fit.ageing, fit.trend.laplace < -2) == (Ageing.IMPROVING, True)
    assert "will not pay" in fit.verdict


def test_failures_all_at_one_age_give_a_fit_that_is_flagged(log_of):
    fit = summarise(fit_models(log_of("unit,days,event\n" + "".join(f"{n},30,failure\n" for n in range(20)))))
    assert any("do not pin the shape down" in doubt for doubt in fit.doubts)


@pytest.mark.parametrize(
    ("rows", "message"), [("a,5,end", "no failures"), ("a,5,failure", "only one failure")]
)
def test_too_few_failures_are_refused(log_of, rows, message):
    with pytest.raises(InputError, match=message):
        fit_models(log_of(f"unit,days,event\n{rows}\n"))


def test_a_verdict_that_hangs_on_the_period_of_observation_gives_both(cli, shared_data):
    log = shared_data / "plant" / "excavators" / "excavators.csv"
    options = (
        "--event-column",
        "PMType",
        "--means",
        "PM01=failure,PM02=pm,PM04,PM05,PM06,PM13=other",
        "--json",
    )
    both = cli("fit", "events", log, *options).json
    assert (round(both["shape"], 2), round(both["own_periods"]["shape"], 2)) == (0.61, 1.23)
    assert all(own in both["verdict"] for own in ("hangs on", "0.612", "1.23"))
    chosen = cli("fit", "events", log, *options, "--own-periods").json
    assert (chosen["ageing"], "own_periods" in chosen) == ("wear_out", False)


@pytest.mark.parametrize(
    ("rows", "asks_for_ends", "asks_for_survivors"),
    [
        ("a,10,failure|b,25,failure|c,30,end", False, False),
        ("a,4,start|a,10,failure|b,25,failure|c,30,end", False, False),
        ("a,10,failure|b,25,failure|c,30,failure", False, True),
        ("a,10,failure|a,25,failure|c,30,end", True, False),
        ("a,10,failure|a,20,end|b,25,failure|c,30,end", True, False),
    ],
)
def test_only_a_log_of_repairs_is_asked_for_ends(log_of, rows, asks_for_ends, asks_for_survivors):
    notes = " ".join(summarise(fit_models(log_of(f"unit,hours,event|{rows}|".replace("|", "\n")))).notes)
    assert ("too high" in notes, "Every asset failed" in notes) == (asks_for_ends, asks_for_survivors)
