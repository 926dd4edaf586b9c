"""What a `threshold` model stores: the signal, its limit, and what a fleet has shown of the way there."""

from dataclasses import dataclass
from enum import StrEnum

import msgspec
import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.sensors.guard import BRIDGED_SAMPLES
from wearwatch.sensors.threshold.paths import Paths
from wearwatch.sensors.threshold.screening import Screened

DESIGN_FILE = "design.json"
PRIOR_FILE = "prior.npz"
_NEW = 0.1  # Of a life: an asset that is first seen by then shows its own level when new.


class Direction(StrEnum):
    RISING = "rising"
    FALLING = "falling"


class Shape(StrEnum):
    """Of the degradation path."""

    LINEAR = "linear"
    POWER = "power"
    EXPONENTIAL = "exponential"
    POWER_EXPONENTIAL = "power-exponential"  # Both, as in a run-in that is followed by a knee.

    @property
    def has_exponent(self) -> bool:
        return self in (Shape.POWER, Shape.POWER_EXPONENTIAL)

    @property
    def has_bend(self) -> bool:
        return self in (Shape.EXPONENTIAL, Shape.POWER_EXPONENTIAL)


class Fleet(msgspec.Struct, frozen=True, kw_only=True):
    way: float  # From the usual level when new to the limit, in the signal's unit.
    time_scale: float  # The unit of the paths' clock, near the typical life.
    typical_life: float
    life_spread: float  # The standard deviation of its logarithm.
    cap: float
    # The power on each lower quantile's ratio to the median. Above 1 where assets got there sooner than the path says.
    early_widening: float = 1.0


class Design(msgspec.Struct, frozen=True, kw_only=True):
    signal: str
    limit: float
    unit: str  # Of age.
    direction: Direction | None = None  # None: from the side of the limit on which each asset starts.
    path: Shape | None = None  # None: any, by each asset's own readings.
    bridged: int = BRIDGED_SAMPLES  # So many missing readings in a row are no fault.
    fleet: Fleet | None = None

    @property
    def side(self) -> int:
        return {Direction.RISING: 1, Direction.FALLING: -1, None: 0}[self.direction]


def seen_from_new(assets: Screened, time_scale: float) -> Bools:
    is_new: Bools = (assets.history.ages[:, 0] <= _NEW * time_scale) & (assets.renewed == 0)
    return is_new


@dataclass(frozen=True)
class FleetPrior:
    """H equally likely paths of the fleet's next asset. Store it with `asdict`. `Paths` explains the fields."""

    bend: Floats
    exponent: Floats
    log_pace: Floats
    pace_spread: Floats
    pace_drift: Floats
    wander: Floats
    noise: Floats
    lasting_noise: Floats  # As a share of the way.

    def paths(self, assets: Screened, way: float, time_scale: float) -> Paths:
        first = assets.history.levels[:, :1]
        is_new = seen_from_new(assets, time_scale)[:, None] & (first < -way / 2)
        return Paths(
            bend=self.bend,
            exponent=self.exponent,
            origin=assets.renewed[:, None],
            stop=np.array(np.inf),
            time_scale=np.array(time_scale),
            start=np.where(is_new, first, -way),
            way=np.array(way),
            log_pace=self.log_pace,
            pace_spread=self.pace_spread,
            pace_drift=self.pace_drift,
            wander=self.wander,
            idle_wander=np.array(0.0),
            noise=self.noise,
            lasting_noise=np.hypot(self.lasting_noise * way, assets.swings[:, None] / 2),
        )
