"""Writing a `threshold` model. It holds no graph, so it is its own checkpoint."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import msgspec

from wearwatch.bundle import Bundle, ModelInput, Training
from wearwatch.sensors.threshold import ThresholdModel, load
from wearwatch.sensors.threshold.design import DESIGN_FILE, PRIOR_FILE
from wearwatch_trainer.export import write_bundle
from wearwatch_trainer.threshold.training import Trained
from wearwatch_trainer.threshold.verdict import verdict_on


def write_model(trained: Trained, out: Path, training: Training | None = None) -> Bundle:
    """`training` gives the data's hash and credit, and the seed. The settings are added to it."""
    design = trained.model.design
    training = msgspec.structs.replace(training or Training(), settings=msgspec.to_builtins(trained.settings))
    chosen = msgspec.to_builtins({"limit": design.limit, "direction": design.direction, "path": design.path})
    return _write(trained.model, out, training, chosen | trained.metrics | {"summary": verdict_on(trained)})


def export(bundle: Bundle, out: Path) -> Bundle:
    return _write(load(bundle), out, bundle.manifest.training, bundle.manifest.metrics)


def _write(model: ThresholdModel, out: Path, training: Training, metrics: dict[str, Any]) -> Bundle:
    return write_bundle(
        out,
        kind="threshold",
        time_unit=model.unit,
        inputs=[ModelInput(model.design.signal)],
        tables={PRIOR_FILE: asdict(model.prior)} if model.prior else None,
        documents={DESIGN_FILE: model.design},
        training=training,
        metrics=metrics,
    )
