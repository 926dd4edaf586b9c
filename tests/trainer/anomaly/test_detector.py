"""The `anomaly` model against a simulated pump, whose faults and healthy spells are known."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from wearwatch.errors import InputError
from wearwatch.ingest.histories import Histories, History
from wearwatch.sensors.anomaly import load
from wearwatch.sensors.contract import Baseline, Detector, advance_runs
from wearwatch.sensors.faults import Fault, FaultKind
from wearwatch_trainer.anomaly import Settings, export, train, write_model
from wearwatch_trainer.anomaly.calibration import limit_for

NAMES = ("flow", "pressure", "current", "temperature", "vibration")
GAINS = np.array([1.0, 0.8, 1.2, 0.9, 0.7])
NOISE = 0.1


def wander(rng, rows, persistence=0.9):
    shocks = rng.normal(size=rows + 200) * math.sqrt(1 - persistence**2)
    return lfilter([1.0], [1.0, -persistence], shocks)[200:]


def pump(seed, rows, demand=None):
    """Every sensor follows the demand, whose swings are ten times the noise."""
    rng = np.random.default_rng(seed)
    demand = wander(rng, rows) if demand is None else demand
    return 10 + np.outer(demand, GAINS) + NOISE * rng.normal(size=(rows, len(NAMES)))


def shifts(seed, rows):
    """Three loads, each kept for 50 samples."""
    return np.random.default_rng(seed).choice([-2.0, 0.0, 3.0], rows // 50).repeat(50)


def fit(*runs, names=NAMES, **settings):
    assets = tuple(History(f"pump{i}", np.arange(len(run), dtype=float), run) for i, run in enumerate(runs))
    # So low a rate that a test may ask for no false alarm at all.
    return train(Histories(tuple(names), assets), Settings(**{"false_alarms": 1e-5} | settings), 0)


def detect(model, *runs, asset="pump0", ages=None):
    ages = np.concatenate([np.arange(len(run), dtype=float) for run in runs]) if ages is None else ages
    states = np.array([model.state_for(asset) for _ in runs])
    return model.assess(advance_runs(model, states, [len(run) for run in runs], ages, np.vstack(runs)))


def active(model, *runs, **options):
    detection = detect(model, *runs, **options)
    return detection.scores > detection.limits


def with_step(readings, sensor, size, start, end=None):
    readings = readings.copy()
    readings[start:end, sensor] += size
    return readings


@pytest.fixture(scope="module")
def trained():
    return fit(pump(0, 2000))


@pytest.fixture(scope="module")
def model(trained):
    return trained.model()


@pytest.mark.parametrize("rate", [0.05, 0.01, 0.001])
def test_the_stated_rate_holds_on_fresh_data(rate):
    fresh = [pump(100 + i, 500) for i in range(60)]
    models = [fit(pump(seed, 2000), false_alarms=rate).model() for seed in range(1, 5)]
    # Far out in the tail the limit errs high, by design.
    assert rate / 4 < np.mean([active(model, *fresh).mean() for model in models]) < rate * 2


def test_a_lower_rate_gives_a_higher_limit_beyond_what_the_rows_resolve():
    scores = np.abs(np.random.default_rng(0).normal(size=400))
    assert np.all(np.diff([limit_for(scores, rate) for rate in np.geomspace(0.4, 1e-9, 40)]) > 0)


def test_the_limit_for_many_normal_scores_is_the_normal_quantile():
    scores = np.abs(np.random.default_rng(0).normal(size=100_000))
    assert limit_for(scores, 1e-6) == pytest.approx(4.892, rel=0.05)


def test_a_step_stays_active_names_its_sensor_and_ends_with_the_fault(model):
    detection = detect(model, with_step(pump(2, 1400), 1, -5 * NOISE, 100, 1100))
    alarms = detection.scores > detection.limits
    assert not alarms[:100].any()
    assert alarms[110:1100].all()
    assert not alarms[1115:].any()
    assert np.all(detection.deviations[110:1100].argmin(axis=1) == 1)
    assert np.abs(np.delete(detection.deviations[110:1100], 1, axis=1)).max() < model.limit


def test_a_huge_fault_is_over_as_soon_as_a_small_one(model):
    alarms = active(model, with_step(pump(3, 500), 2, 500.0, 100, 300))
    assert alarms[100:300].all()
    assert not alarms[315:].any()


def test_a_ramp_of_wear_is_found_while_the_sensor_is_in_its_range(model):
    readings = pump(4, 1500)
    readings[:, 4] += np.linspace(0, 6 * NOISE, 1500)
    assert active(model, readings)[1000:].mean() > 0.95


def test_more_noise_is_found(model):
    readings = pump(5, 500)
    readings[200:, 4] += 4 * NOISE * np.random.default_rng(0).normal(size=300)
    assert active(model, readings)[240:].mean() > 0.9


def test_seasons_neither_alarm_nor_blind():
    readings = pump(6, 9000)
    readings[:, 3] += 10 * NOISE * np.sin(2 * np.pi * np.arange(9000) / 12_000)
    model = fit(readings[:3000]).model()
    assert active(model, readings[3000:]).mean() < 0.01
    assert active(model, with_step(readings[3000:5000], 3, 8 * NOISE, 1500))[1510:1800].mean() > 0.95


@pytest.mark.parametrize(("sensors", "is_accepted"), [([1, 3], True), ([3], False), ([0], False)])
def test_a_drift_that_training_never_showed_is_accepted_in_time_unless_it_is_in_one_sensor(
    sensors, is_accepted
):
    model, readings = fit(pump(6, 600)).model(), pump(7, 3000)
    readings[:, sensors] += 10 * NOISE * np.arange(3000)[:, None] / 1000
    detection = detect(model, with_step(readings, 2, 20 * NOISE, 2900))
    alarms = detection.scores > detection.limits
    assert alarms[500:1100].all()
    assert alarms[1800:2900].mean() == pytest.approx(1 - is_accepted, abs=0.02)
    assert (detection.baselines[-1] is Baseline.DRIFTED) == is_accepted
    assert alarms[2920:].all()


def test_a_harmless_change_does_not_alarm_for_good():
    alarms = active(fit(pump(7, 600)).model(), with_step(pump(8, 5000), 3, 3 * NOISE, 100))
    assert alarms[130:400].mean() > 0.9
    assert not alarms[4000:].any()


def test_odd_readings_in_many_rows_are_the_machines_habit_and_do_not_alarm():
    def bursty(seed):
        readings, rng = pump(seed, 2000), np.random.default_rng(seed)
        for sensor in range(5):
            readings[rng.choice(2000, 80, replace=False), sensor] += 25 * NOISE
        return readings

    assert active(fit(bursty(1), false_alarms=1e-3).model(), bursty(2)).mean() < 0.01


def test_bad_rows_in_healthy_data_are_set_aside_and_do_not_blind():
    readings, rng = pump(0, 2000), np.random.default_rng(9)
    readings[rng.choice(2000, 20, replace=False), 1] += 20 * NOISE
    readings[rng.choice(2000, 20, replace=False), 0] = -9999
    readings[rng.choice(2000, 20, replace=False)] += 30 * NOISE * rng.normal(size=(20, 5))
    readings[700:740, [1, 3]] += [6 * NOISE, 20 * NOISE]
    trained = fit(readings)
    assert 90 <= trained.metrics["rows_set_aside"] <= 130
    assert active(trained.model(), with_step(pump(10, 300), 1, 4 * NOISE, 100))[120:].all()


def test_awkward_columns_are_left_out_or_lived_with():
    def plant(seed, rows):
        readings, rng = pump(seed, rows), np.random.default_rng(seed)
        lab = np.where(np.arange(rows) % 10 == 0, readings[:, 0] + rng.normal(size=rows), np.nan)
        held = readings[::20, 1].repeat(20)
        return np.column_stack([readings, readings[:, 2].round(), held, lab])

    kept = plant(11, 2000)
    rare = np.where(np.arange(2000) < 10, kept[:, 0], np.nan)
    useless = np.column_stack([np.ones(2000), kept[:, 0], rare, np.arange(2000.0)])
    names = (*NAMES, "coarse", "held", "lab", "constant", "copy", "rare", "counter")
    trained = fit(np.hstack([kept, useless]), names=names)
    assert set(trained.metrics["columns_left_out"]) == {"constant", "copy", "rare", "counter"}
    detection = detect(trained.model(), with_step(plant(12, 1000), 3, 6 * NOISE, 800))
    alarms = detection.scores > detection.limits
    assert not detection.causes
    assert alarms[:800].mean() < 0.01 < 0.95 < alarms[820:].mean()


@pytest.mark.parametrize(("sensors", "rows"), [(1, 500), (60, 300)])
def test_one_sensor_or_very_many(sensors, rows):
    rng = np.random.default_rng(13)
    readings = np.outer(wander(rng, rows + 400), rng.normal(size=sensors) * (sensors > 1))
    readings += rng.normal(size=readings.shape)
    model = fit(readings[:rows], names=[f"s{i}" for i in range(sensors)]).model()
    alarms = active(model, with_step(readings[rows:], 0, 5.0, 300))
    assert alarms[:300].mean() < 0.01 < 0.95 < alarms[320:].mean()


@pytest.mark.parametrize(
    ("readings", "settings", "message"),
    [
        (pump(0, 60), {}, "at least 100"),
        (np.ones((200, 5)), {}, "No sensor is left"),
        (pump(0, 200), {"load": ("flwo",)}, "flow"),
        (pump(0, 200), {"false_alarms": 5.0}, "--false-alarms"),
    ],
)
def test_unusable_input_is_refused(readings, settings, message):
    with pytest.raises(InputError, match=message):
        fit(readings, **settings)


def test_known_loads_are_normal_and_a_reading_wrong_for_its_load_is_not():
    model = fit(pump(14, 3000, shifts(14, 3000))).model()
    assert active(model, pump(15, 1000, shifts(15, 1000))).mean() < 0.005
    assert active(model, with_step(pump(16, 200, np.zeros(200)), 2, 5 * NOISE, 100))[115:].all()


def test_a_load_predicts_along_a_curve_and_is_never_blamed():
    def fan(seed, rows):
        rng = np.random.default_rng(seed)
        speed = rng.uniform(1, 3, rows // 25).repeat(25)
        return np.column_stack([speed, speed**3 + NOISE * rng.normal(size=rows)])

    model = fit(fan(17, 2000), names=("speed", "power"), load=("speed",)).model()
    readings = with_step(fan(18, 700), 1, 5 * NOISE, 400, 500)
    readings[600:, 0] = 9.0
    detection = detect(model, readings)
    alarms = detection.scores > detection.limits
    assert alarms[410:500].all()
    assert not alarms[:400].any()
    assert not alarms[520:].any()
    assert not detection.deviations[:, 0].any()
    assert detection.causes[650] == (Fault(FaultKind.OUTSIDE, "speed"),)


def test_an_unknown_asset_settles_on_its_own_baseline_and_says_so(model):
    readings = with_step(pump(19, 600) + np.array([5.0, -3.0, 0.0, 20.0, 1.0]), 2, 6 * NOISE, 400)
    readings[10, 0] = -9999
    detection = detect(model, readings, asset="stranger")
    alarms = detection.scores > detection.limits
    assert detection.warming_up.tolist() == [True] * 30 + [False] * 570
    assert detection.baselines[-1] is Baseline.OWN_APART
    assert alarms[:400].mean() < 0.01 < 0.95 < alarms[415:].mean()
    assert detect(model, pump(20, 50), asset="twin").baselines[-1] is Baseline.SHARED


def test_a_fleet_keeps_each_baseline_and_serves_new_assets():
    offsets = np.random.default_rng(21).normal(size=(30, 5))
    trained = fit(*(pump(30 + i, 400) + offsets[i] for i in range(6)))
    model = trained.model()
    assert trained.metrics["held_out"]["by"] == "assets"
    assert active(model, *(pump(50 + i, 400) + offsets[i] for i in range(6, 30)), asset="new").mean() < 0.003
    faulty_from_the_start = detect(
        model, with_step(pump(22, 100) + offsets[3], 0, 6 * NOISE, 0), asset="pump3"
    )
    assert faulty_from_the_start.baselines[0] is Baseline.TRAINED
    assert np.all(faulty_from_the_start.scores[10:] > model.limit)


@pytest.mark.parametrize("kind", [FaultKind.MISSING, FaultKind.FROZEN])
def test_a_lost_sensor_is_a_fault_of_the_data_while_the_others_are_still_watched(model, kind):
    readings = with_step(pump(23, 700), 3, 6 * NOISE, 250, 300)
    readings[100:500, 2] = np.nan if kind is FaultKind.MISSING else readings[99, 2]
    detection = detect(model, readings)
    alarms = detection.scores > detection.limits
    assert all(detection.causes[row] == (Fault(kind, "current"),) for row in range(110, 500))
    assert max(detection.causes) < 510
    assert alarms[260:300].all()
    assert not alarms[:250].any()
    assert not alarms[320:].any()


def test_readings_that_are_lost_at_random_do_not_alarm(model):
    readings = pump(32, 1500)
    readings[np.random.default_rng(0).random(readings.shape) < 0.2] = np.nan
    assert active(model, readings).mean() < 0.002


def test_a_sensor_that_first_reports_late_does_not_alarm(model):
    readings = pump(24, 400) + np.array([5.0, -3.0, 8.0, 0.0, 1.0])
    readings[:150, 2] = np.nan
    assert not active(model, readings, asset="stranger").any()


def test_a_coarse_sensor_may_stand_still_for_longer_than_in_training():
    readings = pump(25, 1000)
    readings[:, 3] = (wander(np.random.default_rng(0), 1000, 0.97) / 2).round()
    readings[400:, 3] = 0.0
    assert not detect(fit(readings[:400]).model(), readings[400:]).causes


@pytest.mark.parametrize("value", [-9999.0, 1e300])
def test_a_wild_reading_is_an_anomaly_but_not_for_long(model, value):
    readings = pump(26, 300)
    readings[100, 0] = value
    detection = detect(model, readings)
    alarms = detection.scores > detection.limits
    assert alarms[100]
    assert np.abs(detection.deviations[100]).argmax() == 0
    assert np.isfinite(detection.scores).all()
    assert not alarms[110:].any()


def test_a_stop_does_not_alarm(model):
    readings = pump(27, 400, np.repeat([-2.0, 2.0], 200))
    assert not active(model, readings, ages=np.arange(400.0) + np.repeat([0, 5000], 200)).any()


def test_an_asset_does_not_depend_on_those_beside_it(model):
    runs = [with_step(pump(28 + i, 150), i, 1.0, 80) for i in range(3)]
    runs[1][60:100, 0] = np.nan
    together = detect(model, *runs, asset="new").scores
    alone = np.concatenate([detect(model, run, asset="new").scores for run in runs])
    np.testing.assert_allclose(together, alone, rtol=1e-9)


def test_the_written_model_is_the_trained_one_and_can_be_exported_again(trained, model, tmp_path):
    bundle = write_model(trained, tmp_path / "model")
    loaded, readings = load(bundle), pump(31, 100)
    assert isinstance(loaded, Detector)
    np.testing.assert_array_equal(detect(loaded, readings).scores, detect(model, readings).scores)
    assert export(bundle, tmp_path / "again").manifest.files == bundle.manifest.files
