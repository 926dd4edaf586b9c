"""Plots of remaining life against the truth."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from wearwatch.arrays import Floats
from wearwatch.evaluation.accuracy import rmse, share_below_quantiles
from wearwatch.evaluation.predictions import LifeTrack
from wearwatch.sensors.distribution import LEVELS, LifeDistribution
from wearwatch_trainer.figures import new_figure

_PANELS = 6
_MOST_POINTS = 400


def bands(tracks: Sequence[LifeTrack], truths: Sequence[Floats], unit: str) -> Figure:
    """Assets spread evenly over the ranking by error, so that the worst is always shown."""
    capped = [np.minimum(truth, track.life.cap) for track, truth in zip(tracks, truths, strict=True)]
    ranking = np.argsort([rmse(track.life.mean, truth) for track, truth in zip(tracks, capped, strict=True)])
    shown = ranking[np.linspace(0, len(tracks) - 1, min(_PANELS, len(tracks))).round().astype(int)]
    columns = min(3, len(shown))
    rows = -(-len(shown) // columns)
    figure = new_figure(9.5, 2.8 * rows)
    for panel, index in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, panel)
        ages, life = tracks[index].history.ages, tracks[index].life
        axes.fill_between(
            ages, life.quantile(0.05), life.quantile(0.95), alpha=0.25, linewidth=0, label="90% interval"
        )
        axes.plot(ages, life.mean, label="estimate")
        axes.plot(ages, capped[index], "k--", linewidth=1, label="truth, capped")
        axes.set(title=f"asset {tracks[index].history.asset[:30]}", xlabel=f"age ({unit})", ylim=(0, None))
        if panel == 1:
            axes.set_ylabel(f"remaining life ({unit})")
            axes.legend(loc="lower left")
    return figure


def calibration(life: LifeDistribution, truth: Floats, unit: str) -> Figure:
    figure = new_figure(9.5, 3.8)
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    left.plot([0, 1], [0, 1], "k--", linewidth=1)
    left.plot(LEVELS, share_below_quantiles(life, truth), marker=".")
    left.set(xlabel="level of the quantile", ylabel="share of truths below it")
    picks = np.linspace(0, len(truth) - 1, min(_MOST_POINTS, len(truth))).round().astype(int)
    order = np.argsort(truth, kind="stable")[picks]
    shown, rank = life.take(order), np.arange(len(order))
    right.vlines(rank, shown.quantile(0.05), shown.quantile(0.95), alpha=0.3, label="90% interval")
    right.plot(rank, shown.mean, ".", markersize=3, label="estimate")
    right.plot(rank, np.minimum(truth[order], life.cap), "k--", linewidth=1, label="truth, capped")
    right.set(xlabel="estimates, in order of the truth", ylabel=f"remaining life ({unit})")
    right.legend(loc="lower right")
    return figure
