"""The maintenance problem of da Silva and others: how an asset fails, what a PM does, and what each costs."""

from typing import Annotated

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from wearwatch.arrays import Floats
from wearwatch.decisions.policy import NotNegative, Positive

_CERTAIN = 1e12  # Failures expected in one step, where the true number would overflow.


class PowerLaw(msgspec.Struct, frozen=True):
    """(age / scale) ** shape failures are expected from new. Above 1, the shape means wear-out."""

    scale: Positive
    shape: Annotated[float, msgspec.Meta(ge=0.02, le=50)]


class Costs(msgspec.Struct, frozen=True, kw_only=True):
    preventive: Positive  # Of a full PM. A partial one costs in proportion to its depth.
    corrective: Positive
    growth_per_failure: NotNegative = 0.0  # Each earlier failure since the last PM adds this share.


class Problem(msgspec.Struct, frozen=True, kw_only=True):
    """Time passes in steps. A step has at most one failure, and a PM falls at its end."""

    time_unit: str
    step: float
    hazard: tuple[PowerLaw, ...]  # Summed. Two make a bathtub, and more stand for a posterior mean.
    costs: Costs
    restoration_levels: tuple[float, ...] = (1.0,)  # The depths of PM on offer, rising.
    pm_effect: float = 1.0  # The share of the effective age that a PM of depth 1 takes off.
    risk_after_failure: float = 0.0  # The hazard is this much higher from a failure until the next PM.

    @property
    def depths(self) -> Floats:
        """By action. Action 0 is no PM."""
        return np.array([0.0, *self.restoration_levels])

    @property
    def wears_out(self) -> bool:
        return any(term.shape > 1 for term in self.hazard)

    def expected_failures(self, start: ArrayLike, end: ArrayLike, shape_shift: ArrayLike = 0.0) -> Floats:
        """H(end) - H(start), between two effective ages, with `shape_shift` added to the first shape."""
        total = np.zeros(())
        with np.errstate(over="ignore", invalid="ignore"):
            for index, term in enumerate(self.hazard):
                shape = np.add(term.shape, shape_shift) if index == 0 else term.shape
                total = total + np.divide(end, term.scale) ** shape - np.divide(start, term.scale) ** shape
        return np.asarray(np.fmin(total, _CERTAIN))

    def failure_probability(
        self, age: ArrayLike, failures: ArrayLike, shape_shift: ArrayLike = 0.0
    ) -> Floats:
        """Eq. 12: 1 - exp(-theta dH) over the next step, after so many failures since the last PM."""
        expected = self.expected_failures(age, np.add(age, self.step), shape_shift)
        return np.asarray(-np.expm1(-expected * (1 + self.risk_after_failure * np.greater(failures, 0))))

    def failure_cost(self, earlier_failures: ArrayLike) -> Floats:
        """Eq. 23: c (1 + kappa f), where f leaves out the failure that is being paid for."""
        return np.asarray(
            self.costs.corrective * (1 + np.multiply(self.costs.growth_per_failure, earlier_failures))
        )

    def age_after_pm(self, age: ArrayLike, depth: ArrayLike) -> Floats:
        """Kijima's type II, as in the paper's Tables 11 and 12. Its Eq. 5 describes type I."""
        return np.asarray(np.multiply(age, 1 - np.multiply(self.pm_effect, depth)))
