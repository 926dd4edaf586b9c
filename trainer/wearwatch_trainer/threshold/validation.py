"""The checks and plots of an exported `threshold` model. The truth is the crossing of the limit."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wearwatch.bundle import Bundle
from wearwatch.engine import Group
from wearwatch.errors import InputError
from wearwatch.evaluation.accuracy import rmse
from wearwatch.evaluation.predictions import LifeTrack, warn_of_training_data
from wearwatch.ingest.histories import Histories
from wearwatch.kinds import Model
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.sensors.threshold import ThresholdModel, load
from wearwatch_trainer.figures import new_figure
from wearwatch_trainer.threshold import scoring
from wearwatch_trainer.threshold.runs import signal_only
from wearwatch_trainer.threshold.verdict import LEAST_COVERAGE, MOST_R_HAT
from wearwatch_trainer.validation import life_plots
from wearwatch_trainer.validation.advice import measure_advice
from wearwatch_trainer.validation.results import Check, Evidence, Findings, Plot

_MOST_DRAWN = 100
_PLOTTED_LIVES = 2.0  # Estimates are drawn up to so many of the longest life.


def validate(bundle: Bundle, evidence: Evidence) -> Findings:
    if evidence.truth:
        raise InputError("A threshold model's truth is when the signal reaches its limit. Leave --truth out.")
    model, metrics, findings = load(bundle), bundle.manifest.metrics, Findings()
    if sampler := metrics.get("sampler"):
        detail = f"R-hat is {sampler['r_hat']:.3f}; at most {MOST_R_HAT} is asked"
        findings.checks.append(Check("R-hat", sampler["r_hat"] <= MOST_R_HAT, detail))
    if left_out := metrics.get("left_out"):
        findings.checks.append(_check_coverage("interval coverage, in training", left_out))
    if evidence.data:
        findings.extend(_measure(Model(bundle, model), model, evidence))
    return findings


def _measure(served: Model, model: ThresholdModel, evidence: Evidence) -> Findings:
    group, design = Group([served]), model.design
    histories = evidence.lives_for(group, ends_are_failures=False)
    warn_of_training_data(group, evidence.data)
    scored = scoring.reached(scoring.score(model, histories))
    if not scored:
        raise InputError(
            f"No asset in the data has an estimate and then reaches {design.signal} = {design.limit:g}, so the truth "
            "is not known. Give histories that get there."
        )
    life, truth = scoring.pooled(scored)
    error = rmse(life.mean, np.minimum(truth, life.cap))
    metrics = scoring.figures_of(scored) | {"rmse": error, "unit": model.unit}
    findings = Findings(
        [_check_coverage("interval coverage", metrics)], metrics, _plots(model, histories, scored)
    )
    if evidence.max_rmse is not None:
        detail = f"RMSE {error:.4g}; at most {evidence.max_rmse:g} is asked"
        findings.checks.append(Check("accuracy", error <= evidence.max_rmse, detail))
    findings.extend(measure_advice(served, model.lives_in(histories)))
    return findings


def _check_coverage(name: str, figures: dict[str, Any]) -> Check:
    # Rows of one asset are not independent, so chance is reckoned by assets.
    least = max(min(LEAST_COVERAGE, 0.9 - 3 * math.sqrt(0.9 * 0.1 / figures["assets"])), 0.0)
    detail = (
        f"the 90% interval covers {figures['coverage_90']:.0%} of the times to the limit, on {figures['assets']} "
        f"asset(s); at least {least:.0%} is asked"
    )
    return Check(name, figures["coverage_90"] >= least, detail)


def _plots(model: ThresholdModel, histories: Histories, scored: Sequence[scoring.Scored]) -> list[Plot]:
    """A far end of an interval would squeeze all else onto the axis, so each plot has a ceiling."""

    def below(life: LifeDistribution, ceiling: float) -> LifeDistribution:
        return LifeDistribution.from_quantiles(life.quantiles, _PLOTTED_LIVES * ceiling, life.quantile(0.5))

    tracks = [LifeTrack(own.track.history, below(own.track.life, own.whole_life)) for own in scored]
    life, truth = scoring.pooled(scored)
    return [
        Plot(
            "Degradation paths",
            "Each asset's readings up to the limit. Grey ones did not reach it, and are not scored.",
            partial(_paths, model, histories),
        ),
        Plot(
            "Time to the limit against the truth",
            "Assets from the smallest error to the largest. The line is the median and the band the 90% interval, "
            "both cut off at twice the life.",
            partial(life_plots.bands, tracks, [own.truth for own in scored], model.unit),
        ),
        Plot(
            "Calibration",
            "Left: how often the truth lies below each quantile; on the diagonal, the stated risks hold. "
            "Right: the scored estimates, in order of the truth.",
            partial(life_plots.calibration, below(life, float(truth.max())), truth, model.unit),
        ),
    ]


def _paths(model: ThresholdModel, histories: Histories) -> Figure:
    figure, design = new_figure(9.5, 3.8), model.design
    axes = figure.add_subplot()
    for life in model.lives_in(signal_only(histories, design.signal)).assets[:_MOST_DRAWN]:
        axes.plot(life.ages, life.readings[:, 0], color="C0" if life.failed else "0.6", linewidth=0.8)
    axes.axhline(design.limit, color="k", linestyle="--", linewidth=1, label="limit")
    axes.set(xlabel=f"age ({model.unit})", ylabel=design.signal)
    axes.legend()
    return figure
