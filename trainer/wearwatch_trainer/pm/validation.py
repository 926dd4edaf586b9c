"""`validate` and `export` for a PM model."""

import logging
from pathlib import Path

import numpy as np
from scipy import special, stats

from wearwatch.bundle import Bundle
from wearwatch.decisions.pm.fleet import part_for
from wearwatch.decisions.pm.model import DESCRIPTION_FILE, HORIZON_FILE, Description, PmModel
from wearwatch.decisions.pm.network import ALLOWED_EXCESS
from wearwatch.decisions.pm.problem import Problem
from wearwatch.decisions.pm.tables import HorizonTable
from wearwatch.errors import InputError
from wearwatch.ingest.event_logs import EventLog, LogLayout, read_event_log
from wearwatch_trainer.export import write_bundle
from wearwatch_trainer.pm.agent import CHECKPOINT_FILE, GRAPH_FILE, LESSON_FILE, Agent, Lesson
from wearwatch_trainer.pm.environment import Estimate, horizon_rule, simulate
from wearwatch_trainer.pm.horizon import expected_cost
from wearwatch_trainer.pm.likelihood import Stretches
from wearwatch_trainer.pm.posterior import POSTERIOR_FILE, Posterior
from wearwatch_trainer.pm.service import cost_rate
from wearwatch_trainer.pm.solution import Solution, solve
from wearwatch_trainer.pm.spec import in_steps
from wearwatch_trainer.pm.task import Task
from wearwatch_trainer.pm.training import measure_agent
from wearwatch_trainer.validation.results import Check, Evidence, Findings, Plot

_TOLERANCES = {"exact": 0.001, "ddqn": ALLOWED_EXCESS}
_SIMULATED_STEPS = 2_000_000
_UNLIKELY = 0.001


def validate(bundle: Bundle, evidence: Evidence) -> Findings:
    """Solve the model's problem afresh, and measure the stored policies against that."""
    from wearwatch_trainer.pm import plots

    if evidence.truth:
        raise InputError(
            "--truth is for a model of remaining life. Give a PM model a log, with --data alone."
        )
    model = PmModel.from_bundle(bundle)
    description = model.description
    fresh = solve(Task(model.problem, description.horizon))
    findings = Findings(_check_service(model, fresh), fresh.metrics)
    if description.horizon:
        table = HorizonTable.from_arrays(bundle.tables(HORIZON_FILE))
        findings.checks += _check_horizon(*in_steps(model.problem, description.horizon), table, fresh)
    if POSTERIOR_FILE in bundle.manifest.files:
        findings.checks.append(_check_chance(model, Posterior.from_arrays(bundle.tables(POSTERIOR_FILE))))
    if GRAPH_FILE in bundle.manifest.files:
        findings.extend(_check_network(bundle, fresh))
    if evidence.data:
        findings.extend(_check_log(description.problem, _read_log(evidence, description)))
    findings.metrics |= {
        "policy": description.policy,
        "due_at_age": model.table.first_due(0.0, 0),
        "chance_pm_pays": description.chance_pm_pays,
        "doubts": list(description.doubts),
    }
    findings.plots += [
        Plot("The policy", "The depth of PM in service with no end date.", lambda: plots.policy_map(model)),
        Plot(
            "Expected cost",
            "Over the horizon." if description.horizon else "Per unit of time, with no end date.",
            lambda: plots.cost_bars(findings.metrics["expected_cost"]),
        ),
    ]
    return findings


def export(bundle: Bundle, out: Path) -> Bundle:
    manifest = bundle.manifest
    description = bundle.document(DESCRIPTION_FILE, Description)
    documents: dict[str, object] = {DESCRIPTION_FILE: description}
    graphs = {}
    if CHECKPOINT_FILE in manifest.files:
        from wearwatch_trainer.pm.ddqn import graph_of, network_from

        lesson = documents[LESSON_FILE] = bundle.document(LESSON_FILE, Lesson)
        network = network_from(bundle.tables(CHECKPOINT_FILE), description.problem)
        graphs[GRAPH_FILE] = graph_of(network, *lesson.as_learned(description.as_planned))
    stored = [name for name in manifest.files if name.endswith(".npz")]
    return write_bundle(
        out,
        kind=manifest.kind,
        time_unit=manifest.time_unit,
        inputs=manifest.inputs,
        graphs=graphs,
        tables={name: bundle.tables(name) for name in stored},
        documents=documents,
        training=manifest.training,
        metrics=manifest.metrics,
    )


def _near_optimum(name: str, cost: float, optimum: float, policy: str) -> Check:
    gap, allowed = cost / max(optimum, 1e-300) - 1, _TOLERANCES[policy]
    return Check(
        name, gap <= allowed, f"costs {cost:.5g}, {max(gap, 0):.2%} above the optimum ({allowed:.1%} allowed)"
    )


def _check_service(model: PmModel, fresh: Solution) -> list[Check]:
    best, stated = fresh.model.description.in_service, model.description.in_service
    rate, policy = cost_rate(model.problem, model.table), model.description.policy
    return [
        _near_optimum("policy with no end date", rate, best.policy, policy),
        Check(
            "stated saving",
            bool(np.allclose([stated.policy, stated.periodic], [rate, best.periodic], rtol=1e-3, atol=0)),
            f"{stated.saving:.1%} over the best schedule; measured {round(1 - rate / best.periodic, 3) + 0.0:.1%}",
        ),
    ]


def _check_chance(model: PmModel, posterior: Posterior) -> Check:
    stated = model.description.chance_pm_pays or 0.0
    chance = posterior.chance_pm_pays(model.problem, model.table.oldest_age)
    detail = f"{stated:.1%}; it pays under {chance:.1%} of the {len(posterior.effects):,} stored hazards"
    return Check("stated chance that PM pays", abs(stated - chance) < 0.005, detail)


def _check_horizon(problem: Problem, steps: int, table: HorizonTable, fresh: Solution) -> list[Check]:
    optimum, rule = fresh.metrics["expected_cost"]["optimal"], horizon_rule(table)
    episodes = min(_SIMULATED_STEPS // steps, 20_000)
    cost = expected_cost(problem, steps, rule, episodes=min(episodes, 2_000), seed=0).mean
    simulated = Estimate.of(simulate(problem, steps, rule, episodes=episodes, seed=0))
    # Where failures are so rare that hardly any episode has one, the standard error is no guide.
    allowed = 4 * simulated.standard_error + 1e-3 * cost + 5 * problem.costs.corrective / episodes
    return [
        _near_optimum("policy over the horizon", cost, optimum, "exact"),
        Check(
            "simulation against the computed cost",
            abs(simulated.mean - cost) <= allowed,
            f"{simulated.mean:.5g} with a standard error of {simulated.standard_error:.2g} in {episodes:,} episodes",
        ),
    ]


def _check_network(bundle: Bundle, fresh: Solution) -> Findings:
    from wearwatch_trainer.export.graphs import check_parity
    from wearwatch_trainer.pm.ddqn import example_states, network_from

    problem, graph = fresh.model.problem, bundle.graph(GRAPH_FILE)
    lesson = bundle.document(LESSON_FILE, Lesson)
    network = network_from(bundle.tables(CHECKPOINT_FILE), problem)
    _, metrics = measure_agent(Agent.of_graph(graph, lesson), fresh)
    gap, allowed = metrics["ddqn"]["above_optimum"], _TOLERANCES["ddqn"]
    checks = [
        check_parity(GRAPH_FILE, network, graph, example_states(*lesson.as_learned(problem))),
        Check(
            "Double DQN",
            gap <= allowed,
            f"{max(gap, 0):.2%} above the optimum over its horizon ({allowed:.1%} allowed)",
        ),
    ]
    return Findings(checks, metrics)


def _read_log(evidence: Evidence, description: Description) -> EventLog:
    given, unit = evidence.layout, description.problem.time_unit
    layout = LogLayout(
        given.asset_column,
        given.age_column,
        time_unit=unit,
        date_order=given.date_order,
        whole_asset=description.parts_count_as_pm,
    )
    log = read_event_log(evidence.data, layout)
    for note in log.notes:
        logging.getLogger(__name__).warning("%s", note)
    return part_for(description, log)


def _check_log(problem: Problem, log: EventLog) -> Findings:
    """Failures against those that the hazard expects, in all and in each third of the ages in service."""
    stretches = Stretches(log.records)
    if not len(stretches.failures):
        raise InputError("The log covers no time, so nothing can be measured on it. Add 'end' rows.")
    begins, ends = stretches.ages(problem.pm_effect, 2) * stretches.reference_age
    risk = 1 + problem.risk_after_failure * stretches.after_failure
    edges = np.linspace(begins.min(), ends.max(), 301)
    up_to = np.array(
        [risk @ problem.expected_failures(begins, np.clip(edge, begins, ends)) for edge in edges]
    )
    cuts = np.unique([0, *np.searchsorted(up_to, up_to[-1] * np.array([1 / 3, 2 / 3])), len(edges) - 1])
    expected = np.maximum(np.diff(up_to[cuts]), 1e-12)
    observed = np.histogram(ends, edges[cuts], weights=stretches.failures)[0]
    deviance = 2 * np.sum(special.xlogy(observed, observed / expected) - observed + expected)
    p_value = float(stats.chi2.sf(deviance / stretches.dispersion, len(expected)))
    counts = "; ".join(f"{seen:.0f} against {due:.1f}" for seen, due in zip(observed, expected, strict=True))
    detail = f"failures against those expected, from young to old: {counts} (p = {p_value:.2g})"
    metrics = {
        "failures": stretches.total_failures,
        "expected_failures": float(up_to[-1]),
        "p_value": p_value,
    }
    return Findings([Check("hazard against the log", p_value > _UNLIKELY, detail)], {"log": metrics})
