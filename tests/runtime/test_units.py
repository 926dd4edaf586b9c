import pytest

from wearwatch.units import time_span


@pytest.mark.parametrize(
    ("value", "unit", "said"),
    [
        (0.038, "year", "14 days"),
        (0.25, "days", "6 hours"),
        (0.5, "h", "30 minutes"),
        (9_000, "hour", "9,000 hours"),
        (0.5, "cycle", "0.5 cycles"),
        (0, "day", "0 days"),
    ],
)
def test_only_a_fraction_of_a_calendar_unit_is_said_in_a_smaller_one(value, unit, said):
    assert time_span(value, unit) == said
