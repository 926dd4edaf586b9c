"""Plans, handovers and the backtest of abort rules, for a terminal."""

import math
from typing import TYPE_CHECKING

from wearwatch.cli import common
from wearwatch.units import amount, spoken

if TYPE_CHECKING:
    from wearwatch.evaluation.missions import MissionBacktest
    from wearwatch.missions.aftermath import Outcome
    from wearwatch.missions.plan import Plan

_CHART_WIDTH = 80
_FAILURE_RATES = (0, 0.0001, 0.001, 0.003, 0.01, 0.03, 0.1)


def print_plan(plan: "Plan") -> None:
    def where(names: list[str]) -> str:
        return "all" if len(names) == len(plan.scenarios) else ", ".join(names)

    common.print_table(
        "Assignments",
        ("mission", "segment", "asset", "hours", "length", "flown in"),
        [
            (a.mission, a.segment, a.asset, _hours(a.window), a.length, where(a.flown_in))
            for a in plan.assignments
        ],
    )
    if plan.maintenance:
        common.print_table(
            "Maintenance",
            ("asset", "hours", "kind", "done in"),
            [
                (v.asset, _hours(v.window), "booked" if v.booked else "unscheduled", where(v.done_in))
                for v in plan.maintenance
            ],
        )
    if plan.dropped:
        common.print_table(
            "Dropped",
            ("mission", "segment", "in", "why"),
            [(own.mission, own.segment, where(own.scenarios), own.reason) for own in plan.dropped],
        )
    common.print_table(
        "Cost by scenario",
        ("scenario", "probability", "flying", "maintenance", "aborts", "penalties", "total"),
        [
            (
                own.name,
                own.probability,
                *map(spoken, (own.flying, own.maintenance, own.aborts, own.penalties, own.total)),
            )
            for own in plan.scenarios
        ],
    )
    for line in [*gantt_lines(plan), *plan.notes]:
        common.say(line)
    proof = f"No plan can cost less than {spoken(plan.lower_bound)}" if plan.gap else "This plan is optimal"
    common.say(f"Expected cost: {spoken(plan.expected_cost)}. {proof} (gap {plan.gap:.2%}).")


def gantt_lines(plan: "Plan") -> list[str]:
    bars = [(own.asset, own.window, f"{own.mission}/{own.segment}", "=") for own in plan.assignments]
    if not bars:
        return []
    # Unscheduled maintenance comes first, as it may share its time with a segment that is then called off.
    bars = [(own.asset, own.window, "", "#" if own.booked else "?") for own in plan.maintenance] + bars
    first, last = min(bar[1][0] for bar in bars), max(bar[1][1] for bar in bars)
    rows, indent = {asset: [" "] * (_CHART_WIDTH + 1) for asset in plan.assets}, max(map(len, plan.assets))
    for asset, window, label, fill in bars:
        start, end = (round(_CHART_WIDTH * (time - first) / (last - first)) for time in window)
        width = max(end - start, 1)
        rows[asset][start : start + width] = (
            f"|{label if len(label) < width else ''}".ljust(width, fill) if label else fill * width
        )
    ends = f"{first:g} h", f"{last:g} h"
    return [
        "Gantt chart: = a segment, # booked maintenance, ? unscheduled maintenance",
        f"{'':{indent}}  {ends[0]}{ends[1]:>{_CHART_WIDTH - len(ends[0])}}",
        *(f"{asset:{indent}}  {''.join(row)}".rstrip() for asset, row in rows.items()),
        "",
    ]


def print_outcome(outcome: "Outcome", unit: str) -> None:
    decision, back = outcome.decision, outcome.expected_return
    common.say(f"{outcome.asset} aborts {outcome.mission}: {decision.reason}")
    common.say(f"The cheapest is to {decision.cheapest}.")
    if decision.passed_over:
        common.print_table(None, ("cannot stand in", "why"), decision.passed_over.items())
    if back and back.after is not None:
        common.say(
            f"{outcome.asset} can return after {amount(back.after, 'hour')} with about {amount(back.life, unit)} "
            f"({back.probability:.0%} sure; expected cost {spoken(back.expected_cost or 0.0)})."
        )
    elif back:
        common.say(
            f"A repair is only {back.probability:.0%} likely to restore {outcome.asset} enough. Replace it."
        )
    if spare := outcome.spare:
        role = "becomes a spare" if spare.becomes_spare else "stays in service"
        common.say(
            f"{decision.stand_in} then {role}: the expected cost of failing on another such job is "
            f"{spoken(spare.failure_cost)}."
        )
    if shift := outcome.shift_back:
        verdict = "Shift back" if shift.shift_back else "Do not shift back"
        effect = f"{'save' if shift.saving > 0 else 'cost'} {spoken(abs(shift.saving))}"
        common.say(
            f"{verdict}: {amount(shift.remaining, unit)} would be left by then, and it would {effect}."
        )


def print_rules(result: "MissionBacktest", unit: str) -> None:
    def share(count: int, total: int) -> str:
        return f"{count} of {total} ({count / max(total, 1):.2%})"

    names = [own.rule.replace("_", " ") + ", tuned" * own.tuned for own in result.rules]
    names += ["static threshold, in hindsight", "never abort"]
    common.print_table(
        f"Abort rules on {result.missions:,} random missions, {result.doomed:,} of them longer than the life left",
        ("rule", "settings", "failures in flight", "needless aborts", "doomed, yet started", "cost (90%)"),
        [
            (
                name,
                ", ".join(f"{key} = {value:g}" for key, value in own.settings.items() if key != "rule"),
                share(own.failures, own.went_on),
                share(own.needless_aborts, result.missions - result.doomed),
                share(own.started_doomed, own.started),
                f"{own.cost:.3f}"
                + (" ({:.3f} to {:.3f})".format(*own.cost_interval) if own.cost_interval else ""),
            )
            for name, own in zip(names, [*result.rules, *result.baselines], strict=False)
        ],
    )
    turn_back = result.trial.turn_back
    in_time = (
        f"An abort in flight must come {amount(turn_back, unit)} before the failure."
        if math.isfinite(turn_back)
        else "A mission cannot be called back."
    )
    common.say_wrapped(
        f"{in_time} Costs are for each mission, in needless aborts, and a failure costs {result.trial.failure_cost:g}. "
        "Tuned rules are scored on assets that they were not tuned on. Flying no mission at all would cost "
        f"{1 - result.doomed / result.missions:.3f}."
    )
    common.say("")
    common.print_table(
        "Needless aborts at equal failure rates, each rule with its best setting in hindsight",
        ("failures in flight, at most", *(rule.replace("_", " ") for rule in result.curves)),
        [
            (
                f"{100 * rate:g}%",
                *(None if own is None else f"{own:.1%}" for own in result.needless_at(rate).values()),
            )
            for rate in _FAILURE_RATES
            if not rate or 1 <= rate * result.missions < result.doomed
        ],
    )


def _hours(window: tuple[float, float]) -> str:
    return f"{window[0]:g} to {window[1]:g}"
