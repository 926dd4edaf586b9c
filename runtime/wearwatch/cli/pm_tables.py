"""What the commands of preventive maintenance print."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import msgspec

from wearwatch.cli.common import print_long_table, print_table, say
from wearwatch.decisions.pm.model import Comparison, PmAdvice, PmModel, odds_of_pm
from wearwatch.decisions.pm.problem import PowerLaw
from wearwatch.formatting import format_figure
from wearwatch.messages import Action
from wearwatch.units import time_span

if TYPE_CHECKING:
    from wearwatch_trainer.pm.fitting import EventFit


def print_fit(fit: "EventFit") -> None:
    counts = f"assets {fit.assets:,}, failures {fit.failures:,}, PMs {fit.pms:,}, replacements {fit.replacements:,}"
    estimates = [("shape", "shape", fit.shape), ("scale", f"scale ({fit.time_unit})", fit.scale)]
    if fit.restoration is not None:
        estimates.append(("restoration", f"restoration (Kijima {'I' * (fit.kijima or 2)})", fit.restoration))
    rows = [(label, value, _span(fit.intervals[name])) for name, label, value in estimates]
    print_table(f"Power law ({counts})", ("parameter", "estimate", "95% interval"), rows)
    print_table(
        "Models (the lowest BIC is best)",
        ("model", "hazard", "restoration", "log-likelihood", "AIC", "BIC", ""),
        [
            (
                *(model.name, _hazard(model.hazard), model.restoration),
                *(f"{model.log_likelihood:.3f}", f"{model.aic:.1f}", f"{model.bic:.1f}"),
                "best" if model.name == fit.best else "",
            )
            for model in fit.models
        ],
    )
    best = next(model for model in fit.models if model.name == fit.best)
    if best.intervals != fit.intervals:
        spans = [(name.replace("_", " "), _span(interval)) for name, interval in best.intervals.items()]
        print_table(f"Best model: {best.name}", ("parameter", "95% interval"), spans)
    if fit.components:
        print_table(
            "Components",
            ("component", "failures", "shape", "95% interval", "scale", "ageing"),
            [
                (
                    name,
                    own.failures,
                    own.shape,
                    _span(own.intervals["shape"]),
                    own.scale,
                    own.ageing.replace("_", " "),
                )
                if own
                else (name, "too few", None, None, None, None)
                for name, own in fit.components.items()
            ],
        )
    if fit.own_periods:
        readings = {
            "all assets throughout": fit,
            "each between its own entries (--own-periods)": fit.own_periods,
        }
        print_table(
            "By the period of observation",
            ("watched", "shape", "95% interval", "ageing"),
            [
                (name, own.shape, _span(own.intervals["shape"]), own.ageing.replace("_", " "))
                for name, own in readings.items()
            ],
        )
    say(
        f"Laplace trend test: {fit.trend.laplace:+.2f} (p = {fit.trend.p_value:.2g}). Above 0 points to wear."
    )
    say(fit.verdict)
    _print_remarks(fit.doubts, fit.notes)


def summary_of(model: PmModel) -> dict[str, Any]:
    """The problem, and what the policy saves."""
    description = model.description
    comparisons = {"in_service": description.in_service, "over_horizon": description.over_horizon}
    stated = ("policy", "problem", "mean_hazard", "chance_pm_pays", "doubts")
    return {name: getattr(description, name) for name in stated} | {
        name: comparison and msgspec.structs.asdict(comparison) | {"saving": comparison.saving}
        for name, comparison in comparisons.items()
    }


def plan_as_data(
    model: PmModel, advice: PmAdvice, fleet: Mapping[str, PmAdvice], notes: Sequence[str]
) -> dict[str, Any]:
    def as_data(advice: PmAdvice) -> dict[str, Any]:
        action = Action.KEEP_RUNNING if advice.due_in is None else Action.MAINTAIN
        return {"action": action, **msgspec.structs.asdict(advice)}

    assets = [{"asset": asset, **as_data(own)} for asset, own in fleet.items()]
    saving = model.description.in_service.saving
    return summary_of(model) | as_data(advice) | {"saving": saving, "assets": assets, "notes": notes}


def print_plan(model: PmModel, advice: PmAdvice, fleet: Mapping[str, PmAdvice], notes: Sequence[str]) -> None:
    if fleet:
        unit = model.problem.time_unit
        rows = [
            (
                asset,
                own.effective_age,
                own.failures_since_pm,
                time_span(own.due_in, unit) if own.due_in else "now" if own.due_in == 0 else None,
                own.depth,
            )
            for asset, own in fleet.items()
        ]
        header = ("asset", f"effective age ({unit})", "failures since PM", "PM due in", "depth")
        print_long_table("At the end of each asset's record", header, rows)
        _print_chance(model)
    else:
        say(advice.reason)
    say("")
    _print_policy(model)
    _print_remarks(advice.doubts, notes)


def print_training(model: PmModel, metrics: Mapping[str, Any], notes: Sequence[str]) -> None:
    problem, label = (
        model.description.problem,
        "Likeliest hazard" if model.description.mean_hazard else "Hazard",
    )
    say(f"{label}, by the {problem.time_unit}: {_hazard(problem.hazard)}.")
    say(f"A full PM takes {problem.pm_effect:.0%} off the effective age. Policy: {model.description.policy}.")
    _print_chance(model)
    say("")
    _print_policy(model)
    if "fit" in metrics:
        rows = [
            (name, outcome["due_at_age"] or "never", f"{outcome['extra_cost']:.1%}")
            for name, outcome in metrics["fit"]["sensitivity"].items()
        ]
        print_table(
            "At the ends of the fit's 95% intervals",
            ("with", "best age for a PM", "this plan costs more by"),
            rows,
        )
    if "ddqn" in metrics:
        rates, excess = metrics["cost_rate"], max(metrics["ddqn"]["above_optimum"], 0)
        say(
            f"The Double DQN costs {excess:.2%} more than the optimum over its horizon, "
            f"and {max(rates['ddqn'] / rates['optimal'] - 1, 0):.2%} more with no end date."
        )
    _print_remarks(model.description.doubts, notes)


def _print_chance(model: PmModel) -> None:
    if (chance := model.description.chance_pm_pays) is not None:
        say(
            f"{odds_of_pm(chance)} The plan has the least expected cost over the hazards that the log allows."
        )


def _print_policy(model: PmModel) -> None:
    table, description, unit = model.table, model.description, model.problem.time_unit
    never = f"not up to {table.oldest_age:,.6g}" if model.problem.wears_out else "never"
    rules: list[list[Any]] = []
    for failures in range(table.actions.shape[1]):
        age = table.first_due(0.0, failures)
        depth = None if age is None else float(model.problem.depths[table.actions_at(age, failures)])
        rule = [never if age is None else f"{age:,.6g}" if age else "any", depth]
        if rules and rules[-1][2:] == rule:
            rules[-1][1] = failures
        else:
            rules.append([failures, failures, *rule])
    rows = [
        (
            f"{first} or more" if index == len(rules) else f"{first} to {last}" if last > first else first,
            *rule,
        )
        for index, (first, last, *rule) in enumerate(rules, 1)
    ]
    header = ("failures since the last PM", f"PM from an effective age of ({unit})", "depth")
    print_table("The policy with no end date", header, rows)
    costs = [_cost_row(f"per {unit}, with no end date", description.in_service, unit)]
    if description.horizon and description.over_horizon:
        costs.append(
            _cost_row(f"over {time_span(description.horizon, unit)} from new", description.over_horizon, unit)
        )
    print_table("Expected cost", ("", "policy", "best periodic", "which is", "saving on that"), costs)
    if (without := description.in_service.without_pm) and without > description.in_service.policy:
        say(f"With no PM at all, an ageing asset would come to cost at least {without:.3g} per {unit}.")


def _cost_row(label: str, costs: Comparison, unit: str) -> Sequence[object]:
    schedule = "no PM"
    if costs.periodic_interval:
        schedule = f"depth {costs.periodic_depth:g} every {time_span(costs.periodic_interval, unit)}"
    return label, costs.policy, costs.periodic, schedule, f"{round(costs.saving, 3) + 0.0:.1%}"


def _print_remarks(doubts: Sequence[str], notes: Sequence[str]) -> None:
    for label, remarks in (("Caution", doubts), ("Note", notes)):
        for remark in remarks:
            say(f"{label}: {remark}")


def _hazard(terms: Sequence[PowerLaw]) -> str:
    return " + ".join(f"shape {term.shape:.4g}, scale {format_figure(term.scale)}" for term in terms)


def _span(interval: tuple[float, float]) -> str:
    return " to ".join(map(format_figure, interval))
