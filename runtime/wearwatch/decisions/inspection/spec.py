"""The system to be inspected, as a user describes it in TOML."""

import math
from collections import Counter
from collections.abc import Mapping
from enum import StrEnum
from operator import attrgetter
from pathlib import Path
from statistics import NormalDist
from typing import Annotated

import msgspec
import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError, excerpt, suggestion
from wearwatch.ingest.settings import read_toml

SPEC_FILE = "spec.json"

# Far past any real value, and near enough for products of them to stay finite.
_Positive = Annotated[float, msgspec.Meta(gt=0, le=1e60)]
_NotNegative = Annotated[float, msgspec.Meta(ge=0, le=1e60)]
_Signed = Annotated[float, msgspec.Meta(ge=-1e60, le=1e60)]
_Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Factor = Annotated[float, msgspec.Meta(ge=1, le=10)]
_Name = Annotated[str, msgspec.Meta(min_length=1, max_length=200)]
_SHAPE_TO_FAIL = (1e-4, 1e10)
_MOST_FEEDBACK = 50.0  # The logarithm of the factor by which it may raise the pace on the way to the limit.


class Structure(StrEnum):
    SERIES = "series"
    PARALLEL = "parallel"
    K_OUT_OF_N = "k-out-of-n"


class Normal(msgspec.Struct, frozen=True):
    mean: _NotNegative
    sd: _NotNegative


class FitError(msgspec.Struct, frozen=True, kw_only=True):
    """Standard errors of a fit, each as a share of its estimate."""

    pace: _Share = 0.0  # Of the fleet's mean pace of wear.
    scatter: _Share = 0.0  # Of the variance of a step.
    power: _Share = 0.0  # Of `shape_power`.


class Component(msgspec.Struct, frozen=True, kw_only=True):
    """Its wear by age t is gamma, with shape `shape_rate * t ** shape_power` and a rate of mean `rate`."""

    name: _Name
    wear_limit: _Signed  # The reading at which it has failed.
    new_reading: _Signed = 0.0  # Above `wear_limit` for an indicator that falls, such as a capacity.
    shape_rate: _Positive
    rate: _Positive
    shape_power: Annotated[float, msgspec.Meta(ge=0.1, le=10)] = 1.0
    wear_feedback: _NotNegative = 0.0  # Wear x makes a part wear exp(wear_feedback * x) times as fast.
    pace_spread: _Share = 0.0  # The standard deviation of units' rates, as a share of `rate`.
    pace_drift: _Share = 0.0  # The same, of a unit's coming rate about its past one.
    noise_sd: _NotNegative = 0.0  # Of a reading.
    new_reading_sd: _NotNegative = 0.0  # Between new parts.
    fit_error: FitError = FitError()
    shock_limit: _Positive | None = None
    shock_size: Normal | None = None
    shock_wear: Normal | None = None
    replacement_cost: _NotNegative
    caution: str | None = None  # Repeated with every plan, such as that the wear model fitted badly.

    def __post_init__(self) -> None:
        if self.wear_limit == self.new_reading or (self.new_reading == 0 and self.wear_limit < 0):
            raise ValueError(
                "wear_limit must be above 0, or else differ from a stated new_reading. "
                "Give the reading at which the part has failed"
            )
        if not _SHAPE_TO_FAIL[0] <= self.rate * self.allowance <= _SHAPE_TO_FAIL[1]:
            raise ValueError("rate is out of all proportion to wear_limit. Give both in one unit of wear")
        if abs(math.log10(self.rate * self.allowance / self.shape_rate)) > 20 * self.shape_power:
            raise ValueError("shape_rate gives a life that no part has. Check it against time_unit")
        if self.wear_feedback * self.allowance > _MOST_FEEDBACK:
            raise ValueError(
                "wear_feedback is out of all proportion to wear_limit. Give both in one unit of wear"
            )
        if self.wear_feedback and self.shock_wear:
            raise ValueError("wear_feedback and shock_wear do not go together. Give one of them")
        if max(self.noise_sd, self.new_reading_sd) > self.allowance:
            raise ValueError("noise_sd and new_reading_sd must be less than the wear from new to wear_limit")
        if (self.shock_limit is None) != (self.shock_size is None):
            raise ValueError("shock_limit and shock_size go together. Give both, or neither")
        if self.shock_wear and self.shock_wear.sd > self.shock_wear.mean:
            raise ValueError(
                "shock_wear has an sd above its mean, so shocks would often undo wear. Lower the sd"
            )

    @property
    def allowance(self) -> float:
        """The wear between new and failed."""
        return abs(self.wear_limit - self.new_reading)

    @property
    def has_own_pace(self) -> bool:
        """Whether its past says anything of its coming pace."""
        return bool(self.pace_spread or self.fit_error.pace)

    @property
    def is_plain(self) -> bool:
        """One known gamma process for all units, read exactly: the paper's model."""
        extras = (self.wear_feedback, self.pace_spread, self.pace_drift, self.noise_sd, self.new_reading_sd)
        return not any(extras) and self.fit_error == FitError()

    @property
    def damage(self) -> tuple[float, float]:
        """The mean and standard deviation of the wear that one shock adds."""
        return (self.shock_wear.mean, self.shock_wear.sd) if self.shock_wear else (0.0, 0.0)

    @property
    def shock_survival(self) -> float:
        """The probability that one shock does not break it outright (Eq. 1)."""
        if self.shock_limit is None or self.shock_size is None:
            return 1.0
        if self.shock_size.sd == 0:
            return float(self.shock_size.mean < self.shock_limit)
        return NormalDist(self.shock_size.mean, self.shock_size.sd).cdf(self.shock_limit)

    def wear_at(self, reading: float) -> float:
        """The wear since new that a reading shows."""
        name = excerpt(self.name)
        if not math.isfinite(reading):
            raise InputError(f"The wear of {name} must be a finite number.")
        if reading < 0 <= min(self.new_reading, self.wear_limit):
            raise InputError(f"The wear of {name} is negative ({reading:g}). Give 0 or more.")
        wear = (
            reading - self.new_reading if self.wear_limit > self.new_reading else self.new_reading - reading
        )
        # New parts differ a little. One that is this much better than new was reported in other terms.
        if wear < -self.allowance / 2:
            raise InputError(
                f"{name} reads {self.new_reading:g} when new and fails at {self.wear_limit:g}, so it cannot "
                f"read {reading:g}. Give the reading itself, in the unit of the spec."
            )
        return min(max(wear, 0.0), self.allowance)


class Costs(msgspec.Struct, frozen=True, kw_only=True):
    inspection: _Positive
    downtime: _Positive  # Per unit of time that the system stands failed.


class NetworkRanges(msgspec.Struct, frozen=True, kw_only=True):
    """What the network is trained on. A factor reaches both ways from the spec's own value."""

    wear_share: Annotated[float, msgspec.Meta(ge=0.1, le=0.99)] = 0.95
    process_factor: _Factor = 1.25  # On each `shape_rate` and `rate`.
    shock_factor: _Factor = 4.0


class Spec(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    time_unit: _Name
    structure: Structure = Structure.SERIES
    k: Annotated[int, msgspec.Meta(ge=1)] | None = None
    shock_rate: _NotNegative | None = None
    risk_limit: Annotated[float, msgspec.Meta(ge=1e-6, lt=1)] | None = None
    costs: Costs
    components: Annotated[tuple[Component, ...], msgspec.Meta(min_length=1)] = msgspec.field(name="component")
    network: NetworkRanges = NetworkRanges()

    def __post_init__(self) -> None:
        name, count = Counter(map(_key, self.names)).most_common(1)[0]
        if count > 1:
            raise ValueError(f"two components are named {excerpt(name)}. Rename one")
        if (self.structure is Structure.K_OUT_OF_N) != (self.k is not None):
            raise ValueError('k, the number of components that must work, goes with structure = "k-out-of-n"')
        if self.needed > len(self.components):
            raise ValueError(f"k is {self.k}, but there are only {len(self.components)} components. Lower it")
        if self.shock_rate is None and any(part.shock_size or part.shock_wear for part in self.components):
            raise ValueError("components describe shocks, but 'shock_rate' is missing. Add it")

    @property
    def names(self) -> list[str]:
        return [component.name for component in self.components]

    @property
    def needed(self) -> int:
        """How many components must work for the system to work."""
        return self.k or (1 if self.structure is Structure.PARALLEL else len(self.components))

    def each(self, field: str) -> Floats:
        """A field or property of all components, such as "fit_error.pace". It is kept, as a plan asks often."""
        kept: dict[str, Floats] = vars(self).setdefault("_each", {})
        if field not in kept:
            kept[field] = np.array(list(map(attrgetter(field), self.components)), dtype=np.float64)
            kept[field].flags.writeable = False
        return kept[field]

    def index_of(self, name: str) -> int:
        """A component's place, by its name in any case."""
        for index, component in enumerate(self.components):
            if _key(component.name) == _key(name):
                return index
        raise InputError(f"There is no component {excerpt(name)}. {suggestion(name[:200], self.names)}")

    def in_order(self, by_name: Mapping[str, float], what: str = "wear") -> list[float]:
        """One value for each component, in the spec's order."""
        values = {self.index_of(name): value for name, value in by_name.items()}
        if len(values) < len(by_name):
            raise InputError(f"The {what} of one component is given twice. Give each once.")
        if lacking := [name for index, name in enumerate(self.names) if index not in values]:
            raise InputError(f"The {what} of {', '.join(lacking)} is missing. Give it for every component.")
        return [values[index] for index in range(len(values))]


def read_spec(path: Path) -> Spec:
    return read_toml(path, Spec)


def _key(name: str) -> str:
    return name.strip().casefold()
