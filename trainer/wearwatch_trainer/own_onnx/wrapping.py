"""`export` and `validate` for a user's own ONNX model."""

import logging
import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import structs

from wearwatch.arrays import Floats
from wearwatch.bundle import Bundle, Graph, ModelInput, Training, hash_files
from wearwatch.decisions.maintenance import planning_horizon
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Histories, Layout, read_histories
from wearwatch.ingest.settings import read_toml
from wearwatch.sensors.guard import Limits
from wearwatch.sensors.own_onnx.description import Description
from wearwatch.sensors.own_onnx.model import (
    DESCRIPTION_FILE,
    ERRORS_FILE,
    GRAPH_FILE,
    GRAPH_INPUT,
    LIMITS_FILE,
    Network,
    run_graph,
)
from wearwatch.units import conversion_factor
from wearwatch_trainer.export import ExportedGraph, write_bundle
from wearwatch_trainer.own_onnx.adapter import SAME_ANSWER, adapt, batch_difference, read_graph
from wearwatch_trainer.own_onnx.calibration import LEAST_FAILURES, calibrate
from wearwatch_trainer.validation.results import Check, Evidence, Findings

log = logging.getLogger(__name__)

_UNBOUNDED = 1e15  # The range of an input that has none: past it, float32 arithmetic overflows.
_EXAMPLES = 16
_LEAST_SHARE_OF_LIFE = 0.02


def wrap_onnx(source: Path, description_file: Path, out: Path) -> Bundle:
    model = read_graph(source)
    if not description_file.exists():
        raise InputError(
            f"There is no {description_file} to say what {source.name} takes and gives. Write one like "
            "examples/own-onnx.toml (see docs/own-onnx.md), or name it with --describe."
        )
    description = read_toml(description_file, Description)
    names = description.uncertainty.calibration_data
    paths = [description_file.parent / name for name in ([names] if isinstance(names, str) else names)]
    histories = _read_runs(paths, description) if paths else None
    limits = _limits(description, histories)
    try:
        content = adapt(model, description, _example_windows(description, limits))
    except InputError as error:
        raise InputError(f"{source}, as {description_file} describes it: {error}") from error
    graph = Graph(content, str(source))
    tables, metrics = {LIMITS_FILE: asdict(limits)}, {}
    if histories:
        errors, metrics["calibration"] = calibrate(Network(description, limits, graph), histories)
        tables[ERRORS_FILE] = asdict(errors)
        # Only the files' names are kept: their paths are this machine's.
        kept = structs.replace(description.uncertainty, calibration_data=tuple(path.name for path in paths))
        description = structs.replace(description, uncertainty=kept)
    elif not (check := _check_size_of_answers(description, limits, graph)).ok:
        log.warning("%s", check.detail)
    if unchecked := _unchecked_inputs(description, limits):
        log.warning(
            "With no usual_range, a wrong unit or a broken sensor goes unnoticed in: %s.",
            ", ".join(unchecked),
        )
    stated_columns = {"asset": description.columns.asset, "age": description.columns.age}
    training = Training(
        data_sha256=hash_files(paths) if paths else None,
        credit=description.credit,
        settings={"source": source.name, "source_sha256": hash_files([source])},
        columns=histories.columns
        if histories
        else {key: name for key, name in stated_columns.items() if name},
    )
    return _write(out, description, content, tables, training, metrics)


def export(bundle: Bundle, out: Path) -> Bundle:
    """The graph is its own checkpoint, so this cannot mend a damaged one."""
    tables = {name: bundle.tables(name) for name in bundle.manifest.files if name.endswith(".npz")}
    description, manifest = bundle.document(DESCRIPTION_FILE, Description), bundle.manifest
    return _write(out, description, bundle.read(GRAPH_FILE), tables, manifest.training, manifest.metrics)


def validate(bundle: Bundle, evidence: Evidence) -> Findings:
    description, limits = bundle.document(DESCRIPTION_FILE, Description), Limits(**bundle.tables(LIMITS_FILE))
    graph, examples = bundle.graph(GRAPH_FILE), _example_windows(description, limits)
    alone = np.concatenate([run_graph(graph, window[None]) for window in examples])
    difference = batch_difference(graph, examples, alone)
    checks = [
        Check("alone and in a batch", difference <= SAME_ANSWER, f"largest difference {difference:.1e}")
    ]
    if not (evidence.data or description.uncertainty.calibration_data):
        checks.append(_check_size_of_answers(description, limits, graph))
    metrics = {
        "uncertainty": description.uncertainty.sources[0],
        "one_asset_at_a_time": graph.input_shapes[GRAPH_INPUT][0] == 1,
        "inputs_with_no_range": _unchecked_inputs(description, limits),
    }
    return Findings(checks, metrics)


def _read_runs(paths: list[Path], description: Description) -> Histories:
    columns, unit = description.columns, description.time_unit
    readings = [own.name for own in description.inputs if not own.is_age]
    try:
        histories = read_histories(
            paths, Layout(columns.asset, columns.age, columns.failed), readings=readings, usual_unit=unit
        )
    except InputError as error:
        message = str(error)
        for key in columns.__struct_fields__:
            message = message.replace(f"--{key}-column", f"'{key}' under [columns] in the description")
        raise InputError(message) from error
    factor = conversion_factor(histories.time_unit, unit)
    if factor is None:
        raise InputError(
            f"{paths[0]} counts age in {histories.time_unit}s, and the description in {unit}s. "
            "Correct time_unit, or name another column as 'age' under [columns]."
        )
    failed = [index for index, run in enumerate(histories.assets) if run.failed and len(run.ages) > 1]
    if len(failed) < LEAST_FAILURES:
        raise InputError(
            f"calibration_data holds {len(failed)} runs to failure, and an interval needs {LEAST_FAILURES} or more. "
            "Give more, or state the model's rmse."
        )
    if len(failed) < len(histories.assets):
        log.warning("%d assets that have not failed are left out.", len(histories.assets) - len(failed))
    return histories.subset(failed).rescaled(factor, unit)


def _limits(description: Description, histories: Histories | None) -> Limits:
    """What the description states comes before what the calibration data show."""
    inputs = description.inputs
    # Without an interval, a model that reads single samples has no gaps to mind.
    limits = Limits.stated(
        np.full(len(inputs), -_UNBOUNDED),
        np.full(len(inputs), _UNBOUNDED),
        description.sample_interval or 1.0,
    )
    if description.sample_interval is None:
        limits = replace(limits, steps=np.array([1 / _UNBOUNDED, math.inf]))
    limits.centre[0] = [np.mean(own.usual_range) if own.usual_range else own.offset for own in inputs]
    if histories:
        learned = _learned_limits(description, histories)
        limits = replace(learned, steps=limits.steps) if description.sample_interval else learned
    for position, own in enumerate(inputs):
        if own.usual_range:
            limits.low[0, position], limits.high[0, position] = own.usual_range
            if isinstance(limits.leeway, np.ndarray):
                limits.leeway[:, position] = np.nan  # A stated range is meant as it is.
        if own.frozen_after:
            limits.frozen_after[position] = own.frozen_after - 1  # The guard counts repeats.
    return limits


def _learned_limits(description: Description, histories: Histories) -> Limits:
    ages = np.concatenate([run.ages for run in histories.assets])
    readings = np.concatenate([run.readings for run in histories.assets])
    for position, own in enumerate(description.inputs):
        if own.is_age:
            readings = np.insert(readings, position, ages, axis=1)
        if np.isnan(readings[:, position]).all():
            raise InputError(f"calibration_data has no readings of '{own.name}'. Give runs that have.")
    return Limits.learned([len(run.ages) for run in histories.assets], ages, readings)


def _unchecked_inputs(description: Description, limits: Limits) -> list[str]:
    highs = zip(description.inputs, limits.high[0], strict=True)
    return [own.name for own, high in highs if high >= _UNBOUNDED and not own.is_age]


def _example_windows(description: Description, limits: Limits) -> Floats:
    """Scaled windows about the middle of each input's range."""
    offsets, scales = np.array([(own.offset, own.scale) for own in description.inputs]).T
    spread = np.where(limits.high[0] < _UNBOUNDED, (limits.high[0] - limits.low[0]) / 4, np.abs(scales) / 4)
    random = np.random.default_rng(0)
    shape = (_EXAMPLES, description.window, len(offsets))
    shares = random.uniform(-0.8, 0.8, (_EXAMPLES, 1, len(offsets))) + random.uniform(-0.2, 0.2, shape)
    windows: Floats = (limits.centre[0] + spread * shares - offsets) / scales
    return windows


def _check_size_of_answers(description: Description, limits: Limits, graph: Graph) -> Check:
    """It catches a forgotten scale. Only data can show that the answers are right."""
    outputs = run_graph(graph, _example_windows(description, limits))
    lives = np.median(outputs, axis=1) * description.output_scale + description.output_offset
    horizon = planning_horizon(description.ceiling, description.typical_life)
    is_credible = (
        _LEAST_SHARE_OF_LIFE * horizon < lives.max()
        and lives.min() < description.typical_life / _LEAST_SHARE_OF_LIFE
    )
    detail = f"On made-up usual readings, the model gives lives of {lives.min():.3g} to {lives.max():.3g}."
    remedy = " Check output_scale and each input's offset and scale, or measure it with validate --data."
    return Check("size of the answers", bool(is_credible), detail if is_credible else detail + remedy)


def _write(
    out: Path,
    description: Description,
    content: bytes,
    tables: Mapping[str, Mapping[str, Any]],
    training: Training,
    metrics: Mapping[str, Any],
) -> Bundle:
    examples = _example_windows(description, Limits(**tables[LIMITS_FILE]))
    return write_bundle(
        out,
        kind="onnx",
        time_unit=description.time_unit,
        inputs=[ModelInput(own.name, own.unit) for own in description.inputs if not own.is_age],
        graphs={GRAPH_FILE: ExportedGraph(content, {GRAPH_INPUT: examples[:1]})},
        tables=tables,
        documents={DESCRIPTION_FILE: description},
        training=training,
        metrics=metrics,
    )
