"""The plan after one inspection: when to look next, what to replace, and why."""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum

import msgspec
import numpy as np

from wearwatch.decisions.inspection.cautions import cautions_for, listed
from wearwatch.decisions.inspection.network import P99_EXTRA_COST, Network
from wearwatch.decisions.inspection.pace import FASTER_THAN_THE_FLEET, pace_of
from wearwatch.decisions.inspection.reliability import horizon
from wearwatch.decisions.inspection.replacement import failed_parts, worth_replacing
from wearwatch.decisions.inspection.solver import Priced, price_with_neighbours, solve
from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import Past as Past
from wearwatch.decisions.inspection.states import States, sped_up
from wearwatch.errors import ModelError
from wearwatch.messages import Action, tidy
from wearwatch.units import time_span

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
    fallback: str | None = None  # Why the solver answered, where the network was asked.


class Plan(NextInspection, frozen=True, kw_only=True):
    """The inherited fields are for the system as it stands, with nothing replaced."""

    unit: str = ""
    action: Action = Action.INSPECT
    replace: tuple[str, ...] = ()
    failed: tuple[str, ...] = ()  # Those of `replace` that are at or past their limit.
    after_replacement: NextInspection | None = None
    reason: str = ""
    cautions: tuple[str, ...] = ()
    pace: dict[str, float] = {}  # Where units differ: each part's pace of wear, as a multiple of the usual.


def plan_inspection(
    spec: Spec,
    readings: Sequence[float],
    ages: Sequence[float] | None = None,
    network: Network | None = None,
    *,
    pasts: Sequence[Past] = (),
) -> Plan:
    """`readings` and `ages` are in the spec's order; an age may be NaN. `pasts` stand in for `ages`.

    A `network` only proposes intervals. Their risk and cost, and what to replace, come from the formulas.
    """
    state = state_of(spec, readings, ages, pasts=pasts)
    replaced = worth_replacing(spec, state)
    standing = _next_inspection(spec, state, network)
    after = _next_inspection(spec, state.renewed(replaced), network) if replaced.any() else None
    own = pace_of(spec, state)
    cautions = [
        *cautions_for(spec, state, readings, own.oddness[0], pasts),
        standing.fallback,
        after.fallback if after else None,
    ]
    paces = (own.shape_rate / own.rate * state.rate / state.shape_rate)[0]
    plan = Plan(
        **msgspec.structs.asdict(standing),
        unit=spec.time_unit,
        action=Action.REPLACE if after or not standing.interval else Action.INSPECT,
        replace=tuple(spec.names[index] for index in np.flatnonzero(replaced)),
        failed=tuple(spec.names[index] for index in np.flatnonzero(failed_parts(spec, state))),
        after_replacement=after,
        cautions=tuple(dict.fromkeys(filter(None, cautions))),
        pace={
            part.name: tidy(own)
            for part, own in zip(spec.components, paces, strict=True)
            if part.has_own_pace
        },
    )
    return msgspec.structs.replace(plan, reason=reason_for(spec, plan))


def state_of(
    spec: Spec, readings: Sequence[float], ages: Sequence[float] | None = None, *, pasts: Sequence[Past] = ()
) -> States:
    wear = [component.wear_at(reading) for component, reading in zip(spec.components, readings, strict=True)]
    known = math.nan if ages is None else ages
    state = _with_pasts(spec, wear, pasts) if pasts else States.of(spec, wear, known)
    if not (has_own_pace := spec.each("has_own_pace") > 0).any():
        return state
    is_apart = (pace_of(spec, state).oddness > FASTER_THAN_THE_FLEET) | sped_up(pasts)
    # An earlier reading that only stands in for an age must not displace it.
    watched = np.where(np.isnan(state.ages) | sped_up(pasts), state.watched, np.nan)
    return replace(state, watched=watched, is_apart=is_apart & has_own_pace)


def _with_pasts(spec: Spec, wear: list[float], pasts: Sequence[Past]) -> States:
    rows = [
        (past.age, None if past.earlier_reading is None else part.wear_at(past.earlier_reading), past.watched)
        for part, past in zip(spec.components, pasts, strict=True)
    ]
    known, earlier, watched = np.array(rows, dtype=np.float64).T  # None becomes NaN.
    return replace(States.of(spec, wear, known), earlier_wear=earlier, watched=watched)


def _next_inspection(spec: Spec, state: States, network: Network | None) -> NextInspection:
    try:
        answer = None if network is None else _proposed(spec, state, network)
    except ModelError as error:
        answer = f"The network cannot be run, so the solver answered: {error}"
    if isinstance(answer, Priced):
        return _described(spec, answer, Method.NETWORK)
    return _described(spec, solve(spec, state), Method.SOLVER, answer)


def _proposed(spec: Spec, state: States, network: Network) -> Priced | str:
    """The network's interval, priced by the formulas, or why it is not followed."""
    if objection := network.outside_range(spec, state):
        return f"Outside the network's range, so the solver answered: {objection}."
    if not network.is_accurate:
        return "The network measured too far from the optimum, so the solver answered. Train it longer."
    interval, fault = network.intervals(state), "does not pay"
    if 0 < interval[0] < horizon(spec, state)[0]:
        priced, lowest = price_with_neighbours(spec, state, interval)
        if priced.failure_probability[0] > (spec.risk_limit or 1.0):
            fault = "passes the risk limit"
        elif priced.cost_rate[0] < spec.costs.downtime:
            if priced.cost_rate[0] <= lowest * (1 + P99_EXTRA_COST):
                return priced
            fault = "costs more than one near it"
    return f"The network's interval {fault}, so the solver answered."


def _described(spec: Spec, priced: Priced, method: Method, fallback: str | None = None) -> NextInspection:
    risk = float(priced.failure_probability[0])
    return NextInspection(
        interval=tidy(priced.interval[0]),
        cost_rate=tidy(priced.cost_rate[0]),
        failure_probability=None if math.isnan(risk) else tidy(round(risk, 9)),
        risk_limited=spec.risk_limit is not None and risk >= _AT_THE_LIMIT * spec.risk_limit,
        method=method,
        fallback=fallback,
    )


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
        whole = f" over the whole interval of {time_span(plan.interval, spec.time_unit)}" if elapsed else ""
        return f"Inspect {wait}: {why}, with a risk of failure of {risk}{whole}."
    causes = [f"{listed(plan.failed)} failed"] if plan.failed else []
    if worn := [name for name in plan.replace if name not in plan.failed]:
        causes.append(f"{listed(worn)} would cost more to keep")
    otherwise = (
        f"Otherwise inspect {_when(plan.interval, elapsed, spec.time_unit)}."
        if plan.interval
        else "As it stands, no interval pays."
    )
    return f"Replace {listed(plan.replace)} now ({'; '.join(causes)}), then inspect {wait}. {otherwise}"


def _when(interval: float, elapsed: float, unit: str) -> str:
    if not elapsed:
        return f"after {time_span(interval, unit)}"
    return f"in {time_span(tidy(interval - elapsed), unit)}" if elapsed < interval else "at once"


def _percent(risk: float) -> str:
    return "under 0.01%" if risk < 1e-4 else f"{100 * risk:.2g}%" if risk < 0.995 else "over 99%"
