"""The settings that a search may choose among."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

Point: TypeAlias = tuple[int, ...]  # For each setting, the position of its value.


@dataclass(frozen=True)
class Space:
    """Each setting's values are in order, so that neighbours are alike."""

    values: Mapping[str, Sequence[Any]]

    @property
    def sizes(self) -> list[int]:
        return [len(values) for values in self.values.values()]

    @property
    def size(self) -> int:
        return math.prod(self.sizes)

    def at(self, point: Point) -> dict[str, Any]:
        return {name: values[index] for (name, values), index in zip(self.values.items(), point, strict=True)}

    def random_point(self, random: np.random.Generator, tried: Collection[Point]) -> Point:
        """One that is not in `tried`, while there is such a one."""
        while True:
            point = tuple(random.integers(self.sizes).tolist())
            if point not in tried or len(tried) >= self.size:
                return point


class Tuner(Protocol):
    """What it proposes follows from its seed and the errors so far alone. That is how a search resumes."""

    def propose(self) -> list[Point]:
        """Points to try side by side. One that it has tried before costs nothing."""

    def observe(self, errors: Sequence[float]) -> None:
        """The errors of the last proposal, all finite and above 0."""
