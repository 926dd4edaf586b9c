import numpy as np
import pytest

from wearwatch.sensors.spikes import SpikeFilter


def despiked(values):
    spikes = SpikeFilter(np.array([5.0]))
    state = spikes.new_state()[None]
    return [
        spikes.take(state, np.array([age]), np.array([[value]], float)) for age, value in enumerate(values, 1)
    ]


@pytest.mark.parametrize(
    ("values", "passed"),
    [
        ([1, 2, 1, 99, 2, 1], [1, 2, 1, 2, 2, 1]),
        ([1, 2, 1, -1e308, 2], [1, 2, 1, 1, 2]),
        ([1, 2, 1, 99, 98, 99], [1, 2, 1, 2, 98, 99]),
        ([1, 2, 3, 20, 40, 80], [1, 2, 3, 3, 20, 40]),
        ([1, 2, np.nan, 99, np.nan, 3], [1, 2, np.nan, 2, np.nan, 3]),
    ],
)
def test_a_lone_reading_is_replaced_and_a_true_jump_comes_one_sample_late(values, passed):
    taken = despiked(values)
    np.testing.assert_array_equal([own.readings[0, 0] for own in taken], passed)
    assert not any(own.false_starts for own in taken)


@pytest.mark.parametrize(("values", "mended"), [([99, 1, 2], [2, 1]), ([1, -99, 2], [1, 1])])
def test_a_glitch_in_the_first_two_samples_is_found_at_the_third(values, mended):
    *_, third, fourth = despiked([*values, 2])
    assert (third.false_starts.readings.ravel().tolist(), third.false_starts.ages.ravel().tolist()) == (
        mended,
        [1, 2],
    )
    assert fourth.false_starts is None
