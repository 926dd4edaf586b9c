import numpy as np
import pytest

from wearwatch.sensors.rul.design import Design
from wearwatch.sensors.rul.memory import Memory
from wearwatch.sensors.rul.sensors import Sensors

ONE = np.ones((1, 1))


def remembered(ages, values, slots=0):
    design = Design(
        inputs=("x",),
        unit="hour",
        typical_life=100,
        life_spread=0.2,
        oldest_age=200,
        cap=50,
        window=8,
        step=2,
        forgetting=(4.0, 0.0, 0.0),
        fading=(0.0, 0.0, 1.0),
        slots=slots,
        offset=10,
    )
    memory = Memory(design, Sensors(0 * ONE, ONE, ONE[0], ONE[None], ONE[None], ONE[0]))
    state = memory.new_state()[None]
    for age, value in zip(ages, values, strict=True):
        memory.advance(state, np.array([age], dtype=float), np.array([[value]], dtype=float), None)
    return memory.network_input(state)[0, memory.facts :]


def test_the_averages_equal_their_sums_written_out_under_uneven_sampling():
    random = np.random.default_rng(0)
    ages, values = 40 + np.cumsum(random.uniform(0.2, 6, 25)), random.normal(size=25)
    share = np.minimum(np.diff(ages, prepend=-np.inf) / 2, 1)
    weights = (share * np.exp((ages - ages[-1]) / 2), share, share * np.exp((ages[0] - ages) / 8))
    assert remembered(ages, values) == pytest.approx([np.average(values, weights=own) for own in weights])


def test_a_sample_with_no_reading_changes_nothing():
    assert np.array_equal(remembered([2, 4, 6, 8], [1, 2, np.nan, 4]), remembered([2, 4, 8], [1, 2, 4]))


def test_the_window_holds_each_slots_mean_and_leaves_skipped_slots_empty():
    window = remembered([0, 2, 4, 5, 8], [9, 1, 2, 5, 7], slots=4)[3:].reshape(4, 2)
    assert window == pytest.approx(np.array([[1, 1], [3, 1.5], [0, 0], [7, 1]]))
