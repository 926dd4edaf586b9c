"""The plan after one inspection: when to look next, what to replace, and why."""

import math
from collections.abc import Sequence
from enum import StrEnum

import msgspec
import numpy as np

from wearwatch.decisions.inspection.network import Network
from wearwatch.decisions.inspection.replacement import failed_parts, worth_replacing
from wearwatch.decisions.inspection.solver import Priced, price, solve
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import States
from wearwatch.messages import Action, tidy
from wearwatch.units import amount

_AT_THE_LIMIT = 0.98  # Of the risk limit. The solver closes in on it from below.


class Method(StrEnum):
    SOLVER = "solver"
    NETWORK = "network"


class NextInspection(msgspec.Struct, frozen=True, kw_only=True):
    interval: float = 0  # 0 where none pays. The cost rate is then that of standing failed.
    cost_rate: float = 0
    failure_probability: float | None = None  # Of the system, before that inspection.
    risk_limited: bool = False
    method: Method = Method.SOLVER


class Plan(NextInspection, frozen=True, kw_only=True):
    """The inherited fields are for the system as it stands, with nothing replaced."""

    unit: str = ""
    action: Action = Action.INSPECT
    replace: tuple[str, ...] = ()
    failed: tuple[str, ...] = ()  # Those of `replace` that are at or past their limit.
    after_replacement: NextInspection | None = None
    reason: str = ""
    cautions: tuple[str, ...] = ()


def plan_inspection(
    spec: Spec, readings: Sequence[float], ages: Sequence[float] | None = None, network: Network | None = None
) -> Plan:
    """`readings` and `ages` are in the spec's order; an age may be NaN. The solver stands in for `network`
    wherever that is outside its ranges.
    """
    state = state_of(spec, readings, ages)
    replaced = worth_replacing(spec, state)
    cautions = _cautions(spec, state, readings)
    standing = _next_inspection(spec, state, network, cautions)
    after = _next_inspection(spec, state.renewed(replaced), network, cautions) if replaced.any() else None
    plan = Plan(
        **msgspec.structs.asdict(standing),
        unit=spec.time_unit,
        action=Action.REPLACE if after or not standing.interval else Action.INSPECT,
        replace=tuple(spec.names[index] for index in np.flatnonzero(replaced)),
        failed=tuple(spec.names[index] for index in np.flatnonzero(failed_parts(spec, state))),
        after_replacement=after,
        cautions=tuple(dict.fromkeys(cautions)),
    )
    return msgspec.structs.replace(plan, reason=reason_for(spec, plan))


def state_of(spec: Spec, readings: Sequence[float], ages: Sequence[float] | None = None) -> States:
    wear = [component.wear_at(reading) for component, reading in zip(spec.components, readings, strict=True)]
    return States.of(spec, wear, math.nan if ages is None else ages)


def _next_inspection(
    spec: Spec, state: States, network: Network | None, cautions: list[str]
) -> NextInspection:
    if network is not None:
        if objection := network.outside_range(spec, state):
            cautions.append(f"Outside the network's range, so the solver answered: {objection}.")
        elif not network.is_accurate:
            cautions.append(
                "The network measured too far from the optimum, so the solver answered. Train it longer."
            )
        else:
            proposed = price(spec, state, network.intervals(state))
            is_safe = proposed.failure_probability[0] <= (spec.risk_limit or 1.0)
            if is_safe and proposed.cost_rate[0] < spec.costs.downtime:
                return _described(spec, proposed, Method.NETWORK)
            fault = "does not pay" if is_safe else "passes the risk limit"
            cautions.append(f"The network's interval {fault}, so the solver answered.")
    return _described(spec, solve(spec, state), Method.SOLVER)


def _described(spec: Spec, priced: Priced, method: Method) -> NextInspection:
    risk = float(priced.failure_probability[0])
    return NextInspection(
        interval=tidy(priced.interval[0]),
        cost_rate=tidy(priced.cost_rate[0]),
        failure_probability=None if math.isnan(risk) else tidy(round(risk, 9)),
        risk_limited=spec.risk_limit is not None and risk >= _AT_THE_LIMIT * spec.risk_limit,
        method=method,
    )


def _cautions(spec: Spec, state: States, readings: Sequence[float]) -> list[str]:
    cautions = [f"{part.name}: {part.caution}" for part in spec.components if part.caution]
    cautions += [
        f"{part.name} reads {reading:g}, far past its limit of {part.wear_limit:g}. Check the unit of the reading."
        for part, reading in zip(spec.components, readings, strict=True)
        if abs(reading - part.new_reading) > 2 * part.allowance
    ]
    guessed = [
        part.name
        for part, wear, age in zip(spec.components, state.wear[0], state.ages[0], strict=True)
        if part.shape_power != 1 and math.isnan(age) and 0 < wear < part.allowance
    ]
    if guessed:
        cautions.append(
            f"The age of {_listed(guessed)} is not known, so it is taken as typical for the wear."
        )
    return cautions


def reason_for(spec: Spec, plan: Plan, elapsed: float = 0.0) -> str:
    """`elapsed` is the time since the readings, from which the intervals count."""
    final = plan.after_replacement or plan
    if not final.interval:
        limit = " within the risk limit" if spec.risk_limit else ""
        return (
            f"Replace now: no interval{limit} costs less than standing failed. None does with new parts "
            "either, so check the costs and the time unit in the spec."
        )
    # With every part new, no old reading is left to count from.
    wait = _when(final.interval, 0.0 if len(plan.replace) == len(spec.names) else elapsed, spec.time_unit)
    risk = _percent(final.failure_probability or 0.0)
    why = "the longest wait within the risk limit" if final.risk_limited else "the lowest cost rate"
    if not plan.replace:
        whole = f" over the whole interval of {amount(plan.interval, spec.time_unit)}" if elapsed else ""
        return f"Inspect {wait}: {why}, with a risk of failure of {risk}{whole}."
    causes = [f"{_listed(plan.failed)} failed"] if plan.failed else []
    if worn := [name for name in plan.replace if name not in plan.failed]:
        causes.append(f"{_listed(worn)} would cost more to keep")
    otherwise = (
        f"Otherwise inspect {_when(plan.interval, elapsed, spec.time_unit)}."
        if plan.interval
        else "As it stands, no interval pays."
    )
    return f"Replace {_listed(plan.replace)} now ({'; '.join(causes)}), then inspect {wait}. {otherwise}"


def _when(interval: float, elapsed: float, unit: str) -> str:
    if not elapsed:
        return f"after {amount(interval, unit)}"
    return f"in {amount(tidy(interval - elapsed), unit)}" if elapsed < interval else "at once"


def _percent(risk: float) -> str:
    return "under 0.01%" if risk < 1e-4 else f"{100 * risk:.2g}%" if risk < 0.995 else "over 99%"


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
