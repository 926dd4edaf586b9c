"""When scores over a limit amount to an alert, and which sensors it names."""

from typing import Annotated, NamedTuple

import msgspec
import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.sensors.contract import Detection

_Samples = Annotated[int, msgspec.Meta(ge=1)]
_MOST_NAMED = 3
_LEAST_SHARE = 0.5  # Of the largest deviation.


class Persistence(NamedTuple):
    raise_after: int  # The samples over the limit must outnumber those under it by so many.
    clear_after: int  # So many in a row must be under it.


# Snapshots of a waveform come minutes to weeks apart, and each sums up thousands of points.
_OF_SAMPLES, _OF_SNAPSHOTS = Persistence(10, 120), Persistence(3, 12)


class AnomalyPolicy(msgspec.Struct, frozen=True, kw_only=True):
    raise_after: _Samples | None = None
    clear_after: _Samples | None = None

    def persistence(self, *, of_snapshots: bool = False) -> Persistence:
        usual = _OF_SNAPSHOTS if of_snapshots else _OF_SAMPLES
        return Persistence(self.raise_after or usual.raise_after, self.clear_after or usual.clear_after)


class Streak(NamedTuple):
    over: int = 0  # The lead of the samples over the limit, up to `raise_after`.
    calm: int = 0  # Samples since the last one over it, up to `clear_after`.

    def after(self, policy: Persistence, is_active: bool, is_witness: bool) -> "Streak":
        """A sample that lacks the sensors under suspicion is no witness that they have calmed."""
        if is_active:
            return Streak(min(self.over + 1, policy.raise_after), 0)
        return Streak(max(self.over - 1, 0), min(self.calm + is_witness, policy.clear_after))

    def raises(self, policy: Persistence) -> bool:
        return self.over >= policy.raise_after

    def clears(self, policy: Persistence) -> bool:
        return self.calm >= policy.clear_after


NO_STREAK = Streak()


def active_rows(detection: Detection) -> Bools:
    return (detection.scores > detection.limits) & ~detection.warming_up


def main_contributors(deviations: Floats) -> list[int]:
    """The columns of one row that have most part in its score, the largest first."""
    size = np.abs(deviations)
    largest: list[int] = np.argsort(-size, kind="stable")[:_MOST_NAMED].tolist()
    return [column for column in largest if size[column] >= _LEAST_SHARE * size[largest[0]] > 0]
