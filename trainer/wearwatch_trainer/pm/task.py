"""What is to be solved: a spec, with its hazard as stated or as fitted to a log."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec
import numpy as np

from wearwatch.decisions.pm.problem import PowerLaw, Problem
from wearwatch.errors import InputError
from wearwatch.ingest.event_logs import Entry, EventLog
from wearwatch_trainer.pm.estimation import Estimation, estimate
from wearwatch_trainer.pm.fitting import (
    Ageing,
    ageing_of,
    can_tell_risk,
    criteria,
    doubts_about,
    fit_bathtub,
    fit_power_law,
    notes_about,
    stretches_of,
)
from wearwatch_trainer.pm.likelihood import Parameters
from wearwatch_trainer.pm.posterior import Posterior, mean_hazard, sample_hazards
from wearwatch_trainer.pm.spec import Spec


@dataclass(frozen=True)
class Task:
    problem: Problem  # For a log, with the posterior mean of the hazard.
    horizon: float | None = None
    component: str | None = None
    parts_count_as_pm: bool = False
    # The problem as it would be at each end of the fit's 95% intervals, by a phrase such as "a shape of 2.5".
    rivals: dict[str, Problem] = field(default_factory=dict)
    oldest_in_log: float | None = None  # The highest effective age that the fit has seen.
    fit: dict[str, Any] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()  # They go with every piece of advice.
    notes: tuple[str, ...] = ()  # They are shown once.
    posterior: Posterior | None = None
    likeliest_hazard: tuple[PowerLaw, ...] | None = None


def task_of_spec(spec: Spec) -> Task:
    if not spec.hazard:
        raise InputError(
            "The spec has no [[hazard]]. Add one with a scale and a shape, or pass a log with --events."
        )
    if spec.time_unit is None:
        raise InputError(
            'The spec has no time_unit. Add the one that its hazard counts in, as in time_unit = "day".'
        )
    return Task(spec.problem(spec.time_unit, spec.hazard), spec.horizon)


def task_of_log(
    spec: Spec,
    log: EventLog,
    form: str = "best",
    *,
    whole_asset: bool = False,
    seed: int = 0,
    sample: Callable[[Estimation, int], tuple[list[Parameters], bool]] = sample_hazards,
) -> Task:
    """Fit the very process that the policy is solved for: Kijima II, with the spec's risk after a failure.

    A fit without that risk would already hold it in its scale and shape, and it would then count twice.
    """
    if len(log.components) > 1:
        raise InputError(
            f"The log has several components ({', '.join(log.components[:10])}), and a policy is for one. Choose it "
            "with --component, or pass --whole-asset to plan for the asset as a whole."
        )
    ageing = _ageing_hazard(fit_power_law(stretches_of(log), 2, spec.risk_after_failure), form)
    stretches, (draws, is_settled) = ageing.stretches, sample(ageing, seed)
    intervals = {name: ageing.interval(name) for name in ("shape", "restoration") if name in ageing.free}
    posterior = Posterior.of(stretches, draws, seed)
    effect = float(posterior.effects.mean())
    if spec.pm_effect is not None:
        posterior = replace(posterior, effects=np.full(len(draws), spec.pm_effect))
    doubts = doubts_about(log, ageing)
    if ageing_of(intervals["shape"]) is Ageing.NOT_SHOWN:
        low, high = intervals["shape"]
        doubts.insert(
            0,
            f"The log leaves wear-out open (shape from {low:.3g} to {high:.3g}), so PM by age may not pay. "
            "The plan weighs needless PM against missed wear-out.",
        )
    if not is_settled:
        doubts.append("Sampling the hazards that the log allows did not settle, so the plan is rough.")
    if spec.pm_effect is None and not stretches.has_pm and intervals["shape"][1] > 1:
        doubts += _doubt_about_pm(log)
    doubts += _doubt_about_risk(ageing)
    problem = spec.problem(log.time_unit, mean_hazard(stretches, draws, effect), effect)
    stepped, rivals = msgspec.structs.replace(spec, step=problem.step), {}
    for name, ends in intervals.items():
        for end in ends:
            rival = ageing.holding(name, end)
            rivals[f"a {name} of {end:.3g}"] = stepped.problem(
                log.time_unit, rival.hazard, rival.parameters.restoration
            )
    ages = stretches.ages(effect, 2) * stretches.reference_age
    return Task(
        problem,
        spec.horizon,
        component=next(iter(log.components), None),
        parts_count_as_pm=whole_asset,
        rivals=rivals,
        oldest_in_log=float(ages.max()),
        fit={"failures": stretches.total_failures, "intervals": intervals},
        doubts=tuple(doubts),
        notes=(*log.notes, *notes_about(log, ageing)),
        posterior=posterior,
        likeliest_hazard=ageing.holding("restoration", effect).hazard,
    )


def _ageing_hazard(power_law: Estimation, form: str) -> Estimation:
    bathtub = None if form == "power-law" else fit_bathtub(power_law)
    if form != "bathtub":
        return bathtub if bathtub and criteria(bathtub)[1] < criteria(power_law)[1] else power_law
    if bathtub is None:
        raise InputError(
            "The log has too few failures, or no wear-out, to fit a bathtub. Leave --hazard out."
        )
    return bathtub


def _doubt_about_pm(log: EventLog) -> list[str]:
    if any(len(record.ages_of(Entry.REPLACED)) for record in log.records):
        return []
    return [
        "The log has no PM, so a full one is assumed to make the asset as new. Set pm_effect if it does less."
    ]


def _doubt_about_risk(estimation: Estimation) -> list[str]:
    if not can_tell_risk(estimation.stretches):
        return []
    stated = estimation.parameters.risk_after_failure
    freed = estimate(estimation.stretches, [estimation.parameters], [*estimation.free, "risk_after_failure"])
    if criteria(freed)[1] >= criteria(estimation)[1]:
        return []
    return [
        f"The log shows the hazard changing by {freed.parameters.risk_after_failure:+.0%} after a failure, where the "
        f"plan assumes {f'{stated:+.0%}' if stated else 'no change'}."
    ]
