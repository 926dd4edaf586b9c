"""The cost curve, a wear fit, and the network against the solver."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wearwatch.decisions.inspection.planning import NextInspection, Plan
from wearwatch.decisions.inspection.reliability import horizon
from wearwatch.decisions.inspection.solver import cost_curve
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import States
from wearwatch.ingest.wear_records import WearRecords
from wearwatch_trainer.figures import new_figure
from wearwatch_trainer.inspection.accuracy import Accuracy
from wearwatch_trainer.inspection.fitting import WearFit
from wearwatch_trainer.inspection.forecasts import ages_at
from wearwatch_trainer.inspection.increments import Increments, draw_changes, surprises

_MOST_PATHS = 200


def cost_figure(spec: Spec, state: States, plan: Plan) -> Figure:
    options: list[tuple[str, States, NextInspection]] = [("as it stands", state, plan)]
    if plan.after_replacement:
        renewed = state.renewed(np.isin(spec.names, plan.replace)[None])
        options.append((f"after replacing {', '.join(plan.replace)}"[:60], renewed, plan.after_replacement))
    longest = 2.5 * max(best.interval for _, _, best in options)
    until = np.array([longest or float(horizon(spec, options[-1][1])[0])])
    figure = new_figure(8.0, 5.5)
    costs, risks = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    highest = 3 * spec.costs.downtime
    for label, own, best in options:
        curve = cost_curve(spec, own, until)
        (line,) = costs.plot(curve.interval[0, 1:], curve.cost_rate[0, 1:], label=label)
        risks.plot(curve.interval[0], curve.failure_probability[0], color=line.get_color())
        highest = max(highest, 2 * curve.cost_rate.min())
        if best.interval:
            costs.plot(best.interval, best.cost_rate, "o", color=line.get_color())
            risks.plot(best.interval, best.failure_probability, "o", color=line.get_color())
            costs.annotate(
                f"{best.interval:.3g}",
                (best.interval, best.cost_rate),
                (0, -13),
                textcoords="offset points",
                ha="center",
            )
    costs.axhline(spec.costs.downtime, color="grey", linestyle="--", label="standing failed")
    costs.set(yscale="log", ylabel=f"cost per {spec.time_unit}", title="The cost of each interval")
    costs.set_ylim(min(best.cost_rate for _, _, best in options) / 2, highest)
    # A logarithmic axis labels its ticks with formulas, which are switched off for the sake of users' names.
    costs.yaxis.set_major_formatter("{x:g}")
    costs.yaxis.set_minor_formatter("")
    costs.legend(loc="lower right")
    if spec.risk_limit:
        risks.axhline(spec.risk_limit, color="firebrick", linestyle=":", label="risk limit")
        risks.legend()
    risks.set(
        xlabel=f"time to the next inspection ({spec.time_unit})", ylabel="risk of failure", xlim=(0, until[0])
    )
    return figure


def fit_figure(records: Sequence[WearRecords], fits: Sequence[WearFit]) -> Figure:
    figure = new_figure(10.0, 3.6 * len(fits))
    rows = figure.subplots(len(fits), 2, squeeze=False, width_ratios=(2, 1))
    for (paths, steps), own, fit in zip(rows, records, fits, strict=True):
        _draw_paths(paths, own, fit)
        _draw_steps(steps, own, fit)
    return figure


def accuracy_figure(spec: Spec, accuracy: Accuracy) -> Figure:
    figure = new_figure(9.0, 4.0)
    agreement, extra = figure.subplots(1, 2)
    agreement.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    agreement.plot(accuracy.best, accuracy.proposed, ".", markersize=3)
    agreement.set(xlabel=f"the solver's interval ({spec.time_unit})", ylabel="the network's interval")
    extra.plot(accuracy.best, 100 * accuracy.extra_cost, ".", markersize=3)
    extra.set(
        xlabel=f"the solver's interval ({spec.time_unit})", ylabel="extra cost of following the network (%)"
    )
    return figure


def _draw_paths(axes: Axes, records: WearRecords, fit: WearFit) -> None:
    for path in records.paths[:_MOST_PATHS]:
        axes.plot(path.ages, path.readings, ".-", color="dimgrey", linewidth=0.6, markersize=2.5, alpha=0.7)
    ages = np.linspace(0, max(path.ages[-1] for path in records.paths), 201)[1:]
    furthest = 1.2 * max(np.abs(path.readings - fit.new_reading).max() for path in records.paths)
    part = fit.own_pace.component(0.0, furthest)
    levels = np.linspace(max(part.noise_sd, part.new_reading_sd), furthest, 41)[1:]
    reached = np.array([ages_at(part, level, (0.95, 0.5, 0.05)) for level in levels])
    wear = np.array([np.interp(ages, [0, *own], [0, *levels]) for own in reached.T])
    low, middle, high = fit.new_reading + (-wear if fit.falling else wear)
    axes.fill_between(ages, low, high, alpha=0.25, label="90% of units, by the fit")
    axes.plot(ages, np.where(wear[1] < furthest, middle, np.nan), label="median")
    if fit.wear_limit is not None:
        axes.axhline(fit.wear_limit, color="firebrick", linestyle="--", label="limit")
    verdict = "fits well" if fit.fits_well else "the fit is in doubt"
    axes.set(xlabel=f"age ({records.time_unit})", ylabel=fit.name, title=f"{fit.name}: {verdict}")
    axes.legend()


def _draw_steps(axes: Axes, records: WearRecords, fit: WearFit) -> None:
    process = fit.own_pace.process
    steps = Increments.of(records, falling=fit.falling, new_reading=fit.new_reading).evened(
        process.wear_feedback
    )
    drawn = draw_changes(steps, process, 100, np.random.default_rng(0))
    low, middle, high = np.quantile(
        np.sort(surprises(steps, process, drawn), axis=0), [0.025, 0.5, 0.975], axis=1
    )
    axes.fill_between(middle, low, high, alpha=0.25)
    axes.plot(middle, np.sort(surprises(steps, process, steps.change)), ".", color="dimgrey", markersize=3)
    axes.set(xlabel="quantile by the fit", ylabel="measured quantile", title="Standardised steps")
