"""Writing an `hsmm` model, and writing it again from its checkpoint."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from wearwatch.bundle import Bundle, ModelInput, Training
from wearwatch.sensors.hsmm import design as files
from wearwatch.sensors.hsmm.design import Design
from wearwatch_trainer.export import write_bundle
from wearwatch_trainer.export.graphs import load_weights, to_onnx, weights_of
from wearwatch_trainer.hsmm.encoding import encode
from wearwatch_trainer.hsmm.network import Encoder
from wearwatch_trainer.hsmm.raw.exporting import FORMAT_VERSION, files_of, stored_part
from wearwatch_trainer.hsmm.raw.learning import RawPart
from wearwatch_trainer.hsmm.settings import Settings
from wearwatch_trainer.hsmm.training import HeldOut, Trained
from wearwatch_trainer.selection.exporting import ChoiceFiles

CHECKPOINT_FILE = "checkpoint.npz"
# For the report: how the encoder saw each training run, and how each was judged when held out.
COURSES_FILE = "courses.npz"
HELD_OUT_FILE = "held_out.npz"
_SETTINGS_FILE = "settings.json"
_GRAPH_INPUTS = ("window", "age")
_EXAMPLES = 16
_HELD_OUT_ROWS = 50


def write_model(trained: Trained, out: Path, training: Training | None = None) -> Bundle:
    """`training` gives the data's hash, credit and columns, and the seed. The settings are added to it."""
    training = msgspec.structs.replace(training or Training(), settings=msgspec.to_builtins(trained.settings))
    chosen = ChoiceFiles.of(trained.selection)
    if chosen.is_by_age:
        return chosen.write_alone(out, "hsmm", training, trained.metrics)
    assert trained.fitted is not None
    fitted, windows, names = trained.fitted, trained.fitted.windows, np.array(trained.assets)
    observations, clusters, features = encode(fitted.encoder, windows.readings, windows.ages)
    tables: dict[str, Mapping[str, Any]] = {
        files.SENSORS_FILE: asdict(fitted.signals.sensors),
        files.LIMITS_FILE: asdict(fitted.signals.limits),
        files.SCATTER_FILE: asdict(fitted.scatter),
        files.CHAIN_FILE: asdict(fitted.chain),
        COURSES_FILE: {
            "assets": names[windows.runs],
            "ages": np.float32(windows.ages * fitted.design.oldest_age),
            "observations": np.float32(observations),
            "clusters": np.int16(clusters),
            "features": np.float32(features),
        },
    }
    if trained.held_out:
        tables[HELD_OUT_FILE] = _thinned(trained.held_out, names)
    rows = np.linspace(0, len(windows.ages) - 1, _EXAMPLES).astype(np.int64)
    examples = {
        "window": windows.readings[rows].astype(np.float32),
        "age": windows.ages[rows].astype(np.float32),
    }
    return _write(
        out, fitted.design, fitted.encoder, examples, tables, training, trained.metrics, chosen, trained.raw
    )


def export(bundle: Bundle, out: Path) -> Bundle:
    manifest, chosen = bundle.manifest, ChoiceFiles.stored(bundle)
    if chosen.is_by_age:
        return chosen.write_alone(out, "hsmm", manifest.training, manifest.metrics)
    tables = {name: bundle.tables(name) for name in manifest.files if name.endswith(".npz")}
    design = bundle.document(files.DESIGN_FILE, Design)
    encoder, examples = from_checkpoint(bundle)
    return _write(
        out,
        design,
        encoder,
        examples,
        tables,
        manifest.training,
        manifest.metrics,
        chosen,
        stored_part(bundle),
    )


def from_checkpoint(bundle: Bundle) -> tuple[Encoder, dict[str, NDArray[Any]]]:
    """The encoder, and some of its inputs."""
    weights = bundle.tables(CHECKPOINT_FILE)
    examples = {name: weights.pop(name) for name in _GRAPH_INPUTS}
    encoder = Encoder(bundle.document(_SETTINGS_FILE, Settings), examples["window"].shape[2])
    load_weights(encoder, weights)
    return encoder, examples


def _thinned(held_out: HeldOut, names: NDArray[Any]) -> dict[str, Any]:
    by_run = [np.flatnonzero(held_out.runs == run) for run in np.unique(held_out.runs)]
    rows = np.concatenate([own[:: -max(len(own) // _HELD_OUT_ROWS, 1)][::-1] for own in by_run])
    return {
        "assets": names[held_out.runs[rows]],
        "ages": held_out.ages[rows],
        "mean": np.float32(held_out.life.mean[rows]),
        "quantiles": np.float32(held_out.life.quantiles[rows]),
    }


def _write(
    out: Path,
    design: Design,
    encoder: Encoder,
    examples: dict[str, NDArray[Any]],
    tables: Mapping[str, Mapping[str, Any]],
    training: Training,
    metrics: Mapping[str, Any],
    chosen: ChoiceFiles,
    raw: RawPart | None,
) -> Bundle:
    raw_graphs, raw_tables, raw_documents = files_of(raw)
    inputs = (*raw.design.channels, *raw.design.hits.slow) if raw and raw.design.hits else design.inputs
    return write_bundle(
        out,
        kind="hsmm",
        time_unit=design.unit,
        inputs=[ModelInput(name) for name in inputs],
        graphs={
            files.GRAPH_FILE: to_onnx(encoder, examples, ["observation", "cluster", "features"]),
            **chosen.graphs,
            **raw_graphs,
        },
        tables={**tables, **chosen.tables, **raw_tables, CHECKPOINT_FILE: weights_of(encoder) | examples},
        documents={
            files.DESIGN_FILE: design,
            _SETTINGS_FILE: encoder.settings,
            **chosen.documents,
            **raw_documents,
        },
        training=training,
        metrics=metrics,
        format_version=FORMAT_VERSION if raw else chosen.format_version,
    )
