"""An exported PM model, and the advice that it gives for an asset in a given condition."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import msgspec
import numpy as np

from wearwatch.arrays import Bools
from wearwatch.bundle import Bundle
from wearwatch.decisions.pm.condition import Condition
from wearwatch.decisions.pm.problem import PowerLaw, Problem
from wearwatch.decisions.pm.tables import HorizonTable, ServiceTable
from wearwatch.decisions.solvers import AnsweredBy
from wearwatch.errors import InputError
from wearwatch.messages import tidy
from wearwatch.units import amount, time_span

DESCRIPTION_FILE = "policy.json"
SERVICE_FILE = "service.npz"
HORIZON_FILE = "horizon.npz"
OPTIMUM_FILE = "optimum.npz"  # Only where the service table holds the network's decisions.


class Comparison(msgspec.Struct, frozen=True, kw_only=True):
    """The expected cost of a policy, beside that of the best periodic schedule."""

    policy: float
    periodic: float
    periodic_interval: float | None  # None where the best schedule is never to do a PM.
    periodic_depth: float | None
    without_pm: float | None = None  # None where it was not worked out, or has no bound.

    @property
    def saving(self) -> float:
        """As a share of the schedule's cost."""
        return round(1 - self.policy / self.periodic, 6) if self.periodic else 0.0


class Description(msgspec.Struct, frozen=True, kw_only=True):
    problem: Problem  # With the hazard as stated, or the likeliest.
    policy: Literal["exact", "ddqn"]  # Whose decisions the service table holds.
    in_service: Comparison  # Per unit of time.
    horizon: float | None = None
    over_horizon: Comparison | None = None
    component: str | None = None  # Events of other components do not count.
    parts_count_as_pm: bool = False  # The log was read so, and events must be too.
    doubts: tuple[str, ...] = ()
    # For a hazard that was fitted: its posterior mean, which the policies and their costs are for.
    mean_hazard: tuple[PowerLaw, ...] = ()
    chance_pm_pays: float | None = None

    @property
    def as_planned(self) -> Problem:
        return msgspec.structs.replace(self.problem, hazard=self.mean_hazard or self.problem.hazard)


class PmAdvice(msgspec.Struct, frozen=True, kw_only=True):
    """Times are in `unit`. It is the `pm` section of a health message."""

    due_in: float | None  # If no failure comes first. 0 is now; None is never, or not by age alone.
    depth: float | None
    failures_until_due: int | None  # How many more, at this age, would make a PM due.
    effective_age: float
    failures_since_pm: int
    unit: str
    reason: str
    doubts: list[str]
    chance_pm_pays: float | None = None  # Over the hazards that the log allows. None for a stated hazard.
    answered_by: AnsweredBy = AnsweredBy.EXACT
    fallback: str | None = None  # Why not by the solver that the group asks for.


@dataclass(frozen=True)
class PmModel:
    description: Description
    table: ServiceTable

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> "PmModel":
        if bundle.manifest.kind != "pm":
            raise InputError(
                f"{bundle.name} is a model of kind '{bundle.manifest.kind}'. Give one from `wearwatch train pm`."
            )
        table = ServiceTable.from_arrays(bundle.tables(SERVICE_FILE))
        return cls(bundle.document(DESCRIPTION_FILE, Description), table)

    @cached_property
    def problem(self) -> Problem:
        return self.description.as_planned

    def wait(self, condition: Condition, time: float) -> tuple[float, int] | None:
        """How long until a PM is due, and which. One that has come due stays so until it is done."""
        table, failures, age = self.table, condition.failures_since_pm, condition.age_at(time)
        # The policy was worked out for one decision a step, so it never asks for two PMs in one.
        earliest = condition.at if condition.maintained_at is None else condition.maintained_at + table.step
        due_age = table.first_due(condition.age_at(earliest), failures)
        if due_age is None:
            return None
        action = int(table.actions_at(max(age, due_age), failures)) or int(
            table.actions_at(due_age, failures)
        )
        return (due_age - age if due_age - age > 1e-6 * table.spacing else 0.0), action

    def advise(self, condition: Condition, time: float, doubts: Sequence[str] = ()) -> PmAdvice:
        """For service with no end date. `doubts` are those about this asset's history."""
        table, age = self.table, condition.age_at(time)
        counts = condition.failures_since_pm + np.arange(table.actions.shape[1])
        is_settled = table.actions[-1, 0] == len(self.problem.restoration_levels)
        if age > table.oldest_age and not is_settled and any(term.shape != 1 for term in self.problem.hazard):
            oldest = time_span(table.oldest_age, self.problem.time_unit)
            doubts = [
                *doubts,
                f"The policy reaches only to an effective age of {oldest}, and is followed as there.",
            ]
        wait = self.wait(condition, time)
        is_due, failures = table.actions_at(age, counts) > 0, condition.failures_since_pm
        by = AnsweredBy.NETWORK if self.description.policy == "ddqn" else AnsweredBy.EXACT
        return self._advice(wait, is_due, age, failures, doubts, by)

    def advise_in_horizon(self, table: HorizonTable, elapsed: float, age: float, failures: int) -> PmAdvice:
        """For an asset that was new `elapsed` ago, and is given up at the horizon."""
        horizon, unit = table.steps * table.step, self.problem.time_unit
        if not age <= elapsed <= horizon * (1 + 1e-9):
            raise InputError(
                f"The plan for the horizon runs from new for {time_span(horizon, unit)}, so --age cannot exceed "
                "--elapsed, nor that the horizon. Leave --elapsed out to plan for service with no end date."
            )
        ahead = np.arange(np.ceil(elapsed / table.step - 1e-6), table.steps + 1).astype(np.int64)
        waits = np.maximum(ahead * table.step - elapsed, 0.0)
        actions = table.actions_at(ahead, age + waits, failures)
        first = int((actions > 0).argmax())
        wait = (float(waits[first]), int(actions[first])) if actions[first] else None
        is_due = table.actions_at(ahead[0], age + waits[0], failures + np.arange(256)) > 0
        return self._advice(wait, is_due, age, failures, (), AnsweredBy.EXACT)

    def _advice(
        self,
        wait: tuple[float, int] | None,
        is_due_after: Bools,
        age: float,
        failures: int,
        doubts: Sequence[str],
        answered_by: AnsweredBy,
    ) -> PmAdvice:
        more = 0 if wait and wait[0] == 0 else int(is_due_after.argmax()) if is_due_after.any() else None
        reason, chance = _reason(self.problem, wait, more, age, failures), self.description.chance_pm_pays
        return PmAdvice(
            due_in=tidy(wait[0]) if wait else None,
            depth=tidy(self.problem.depths[wait[1]]) if wait else None,
            failures_until_due=more,
            effective_age=tidy(age),
            failures_since_pm=failures,
            unit=self.problem.time_unit,
            reason=reason if chance is None else f"{reason} {odds_of_pm(chance)}",
            doubts=[*doubts, *self.description.doubts],
            chance_pm_pays=chance,
            answered_by=answered_by,
        )


def odds_of_pm(chance: float) -> str:
    """An estimate is never said to be certain."""
    said = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
    return f"By the log, the chance that PM pays at all is {said}."


def _reason(
    problem: Problem, wait: tuple[float, int] | None, more: int | None, age: float, failures: int
) -> str:
    unit = problem.time_unit
    failed = amount(failures, "failure") if failures else "no failure"
    facts = f"the effective age is {time_span(age, unit)}, with {failed} since the last PM"
    after = amount(more or 0, "more failure" if failures else "failure")
    if wait is None:
        trigger = f"One would after {after}." if more else "Keep running."
        return f"No PM pays by age alone: {facts}. {trigger}"
    depth = problem.depths[wait[1]]
    work = "A full PM" if depth == 1 else f"A PM of depth {100 * depth:.3g}%"
    if wait[0]:
        return f"{work} is due in {time_span(wait[0], unit)}{f', or sooner after {after}' if more else ''}: {facts}."
    return (
        f"{work} is due now: {facts}. It costs {depth * problem.costs.preventive:,.6g}, the next failure "
        f"{float(problem.failure_cost(failures)):,.6g}, and waiting would cost more in the long run."
    )
