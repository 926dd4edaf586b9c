"""The accuracy of any model of remaining life on a user's data, through the engine."""

import math
from functools import partial
from typing import Any

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.engine import Group
from wearwatch.errors import InputError
from wearwatch.evaluation import accuracy
from wearwatch.evaluation.predictions import LifeTrack, life_tracks, warn_of_training_data
from wearwatch.ingest.truth import read_truth
from wearwatch.kinds import Model
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch_trainer.validation import life_plots
from wearwatch_trainer.validation.advice import measure_advice
from wearwatch_trainer.validation.results import Check, Evidence, Findings, Plot

_LEAST_COVERAGE = 0.8
_FEW_RUNNING = 0.2  # Of the assets.


def measure_remaining_life(model: Model, evidence: Evidence) -> Findings:
    """With a truth file, one prediction an asset is scored, at its last row. Without, all rows of failed assets."""
    group = Group([model])
    histories = evidence.lives_for(group, ends_are_failures=not evidence.truth)
    warn_of_training_data(group, evidence.data)
    # With a truth file the lives go on past their last rows, so the advice cannot be followed to the end.
    advice = Findings() if evidence.truth else measure_advice(model, histories)
    # Where many assets still run, those that failed are the short lives, and a constant would fit them best. Nor
    # need the age alone beat one.
    running = 0.0 if evidence.truth else np.mean([not own.failed for own in histories.assets])
    beats_constant = bool(group.inputs and running <= _FEW_RUNNING)
    if evidence.truth:
        life_left = read_truth(evidence.truth, histories)
    else:
        histories = histories.subset(
            [index for index, history in enumerate(histories.assets) if history.failed]
        )
        life_left = np.zeros(len(histories.assets))
        if not histories.assets:
            raise InputError(
                "No asset in the data has failed, so the truth is not known. Give it with --truth."
            )
    tracks = life_tracks(group, histories)
    truths = [accuracy.true_life(track, left) for track, left in zip(tracks, life_left, strict=True)]
    scored = slice(-1, None) if evidence.truth else slice(None)
    cap = tracks[0].life.cap
    life = LifeDistribution.pooled([track.life.take(scored) for track in tracks])
    truth = np.concatenate([own[scored] for own in truths])
    metrics: dict[str, Any] = {"assets": len(tracks), "predictions": len(truth)}
    metrics |= accuracy.point_metrics(life, truth) | _course_metrics(tracks, truths)
    metrics |= {"cap": cap if math.isfinite(cap) else None, "unit": group.unit}
    how = (
        "against --truth"
        if evidence.truth
        else "taking each asset to fail at its last row (else give --truth)"
    )
    if not evidence.truth and (evidence.rules.events or histories.failed_column):
        how = "in the lives that failed"
    plots = [
        Plot(
            "Remaining life against the truth",
            "Assets from the smallest error to the largest. The band is the 90% interval.",
            partial(life_plots.bands, tracks, truths, group.unit),
        ),
        Plot(
            "Calibration",
            "Left: how often the truth lies below each quantile; on the diagonal, the stated risks hold. "
            "Right: the scored estimates, in order of the truth.",
            partial(life_plots.calibration, life, truth, group.unit),
        ),
    ]
    checks = _checks(metrics, np.minimum(truth, cap), evidence.max_rmse, how, beats_constant)
    return Findings(checks + advice.checks, metrics | advice.metrics, plots)


def _course_metrics(tracks: list[LifeTrack], truths: list[Floats]) -> dict[str, Any]:
    horizons = [
        accuracy.prognostic_horizon(track, truth) for track, truth in zip(tracks, truths, strict=True)
    ]
    return {
        "alpha_lambda": {
            f"at_{round(100 * share)}_percent": accuracy.alpha_lambda_accuracy(tracks, truths, share)
            for share in (0.25, 0.5, 0.75, 0.9)
        },
        "prognostic_horizon": float(np.median(horizons)),
    }


def _checks(
    metrics: dict[str, Any], truth: Floats, max_rmse: float | None, how: str, beats_constant: bool
) -> list[Check]:
    error, coverage = metrics["rmse"], metrics["coverage_90"]
    # Rows of one asset are not independent, so chance is reckoned by assets.
    least = min(_LEAST_COVERAGE, 0.9 - 3 * math.sqrt(0.9 * 0.1 / metrics["assets"]))
    detail = f"the 90% interval covers {coverage:.0%} {how}; at least {max(least, 0):.0%} is asked"
    checks = [Check("interval coverage", coverage >= least, detail)]
    if max_rmse is not None:
        checks.append(
            Check("accuracy", error <= max_rmse, f"RMSE {error:.4g}; at most {max_rmse:g} is asked")
        )
    elif beats_constant and len(truth) >= 10 and (spread := float(truth.std())) > 0:
        checks.append(
            Check("accuracy", error < spread, f"RMSE {error:.4g}; the best constant gives {spread:.4g}")
        )
    return checks
