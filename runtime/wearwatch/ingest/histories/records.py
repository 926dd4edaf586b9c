"""Sensor histories, and what a user says of the files that hold them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from wearwatch.arrays import Floats, Ints
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.times import DateOrder


@dataclass(frozen=True)
class Layout:
    """What the user says of a file. Whatever is left out is found from the column names."""

    asset_column: str | None = None
    age_column: str | None = None
    failed_column: str | None = None
    time_unit: str | None = None
    date_order: DateOrder | None = None
    ignore: tuple[str, ...] = ()
    needs_age: bool = True  # Without, the order of the rows is enough, and no life is taken to end.


@dataclass(frozen=True)
class History:
    """One life of one asset, in order of age."""

    asset: str
    ages: Floats  # [n], rising strictly
    readings: Floats  # [n, F], NaN where missing
    failed: bool = True  # At its last row. False: it was still running (censored).
    times: Floats | None = None  # [n], seconds since 1970


@dataclass(frozen=True)
class Histories:
    names: tuple[str, ...]  # Of the readings' columns.
    assets: tuple[History, ...]  # In the natural order of their names: 2 before 10.
    time_unit: str = "cycle"
    asset_column: str | None = None
    age_column: str = "age"  # Empty where the rows were counted.

    @property
    def columns(self) -> dict[str, str]:
        """For a manifest, so that files of the same layout can later be read with no options."""
        return {key: own for key, own in (("age", self.age_column), ("asset", self.asset_column)) if own}

    def subset(self, indices: Sequence[int] | Ints) -> "Histories":
        return replace(self, assets=tuple(self.assets[index] for index in indices))

    def rescaled(self, factor: float, unit: str) -> "Histories":
        assets = tuple(replace(history, ages=history.ages * factor) for history in self.assets)
        return replace(self, assets=assets, time_unit=unit)

    def samples(self, history: History) -> Iterator[Sample]:
        times = [None] * len(history.ages) if history.times is None else history.times.tolist()
        for age, readings, ts in zip(history.ages.tolist(), history.readings.tolist(), times, strict=True):
            yield Sample(history.asset, age, dict(zip(self.names, readings, strict=True)), ts)


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts "pump 2" before "pump 10"."""
    parts = re.split(r"([0-9]+)", name)
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if index % 2 else (0, part)
        for index, part in enumerate(parts)
    ]
