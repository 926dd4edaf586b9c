"""`train pm`: solve a task, train the network if asked, and export the policy that measured best."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from wearwatch.bundle import Bundle, Graph, ModelInput, Training
from wearwatch.decisions.pm.model import DESCRIPTION_FILE, HORIZON_FILE, OPTIMUM_FILE, SERVICE_FILE, PmModel
from wearwatch.decisions.pm.network import STATE_VARIABLES
from wearwatch.decisions.pm.tables import ServiceTable
from wearwatch_trainer.export import ExportedGraph, write_bundle
from wearwatch_trainer.pm.agent import CHECKPOINT_FILE, GRAPH_FILE, LESSON_FILE, Agent, Lesson
from wearwatch_trainer.pm.horizon import MAX_STEPS, expected_cost, solve_horizon
from wearwatch_trainer.pm.posterior import POSTERIOR_FILE
from wearwatch_trainer.pm.service import cost_rate
from wearwatch_trainer.pm.solution import NOTABLE_LOSS, Solution, solve
from wearwatch_trainer.pm.spec import in_steps
from wearwatch_trainer.pm.task import Task

if TYPE_CHECKING:
    from wearwatch_trainer.pm.ddqn import Settings

_CYCLES_IN_A_LESSON = 8
_EPISODES = 2_000


def train(
    task: Task,
    out: Path,
    *,
    settings: "Settings | None" = None,
    follow_ddqn: bool = False,
    training: Training | None = None,
    show_progress: bool = False,
) -> tuple[Bundle, Solution]:
    """With `settings` a network is trained too. It decides in service if it does better, or if `follow_ddqn`."""
    solution, training = solve(task), training or Training()
    graphs: dict[str, ExportedGraph] = {}
    tables: dict[str, dict[str, Any]] = {}
    documents: dict[str, object] = {}
    if settings:
        from wearwatch_trainer.export.graphs import weights_of
        from wearwatch_trainer.pm.ddqn import graph_of, train_network

        lesson = _lesson(solution.model)
        # A spread is about one shape, which the mean of many hazards does not have.
        learned = lesson.as_learned(
            solution.model.description.problem if settings.shape_spread else task.problem
        )
        network = train_network(*learned, settings, training.seed or 0, show_progress=show_progress)
        graphs[GRAPH_FILE] = graph_of(network, *learned)
        tables[CHECKPOINT_FILE], documents[LESSON_FILE] = weights_of(network), lesson
        table, metrics = measure_agent(
            Agent.of_graph(Graph(graphs[GRAPH_FILE].content, GRAPH_FILE), lesson), solution
        )
        solution = dataclasses.replace(solution, metrics=metrics)
        if follow_ddqn or metrics["cost_rate"]["ddqn"] < metrics["cost_rate"]["optimal"] * (1 - 1e-4):
            tables[OPTIMUM_FILE] = dataclasses.asdict(solution.model.table)
            solution = _following(solution, table)
    tables[SERVICE_FILE] = dataclasses.asdict(solution.model.table)
    if solution.horizon_table:
        tables[HORIZON_FILE] = dataclasses.asdict(solution.horizon_table)
    if task.posterior:
        tables[POSTERIOR_FILE] = dataclasses.asdict(task.posterior)
    bundle = write_bundle(
        out,
        kind="pm",
        time_unit=task.problem.time_unit,
        inputs=[ModelInput(name) for name in STATE_VARIABLES] if settings else [],
        graphs=graphs,
        tables=tables,
        documents={DESCRIPTION_FILE: solution.model.description, **documents},
        training=training,
        metrics=solution.metrics,
    )
    return bundle, solution


def measure_agent(agent: Agent, solution: Solution) -> tuple[ServiceTable, dict[str, Any]]:
    """The agent's table for service with no end date, and the solution's metrics with the agent's added."""
    model, lesson, metrics = solution.model, agent.lesson, solution.metrics
    problem = msgspec.structs.replace(model.problem, step=lesson.step)
    cost = expected_cost(problem, lesson.steps, agent, episodes=_EPISODES, seed=0)
    optimum = max(solve_horizon(problem, lesson.steps)[1], 1e-300)
    table = agent.service_table(problem, model.table)
    rate = cost_rate(model.problem, table)
    return table, metrics | {
        "expected_cost": metrics["expected_cost"]
        | {"ddqn": cost.mean if model.description.horizon else rate},
        "cost_rate": metrics["cost_rate"] | {"ddqn": rate},
        "ddqn": {"above_optimum": cost.mean / optimum - 1, "standard_error": cost.standard_error / optimum},
    }


def _lesson(model: PmModel) -> Lesson:
    """The spec's horizon, or else one that holds several cycles of maintenance."""
    description, step = model.description, model.table.step
    if description.horizon:
        return Lesson.of(*in_steps(model.problem, description.horizon))
    steps = round(_CYCLES_IN_A_LESSON * (description.in_service.periodic_interval or 0.0) / step)
    return Lesson.of(msgspec.structs.replace(model.problem, step=step), min(max(steps, 60), MAX_STEPS))


def _following(solution: Solution, table: ServiceTable) -> Solution:
    """The solution with the network's table in place of the optimal one."""
    description, metrics = solution.model.description, solution.metrics
    rate, doubts = metrics["cost_rate"]["ddqn"], description.doubts
    if (loss := rate / metrics["cost_rate"]["optimal"] - 1) > NOTABLE_LOSS:
        doubts = (f"This network costs {loss:.0%} more than the optimum. Train with --policy exact.", *doubts)
    in_service = msgspec.structs.replace(description.in_service, policy=rate)
    description = msgspec.structs.replace(description, policy="ddqn", in_service=in_service, doubts=doubts)
    metrics = metrics | {"due_at_age": table.first_due(0.0, 0)}
    return dataclasses.replace(solution, model=PmModel(description, table), metrics=metrics)
