"""A task solved exactly, with what the optimum saves and how much of that rests on the fit."""

import math
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np

from wearwatch.decisions.pm.model import Comparison, Description, PmModel
from wearwatch.decisions.pm.problem import Problem
from wearwatch.decisions.pm.tables import HorizonTable, ServiceTable
from wearwatch.units import time_span
from wearwatch_trainer.pm.horizon import solve_horizon
from wearwatch_trainer.pm.schedules import baseline_schedules, best_periodic_in_service, schedule_costs
from wearwatch_trainer.pm.service import cost_rate, share_beyond, solve_service
from wearwatch_trainer.pm.spec import in_steps
from wearwatch_trainer.pm.task import Task

NOTABLE_LOSS = 0.05


@dataclass(frozen=True)
class Solution:
    model: PmModel
    horizon_table: HorizonTable | None
    metrics: dict[str, Any]
    notes: tuple[str, ...]


def solve(task: Task) -> Solution:
    problem, horizon_table, over_horizon, costs = task.problem, None, None, None
    if task.horizon:
        horizon_table, over_horizon, costs = _over_horizon(*in_steps(problem, task.horizon))
    table = solve_service(problem)
    in_service = _in_service(problem, table)
    rates = {"optimal": in_service.policy, "periodic": in_service.periodic}
    sensitivity = {name: _under_rival(rival, table) for name, rival in task.rivals.items()}
    description = Description(
        problem=msgspec.structs.replace(problem, hazard=task.likeliest_hazard or problem.hazard),
        mean_hazard=problem.hazard if task.likeliest_hazard else (),
        chance_pm_pays=task.posterior.chance_pm_pays(problem, table.oldest_age) if task.posterior else None,
        policy="exact",
        in_service=in_service,
        horizon=task.horizon,
        over_horizon=over_horizon,
        component=task.component,
        parts_count_as_pm=task.parts_count_as_pm,
        doubts=(*task.doubts, *_doubts(task, table, sensitivity)),
    )
    metrics: dict[str, Any] = {
        "horizon": task.horizon,
        "expected_cost": costs or dict(rates),
        "cost_rate": rates,
        "due_at_age": table.first_due(0.0, 0),
    }
    if task.fit:
        metrics["fit"] = task.fit | {"sensitivity": sensitivity}
    notes = (*task.notes, *_notes(problem, table, horizon_table))
    return Solution(PmModel(description, table), horizon_table, metrics, notes)


def _over_horizon(problem: Problem, steps: int) -> tuple[HorizonTable, Comparison, dict[str, float]]:
    table, optimum = solve_horizon(problem, steps)
    schedules = baseline_schedules(problem, steps)
    costs = dict(
        zip(schedules, schedule_costs(problem, steps, list(schedules.values())).tolist(), strict=True)
    )
    periodic, optimum = schedules["periodic"], _no_worse_than(costs["periodic"], optimum)
    comparison = Comparison(
        policy=optimum,
        periodic=costs["periodic"],
        periodic_interval=periodic.interval * problem.step if periodic.action else None,
        periodic_depth=float(problem.depths[periodic.action]) or None,
    )
    return table, comparison, {"optimal": optimum, **costs}


def _in_service(problem: Problem, table: ServiceTable) -> Comparison:
    stepped = msgspec.structs.replace(problem, step=table.step)
    interval, depth, periodic = best_periodic_in_service(stepped, table.oldest_age)
    optimum = _no_worse_than(periodic, cost_rate(problem, table))
    # Where each failure costs more than the last, the cost of never doing a PM has no bound.
    never = None
    if not problem.costs.growth_per_failure:
        never = cost_rate(problem, replace(table, actions=np.zeros_like(table.actions)))
        if never <= periodic:
            optimum = _no_worse_than(never, optimum)
            return Comparison(policy=optimum, periodic=never, periodic_interval=None, periodic_depth=None)
    return Comparison(
        policy=optimum, periodic=periodic, periodic_interval=interval, periodic_depth=depth, without_pm=never
    )


def _no_worse_than(periodic: float, optimum: float) -> float:
    """Where a schedule is itself the optimum, the grid of ages can leave the two a hair apart, either way."""
    return periodic if math.isclose(optimum, periodic, rel_tol=1e-4) else optimum


def _under_rival(rival: Problem, table: ServiceTable) -> dict[str, float | None]:
    """If the rival were the truth: its own best age for a PM, and what following `table` would add."""
    best = solve_service(rival)
    # On the rival's grid, which reaches as far as its hazard needs.
    rows, failures = np.indices(best.actions.shape)
    ours = replace(best, actions=table.actions_at(rows * best.spacing, failures).astype(np.uint8))
    return {
        "due_at_age": best.first_due(0.0, 0),
        "extra_cost": max(cost_rate(rival, ours) / cost_rate(rival, best) - 1, 0.0),
    }


def _doubts(task: Task, table: ServiceTable, sensitivity: dict[str, dict[str, float | None]]) -> list[str]:
    problem, doubts, due = task.problem, [], table.first_due(0.0, 0)
    losses = {name: outcome["extra_cost"] or 0.0 for name, outcome in sensitivity.items()}
    if losses and max(losses.values()) > NOTABLE_LOSS:
        worst = max(losses, key=losses.__getitem__)
        doubts.append(
            f"The log also allows {worst}, under which this plan would cost {losses[worst]:.0%} more than the best."
        )
    if due and task.oldest_in_log and due > task.oldest_in_log:
        doubts.append(
            f"The plan waits for an effective age of {time_span(due, problem.time_unit)}, and no asset in the log got "
            f"beyond {time_span(task.oldest_in_log, problem.time_unit)}."
        )
    if problem.expected_failures(0.0, 3 * table.step) > 3:
        doubts.append(
            f"A step of {time_span(table.step, problem.time_unit)} often holds several failures, and the plan counts "
            "one at most. Set a shorter step."
        )
    return doubts


def _notes(problem: Problem, table: ServiceTable, horizon_table: HorizonTable | None) -> list[str]:
    notes, unit = [], problem.time_unit
    for name, solved in (("With no end date", table), ("Over the horizon", horizon_table)):
        if solved and solved.step != problem.step:
            notes.append(
                f"{name}, the plan is solved in steps of {time_span(solved.step, unit)}, to keep it small."
            )
    if not problem.wears_out and table.actions.any():
        notes.append(
            "With no wear-out, a PM pays only by ending the higher risk or cost that follows a failure."
        )
    if horizon_table and not horizon_table.actions.any() and table.actions.any():
        notes.append("No PM pays within the horizon. The daemon plans with no end date, and there it does.")
    if share_beyond(problem, table) > NOTABLE_LOSS:
        notes.append(
            f"Assets often get beyond the table ({time_span(table.oldest_age, unit)}, {table.actions.shape[1] - 1} "
            "failures since a PM), where nothing is taken to change further. So the costs per unit of time are rough."
        )
    return notes
