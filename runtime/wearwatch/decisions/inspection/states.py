"""A batch of systems just inspected: their wear, and the process that wears them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.decisions.inspection.spec import Spec


@dataclass(frozen=True)
class States:
    """B systems of one spec. Each may have process parameters of its own."""

    wear: Floats  # [B, n], since new
    ages: Floats  # [B, n], NaN where not known. They matter only where `shape_power` is not 1.
    shape_rate: Floats  # [B, n]
    rate: Floats  # [B, n]
    shock_rate: Floats  # [B]

    @classmethod
    def of(cls, spec: Spec, wear: ArrayLike, ages: ArrayLike = np.nan) -> "States":
        """With the spec's own parameters."""
        rows = np.atleast_2d(np.asarray(wear, dtype=np.float64))
        return cls(
            rows,
            np.broadcast_to(np.asarray(ages, dtype=np.float64), rows.shape),
            np.broadcast_to([float(component.shape_rate) for component in spec.components], rows.shape),
            np.broadcast_to([float(component.rate) for component in spec.components], rows.shape),
            np.full(len(rows), float(spec.shock_rate or 0.0)),
        )

    def __len__(self) -> int:
        return len(self.wear)

    def take(self, rows: Ints | Bools | slice) -> "States":
        return States(*(values[rows] for values in vars(self).values()))

    def renewed(self, replaced: Bools) -> "States":
        """With new parts where `replaced` [B, n] says so."""
        return replace(self, wear=np.where(replaced, 0.0, self.wear), ages=np.where(replaced, 0.0, self.ages))


def allowances(spec: Spec) -> Floats:
    return np.array([component.allowance for component in spec.components], dtype=np.float64)


def shape_powers(spec: Spec) -> Floats:
    return np.array([component.shape_power for component in spec.components], dtype=np.float64)


def replacement_costs(spec: Spec) -> Floats:
    return np.array([component.replacement_cost for component in spec.components], dtype=np.float64)


def typical_ages(spec: Spec, states: States) -> Floats:
    """The age at which the average part has this much wear. The paces of wear and of shocks add."""
    by_wear = (states.wear * states.rate / states.shape_rate) ** (1 / shape_powers(spec))
    per_shock = np.array([part.shock_wear.mean if part.shock_wear else 0.0 for part in spec.components])
    shock_pace = states.shock_rate[:, None] * per_shock / np.maximum(states.wear, 1e-200)
    return np.asarray(by_wear / (1 + by_wear * shock_pace))


def known_or_typical_ages(spec: Spec, states: States) -> Floats:
    return np.where(np.isnan(states.ages), typical_ages(spec, states), states.ages)
