"""`train inspection`: the solver labels random states, and the network learns its answers."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from msgspec.structs import replace
from torch.nn.functional import smooth_l1_loss

from wearwatch.arrays import Floats
from wearwatch.bundle import Bundle, Graph, ModelInput, Training, hash_files
from wearwatch.decisions.inspection.network import GRAPH_FILE, graph_inputs, inputs_of, part_inputs
from wearwatch.decisions.inspection.solver import solve
from wearwatch.decisions.inspection.spec import SPEC_FILE, Spec, read_spec
from wearwatch.decisions.inspection.states import States
from wearwatch.progress import progress_bar
from wearwatch_trainer.export import ExportedGraph, check_destination, write_bundle
from wearwatch_trainer.export.graphs import load_weights, to_onnx, weights_of
from wearwatch_trainer.inspection.accuracy import (
    UNSEEN_STATES,
    measure_network,
    suits_the_paper,
    training_states,
)
from wearwatch_trainer.inspection.network import IntervalNetwork, Proposer
from wearwatch_trainer.inspection.policies import interval_when_new
from wearwatch_trainer.inspection.pooling import PartsNetwork

CHECKPOINT_FILE = "checkpoint.npz"
_STATES_PER_STEP = 500
_BRANCHES = 4
_SHORTEST_SCHEDULE = 20  # Torch divides by zero where the warm-up is a single step.
_TOLERANCE = 0.01  # Of the log interval. Errors count by their square below it, and by their size above.
_BRANCH_REACH = 0.04  # How near a branch must come to claim a state.


@dataclass(frozen=True)
class Settings:
    states: int = 12_000
    epochs: int = 150
    width: int = 64
    depth: int = 3
    batch_size: int = 128
    learning_rate: float = 0.005
    unseen_states: int = UNSEEN_STATES


def train_inspection(
    spec_file: Path,
    out: Path,
    settings: Settings,
    seed: int = 0,
    credit: str | None = None,
    *,
    visible: bool = True,
) -> Bundle:
    check_destination(out)
    spec = read_spec(spec_file)
    training = Training(data_sha256=hash_files([spec_file]), credit=credit, seed=seed)
    return train_on_spec(spec, out, settings, training, visible=visible)


def train_on_spec(
    spec: Spec, out: Path, settings: Settings, training: Training | None = None, *, visible: bool = True
) -> Bundle:
    training = replace(training or Training(seed=0), settings=asdict(settings))
    seed = training.seed or 0
    interval_when_new(spec)
    states = training_states(spec, settings.states, seed)
    intervals = _label(spec, states, visible)
    pays = intervals > 0
    network = fit_network(spec, states.take(pays), intervals[pays], settings, seed, visible)
    exported = _graph_of(spec, network)
    graph = Graph(exported.content, GRAPH_FILE)
    accuracy = measure_network(
        spec,
        lambda own: graph.run(inputs_of(graph, spec, own))[0][:, 0].astype(np.float64),
        settings.unseen_states,
    )
    return _write(out, spec, network, exported, training, {"network": accuracy.metrics})


def export_again(bundle: Bundle, out: Path) -> Bundle:
    spec, network = bundle.document(SPEC_FILE, Spec), checkpoint_of(bundle)
    return _write(
        out, spec, network, _graph_of(spec, network), bundle.manifest.training, bundle.manifest.metrics
    )


def checkpoint_of(bundle: Bundle) -> Proposer:
    weights = bundle.tables(CHECKPOINT_FILE)
    depth = sum(name.startswith("layers.") and name.endswith(".bias") for name in weights) - 1
    width, outputs = len(weights["layers.0.bias"]), len(weights[f"layers.{2 * depth}.bias"])
    kind = PartsNetwork if "log_sharpness" in weights else IntervalNetwork
    network = kind(bundle.document(SPEC_FILE, Spec), width, depth, (outputs + 1) // 2)
    load_weights(network, weights)
    return network


def fit_network(
    spec: Spec, states: States, intervals: Floats, settings: Settings, seed: int, visible: bool = False
) -> Proposer:
    torch.manual_seed(seed)
    branches = _BRANCHES if spec.needed < len(spec.components) else 1
    network = (IntervalNetwork if suits_the_paper(spec) else PartsNetwork)(
        spec, settings.width, settings.depth, branches
    )
    inputs = [torch.tensor(values, dtype=torch.float32) for values in _inputs(spec, network, states).values()]
    raw = network.features(*inputs).flatten(0, -2)
    network.centre, network.spread = raw.mean(dim=0), raw.std(dim=0).clamp(min=0.3)
    logs = torch.tensor(np.log(intervals)[:, None], dtype=torch.float32)
    network.log_interval_centre += (logs - network.anchor(*inputs)).mean()
    features = network.features(*inputs)
    targets = logs - network.anchor(*inputs)
    if branches > 1:
        network.spread_branches(targets)

    optimiser = torch.optim.Adam(network.parameters(), fused=True)
    steps = settings.epochs * math.ceil(len(targets) / settings.batch_size)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, settings.learning_rate, max(steps + 1, _SHORTEST_SCHEDULE), pct_start=0.1
    )
    with progress_bar("Training", settings.epochs, visible=visible) as advance:
        for _ in range(settings.epochs):
            for rows in torch.split(torch.randperm(len(targets)), settings.batch_size):
                loss = _loss(network, features[rows], targets[rows])
                optimiser.zero_grad()
                loss.backward()  # type: ignore[no-untyped-call]
                optimiser.step()
                schedule.step()
            advance(f"loss {loss.item():.5f}")
    return network


def _loss(network: Proposer, features: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    logs, scores = network.proposals(features)
    if network.branches == 1:
        return smooth_l1_loss(logs, targets, beta=_TOLERANCE)
    # The likelihood of a mixture, in which the nearest branch takes nearly all the credit.
    errors = smooth_l1_loss(logs, targets.expand_as(logs), beta=_TOLERANCE, reduction="none")
    return -torch.logsumexp(torch.log_softmax(scores, dim=1) - errors / _BRANCH_REACH, dim=1).mean()


def _label(spec: Spec, states: States, visible: bool) -> Floats:
    starts, intervals = range(0, len(states), _STATES_PER_STEP), []
    with progress_bar("Solving", len(starts), visible=visible) as advance:
        for start in starts:
            intervals.append(solve(spec, states.take(slice(start, start + _STATES_PER_STEP))).interval)
            advance(f"{len(states):,} states")
    return np.concatenate(intervals)


def _inputs(spec: Spec, network: Proposer, states: States) -> dict[str, Floats]:
    return part_inputs(spec, states) if isinstance(network, PartsNetwork) else graph_inputs(states)


def _graph_of(spec: Spec, network: Proposer) -> ExportedGraph:
    return to_onnx(network, _inputs(spec, network, training_states(spec, 8, seed=0)), ["interval"])


def _write(
    out: Path,
    spec: Spec,
    network: Proposer,
    graph: ExportedGraph,
    training: Training,
    metrics: Mapping[str, Any],
) -> Bundle:
    return write_bundle(
        out,
        kind="inspection",
        time_unit=spec.time_unit,
        inputs=[ModelInput(name) for name in spec.names],
        graphs={GRAPH_FILE: graph},
        tables={CHECKPOINT_FILE: weights_of(network)},
        documents={SPEC_FILE: spec},
        training=training,
        metrics=metrics,
        # An older daemon would pass over the spread between units, and understate every risk.
        format_version=4 if isinstance(network, PartsNetwork) else 1,
    )
