"""The snapshots of many files, which need not all fit into memory."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, overload

from wearwatch.errors import InputError
from wearwatch.signals.settings import Unit
from wearwatch.signals.waveform import Waveform


class Stored(NamedTuple):
    load: Callable[[], Waveform]
    path: Path
    row: int | None  # In a file of several.
    rate: float | None
    points: int
    unit: Unit | None
    level: float | None  # Where all its points are the same.

    @classmethod
    def of(
        cls,
        waveform: Waveform,
        path: Path,
        row: int | None = None,
        load: Callable[[], Waveform] | None = None,
    ) -> "Stored":
        """With `load`, the points are let go of."""
        packed = waveform.packed
        level = (
            float(packed[0])
            if len(packed) and packed[0] == packed[-1] and (packed == packed[0]).all()
            else None
        )
        return cls(
            load or (lambda: waveform), path, row, waveform.rate, waveform.points, waveform.unit, level
        )

    @classmethod
    def unreadable(cls, path: Path, error: InputError) -> "Stored":
        return cls.of(Waveform(problem=str(error).replace(str(path), "the file").removesuffix(".")), path)

    @property
    def where(self) -> str:
        return str(self.path) if self.row is None else f"{self.path}, snapshot {self.row}"


class Snapshots(Sequence[Waveform]):
    def __init__(self) -> None:
        self.stored: list[Stored] = []

    def __len__(self) -> int:
        return len(self.stored)

    @overload
    def __getitem__(self, place: int) -> Waveform: ...
    @overload
    def __getitem__(self, place: slice) -> list[Waveform]: ...
    def __getitem__(self, place: int | slice) -> Waveform | list[Waveform]:
        return (
            [own.load() for own in self.stored[place]]
            if isinstance(place, slice)
            else self.stored[place].load()
        )

    def add(self, stored: Sequence[Stored]) -> range:
        """Returns their places."""
        self.stored += stored
        return range(len(self.stored) - len(stored), len(self.stored))
