"""A batch of systems just inspected: their wear, and the process that wears them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.decisions.inspection.spec import Spec


class Past(msgspec.Struct, frozen=True):
    """What tells a part's own pace: its age, or else an earlier reading and the time since."""

    age: float | None = None
    earlier_reading: float | None = None
    watched: float | None = None
    is_assumed: bool = False  # The age is that of the asset.
    has_sped_up: bool = False  # Since the earlier reading, which then counts in place of the age.


def sped_up(pasts: Sequence[Past]) -> Bools:
    return np.array([past.has_sped_up for past in pasts] or False)


@dataclass(frozen=True)
class States:
    """B systems of one spec. Each may have process parameters of its own."""

    wear: Floats  # [B, n], since new
    ages: Floats  # [B, n], NaN where not known. They matter where units differ or `shape_power` is not 1.
    shape_rate: Floats  # [B, n]
    rate: Floats  # [B, n]
    shock_rate: Floats  # [B]
    # In place of an age: the wear at an earlier reading, and the time since. [B, n], NaN where there is none.
    earlier_wear: Floats = field(default_factory=lambda: np.array(np.nan))
    watched: Floats = field(default_factory=lambda: np.array(np.nan))
    # A part that the fleet no longer speaks for. Where it was `watched`, its past before that is passed over too.
    is_apart: Bools = field(default_factory=lambda: np.array(False))

    def __post_init__(self) -> None:
        for name in ("earlier_wear", "watched", "is_apart"):
            object.__setattr__(self, name, np.broadcast_to(getattr(self, name), self.wear.shape))

    @classmethod
    def of(cls, spec: Spec, wear: ArrayLike, ages: ArrayLike = np.nan) -> "States":
        """With the spec's own parameters."""
        rows = np.atleast_2d(np.asarray(wear, dtype=np.float64))
        return cls(
            rows,
            np.broadcast_to(np.asarray(ages, dtype=np.float64), rows.shape),
            np.broadcast_to(spec.each("shape_rate"), rows.shape),
            np.broadcast_to(spec.each("rate"), rows.shape),
            np.full(len(rows), float(spec.shock_rate or 0.0)),
        )

    def __len__(self) -> int:
        return len(self.wear)

    def take(self, rows: Ints | Bools | slice) -> "States":
        return States(*(values[rows] for values in vars(self).values()))

    def renewed(self, replaced: Bools) -> "States":
        """With new parts where `replaced` [B, n] says so."""
        wear, ages = (np.where(replaced, 0.0, values) for values in (self.wear, self.ages))
        return replace(self, wear=wear, ages=ages, is_apart=self.is_apart & ~replaced)


def allowances(spec: Spec) -> Floats:
    return spec.each("allowance")


def shape_powers(spec: Spec) -> Floats:
    return spec.each("shape_power")


def replacement_costs(spec: Spec) -> Floats:
    return spec.each("replacement_cost")


def evened(spec: Spec, wear: Floats) -> Floats:
    return without_feedback(wear, spec.each("wear_feedback"))


def without_feedback(wear: Floats, feedback: Floats | float) -> Floats:
    """What the wear would be if it did not speed itself up. This is what follows the gamma process."""
    if not np.any(feedback):
        return wear
    divisor = np.where(feedback == 0, 1.0, feedback)
    return np.where(feedback == 0, wear, -np.expm1(-feedback * wear) / divisor)


def with_feedback(even: Floats, feedback: Floats | float) -> Floats:
    """The inverse of `without_feedback`. Wear that has run away is very large."""
    divisor = np.where(feedback == 0, 1.0, feedback)
    return np.where(feedback == 0, even, -np.log(np.maximum(1 - feedback * even, 1e-300)) / divisor)


def typical_ages(spec: Spec, states: States) -> Floats:
    """The age at which the average part has this much wear. The paces of wear and of shocks add."""
    by_wear = (evened(spec, states.wear) * states.rate / states.shape_rate) ** (1 / shape_powers(spec))
    per_shock = spec.each("damage")[:, 0]
    shock_pace = states.shock_rate[:, None] * per_shock / np.maximum(states.wear, 1e-200)
    return np.asarray(by_wear / (1 + by_wear * shock_pace))


def known_or_typical_ages(spec: Spec, states: States) -> Floats:
    return np.where(np.isnan(states.ages), typical_ages(spec, states), states.ages)
