"""How much life was left at the moments of past lives that look most like this one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Floats, Ints
from wearwatch.sensors.chosen.calibration import Guess

_NEIGHBOURS = 24
_SCALE = 0.4  # Neighbours come from few lives, so their own scatter says little.
_ROWS_PER_PASS = 256


@dataclass(frozen=True)
class Neighbours:
    """M moments of the training lives, each with D features. Store it with `asdict`."""

    centre: Floats  # [D]
    weights: Floats  # [D]
    moments: NDArray[np.float32]  # [D, M], less `centre` and times `weights`
    targets: NDArray[np.float32]  # [M]: log(1 + remaining life / offset)

    def guess(
        self,
        features: Floats,
        offset: float,
        elapsed: float | Floats = 0.0,
        apart: tuple[Ints, Ints] | None = None,
    ) -> Guess:
        """With `apart`, the assets of the rows and of the moments, no row is compared with its own asset."""
        rows = ((features - self.centre) * self.weights).clip(-1e6, 1e6).astype(np.float32)
        means = np.empty(len(rows))
        for start in range(0, len(rows), _ROWS_PER_PASS):
            own = slice(start, start + _ROWS_PER_PASS)
            # Half the squared distance, less the row's own part. One product a row rounds the same in any batch.
            distances = self._half_norms - (rows[own, None, :] @ self.moments)[:, 0]
            if apart:
                distances[apart[0][own, None] == apart[1]] = 1e30
            means[own] = self._mean_of_nearest(distances)
        life = offset * np.exp(means)
        return Guess.of(life - offset - elapsed, _SCALE * life, offset)

    @cached_property
    def _half_norms(self) -> NDArray[np.float32]:
        norms: NDArray[np.float32] = (self.moments**2).sum(axis=0) / 2
        return norms

    def _mean_of_nearest(self, distances: NDArray[np.float32]) -> Floats:
        """Weights fall to nothing at the furthest of them, so the mean does not jump as neighbours change."""
        count = max(min(_NEIGHBOURS, len(self.targets) // 10), 1)
        nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
        near = np.take_along_axis(distances, nearest, axis=1).astype(np.float64)
        weights = near.max(axis=1, keepdims=True) - near + 1e-9
        means: Floats = (weights * self.targets[nearest]).sum(axis=1) / weights.sum(axis=1)
        return means
