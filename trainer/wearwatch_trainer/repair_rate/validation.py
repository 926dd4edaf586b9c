"""`validate` for a `repair-rate` model: the formulas against sampling, the networks against the formulas."""

import math
from functools import partial

import numpy as np

from wearwatch.bundle import Bundle
from wearwatch.decisions.repair_rate import SPEC_FILE
from wearwatch.decisions.repair_rate.plan import RepairPlan, plan_repairs
from wearwatch.decisions.repair_rate.spec import RepairSpec
from wearwatch.errors import InputError
from wearwatch_trainer.export.graphs import check_parity
from wearwatch_trainer.repair_rate.model import (
    LEAST_R_SQUARED,
    accuracy,
    checkpoint,
    example_inputs,
    scored_samples,
)
from wearwatch_trainer.repair_rate.networks import NETWORKS
from wearwatch_trainer.repair_rate.plots import network_errors, plan_figure
from wearwatch_trainer.validation.results import Check, Evidence, Findings, Plot

_SAMPLED_RUNS = 50_000
_STANDARD_ERRORS_ALLOWED = 5


def validate(bundle: Bundle, evidence: Evidence) -> Findings:
    if evidence.data:
        raise InputError("A repair-rate model is checked against its exact answer, and takes no --data.")
    spec = bundle.document(SPEC_FILE, RepairSpec)
    plan = plan_repairs(spec)
    findings = Findings([_check_by_sampling(spec, plan)])
    findings.metrics["system"] = vars(plan.system)
    samples = {name: scored_samples(name, bundle.graph(f"{name}.onnx"), spec) for name in NETWORKS}
    for name, scored in samples.items():
        file, figures = f"{name}.onnx", accuracy(*scored)
        levels = ", ".join(figures["r2_at"])
        detail = (
            f"R² on logarithms is {figures['r2']:.5f} at the worst of {levels}; {LEAST_R_SQUARED} is asked"
        )
        findings.metrics[name] = figures
        findings.checks += [
            check_parity(file, checkpoint(bundle, name), bundle.graph(file), example_inputs()),
            Check(f"{file} against the exact answer", figures["r2"] >= LEAST_R_SQUARED, detail),
        ]
    findings.plots += [
        Plot(
            "Repair rates that meet the target",
            "Left: the chance that a rate is fast enough for one run. Right: the mean repair time to plan for.",
            partial(plan_figure, spec, plan),
        ),
        Plot(
            "The networks against the exact answer",
            "The error of each estimated rate, over all scored availabilities.",
            partial(network_errors, {name: scored[1:] for name, scored in samples.items()}, spec.time_unit),
        ),
    ]
    return findings


def _check_by_sampling(spec: RepairSpec, plan: RepairPlan) -> Check:
    """Draws runs between failures, and counts how often each planned repair time gives the target."""
    random = np.random.default_rng(0)
    downtime_allowed = (1 - spec.availability) / spec.availability  # For each unit of uptime.
    total, highest, lowest = np.zeros(_SAMPLED_RUNS), np.zeros(_SAMPLED_RUNS), np.full(_SAMPLED_RUNS, np.inf)
    shares = []
    for component in spec.components:
        failures = 1 / random.rayleigh(1 / (component.rate * math.sqrt(2)), _SAMPLED_RUNS)
        total, highest, lowest = total + failures, np.maximum(highest, failures), np.minimum(lowest, failures)
        shares.append(
            np.mean(failures * plan.components[component.name].mean_repair_time <= downtime_allowed)
        )
    for failures, need in ((total, plan.system), (highest, plan.maximum), (lowest, plan.minimum)):
        shares.append(np.mean(failures * need.mean_repair_time <= downtime_allowed))
    error = math.sqrt(spec.confidence * (1 - spec.confidence) / _SAMPLED_RUNS)
    return Check(
        "planned rates against sampling",
        bool(np.abs(np.array(shares) - spec.confidence).max() <= _STANDARD_ERRORS_ALLOWED * error),
        f"they meet the target in {min(shares):.2%} to {max(shares):.2%} of {_SAMPLED_RUNS:,} simulated runs; "
        f"{spec.confidence:.2%} is planned",
    )
