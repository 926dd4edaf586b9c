"""From the network's location and scale to a calibrated distribution of remaining life."""

from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.sensors.chosen.calibration import Guess
from wearwatch.sensors.distribution import LEVELS, LifeDistribution
from wearwatch.sensors.rul.design import Design

_LOW, _MEDIAN, _HIGH = np.searchsorted(LEVELS, (0.15, 0.5, 0.85)).tolist()
_DEVIATIONS_FROM_LOW_TO_HIGH = 2.073


@dataclass(frozen=True)
class Calibration:
    """Location and scale are those of log((remaining life + offset) / (cap + offset)), which is 0 at the cap."""

    knots: Floats  # [B]: locations, from near failure to far from it
    errors: Floats  # [case, B, LEVELS]: quantiles of (truth - location) / scale on held-out assets
    # The stochastic layer, if any: quantiles [G, LEVELS] of the time to failure from each health index [G].
    health: Floats
    passage: Floats
    passage_weight: Floats  # []

    def with_first_passage(self, design: Design, location: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """The network's answer, averaged with the first passage from the health index that it implies."""
        weight = float(self.passage_weight)
        if not weight:
            return location, scale
        index, table = health_index(design, location), to_location(design, self.passage)
        centre = np.interp(index, self.health, table[:, _MEDIAN])
        width = np.interp(index, self.health, table[:, _HIGH] - table[:, _LOW]) / _DEVIATIONS_FROM_LOW_TO_HIGH
        return location + weight * (centre - location), scale + weight * (width - scale)

    def life(
        self, design: Design, location: Floats, scale: Floats, cases: Ints, elapsed: float | Floats = 0.0
    ) -> LifeDistribution:
        """`elapsed` is life that was used since the readings that the answer rests on."""
        position = np.interp(location, self.knots, np.arange(len(self.knots)))
        below = np.minimum(position.astype(np.int64), len(self.knots) - 2)
        nearer, further = self.errors[cases, below], self.errors[cases, below + 1]
        errors = nearer + (position - below)[:, None] * (further - nearer)
        life = to_life(design, np.minimum(location[:, None] + scale[:, None] * errors, 0.0))
        return LifeDistribution.from_quantiles(life - np.reshape(elapsed, (-1, 1)), design.cap)


def network_guess(
    design: Design, location: Floats, scale: Floats, offset: float, elapsed: float | Floats = 0.0
) -> Guess:
    life = to_life(design, np.minimum(location, 5.0))
    deviation = scale * (np.maximum(life, 0.0) + design.offset)
    return Guess.of(life - elapsed, deviation, offset)


def to_location(design: Design, life: Floats) -> Floats:
    return np.log((life + design.offset) / (design.cap + design.offset))


def to_life(design: Design, location: Floats) -> Floats:
    """Exact at the cap, so that a capped quantile covers a capped truth."""
    return design.cap + (design.cap + design.offset) * np.expm1(location)


def health_index(design: Design, location: Floats) -> Floats:
    """The share of the cap that is used up: 1 at failure, and negative before the last cap of life."""
    return 1 - to_life(design, np.minimum(location, 0.5)) / design.cap
