"""Whether the signal is missing, frozen or idle. With no fleet, it has no habits but its own."""

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.sensors.faults import FaultKind
from wearwatch.sensors.guard import BRIDGED_SAMPLES

_LAST, _REPEATS, _LONGEST, _CHANGES, _MISSED, _FROZEN, _HOLD, CAUSE = range(8)
SIZE = 8
CAUSES = {1: FaultKind.MISSING, 2: FaultKind.FROZEN, 3: FaultKind.OUTSIDE}
_HELD_FOR = 5  # A fault outlasts its cause by so many good samples, so that it does not flicker.
# A coarse signal stands still by nature. Frozen is one that has often changed, and never stood nearly so long.
_LEAST_CHANGES, _LEAST_REPEATS, _TIMES_LONGEST = 10, 10, 5


def check(states: Floats, readings: Floats) -> Floats:
    """Update `states` [A, SIZE], which start as zeros, in place. Returns the readings, with NaN for a frozen one."""
    is_missing = np.isnan(readings)
    has_changed = ~is_missing & (readings != states[:, _LAST])
    longest_still = np.maximum(_LEAST_REPEATS, _TIMES_LONGEST * (states[:, _LONGEST] + 1))
    # A freeze teaches a little, so that a signal which has come to rest by nature is not blamed for good.
    ended = np.where(has_changed, np.minimum(states[:, _REPEATS], longest_still), 0.0)
    states[:, _LONGEST] = np.maximum(states[:, _LONGEST], ended)
    states[:, _REPEATS] = (states[:, _REPEATS] + ~is_missing) * ~has_changed
    states[:, _CHANGES] += has_changed
    states[has_changed, _LAST] = readings[has_changed]
    states[:, _MISSED] = (states[:, _MISSED] + 1) * is_missing

    is_frozen = (states[:, _REPEATS] >= longest_still) & (states[:, _CHANGES] >= _LEAST_CHANGES)
    states[:, _FROZEN] = is_frozen
    return np.where(is_frozen, np.nan, readings)


def name_cause(states: Floats, left_out: Floats, bridged: int) -> None:
    """After `check`. `left_out` [A] is how many of the latest readings were far better than new."""
    causes = np.where(left_out > BRIDGED_SAMPLES, 3, 2 * states[:, _FROZEN])
    causes = np.where(states[:, _MISSED] > bridged, 1, causes)
    states[:, _HOLD] = np.where(causes > 0, _HELD_FOR, np.maximum(states[:, _HOLD] - 1, 0))
    states[:, CAUSE] = np.where(causes > 0, causes, states[:, CAUSE] * (states[:, _HOLD] > 0))
