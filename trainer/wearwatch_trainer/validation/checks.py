"""`validate`: the checks that every model gets, then those of its kind."""

import logging
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import onnx

from wearwatch.bundle import Bundle, open_bundle
from wearwatch.engine import Group
from wearwatch.errors import InputError, ModelError
from wearwatch.evaluation.lives import component_groups, read_model_lives
from wearwatch.kinds import COMPONENTS, Model, kind_of, model_in
from wearwatch.sensors.contract import Detector, Prognoser
from wearwatch_trainer.validation.advice import check_verdict
from wearwatch_trainer.validation.detection import measure_detection
from wearwatch_trainer.validation.remaining_life import measure_remaining_life
from wearwatch_trainer.validation.results import Check, Evidence, Findings

log = logging.getLogger(__name__)


def validate_model(model: str | Path, evidence: Evidence) -> tuple[str | None, Findings]:
    """The model's kind and what was found. A damaged model is a failed check; a bad data file is an error."""
    if not evidence.data and (evidence.truth or evidence.max_rmse is not None):
        raise InputError("--truth and --max-rmse are about data. Give it with --data.")
    if not evidence.data and (evidence.label_column or evidence.max_false_alarms is not None):
        raise InputError("--label-column and --max-false-alarms are about data. Give it with --data.")
    if not evidence.data and evidence.rules.changes_rows:
        raise InputError("--events, --running and --every are about data. Give it with --data.")
    try:
        bundle = open_bundle(model)
    except ModelError as error:
        return None, Findings([Check("checksums", False, str(error))])
    findings = Findings([Check("checksums", True, f"{len(bundle.manifest.files)} files match the manifest")])
    if bundle.manifest.kind == COMPONENTS:
        findings.extend(_validate_components(bundle, evidence))
        return COMPONENTS, findings
    findings.checks += [
        _check_graph(bundle, name) for name in bundle.manifest.files if name.endswith(".onnx")
    ]
    if findings.ok:
        try:
            findings.extend(_measure(model_in(bundle), evidence))
        except ModelError as error:
            findings.checks.append(Check("loading", False, str(error)))
    return bundle.manifest.kind, findings


def _validate_components(bundle: Bundle, evidence: Evidence) -> Findings:
    try:
        groups = component_groups(Group([model_in(bundle)]), evidence.rules)
    except ModelError as error:
        return Findings([Check("loading", False, str(error))])
    if evidence.truth and len(groups) > 1:
        raise InputError("--truth is of one model's lives. Choose that with --component.")
    lives = read_model_lives(groups, evidence.data, evidence.layout, evidence.rules) if evidence.data else {}
    findings = Findings(metrics={"components": {}})
    for name, group in groups.items():
        own = replace(evidence, lives=lives.get(name))
        if own.lives and not own.truth and not any(history.failed for history in own.lives.assets):
            log.warning("%s never fails in this data, so only its files are checked.", name)
            own = Evidence()
        _, found = validate_model(group.models[0].bundle.folder, own)
        findings.checks += [Check(f"{name}: {check.name}", check.ok, check.detail) for check in found.checks]
        findings.plots += [replace(plot, title=f"{name}: {plot.title}") for plot in found.plots]
        findings.metrics["components"][name] = found.metrics
    return findings


def _check_graph(bundle: Bundle, name: str) -> Check:
    title = f"ONNX checker and probes on {name}"
    try:
        onnx.checker.check_model(bundle.read(name), full_check=True)
        bundle.graph(name)
    except (
        ModelError,
        ValueError,
        onnx.checker.ValidationError,
        onnx.shape_inference.InferenceError,
    ) as error:
        return Check(title, False, " ".join(str(error).split()))
    return Check(title, True, "valid, and gives the outputs stored at export")


def _measure(model: Model, evidence: Evidence) -> Findings:
    if evidence.rules.events and not isinstance(model.logic, Prognoser):
        raise InputError(
            f"--events cuts lives for a model of remaining life, and this is of kind {model.kind}. Give a log of "
            "failures as --data, or the abnormal times of an anomaly model as --periods."
        )
    trainer = import_module(kind_of(model.bundle).trainer)
    findings: Findings = trainer.validate(model.bundle, evidence)
    if isinstance(model.logic, Prognoser):
        if model.bundle.manifest.metrics:
            findings.metrics.setdefault("at_training", model.bundle.manifest.metrics)
        findings.checks += check_verdict(model)
        if evidence.data and not getattr(trainer, "MEASURES_ITSELF", False):
            findings.extend(measure_remaining_life(model, evidence))
    elif evidence.max_rmse is not None:
        raise InputError(f"--max-rmse is for a model of remaining life, and this is of kind {model.kind}.")
    if isinstance(model.logic, Detector):
        if evidence.data:
            findings.extend(measure_detection(model, evidence))
    elif evidence.label_column or evidence.max_false_alarms is not None:
        raise InputError("--label-column and --max-false-alarms are for an anomaly model.")
    return findings
