import numpy as np
import pytest

from wearwatch.sensors.own_onnx.description import Description, Input, Uncertainty
from wearwatch.sensors.own_onnx.window import Window


def last_window(samples, **options):
    description = Description(
        time_unit="hour",
        typical_life=100,
        inputs=(Input(name="wear"),),
        uncertainty=Uncertainty(rmse=1),
        window=4,
        sample_interval=2,
        **options,
    )
    window = Window(description, longest_step=20)
    state = window.new_state()[None]
    for age, value in samples:
        slots, is_filling = window.advance(state, np.array([float(age)]), np.array([[float(value)]]))
    return slots[0, :, 0].tolist(), bool(is_filling[0])


@pytest.mark.parametrize(
    ("samples", "expected"),
    [
        ([(2 * n, n) for n in range(7)], ([3, 4, 5, 6], False)),
        ([(50, 7), (52, 8)], ([7, 7, 7, 8], True)),
        ([(0, 1), (2.3, 2), (3.8, 3), (6.4, 4)], ([1, 2, 3, 4], False)),
        ([(n / 4, n // 8) for n in range(3, 36)], ([1, 2, 3, 4], False)),
        ([(0, 0), (4, 10), (8, 30)], ([5, 10, 20, 30], False)),
        ([(0, 0), (16, 8)], ([5, 6, 7, 8], False)),
        ([(0, 1), (2, 2), (4, np.nan), (6, 4)], ([1, 2, 2, 4], False)),
        ([(0, np.nan), (2, 2), (4, 3), (6, 4)], ([2, 2, 3, 4], False)),
        ([(0, 1), (2, 2), (4, 3), (6, 4), (60, 9)], ([9, 9, 9, 9], True)),
    ],
    ids=[
        "regular",
        "joined late",
        "jitter",
        "fast",
        "slow",
        "very slow",
        "missing",
        "missing at first",
        "gap",
    ],
)
def test_the_window_keeps_the_spacing_that_the_model_was_trained_on(samples, expected):
    assert last_window(samples) == expected


def test_padding_may_be_zeros():
    assert last_window([(50, 7), (52, 8)], padding="zeros") == ([0, 0, 7, 8], True)
