"""What one file holds of one asset, before it is put in order and joined with the rest."""

from dataclasses import dataclass, replace

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.ingest.cells import Array
from wearwatch.ingest.histories.naming import Source


@dataclass(frozen=True)
class Stretch:
    """Rows in the order of the file: of all the sensors in the wide form, and of one tag in the long."""

    asset: str
    names: tuple[str, ...]
    clock: Floats  # [n]: times, ages or row numbers
    values: Floats  # [n, F]
    times: Floats | None  # [n]: dates beside the ages
    marks: Bools | None  # [n]: of failure
    source: Source
    lines: Array  # [n]
    counted_in: str
    is_tag: bool

    def where(self, row: int) -> str:
        return f"{self.source.path}, {self.counted_in} {self.lines[row]}"

    def taken(self, rows: Ints | Bools) -> "Stretch":
        return replace(
            self,
            clock=self.clock[rows],
            values=self.values[rows],
            times=None if self.times is None else self.times[rows],
            marks=None if self.marks is None else self.marks[rows],
            lines=self.lines[rows],
        )

    def as_tags(self) -> list["Stretch"]:
        """Each sensor by itself. A row with no reading at all stays with each, so that it is not lost."""
        if self.is_tag:
            return [self]
        is_read = ~np.isnan(self.values)
        is_read |= ~is_read.any(axis=1, keepdims=True)
        return [
            replace(self, names=(name,), values=self.values[:, [number]], is_tag=True).taken(
                is_read[:, number]
            )
            for number, name in enumerate(self.names)
            if is_read[:, number].any()
        ]


def rows_by(codes: Array, count: int) -> list[Ints]:
    """The rows that have each code from 0 to `count`, in order."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes, minlength=count))[:-1])
