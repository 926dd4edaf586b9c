"""Sensor histories, and what a user says of the files that hold them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from wearwatch.arrays import Floats, Ints
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.times import DateOrder
from wearwatch.ingest.waveforms.options import WaveformLayout
from wearwatch.signals.analyser import Analyser
from wearwatch.signals.recipe import Recipe
from wearwatch.signals.waveform import Waveform

_ROWS_AT_ONCE = 32  # Python's floats take four times the memory of an array's.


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
    by_date: bool = False  # Go by a file's dates where it has any, even beside a column of ages.
    time_column: str | None = None  # The dates to go by.
    tag_column: str | None = None  # These three are of the long form, with a row for each reading.
    value_column: str | None = None
    quality_column: str | None = None
    good_quality: tuple[str, ...] = ()  # In place of the usual words and codes.
    missing: tuple[str, ...] = ()  # Further words or numbers that stand for no reading.
    asset_from_tag: str | None = None  # A pattern, such as "{asset}.{tag}".
    asset_from_name: str | None = None  # A pattern for file names, such as "pump_{asset}_*".
    waveforms: WaveformLayout = field(default_factory=WaveformLayout)
    analyser: Analyser | None = None  # That of the model which the files are read for.
    keeps_snapshots: bool = False  # Beside their readings: see `Histories.snapshots`.
    keeps_unusable: bool = False  # Those too, so that the engine sees what the daemon would.
    has_orders: bool = False  # The rows are records of work, and some may have been cancelled.

    def as_sent(self) -> "Layout":
        return replace(self, keeps_snapshots=True, keeps_unusable=True)


@dataclass(frozen=True)
class History:
    """One life of one asset, in order of age."""

    asset: str
    ages: Floats  # [n], rising strictly
    readings: Floats  # [n, F], NaN where missing
    failed: bool = True  # At its last row. False: it was still running (censored).
    times: Floats | None = None  # [n], seconds since 1970. They rise strictly where the ages came from them.
    machine: str | None = None  # Where it is one of several lives that were cut from a machine's record.


@dataclass(frozen=True)
class Histories:
    names: tuple[str, ...]  # Of the readings' columns.
    assets: tuple[History, ...]  # In the natural order of their names: 2 before 10.
    time_unit: str = "cycle"
    asset_column: str | None = None
    age_column: str = "age"  # Empty where the rows were counted.
    is_dated: bool = False  # The ages are only the time since each asset's first row.
    failed_column: str | None = None  # With none, that a life failed is an assumption.
    recipe: Recipe | None = None  # How some of the readings were made from waveforms.
    # Where they are kept, each channel has a column of its name, which holds places in this.
    snapshots: Sequence[Waveform] = ()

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
        """With waveforms in place of their readings, where those were kept."""
        samples = self._scalar_samples(history)
        return map(self._with_waveforms, samples) if self.snapshots else samples

    def _with_waveforms(self, sample: Sample) -> Sample:
        assert self.recipe is not None
        derived, channels = set(self.recipe.names), self.recipe.channels
        places = {
            name: own for name, own in sample.values.items() if name in channels and not math.isnan(own)
        }
        values = {
            name: own for name, own in sample.values.items() if name not in derived and name not in channels
        }
        waveforms = {name: self.snapshots[int(place)] for name, place in places.items()}
        return Sample(
            sample.asset, sample.age, values | dict.fromkeys(places, math.nan), sample.ts, False, waveforms
        )

    def _scalar_samples(self, history: History) -> Iterator[Sample]:
        for start in range(0, len(history.ages), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            ages = history.ages[rows].tolist()
            times = [None] * len(ages) if history.times is None else history.times[rows].tolist()
            for age, readings, ts in zip(ages, history.readings[rows].tolist(), times, strict=True):
                yield Sample(history.asset, age, dict(zip(self.names, readings, strict=True)), ts)
