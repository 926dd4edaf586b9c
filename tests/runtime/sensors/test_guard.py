from dataclasses import asdict, replace

import numpy as np
import pytest

from wearwatch.sensors.guard import BRIDGED_SAMPLES, Guard, Limits
from wearwatch.sensors.leeway import Leeway

NAMES = ("heat", "flow", "hum", "gear")


def life(seed, count=120):
    """Three sensors that follow one wear, and a setting that stays as it is."""
    random, wear = np.random.default_rng(seed), np.linspace(0, 1, count)[:, None] ** 2
    sensors = (600, 80, 5) + wear * (10, -8, 2) + random.normal(size=(count, 3)) * (0.4, 0.3, 0.1)
    return np.column_stack([sensors, np.full(count, seed % 2)])


def learned(lives):
    ages = np.concatenate([np.arange(1.0, len(own) + 1) for own in lives])
    return Limits.learned([len(own) for own in lives], ages, np.concatenate(lives))


@pytest.fixture(scope="module")
def limits():
    return learned([life(seed) for seed in range(20)])


def watch(limits, readings, ages=None, names=NAMES):
    guard = Guard(names, "hour", limits)
    state = guard.new_state()[None]
    ages = np.arange(1.0, len(readings) + 1) if ages is None else ages
    steps = [guard.check(state, np.array([age]), row[None]) for age, row in zip(ages, readings, strict=True)]
    usable, notes = map(np.concatenate, zip(*steps, strict=True))
    return usable, guard.judge(notes)


def test_ordinary_lives_pass_unchanged(limits):
    for seed in range(100, 110):
        usable, doubts = watch(limits, life(seed))
        assert not doubts.faults
        assert np.array_equal(usable, life(seed))


def test_missing_readings_are_bridged_up_to_a_limit(limits):
    readings = life(100)
    readings[10 : 10 + BRIDGED_SAMPLES, 1] = readings[50:, 1] = np.nan
    usable, doubts = watch(limits, readings)
    assert list(doubts.faults) == list(range(50 + BRIDGED_SAMPLES, 120))
    assert doubts.faults[119].startswith("Readings of flow are missing")
    assert np.array_equal(usable[:, 0], readings[:, 0])


def test_a_sensor_that_was_always_read_rarely_may_be_in_service_too():
    lives = [life(seed) for seed in range(21)]
    for own in lives:
        own[np.arange(120) % 10 > 0, 2] = np.nan
    limits = learned(lives[:20])
    assert not watch(limits, lives[20])[1].faults
    lives[20][40:, 2] = np.nan
    assert "hum are missing" in watch(limits, lives[20])[1].faults[119]


def test_a_frozen_sensor_is_named_and_no_longer_used_but_a_setting_may_stand_still(limits):
    readings = life(100)
    readings[30:, 0] = readings[30, 0]
    readings[33::4, 0] = np.nan
    usable, doubts = watch(limits, readings)
    assert list(doubts.faults) == list(range(min(doubts.faults), 120))
    assert min(doubts.faults) < 45
    assert doubts.faults[119].startswith("Readings of heat are frozen")
    assert np.isnan(usable[45:, 0]).all()


@pytest.mark.parametrize("wrong", [lambda rankine: (rankine - 491.67) / 1.8, lambda value: value * 1e305])
def test_a_wrong_unit_is_named_from_the_first_sample_and_not_used(limits, wrong):
    readings = life(100)
    readings[:, 0] = wrong(readings[:, 0])
    usable, doubts = watch(limits, readings)
    assert doubts.out_of_range.all()
    assert doubts.faults[0].startswith("Readings of heat are outside")
    assert np.isnan(usable[:, 0]).all()


def test_wear_beyond_the_range_is_flagged_and_still_reads_as_the_worst_wear(limits):
    readings = life(100)
    readings[100:, 0] += np.linspace(0, 15, 20)
    usable, doubts = watch(limits, readings)
    assert doubts.out_of_range[-1]
    assert usable[-1, 0] == limits.high[0, 0]


def test_a_sensor_in_range_that_disagrees_with_the_others_is_named(limits):
    readings = life(100)
    readings[20:, 0] += 5
    doubts = watch(limits, readings[:60])[1]
    assert 20 <= min(doubts.faults) < 30
    assert doubts.faults[59].startswith("Readings of heat disagree")


def test_a_fault_that_comes_and_goes_is_one_fault_and_then_clears(limits):
    readings = life(100)
    readings[20:60:4, 1] = 0.0
    flagged = watch(limits, readings)[1].out_of_range
    assert np.count_nonzero(np.diff(flagged)) == 2
    assert flagged[20:60].all() and not flagged[80:].any()


def test_a_gap_is_flagged_for_a_while_but_is_not_out_of_range(limits):
    rows = np.r_[0:30, 79:120]
    doubts = watch(limits, life(100)[rows], rows + 1.0)[1]
    assert np.flatnonzero(doubts.after_gap).tolist() == list(doubts.faults) == list(range(30, 40))
    assert "gap of 50 hours" in doubts.faults[39]
    assert not doubts.out_of_range.any()


def test_sampling_twenty_times_as_fast_with_held_values_raises_nothing(limits):
    assert not watch(limits, np.repeat(life(100)[:40], 20, axis=0), np.arange(800) / 20)[1].faults


def test_limits_survive_being_stored(limits, tmp_path):
    np.savez(tmp_path / "limits.npz", **asdict(limits))
    readings = life(100)
    readings[50:, 2] = np.nan
    assert (
        watch(Limits(**np.load(tmp_path / "limits.npz")), readings)[1].faults
        == watch(limits, readings)[1].faults
    )


def test_stated_limits_may_be_open_ended():
    limits = Limits.stated(np.array([0.0, -np.inf]), np.array([10.0, np.inf]), 1.0)
    doubts = watch(limits, np.array([[5.0, 1e300]] * 30 + [[11.0, 0.0]]), names="ab")[1]
    assert list(doubts.faults) == [30]
    assert "of a are outside" in doubts.faults[30]


def with_counter(seed):
    random, readings = np.random.default_rng(seed), life(seed)
    readings[:, 3] = np.cumsum((random.random(120) < 0.2) * random.integers(1, 9, 120))
    return readings


def test_a_counter_may_stand_still_or_leap_but_not_go_below_zero():
    limits, readings = learned([with_counter(seed) for seed in range(20)]), life(100)
    readings[:, 3] = np.repeat([0, 50_000], [100, 20])
    usable, doubts = watch(limits, readings)
    assert not doubts.faults
    assert usable[-1, 3] == limits.high[0, 3]
    readings[50:, 3] = -9999
    assert "gear are outside" in watch(limits, readings)[1].faults[119]


@pytest.mark.parametrize(("assets_without", "is_fault"), [(1, True), (6, False)])
def test_a_sensor_that_many_assets_lack_may_be_missing(assets_without, is_fault):
    lives = [life(seed) for seed in range(21)]
    for own in (*lives[:assets_without], lives[20]):
        own[:90, 2] = np.nan
    assert bool(watch(learned(lives[:20]), lives[20])[1].faults) == is_fault


def unequal(seed, depth, level=(0.0, 0.0, 0.0)):
    """As `life`, but it wears `depth` times as far, from another level."""
    readings = life(seed)
    readings[:, :3] += level + (depth - 1) * np.linspace(0, 1, 120)[:, None] ** 2 * (10, -8, 2)
    return readings


@pytest.fixture(scope="module")
def of_few():
    levels = np.outer((-1.5, 0, 1.5), (1, -1, 0.2))
    return learned([unequal(seed, depth, levels[seed]) for seed, depth in enumerate((0.8, 1.0, 1.2))])


@pytest.mark.parametrize(
    "readings", [unequal(100, 3.0), unequal(100, 1.0, (-18, 15, -3.5))], ids=["wear", "level"]
)
def test_an_asset_beyond_a_few_others_in_several_sensors_is_no_fault(of_few, readings):
    assert watch(replace(of_few, leeway=0.0), readings)[1].faults
    usable, doubts = watch(of_few, readings)
    assert not doubts.faults
    assert np.array_equal(usable, np.clip(readings, of_few.low, of_few.high))


@pytest.mark.parametrize(
    "fault",
    [
        np.outer(np.linspace(0, 20, 120), (1, 0, 0, 0)),
        np.outer(np.linspace(0, 35, 120), (-1, 1, 0, 0)),
        np.outer(np.arange(120) > 60, (30, -25, 0, 0)),
        np.outer(np.ones(120), (20, 0, 0, 0)),
        np.outer(np.linspace(0, 1, 120) ** 2, (200, -160, 40, 0)),
    ],
    ids=["one drifts", "two drift against wear", "two leap", "one is off from the start", "wear without end"],
)
def test_what_a_broken_sensor_does_gets_no_leeway(of_few, fault):
    doubts = watch(of_few, life(100) + fault)[1]
    assert doubts.faults[119].startswith("Readings of heat")
    assert "are outside" in doubts.faults[119]


def test_the_bound_on_wear_is_passed_as_rarely_as_it_says():
    random, passed = np.random.default_rng(0), 0
    for *known, next_one in random.normal(10, 1, (2000, 4)):
        passed += next_one > Leeway.learned([np.array([[0.0], [own]]) for own in known]).wears_up_to[0]
    assert 3 <= passed <= 20  # Half a percent for this side, of 2,000.
