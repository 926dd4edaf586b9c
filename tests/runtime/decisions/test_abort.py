import numpy as np
import pytest

from tests.support.gauge import normal_life
from wearwatch.decisions.abort import AbortPolicy, AbortRule, decaying_threshold, should_abort
from wearwatch.errors import InputError
from wearwatch.ingest.settings import convert


@pytest.mark.parametrize(
    ("initial", "hours", "thresholds"),
    [(90, 4, [67, 61, 54]), (115, 9, [58, 49, 37]), (135, 8, [74, 63, 49]), (55, 3, [44, 41, 38])],
)
def test_table_10(initial, hours, thresholds):
    assert (
        decaying_threshold(initial, np.array([0.0752, 0.0953, 0.1264]), hours).round().tolist() == thresholds
    )


def test_table_14_by_the_papers_own_rule():
    """Its rows at 50 and 60 cycles say "continue" with less life than is needed."""
    flown, lives = np.array([40.0, 50, 60, 70, 80, 90]), normal_life([30, 40, 35, 20, 45, 25])
    aborts = should_abort(
        AbortPolicy(rule=AbortRule.REMAINING_LIFE), lives, 105 - flown, flown, np.full(6, 105.0)
    )
    assert aborts.tolist() == [True, True, True, True, False, False]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rule": "riks"}, "Did you mean 'risk'"),
        ({"margin": 5}, "takes no margin"),
        ({"decay": 0.1}, "need rule"),
        ({"rule": "decaying_threshold", "margin": 5, "initial_threshold": 90}, "includes the margin"),
    ],
)
def test_a_setting_that_would_be_ignored_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        convert(settings, AbortPolicy, "the configuration")
