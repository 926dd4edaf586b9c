"""`validate` of an inspection model: the formulas, the network, and the wear process against records."""

import math
from pathlib import Path

import numpy as np

from wearwatch.bundle import Bundle
from wearwatch.decisions.inspection.network import (
    GRAPH_FILE,
    MEAN_EXTRA_COST,
    P99_EXTRA_COST,
    Network,
    graph_inputs,
)
from wearwatch.decisions.inspection.planning import plan_inspection, state_of
from wearwatch.decisions.inspection.reliability import horizon, reliability
from wearwatch.decisions.inspection.spec import Component, Spec
from wearwatch.decisions.inspection.states import States
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Layout
from wearwatch.ingest.tables import read_table
from wearwatch.ingest.wear_records import UNSTATED_UNIT, WearRecords, read_wear_records
from wearwatch.units import conversion_factor
from wearwatch_trainer.export.graphs import check_parity
from wearwatch_trainer.inspection.accuracy import UNSEEN_STATES, measure_network, training_states
from wearwatch_trainer.inspection.increments import Increments, Process
from wearwatch_trainer.inspection.plots import accuracy_figure, cost_figure
from wearwatch_trainer.inspection.simulation import system_works, wear_on
from wearwatch_trainer.inspection.training import checkpoint_of
from wearwatch_trainer.validation.results import Check, Evidence, Findings, Plot

_LEAST_R2 = 0.999
_MOST_EXTRA_COST = {"mean": MEAN_EXTRA_COST, "p99": P99_EXTRA_COST}
_SIMULATED_SYSTEMS = 40_000
_SIMULATION_TOLERANCE = 5 * 0.5 / math.sqrt(_SIMULATED_SYSTEMS)  # Five standard errors at their largest.
_PACE_TOLERANCE = 0.1


def validate_inspection(bundle: Bundle, evidence: Evidence) -> Findings:
    if evidence.truth:
        raise InputError(
            "--truth is for a model of remaining life. Give this one records of wear with --data."
        )
    network = Network(bundle)
    spec, findings = network.spec, Findings()
    for path in evidence.data:
        _check_records(spec, path, evidence.layout, findings)
    examples = graph_inputs(training_states(spec, 64, seed=0))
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
    fleet = States.of(spec, np.zeros((_SIMULATED_SYSTEMS, count)), 0.0)
    errors = []
    for index in (np.abs(exact - level).argmin() for level in (0.9, 0.5, 0.1)):
        worn = wear_on(spec, fleet, np.full(len(fleet), times[0, index]), random)
        errors.append(abs(system_works(spec, worn).mean() - exact[index]))
    detail = f"largest difference {max(errors):.4f} over {len(fleet):,} simulated systems"
    return Check("reliability against simulation", bool(max(errors) < _SIMULATION_TOLERANCE), detail)


def _check_records(spec: Spec, path: Path, layout: Layout, findings: Findings) -> None:
    table = read_table(path)
    columns = {column: part for part in spec.components if (column := table.find(part.name))}
    records = read_wear_records(path, layout, list(columns))
    if not columns and (len(records) > 1 or len(spec.components) > 1):
        raise InputError(
            f"{path} has no column named after a component: {', '.join(spec.names)}. Rename its columns."
        )
    for own in records:
        component = columns.get(own.name, spec.components[0])
        ratio, doubt = _pace_against_spec(spec, component, own, path)
        findings.metrics.setdefault("pace_of_wear", {}).setdefault(path.name, {})[component.name] = ratio
        detail = f"{ratio:.2f} times the spec's; chance explains up to {doubt:.0%}"
        is_alike = abs(ratio - 1) <= max(doubt, _PACE_TOLERANCE)
        findings.checks.append(Check(f"pace of wear of {component.name} in {path.name}", is_alike, detail))


def _pace_against_spec(
    spec: Spec, component: Component, records: WearRecords, path: Path
) -> tuple[float, float]:
    """The measured wear over the expected, and three standard deviations of that ratio."""
    stated = spec.time_unit if records.time_unit == UNSTATED_UNIT else records.time_unit
    if (factor := conversion_factor(stated, spec.time_unit)) is None:
        raise InputError(f"{path} counts in {stated}s and the model in {spec.time_unit}s. Pass --time-unit.")
    steps = Increments.of(records, falling=component.wear_limit < component.new_reading)
    if not len(steps):
        raise InputError(f"{path} has no unit with two readings of {component.name}. Add inspections.")
    process = Process(
        component.shape_rate * factor**component.shape_power, component.rate, component.shape_power
    )
    shape = float(steps.shapes(process).sum())
    mean, variance = shape / component.rate, shape / component.rate**2
    if damage := component.shock_wear:
        shocks = (spec.shock_rate or 0.0) * factor * float((steps.end - steps.start).sum())
        mean, variance = mean + shocks * damage.mean, variance + shocks * (damage.mean**2 + damage.sd**2)
    return float(steps.change.sum()) / mean, 3 * math.sqrt(variance) / mean
