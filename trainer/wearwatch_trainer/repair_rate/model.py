"""A `repair-rate` model's folder: the spec, both networks and their checkpoints."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from torch import nn

from wearwatch.arrays import Floats
from wearwatch.bundle import Bundle, Graph, Training
from wearwatch.decisions.repair_rate import SPEC_FILE
from wearwatch.decisions.repair_rate.spec import RepairSpec
from wearwatch_trainer.export import check_destination, write_bundle
from wearwatch_trainer.export.graphs import load_weights, to_onnx, weights_of
from wearwatch_trainer.repair_rate.networks import INPUT, NETWORKS, OUTPUT, seeded_network
from wearwatch_trainer.repair_rate.training import (
    estimates_and_truths,
    r_squared,
    sample_log_rates,
    train_network,
)

log = logging.getLogger(__name__)

LEAST_R_SQUARED = 0.999
_HARD_AVAILABILITIES = (0.6, 0.79, 0.99)  # Where the paper's networks fail (its Table 10).
_SCORED_VALUES = 30_000


def train_repair_rate(
    spec: RepairSpec,
    out: Path,
    *,
    steps: int,
    seed: int = 0,
    credit: str | None = None,
    data_sha256: str | None = None,
) -> Bundle:
    check_destination(out)
    networks = {name: train_network(name, steps, seed) for name in NETWORKS}
    training = Training(data_sha256=data_sha256, credit=credit, seed=seed, settings={"steps": steps})
    bundle = _write(out, spec, networks, training)
    for name in NETWORKS:
        if (reached := bundle.manifest.metrics[name]["r2"]) < LEAST_R_SQUARED:
            log.warning(
                "The %s reaches an R² of only %.4f. Raise --steps, if a group is to ask for the networks.",
                *(name.upper(), reached),
            )
    return bundle


def export(bundle: Bundle, out: Path) -> Bundle:
    networks = {name: checkpoint(bundle, name) for name in NETWORKS}
    return _write(out, bundle.document(SPEC_FILE, RepairSpec), networks, bundle.manifest.training)


def checkpoint(bundle: Bundle, name: str) -> nn.Module:
    network = seeded_network(name, 0)
    load_weights(network, bundle.tables(f"{name}.npz"))
    return network


def example_inputs() -> dict[str, Floats]:
    return {INPUT: sample_log_rates((0.29, 0.58, 0.84), (0.7, 0.8, 0.9), 64, np.random.default_rng(0))}


def scored_samples(name: str, graph: Graph, spec: RepairSpec) -> tuple[list[float], Floats, Floats]:
    """The availabilities that a network is scored at, and its estimates and the truths there."""
    levels = sorted({*spec.availabilities, *_HARD_AVAILABILITIES})
    rows = max(_SCORED_VALUES // max(len(spec.components), 3), 200)
    return levels, *estimates_and_truths(name, graph, spec.failure_rates, levels, rows, seed=0)


def accuracy(levels: list[float], estimates: Floats, truths: Floats) -> dict[str, Any]:
    """On logarithms. `r2` is that of the worst availability."""
    scores = r_squared(estimates, truths)
    return {
        "r2": float(scores.min()),
        "rmse": float(np.sqrt(np.square(estimates - truths).mean())),
        "r2_at": {str(level): float(score) for level, score in zip(levels, scores, strict=True)},
    }


def _write(out: Path, spec: RepairSpec, networks: Mapping[str, nn.Module], training: Training) -> Bundle:
    graphs = {name: to_onnx(network, example_inputs(), [OUTPUT]) for name, network in networks.items()}
    return write_bundle(
        out,
        kind="repair-rate",
        time_unit=spec.time_unit,
        graphs={f"{name}.onnx": graph for name, graph in graphs.items()},
        tables={f"{name}.npz": weights_of(network) for name, network in networks.items()},
        documents={SPEC_FILE: spec},
        training=training,
        metrics={
            name: accuracy(*scored_samples(name, Graph(graph.content, name), spec))
            for name, graph in graphs.items()
        },
    )
