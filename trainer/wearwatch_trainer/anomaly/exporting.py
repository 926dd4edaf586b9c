"""Writing an `anomaly` model, and writing it again from its tables."""

from dataclasses import asdict
from pathlib import Path

import msgspec
import numpy as np

from wearwatch.bundle import Bundle, ModelInput, Training
from wearwatch.sensors.anomaly.design import (
    CHARTS_FILE,
    GRAPH_FILE,
    INPUTS_FILE,
    NORMAL_FILE,
    WARM_UP,
    ControlLimits,
    InputHabits,
    Normal,
)
from wearwatch_trainer.anomaly.regression import Regression, to_onnx
from wearwatch_trainer.anomaly.settings import Settings
from wearwatch_trainer.anomaly.training import Trained
from wearwatch_trainer.export import ExportedGraph, write_bundle

_CHECKPOINT_FILE = "checkpoint.npz"
_SETTINGS_FILE = "settings.json"


def write_model(trained: Trained, out: Path, training: Training | None = None) -> Bundle:
    """`training` gives the data's hash and credit, and the seed. The settings are added to it."""
    fitted = trained.regression
    examples = fitted.centre + np.outer([1.0, -0.5], fitted.scale)
    habits, normal = asdict(trained.habits), asdict(trained.normal)
    is_plain = not trained.habits.is_logarithmic.any() and trained.normal.warm_up == WARM_UP
    if is_plain:  # An older daemon can run it.
        del habits["is_logarithmic"], normal["warm_up"]
    return write_bundle(
        out,
        kind="anomaly",
        time_unit=trained.unit,
        inputs=[ModelInput(name) for name in trained.names],
        graphs={GRAPH_FILE: ExportedGraph(to_onnx(fitted), {"readings": examples})},
        tables={
            _CHECKPOINT_FILE: asdict(fitted),
            INPUTS_FILE: habits,
            NORMAL_FILE: normal,
            CHARTS_FILE: asdict(trained.limits),
        },
        documents={_SETTINGS_FILE: trained.settings},
        training=msgspec.structs.replace(
            training or Training(), settings=msgspec.to_builtins(trained.settings)
        ),
        metrics=trained.metrics,
        format_version=1 if is_plain else 4,
    )


def export(bundle: Bundle, out: Path) -> Bundle:
    return write_model(from_checkpoint(bundle), out, bundle.manifest.training)


def from_checkpoint(bundle: Bundle) -> Trained:
    return Trained(
        tuple(own.name for own in bundle.manifest.inputs),
        bundle.manifest.time_unit,
        bundle.document(_SETTINGS_FILE, Settings),
        Regression(**bundle.tables(_CHECKPOINT_FILE)),
        InputHabits(**bundle.tables(INPUTS_FILE)),
        Normal(**bundle.tables(NORMAL_FILE)),
        ControlLimits(**bundle.tables(CHARTS_FILE)),
        bundle.manifest.metrics,
    )
