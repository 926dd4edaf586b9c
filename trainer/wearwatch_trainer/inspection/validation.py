"""`validate` of an inspection model: the formulas, the network, and the wear process against records."""

import math

import numpy as np

from wearwatch.bundle import Bundle
from wearwatch.decisions.inspection.network import (
    GRAPH_FILE,
    MEAN_EXTRA_COST,
    P99_EXTRA_COST,
    Network,
    inputs_of,
)
from wearwatch.decisions.inspection.planning import plan_inspection, state_of
from wearwatch.decisions.inspection.reliability import horizon, reliability
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import States
from wearwatch.errors import InputError
from wearwatch_trainer.export.graphs import check_parity
from wearwatch_trainer.inspection.accuracy import UNSEEN_STATES, measure_network, training_states
from wearwatch_trainer.inspection.plots import accuracy_figure, cost_figure
from wearwatch_trainer.inspection.record_checks import check_records
from wearwatch_trainer.inspection.simulation import new_systems, system_works, wear_on
from wearwatch_trainer.inspection.training import checkpoint_of
from wearwatch_trainer.validation.results import Check, Evidence, Findings, Plot

_LEAST_R2 = 0.999
_MOST_EXTRA_COST = {"mean": MEAN_EXTRA_COST, "p99": P99_EXTRA_COST}
_SIMULATED_SYSTEMS = 40_000
_SIMULATION_TOLERANCE = 5 * 0.5 / math.sqrt(_SIMULATED_SYSTEMS)  # Five standard errors at their largest.


def validate_inspection(bundle: Bundle, evidence: Evidence) -> Findings:
    if evidence.truth:
        raise InputError(
            "--truth is for a model of remaining life. Give this one records of wear with --data."
        )
    network = Network(bundle)
    spec, findings = network.spec, Findings()
    for path in evidence.data:
        check_records(spec, path, evidence.layout, findings)
    examples = inputs_of(network.graph, spec, training_states(spec, 64, seed=0))
    findings.checks += [
        check_parity(GRAPH_FILE, checkpoint_of(bundle), network.graph, examples),
        _check_formulas(spec),
    ]
    count = bundle.manifest.training.settings.get("unseen_states", UNSEEN_STATES)
    accuracy = measure_network(spec, network.intervals, count)
    findings.metrics["network"] = accuracy.metrics
    findings.checks += _check_accuracy(spec, accuracy.metrics)
    new = [component.new_reading for component in spec.components]
    plan = plan_inspection(spec, new)
    findings.metrics["when_new"] = {"interval": plan.interval, "cost_rate": plan.cost_rate}
    findings.plots += [
        Plot(
            "The network against the solver",
            "Unseen states, spread evenly over the ranges of wear and of the process parameters.",
            lambda: accuracy_figure(spec, accuracy),
        ),
        Plot(
            "The cost curve of a new system",
            plan.reason,
            lambda: cost_figure(spec, state_of(spec, new), plan),
        ),
    ]
    return findings


def _check_accuracy(spec: Spec, metrics: dict[str, float]) -> list[Check]:
    verdicts = []
    # With redundancy, two intervals far apart can cost the same. R² would count either as a large error.
    if spec.needed == len(spec.components):
        detail = (
            f"R² {metrics['r2']:.5f} on {metrics['states']:,} unseen states; at least {_LEAST_R2} is asked"
        )
        verdicts.append(("network against solver", metrics["r2"] >= _LEAST_R2, detail))
    for name, most in _MOST_EXTRA_COST.items():
        extra = metrics[f"extra_cost_{name}"]
        detail = f"{extra:.4%} over the optimum; at most {most:.1%} is allowed"
        verdicts.append((f"cost of following the network, {name}", extra <= most, detail))
    fix = ". Train with more --states and --epochs, or narrow the spec's [network] ranges"
    return [Check(name, ok, detail if ok else detail + fix) for name, ok, detail in verdicts]


def _check_formulas(spec: Spec) -> Check:
    """At the times when a new system has about a 90, 50 and 10% chance of working."""
    random, count = np.random.default_rng(0), len(spec.components)
    new = States.of(spec, np.zeros(count), 0.0)
    times = horizon(spec, new)[:, None] * np.linspace(0, 1, 129)
    exact = reliability(spec, new, times).system[0]
    fleet = new_systems(spec, _SIMULATED_SYSTEMS, random)
    errors = []
    for index in (np.abs(exact - level).argmin() for level in (0.9, 0.5, 0.1)):
        worn = wear_on(spec, fleet, np.full(len(fleet), times[0, index]), random)
        errors.append(abs(system_works(spec, worn).mean() - exact[index]))
    detail = f"largest difference {max(errors):.4f} over {len(fleet):,} simulated systems"
    return Check("reliability against simulation", bool(max(errors) < _SIMULATION_TOLERANCE), detail)
