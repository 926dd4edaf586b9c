"""The plots of `fit events` and of a PM model's report."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from wearwatch.decisions.pm.model import PmModel
from wearwatch_trainer.figures import new_figure
from wearwatch_trainer.pm.counts import fitted_count, mean_cumulative_count
from wearwatch_trainer.pm.fitting import Fits

_NAMES = {
    "optimal": "exact optimum",
    "ddqn": "Double DQN",
    "periodic": "best periodic",
    "paper_periodic": "periodic by formula",
    "single": "one PM",
    "never": "no PM",
}


def mean_count(fits: Fits) -> Figure:
    records, figure = fits.log.records, new_figure()
    count, axes = mean_cumulative_count(records), figure.subplots()
    ages = [min(record.start for record in records), *count.ages, max(record.end for record in records)]
    mean, low, high = ([0.0, *values, values[-1]] for values in (count.mean, count.low, count.high))
    axes.fill_between(ages, low, high, step="post", color="0.88", label="95% band")
    axes.step(ages, mean, where="post", color="black", linewidth=1, label="observed")
    for name in dict.fromkeys((fits.power_law, fits.best, "constant rate")):
        fit = fits.by_name[name]
        curve = fitted_count(records, fit.stretches, fit.parameters)
        axes.plot(*curve, linestyle="-" if name == fits.best else "--", label=name)
    each = "component" if len(fits.log.components) > 1 else "asset"
    axes.set(
        xlabel=f"age ({fits.log.time_unit})", ylabel=f"failures per {each}", title="Mean cumulative count"
    )
    axes.legend(loc="upper left")
    return figure


def policy_map(model: PmModel) -> Figure:
    table, depths, figure = model.table, model.problem.depths, new_figure(height=3.5)
    is_due = table.actions > 0
    # Show where the policy changes, and a little beyond.
    changes = np.flatnonzero(np.diff(table.actions.astype(np.int64), axis=0).any(axis=1))
    rows = min(int(1.3 * changes.max()) + 3, len(is_due)) if len(changes) else len(is_due)
    columns = min(int(is_due.sum(axis=0).argmax()) + 2, is_due.shape[1], 30)
    colours = ["#f2f2f2", *(colormaps["Blues"](0.25 + 0.65 * depth) for depth in depths[1:])]
    axes = figure.subplots()
    axes.imshow(
        table.actions[:rows, :columns].T,
        cmap=ListedColormap(colours),
        vmin=-0.5,
        vmax=len(depths) - 0.5,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(0, rows * table.spacing, -0.5, columns - 0.5),
    )
    axes.set(xlabel=f"effective age ({model.problem.time_unit})", ylabel="failures since the last PM")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(False)
    labels = ["no PM", *(f"depth {depth:.0%}" for depth in depths[1:])]
    handles = [Patch(facecolor=colour, label=label) for colour, label in zip(colours, labels, strict=True)]
    figure.legend(handles=handles, loc="outside right upper")
    return figure


def cost_bars(costs: Mapping[str, float]) -> Figure:
    figure, names = new_figure(height=3.0), sorted(costs, key=costs.__getitem__, reverse=True)
    axes = figure.subplots()
    bars = axes.barh([_NAMES[name] for name in names], [costs[name] for name in names])
    axes.bar_label(bars, fmt="%.4g", padding=3)
    axes.set(xlabel="expected cost", xmargin=0.1, axisbelow=True)
    axes.grid(False, axis="y")
    return figure
