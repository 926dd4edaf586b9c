"""One snapshot of one channel, and what can be wrong with it."""

from enum import StrEnum
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Bools, Floats
from wearwatch.signals.settings import Unit

LEAST_POINTS = 64
_LEAST_AT_THE_RAIL = 4
_SHARE_AT_THE_RAIL = 0.001
# A quantised sine rests at its top level at most 2.4 times as long as at the one below.
_PILE_UP = 3


class Waveform(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """Evenly spaced points, packed as they came."""

    data: bytes = b""
    rate: float | None = None  # Points a second.
    dtype: str = "<f8"
    scale: float = 1.0
    problem: str | None = None  # Why it could not be read.
    unit: Unit | None = None  # Once scaled, where it states one.

    @classmethod
    def of(cls, samples: NDArray[Any], rate: float | None, scale: float = 1.0) -> "Waveform":
        return cls(samples.tobytes(), rate, samples.dtype.str, scale)

    @property
    def packed(self) -> NDArray[Any]:
        return np.frombuffer(self.data, self.dtype)

    @property
    def samples(self) -> Floats:
        with np.errstate(all="ignore"):
            return self.packed.astype(np.float64) * self.scale

    @property
    def points(self) -> int:
        return len(self.data) // int(self.dtype[2:])


class FlawKind(StrEnum):
    UNREADABLE = "unreadable"
    EMPTY = "empty"
    TOO_SHORT = "too_short"
    TOO_LONG = "too_long"
    NO_RATE = "no_rate"
    WRONG_RATE = "wrong_rate"
    WRONG_UNIT = "wrong_unit"
    NOT_FINITE = "not_finite"
    FLAT = "flat"
    # With these, readings are still made.
    CLIPPED = "clipped"
    NO_SPEED = "no_speed"
    NO_READING = "no_reading"


class Flaw(msgspec.Struct, frozen=True, omit_defaults=True):
    kind: FlawKind
    found: float | None = None  # The points, the rate, or the level that it is clipped at.
    expected: float | None = None
    detail: str | None = None

    @property
    def leaves_readings(self) -> bool:
        return self.kind in (FlawKind.CLIPPED, FlawKind.NO_SPEED, FlawKind.NO_READING)


def clipped_rows(samples: Floats, lowest: Floats, highest: Floats, full_scale: float | None) -> Bools:
    """Those that reach the sensor's range, or whose points pile up at their own highest or lowest value."""
    clipped = np.maximum(highest, -lowest) >= (full_scale or np.inf)
    least = max(_LEAST_AT_THE_RAIL, _SHARE_AT_THE_RAIL * samples.shape[1])
    for sign, rails in ((1.0, highest), (-1.0, lowest)):
        at_rail = np.count_nonzero(samples == rails[:, None], axis=1)
        for row in np.flatnonzero((at_rail >= least) & (highest > lowest)).tolist():
            clipped[row] |= _piles_up(sign * samples[row], 1e-6 * (highest[row] - lowest[row]))
    return np.asarray(clipped)


def _piles_up(samples: Floats, rounding: float) -> bool:
    below = samples[samples < samples.max() - rounding]
    return len(below) > 0 and len(samples) - len(below) > _PILE_UP * int(
        np.count_nonzero(below >= below.max() - rounding)
    )
