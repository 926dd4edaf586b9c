"""Writing a `rul` model, writing it again from its checkpoint, and checking the two against each other."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from wearwatch.bundle import Bundle, ModelInput, Training
from wearwatch.sensors.rul import design as files
from wearwatch.sensors.rul.design import Design
from wearwatch.sensors.rul.memory import Memory
from wearwatch.sensors.rul.model import GRAPH_INPUT
from wearwatch.sensors.rul.sensors import Sensors
from wearwatch_trainer.export import write_bundle
from wearwatch_trainer.export.graphs import check_parity, load_weights, to_onnx, weights_of
from wearwatch_trainer.rul.network import Ensemble
from wearwatch_trainer.rul.settings import Settings
from wearwatch_trainer.rul.training import Trained
from wearwatch_trainer.selection.exporting import ChoiceFiles
from wearwatch_trainer.validation.results import Check, Evidence, Findings

_CHECKPOINT_FILE = "checkpoint.npz"
_SETTINGS_FILE = "settings.json"
_EXAMPLES = "examples"
_TABLES = (files.SENSORS_FILE, files.LIMITS_FILE, files.CALIBRATION_FILE)


def write_model(trained: Trained, out: Path, training: Training | None = None) -> Bundle:
    """`training` gives the data's hash, credit and columns, and the seed. The settings are added to it."""
    training = msgspec.structs.replace(training or Training(), settings=msgspec.to_builtins(trained.settings))
    chosen = ChoiceFiles.of(trained.selection)
    if chosen.is_by_age:
        return chosen.write_alone(out, "rul", training, trained.metrics)
    assert trained.signals and trained.network and trained.calibration and trained.examples is not None
    parts = (asdict(trained.signals.sensors), asdict(trained.signals.limits), asdict(trained.calibration))
    tables = dict(zip(_TABLES, parts, strict=True))
    return _write(
        out,
        trained.design,
        trained.settings,
        trained.network,
        trained.examples,
        tables,
        training,
        trained.metrics,
        chosen,
    )


def export(bundle: Bundle, out: Path) -> Bundle:
    chosen, manifest = ChoiceFiles.stored(bundle), bundle.manifest
    if chosen.is_by_age:
        return chosen.write_alone(out, "rul", manifest.training, manifest.metrics)
    network, examples = _from_checkpoint(bundle)
    design, settings = bundle.document(files.DESIGN_FILE, Design), bundle.document(_SETTINGS_FILE, Settings)
    tables = {name: bundle.tables(name) for name in _TABLES}
    return _write(
        out, design, settings, network, examples, tables, manifest.training, manifest.metrics, chosen
    )


def validate(bundle: Bundle, evidence: Evidence) -> Findings:
    chosen = ChoiceFiles.stored(bundle)
    if chosen.is_by_age:
        return Findings()
    errors = bundle.tables(files.CALIBRATION_FILE)["errors"]
    ordered = bool(
        np.isfinite(errors).all() and (np.diff(errors) >= 0).all() and np.ptp(errors, axis=-1).all()
    )
    checks = [Check("calibration table", ordered, "its quantiles must be finite and rise with their level")]
    if _CHECKPOINT_FILE in bundle.manifest.files:
        network, examples = _from_checkpoint(bundle)
        checks.append(
            check_parity(files.GRAPH_FILE, network, bundle.graph(files.GRAPH_FILE), {GRAPH_INPUT: examples})
        )
    return Findings(checks + chosen.checks(bundle))


def _from_checkpoint(bundle: Bundle) -> tuple[Ensemble, NDArray[np.float32]]:
    design, weights = bundle.document(files.DESIGN_FILE, Design), bundle.tables(_CHECKPOINT_FILE)
    memory, examples = Memory(design, Sensors(**bundle.tables(files.SENSORS_FILE))), weights.pop(_EXAMPLES)
    network = Ensemble(bundle.document(_SETTINGS_FILE, Settings), memory, design.slots)
    load_weights(network, weights)
    return network, examples


def _write(
    out: Path,
    design: Design,
    settings: Settings,
    network: Ensemble,
    examples: NDArray[np.float32],
    tables: Mapping[str, Mapping[str, Any]],
    training: Training,
    metrics: Mapping[str, Any],
    chosen: ChoiceFiles,
) -> Bundle:
    return write_bundle(
        out,
        kind="rul",
        time_unit=design.unit,
        inputs=[ModelInput(name) for name in design.inputs],
        graphs={
            files.GRAPH_FILE: to_onnx(network, {GRAPH_INPUT: examples}, ["location_and_scale"]),
            **chosen.graphs,
        },
        tables={**tables, **chosen.tables, _CHECKPOINT_FILE: weights_of(network) | {_EXAMPLES: examples}},
        documents={files.DESIGN_FILE: design, _SETTINGS_FILE: settings, **chosen.documents},
        training=training,
        metrics=metrics,
        format_version=chosen.format_version,
    )
