"""Plots of a `recovery` model."""

import msgspec
import numpy as np
from matplotlib.figure import Figure

from wearwatch.decisions.recovery.outcome import USUAL_LIFE_SPREAD, Outcomes
from wearwatch.decisions.recovery.table import RecoveryTable
from wearwatch.sensors.distribution import LEVELS, LifeDistribution
from wearwatch_trainer.figures import new_figure
from wearwatch_trainer.recovery.posterior import Mixture, Posterior, drawn
from wearwatch_trainer.recovery.settings import Settings


def posterior(sampled: Posterior, exact: Mixture, settings: Settings) -> Figure:
    figure = new_figure(9.5, 3.2)
    *panels, last = figure.subplots(1, 3)
    for axes, name, prior in zip(
        panels, ("mu", "sigma"), (settings.mean_prior, settings.sd_prior), strict=True
    ):
        axes.hist(getattr(sampled, name).ravel(), bins=40, density=True, alpha=0.5, label="NUTS")
        values, cells = np.unique(getattr(exact, name), return_inverse=True)
        axes.plot(
            values, np.bincount(cells, exact.weights) / (values[1] - values[0]), "k", label="quadrature"
        )
        axes.hlines(1 / (prior[1] - prior[0]), *prior, colors="0.4", linestyles=":", label="prior")
        axes.set(xlabel=name, ylabel="density")
    panels[0].legend()
    recoveries, below = drawn(sampled).predictive(settings)
    last.fill_between(recoveries, np.gradient(below, recoveries), alpha=0.5)
    last.plot(sampled.recoveries, np.zeros(len(sampled.recoveries)), "k|", markersize=25)
    last.set(xlabel="recovery of the next repair", ylim=(0, None))
    return figure


def life_after(table: RecoveryTable) -> Figure:
    figure = new_figure(7.0, 3.8)
    axes, befores = figure.subplots(), np.linspace(0, 0.8, 9)
    spread = USUAL_LIFE_SPREAD if table.life_spread is None else table.life_spread
    for own, alpha, label in (
        (spread, 0.2, f"with a spread of life of {spread:g}"),
        (0.0, 0.4, "recovery alone"),
    ):
        outcomes = Outcomes(msgspec.structs.replace(table, life_spread=own))
        known = LifeDistribution(befores, np.repeat(befores[:, None], len(LEVELS), axis=1), np.inf)
        after = LifeDistribution.pooled(
            [outcomes.life_after(known.take([row]), 1.0, None, 0) for row in range(len(known))]
        )
        axes.fill_between(
            befores,
            after.quantile(0.05),
            after.quantile(0.95),
            color="C0",
            alpha=alpha,
            linewidth=0,
            label=label,
        )
    axes.plot(befores, after.mean, label="mean")
    axes.plot(befores, befores, "k--", linewidth=1, label="no repair")
    axes.set(xlabel="remaining life before", ylabel="remaining life after", ylim=(0, None))
    axes.legend(loc="lower right")
    return figure
