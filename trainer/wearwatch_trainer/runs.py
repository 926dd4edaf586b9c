"""Many assets' samples, end to end in one array."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.ingest.histories import History


@dataclass(frozen=True)
class Runs:
    lengths: Ints  # [A]
    failed: Bools  # [A]
    ages: Floats  # [N]
    readings: Floats  # [N, F]

    @classmethod
    def of(cls, assets: Sequence[History]) -> Self:
        return cls(
            np.array([len(history.ages) for history in assets]),
            np.array([history.failed for history in assets]),
            np.concatenate([history.ages for history in assets]),
            np.concatenate([history.readings for history in assets]),
        )

    @cached_property
    def assets(self) -> Ints:
        """Each row's asset."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @cached_property
    def last_ages(self) -> Floats:
        return self.ages[np.cumsum(self.lengths) - 1]

    @cached_property
    def remaining(self) -> Floats:
        """Each row's time to its asset's last row. Where that has not failed, remaining life is at least this."""
        return self.last_ages[self.assets] - self.ages

    @cached_property
    def usual_step(self) -> float:
        return float(np.median(self.changes(self.ages)))

    @cached_property
    def median_life(self) -> float:
        """Of the assets that failed."""
        return float(np.median(self.last_ages[self.failed]))

    def rows_of(self, asset: int) -> slice:
        end = int(self.lengths[: asset + 1].sum())
        return slice(end - int(self.lengths[asset]), end)

    def changes(self, values: Floats) -> Floats:
        """From each row to the next of the same asset."""
        changes: Floats = np.diff(values, axis=0)[np.diff(self.assets) == 0]
        return changes
