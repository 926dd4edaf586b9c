"""What failures and maintenance have made of an asset."""

import msgspec
from msgspec.structs import replace

from wearwatch.decisions.pm.problem import Problem


class Condition(msgspec.Struct, frozen=True, kw_only=True):
    """As it stood just after its last failure or maintenance. It is stored: fields keep their meaning."""

    at: float = 0.0  # When that was, in service time.
    effective_age: float = 0.0
    failures_since_pm: int = 0
    maintained_at: float | None = None  # The last PM or replacement.
    unrestored: float = 1.0  # The share of its earliest ageing that no maintenance has taken off.

    def age_at(self, time: float) -> float:
        return self.effective_age + max(time - self.at, 0.0)

    def after_failure(self, time: float) -> "Condition":
        return replace(
            self, at=time, effective_age=self.age_at(time), failures_since_pm=self.failures_since_pm + 1
        )

    def after_pm(self, time: float, depth: float, problem: Problem) -> "Condition":
        if not depth:
            return self
        kept = float(problem.age_after_pm(1.0, depth))
        return Condition(
            at=time,
            effective_age=kept * self.age_at(time),
            maintained_at=time,
            unrestored=kept * self.unrestored,
        )

    @staticmethod
    def replaced(time: float) -> "Condition":
        return Condition(at=time, maintained_at=time, unrestored=0.0)
