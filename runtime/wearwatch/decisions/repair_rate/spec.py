"""An availability contract and the components under it, as a user writes them."""

import math
from typing import Annotated, Literal

import msgspec
import numpy as np

from wearwatch.arrays import Floats
from wearwatch.ingest.tables import column_key
from wearwatch.units import seconds_per

_Amount = Annotated[float, msgspec.Meta(gt=0)]
_SMALLEST, _LARGEST = 1e-15, 1e15  # Their squares, times any odds, stay far inside a float.
_MAX_COMPONENTS = 1_000
_FAILURES_IN_DEFAULT_PERIOD = 10


class Component(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    failure_rate: _Amount | None = None
    failure_times: tuple[
        _Amount, ...
    ] = ()  # The lengths of its runs, each from a repair to the next failure.

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise ValueError("a component needs a name")
        if (self.failure_rate is None) == (not self.failure_times):
            raise ValueError(f"give '{self.name}' either failure_rate or failure_times, and not both")
        if not all(_SMALLEST < value < _LARGEST for value in self.failure_times or (self.rate,)):
            raise ValueError(f"the figures of '{self.name}' are too extreme. Choose another time_unit")

    @property
    def rate(self) -> float:
        """Failures per unit of running time: as stated, or one over the mean of the fitted Rayleigh law.

        The fit is x0 = mean(t^2) (Dejanović and others, Eq. 3), and its mean is sqrt(pi x0) / 2.
        """
        if self.failure_rate is not None:
            return self.failure_rate
        return 2 / math.sqrt(math.pi * float(np.mean(np.square(self.failure_times))))


class RepairSpec(msgspec.Struct, frozen=True, kw_only=True):
    time_unit: str
    availability: float
    components: tuple[Component, ...] = msgspec.field(name="component")
    # "system": the asset is down while any component is. "component": each has the target to itself.
    applies_to: Literal["system", "component"] = "system"
    confidence: float = 0.9
    compare_availability: tuple[float, ...] = ()
    contract_period: _Amount | None = None  # Over which availability is measured.
    overrun_factor: Annotated[float, msgspec.Meta(ge=1)] = 5.0  # Times the mean repair time that is allowed.

    def __post_init__(self) -> None:
        if seconds_per(self.time_unit) is None:
            raise ValueError(
                f"time_unit cannot be '{self.time_unit}', since downtime passes on the clock. "
                "Use second, minute, hour, day, week, month or year"
            )
        _check_share("availability", self.availability, 0.999_999_9)
        _check_share("confidence", self.confidence, 0.999_9)
        for level in self.compare_availability:
            _check_share("compare_availability", level, 0.999_999_9)
        if not 0 < len(self.components) <= _MAX_COMPONENTS:
            raise ValueError(f"give from 1 to {_MAX_COMPONENTS} [[component]] tables")
        keys = [column_key(component.name) for component in self.components]
        for component, key in zip(self.components, keys, strict=True):
            if keys.count(key) > 1:
                raise ValueError(f"two components are named '{component.name}'. Rename one")

    @property
    def failure_rates(self) -> Floats:
        return np.array([component.rate for component in self.components])

    @property
    def availabilities(self) -> list[float]:
        """The target and those to compare it with, rising."""
        return sorted({self.availability, *self.compare_availability})

    def period_for(self, failure_rate: float) -> float:
        """The stated period, or else the time in which ten failures are expected."""
        return self.contract_period or _FAILURES_IN_DEFAULT_PERIOD / (failure_rate * self.availability)


def _check_share(key: str, value: float, most: float) -> None:
    if not 0.01 <= value <= most:
        hint = f" For {value:g}%, write {value / 100:g}" if 1 < value < 100 else ""
        raise ValueError(f"{key} must be a share from 0.01 to {most}, not {value:g}.{hint}")
