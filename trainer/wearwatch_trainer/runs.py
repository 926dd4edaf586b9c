"""Many assets' samples, end to end in one array."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.ingest.histories import History

_LEAST_MACHINES = 5  # That failed. With fewer, holding one out would leave too little to learn from.


@dataclass(frozen=True)
class Runs:
    lengths: Ints  # [A]
    failed: Bools  # [A]
    ages: Floats  # [N]
    readings: Floats  # [N, F]
    machines: Ints | None = None  # [A], numbered, where several of the assets are lives of one machine.

    @classmethod
    def of(cls, assets: Sequence[History]) -> Self:
        return cls(
            np.array([len(history.ages) for history in assets]),
            np.array([history.failed for history in assets]),
            np.concatenate([history.ages for history in assets]),
            np.concatenate([history.readings for history in assets]),
            _machines_of(assets),
        )

    @cached_property
    def kin(self) -> Ints:
        """[A]: those with one number are held out together, or a model could pass by recognising the machine."""
        return np.arange(len(self.lengths)) if self.machines is None else self.machines

    @cached_property
    def most_folds(self) -> int:
        """That can each have a failure."""
        return len(np.unique(self.kin[self.failed]))

    def folds(self, count: int, random: np.random.Generator | None = None, among: Ints | None = None) -> Ints:
        """[A]. Dealt out in turn, those with most failures first, so that each fold has its share of them."""
        among = np.arange(len(self.lengths)) if among is None else among
        kin = np.unique(self.kin[among], return_inverse=True)[1]
        failures = np.bincount(kin, self.failed[among])
        turns = np.arange(len(failures))
        dealt, folds = np.empty_like(turns), np.zeros(len(self.lengths), np.int64)
        dealt[np.lexsort((random.random(len(turns)) if random else turns, -failures))] = turns % count
        folds[among] = dealt[kin]
        return folds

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


def _machines_of(assets: Sequence[History]) -> Ints | None:
    names = [own.machine or own.asset for own in assets]
    failing = {name for name, own in zip(names, assets, strict=True) if own.failed}
    if (
        not any(own.machine for own in assets)
        or len(set(names)) == len(names)
        or len(failing) < _LEAST_MACHINES
    ):
        return None
    return np.unique(names, return_inverse=True)[1]
