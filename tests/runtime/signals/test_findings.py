import numpy as np
import pytest

from tests.support.vibration import ORDERS, POINTS, RATE, RPM, snapshot
from wearwatch.signals.analyser import Analyser, Snapshot
from wearwatch.signals.recipe import Recipe
from wearwatch.signals.waveform import Waveform

T = np.arange(2 * RATE) / RATE


def finding(points, rpm=RPM, rate=RATE, orders=ORDERS):
    analyser = Analyser(Recipe(rpm=rpm, orders=orders))
    line = analyser.analyse([Snapshot({"x": Waveform.of(points, rate)})])[0].findings.get("x")
    return line and line.name


def impacts(hz):
    since = T % (1 / hz)
    noise = 0.05 * np.random.default_rng(0).standard_normal(len(T))
    return np.exp(-900 * since) * np.sin(2 * np.pi * 3_100 * since) + noise


@pytest.mark.parametrize("fault", ORDERS)
@pytest.mark.parametrize(("rate", "rpm"), [(12_000, 1_797), (25_600, 900), (48_000, 2_950)])
def test_simulated_damage_is_named_although_the_speed_is_one_percent_off(fault, rate, rpm):
    points = snapshot(np.random.default_rng(0), 0.5, fault=fault, rpm=rpm, rate=rate, points=rate)
    assert finding(points, 1.01 * rpm, rate) == fault


def test_the_measured_race_faults_are_named_and_none_wrongly(shared_data):
    named = {
        name: finding(points, (1_797, 1_772)[int(name[-1])])
        for name, points in np.load(shared_data / "cwru.npz").items()
    }
    right = {name for name, own in named.items() if own and own[0] == name[0].lower()}
    assert len([own for own in right if own[0] != "B"]) >= 10
    assert {name for name, own in named.items() if own} == right


def test_noise_and_sines_give_no_finding():
    rng = np.random.default_rng(0)
    for hz in [
        *rng.uniform(10, 5_000, 30),
        *(own * RPM / 60 / part for own in ORDERS.values() for part in (1, 2)),
    ]:
        sine = np.sin(2 * np.pi * hz * T)
        for points in (
            sine,
            sine.astype(np.float16),
            (100 * sine).round(),
            sine + 0.01 * rng.standard_normal(len(T)),
        ):
            assert finding(points) is None
        assert finding(rng.standard_t(2, POINTS)) is None


def test_impacts_of_another_cause_give_no_finding():
    assert finding(impacts(RPM / 60), orders={"outer": 3.02}) is None  # Looseness, once a turn.
    assert finding(impacts(100.0), rpm=6_000 / 3.585) is None  # Hum.
    assert finding(impacts(3.585 * RPM / 60) + impacts(5.415 * RPM / 60)) is None


def test_an_inner_race_does_not_pass_for_a_ball_at_a_wrong_speed():
    points = snapshot(np.random.default_rng(0), 1.0, fault="inner", points=len(T))
    assert finding(points, RPM * 5.415 / 4.714) is None


def test_two_tones_that_beat_give_no_finding():
    tones = np.sin(2 * np.pi * 4_000 * T) + np.sin(2 * np.pi * (4_000 + 3.585 * RPM / 60) * T)
    for noise in (0.0, 0.05, 0.5):
        assert finding(tones + noise * np.random.default_rng(0).standard_normal(len(T))) is None


def test_a_ball_is_named_although_the_cage_modulates_it():
    points = impacts(4.714 * RPM / 60) * (1 + 0.8 * np.cos(2 * np.pi * 0.398 * RPM / 60 * T))
    assert finding(points, orders=ORDERS | {"cage": 0.398}) == "ball"
