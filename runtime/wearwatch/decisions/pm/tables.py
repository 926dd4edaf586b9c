"""Policies as tables. An action is 0 for no PM, or else the number of a restoration level."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearwatch.arrays import Ints

_ROUNDING = 1e-6  # Of a row: an age that is due in exact arithmetic is due here too.


@dataclass(frozen=True)
class ServiceTable:
    """For service with no end date. The last row and column also stand for all that lies beyond them."""

    step: float
    spacing: float  # The age between two rows.
    actions: NDArray[np.uint8]  # [effective age, failures since the last PM]

    @classmethod
    def from_arrays(cls, arrays: dict[str, NDArray[Any]]) -> "ServiceTable":
        return cls(float(arrays["step"]), float(arrays["spacing"]), arrays["actions"])

    @property
    def oldest_age(self) -> float:
        return (len(self.actions) - 1) * self.spacing

    def actions_at(self, ages: ArrayLike, failures: ArrayLike) -> Ints:
        rows = np.minimum(np.divide(ages, self.spacing) + _ROUNDING, len(self.actions) - 1).astype(np.int64)
        return np.asarray(self.actions[rows, np.minimum(failures, self.actions.shape[1] - 1)], np.int64)

    def first_due(self, age: float, failures: int) -> float | None:
        """The first effective age from `age` on at which a PM is due, if no more failures come."""
        row = int(min(age / self.spacing + _ROUNDING, len(self.actions) - 1))
        due = self.actions[row:, min(failures, self.actions.shape[1] - 1)] > 0
        first = int(due.argmax())
        return max(age, (row + first) * self.spacing) if due[first] else None


@dataclass(frozen=True)
class HorizonTable:
    """For an asset that is new at time 0 and is given up at the horizon.

    What a PM leads to does not depend on the failures before it, while waiting costs more with each. So
    each time and age has one best depth, and one count of failures from which that PM pays.
    """

    step: float
    spacing: float
    actions: NDArray[np.uint8]  # [steps gone by, effective age]; 0 where no count makes a PM pay
    from_failures: NDArray[np.uint8]  # [steps gone by, effective age]

    @classmethod
    def from_arrays(cls, arrays: dict[str, NDArray[Any]]) -> "HorizonTable":
        return cls(
            float(arrays["step"]), float(arrays["spacing"]), arrays["actions"], arrays["from_failures"]
        )

    @property
    def steps(self) -> int:
        return len(self.actions)

    def actions_at(self, steps_gone: ArrayLike, ages: ArrayLike, failures: ArrayLike) -> Ints:
        columns = np.minimum(np.rint(np.divide(ages, self.spacing)), self.actions.shape[1] - 1)
        cell = np.minimum(steps_gone, self.steps - 1), columns.astype(np.int64)
        pays = np.greater_equal(failures, self.from_failures[cell]) & np.less(steps_gone, self.steps)
        return np.where(pays, self.actions[cell], 0).astype(np.int64)
