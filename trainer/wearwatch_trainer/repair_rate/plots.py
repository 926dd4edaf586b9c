"""Plots of a repair plan, and of the networks' errors."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter, StrMethodFormatter

from wearwatch.arrays import Floats
from wearwatch.decisions.repair_rate.distribution import (
    LowestRate,
    RateDistribution,
    RequiredRate,
    SeriesRate,
)
from wearwatch.decisions.repair_rate.plan import RepairPlan, Requirement, required_rates
from wearwatch.decisions.repair_rate.spec import RepairSpec
from wearwatch.decisions.repair_rate.wording import duration, percent
from wearwatch_trainer.figures import new_figure

_MOST_COMPONENTS = 8
_MOST_POINTS = 4_000


def plan_figure(spec: RepairSpec, plan: RepairPlan) -> Figure:
    parts = required_rates(spec, spec.availability)
    neediest = sorted(np.argsort(-spec.failure_rates, kind="stable")[:_MOST_COMPONENTS])
    rows: list[tuple[str, RateDistribution, Requirement, str, str]] = [
        (name := spec.components[index].name, parts[index], plan.components[name], f"C{number}", "-")
        for number, index in enumerate(neediest)
    ]
    if len(parts) > 1:
        rows += [
            ("any one (minimum)", LowestRate(parts), plan.minimum, "0.55", ":"),
            ("each one (maximum)", RequiredRate.highest_of(parts), plan.maximum, "0.35", "--"),
            ("system in series", SeriesRate(parts), plan.system, "black", "-"),
        ]
    figure = new_figure(10, 4.2)
    curves, bars = figure.subplots(1, 2)
    slowest = min(need.steady_state_repair_rate for _, _, need, _, _ in rows)
    rates = np.geomspace(
        slowest / 3, 3 * max(plan.system.repair_rate, plan.system.steady_state_repair_rate), 400
    )
    for position, (_, distribution, need, colour, style) in enumerate(rows):
        curves.plot(rates, distribution.cdf(rates), style, color=colour)
        curves.plot(need.repair_rate, spec.confidence, "o", color=colour)
        bars.barh(position, need.steady_state_repair_time, 0.7, color=colour, alpha=0.25)
        bars.barh(position, need.mean_repair_time, 0.7, color=colour)
        times = (
            duration(time, spec.time_unit) for time in (need.mean_repair_time, need.steady_state_repair_time)
        )
        reach = max(need.mean_repair_time, need.steady_state_repair_time)
        bars.text(reach, position, "  {} ({})".format(*times), va="center", fontsize=8)
    labels = [label for label, *_ in rows]
    curves.legend(curves.lines[::2], labels, loc="lower right", fontsize=8)
    curves.axhline(spec.confidence, color="0.5", linewidth=0.8)
    _log_axis(curves, f"repairs per {spec.time_unit}")
    curves.yaxis.set_major_formatter(PercentFormatter(1))
    curves.set_title(f"Chance that a rate gives {percent(spec.availability)} availability")
    bars.set_yticks(range(len(rows)), labels)
    bars.invert_yaxis()
    bars.margins(x=0.45)
    bars.set_xlabel(f"mean repair time ({spec.time_unit})")
    bars.set_title(f"At {percent(spec.confidence)} confidence (pale: steady state)")
    return figure


def network_errors(samples: Mapping[str, tuple[Floats, Floats]], unit: str) -> Figure:
    figure = new_figure(10, 3.5)
    for axes, (name, (estimates, truths)) in zip(figure.subplots(1, 2), samples.items(), strict=True):
        shown = np.s_[:_MOST_POINTS]
        axes.plot(
            np.exp(truths.ravel()[shown]), np.expm1(estimates - truths).ravel()[shown], ".", markersize=2
        )
        _log_axis(axes, f"exact rate (repairs per {unit})")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_title(f"{name.upper()}: error of the {'highest' if name == 'fcnn' else 'lowest'} rate")
    return figure


def _log_axis(axes: Axes, label: str) -> None:
    """With plain numbers: the usual labels are formulas, which this project's figures do not typeset."""
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel(label)
