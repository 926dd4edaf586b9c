"""How any detector does on a user's data, with or without labelled periods, through the engine."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wearwatch.arrays import Bools
from wearwatch.engine import Group
from wearwatch.errors import InputError, suggestion
from wearwatch.evaluation.detection import detection_metrics, score_tracks
from wearwatch.evaluation.lives import read_model_lives
from wearwatch.evaluation.predictions import read_for, warn_of_training_data
from wearwatch.ingest.folders import files_in
from wearwatch.ingest.histories import Histories
from wearwatch.ingest.labels import label_columns, read_periods
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.tables import find_name, read_table
from wearwatch.ingest.waveforms.files import holds_waveforms, read_capture
from wearwatch.kinds import Model
from wearwatch_trainer.validation import score_plots
from wearwatch_trainer.validation.results import Check, Evidence, Findings, Plot

# Rows over the limit come in runs, so a share measured on one file is rough.
_MOST_FALSE_ALARMS, _TIMES_STATED = 0.05, 3
_MOST_PLOTS = 8


def measure_detection(model: Model, evidence: Evidence) -> Findings:
    group = Group([model])
    histories, labels, source = _read_labelled(group, evidence)
    warn_of_training_data(group, evidence.data)
    tracks = score_tracks(group, histories)
    metrics = detection_metrics(tracks, labels)
    stated = model.bundle.manifest.metrics.get("false_alarms", 0.0)
    most = evidence.max_false_alarms
    checks = _checks(
        metrics, max(_MOST_FALSE_ALARMS, _TIMES_STATED * stated) if most is None else most, source
    )
    worst_first = sorted(
        zip(tracks, labels, strict=True), key=lambda pair: -np.mean(pair[0].active != pair[1])
    )
    which = f" The {_MOST_PLOTS} assets with the most errors are shown." * (len(tracks) > _MOST_PLOTS)
    plots = [
        Plot(
            f"Asset {track.history.asset}",
            f"The score against its limit, and the sensors that were named most.{which}",
            partial(score_plots.course, track, marks, histories),
        )
        for track, marks in worst_first[:_MOST_PLOTS]
    ]
    return Findings(checks, metrics, plots)


def _samples(group: Group, paths: Sequence[Path], evidence: Evidence, also: Sequence[str] = ()) -> Histories:
    """Only running rows are scored, averaged as the model's were. A span with a labelled row is labelled."""
    if not (group.intake or evidence.rules.changes_rows):
        return read_for(group, paths, evidence.layout, also)
    layout = replace(evidence.layout, needs_age=False)
    return read_model_lives({None: group}, paths, layout, evidence.rules, ends_are_failures=False, also=also)[
        None
    ]


def _read_labelled(group: Group, evidence: Evidence) -> tuple[Histories, list[Bools], str]:
    """Also says where the labels came from."""
    if evidence.truth and evidence.label_column:
        raise InputError("--periods and --label-column both say which rows are abnormal. Leave one out.")
    if evidence.truth:
        histories = _samples(group, evidence.data, evidence)
        labels = read_periods(evidence.truth, histories, evidence.layout.date_order)
        return histories, labels, f"outside the periods of {evidence.truth.name}"
    # A folder of snapshots is one record. Other files may differ in whether they have labels.
    given = evidence.data if group.analyser else files_in(evidence.data)
    columns = {path: _label_column(group, evidence, path) for path in given}
    if evidence.label_column and not any(columns.values()):
        known = suggestion(evidence.label_column, _columns_in(evidence.data[0]))
        raise InputError(
            f"{evidence.data[0]} has no column '{evidence.label_column}' for --label-column. {known}"
        )
    parts, labels = [], []
    for column in dict.fromkeys(columns.values()):
        paths = [path for path, own in columns.items() if own == column]
        part = _samples(group, paths, evidence, [column] if column else [])
        labels += [(np.nan_to_num(own.readings[:, -1]) != 0) & bool(column) for own in part.assets]
        width = len(group.readings)
        parts.append(replace(part, names=part.names[:width]))
        parts[-1] = replace(
            parts[-1], assets=tuple(replace(own, readings=own.readings[:, :width]) for own in part.assets)
        )
    assets = [own for part in parts for own in part.assets]
    if len({own.asset for own in assets}) < len(assets):
        raise InputError(
            "An asset is in files with labels and in files without. Give them all the column of labels."
        )
    named = ", ".join(f"'{own}'" for own in dict.fromkeys(columns.values()) if own)
    source = f"with 0 in column {named}" if named else "which with no labels are all of them"
    return replace(parts[0], assets=tuple(assets)), labels, source


def _label_column(group: Group, evidence: Evidence, path: Path) -> str | None:
    columns = _columns_in(path)
    if evidence.label_column:
        return find_name(columns, [evidence.label_column])
    return next((own for own in label_columns(columns) if own not in group.readings), None)


def _columns_in(path: Path) -> list[str]:
    first = files_in([path])[0]
    return list(
        read_capture(first, None, Notes()).scalars if holds_waveforms(first) else read_table(first).columns
    )


def _checks(metrics: dict[str, Any], most: float, source: str) -> list[Check]:
    rows, unscored, early = metrics["rows"], metrics["rows_unscored"], metrics["rows_warming_up"]
    if 2 * (unscored + early) > rows:
        detail = (
            f"of {rows:,} rows, {early:,} are within a warm-up and {unscored:,} have no usable load or readings. "
            "At least half must be scored: `predict --last` names the cause"
        )
        return [Check("scoring", False, detail)]
    checks = []
    if (share := metrics.get("false_alarms_apart", metrics["false_alarms"])) is not None:
        apart = ", not counting those just before and after a period" * ("periods" in metrics)
        detail = f"{share:.2%} of the healthy rows ({source}) are over the limit{apart}"
        checks.append(Check("false alarms", share <= most, f"{detail}; at most {100 * most:g}% is asked"))
    if periods := metrics.get("periods"):
        alerted = metrics["periods_alerted"]
        detail = f"an alert was open in {alerted} of {periods} labelled period(s); at least half is asked"
        checks.append(Check("detection", 2 * alerted >= periods, detail))
    return checks
