"""A standing against the contract, as a health section, advice and an alert."""

from collections.abc import Sequence

import msgspec

from wearwatch.alerts.lifecycle import Concern
from wearwatch.decisions.repair_rate.standing import Risk, Standing
from wearwatch.decisions.repair_rate.wording import duration, percent
from wearwatch.decisions.solvers import AnsweredBy
from wearwatch.messages import Action, Advice, AlertKind, Severity, tidy
from wearwatch.units import seconds_per


class RepairSection(msgspec.Struct, frozen=True, kw_only=True):
    """`repair_rate` in a health message. Times are in `unit`, and rates per `unit`."""

    availability: float | None
    target: float
    risk: Risk | None
    repair_rate: float | None
    required_repair_rate: float
    planned_repair_rate: float
    mean_repair_time: float | None
    repairs: int
    downtime: float
    allowance: float
    down_for: float | None
    watched: float
    period: float
    unit: str
    component: str | None  # Under a contract by component: the worst, which the figures above are of...
    components: dict[str, float | None] = {}  # ...and the availability of each.
    answered_by: AnsweredBy = AnsweredBy.EXACT  # What gave `planned_repair_rate`.
    fallback: str | None = None  # Why not the networks, where the group asks for them.


def section_for(
    worst: Standing, standings: Sequence[Standing], risk: Risk | None, unit: str, *, is_untimed: bool = False
) -> RepairSection:
    """With `is_untimed`, some downtime is not known, so no availability is claimed."""
    seconds, terms, repair_time = seconds_per(unit) or 1.0, worst.terms, worst.mean_repair_time

    def availability(standing: Standing) -> float | None:
        return None if is_untimed or standing.availability is None else round(standing.availability, 8)

    return RepairSection(
        availability=availability(worst),
        target=terms.availability,
        risk=risk,
        repair_rate=tidy(seconds / repair_time) if repair_time else None,
        required_repair_rate=tidy(seconds / terms.allowed_repair_time),
        planned_repair_rate=tidy(seconds / terms.planned_repair_time),
        mean_repair_time=tidy(repair_time / seconds) if repair_time else None,
        repairs=worst.repairs,
        downtime=tidy(worst.downtime / seconds),
        allowance=tidy(terms.allowance / seconds),
        down_for=None if worst.down_for is None else tidy(worst.down_for / seconds),
        watched=tidy(worst.watched / seconds),
        period=tidy(terms.period / seconds),
        unit=unit,
        component=terms.component,
        components={own.terms.component: availability(own) for own in standings if own.terms.component},
        answered_by=terms.answered_by,
        fallback=terms.fallback,
    )


def concern_for(standing: Standing, risk: Risk, unit: str) -> Concern:
    evidence = msgspec.to_builtins(section_for(standing, (), risk, unit))
    del evidence["components"], evidence["fallback"]
    severity = Severity.CRITICAL if risk is Risk.ALLOWANCE_SPENT else Severity.WARNING
    return Concern(AlertKind.REPAIR_RATE_LOW, severity, _explanation(standing, risk), evidence)


def advice_for(worst: Standing, standings: Sequence[Standing], risk: Risk | None, unit: str) -> Advice:
    times_left = [
        max(own.terms.allowed_repair_time - own.down_for, 0.0)
        for own in standings
        if own.down_for is not None
    ]
    reason = _explanation(worst, risk) if risk else _achieved(worst)
    if not times_left:
        return Advice(Action.KEEP_RUNNING, None, reason, unit)
    left = 0.0 if risk else min(times_left)
    when = f"within {_said(left)}, to keep to the mean repair time that is allowed" if left else "now"
    return Advice(
        Action.REPAIR, tidy(left / (seconds_per(unit) or 1.0)), f"Finish the repair {when}. {reason}", unit
    )


def _explanation(standing: Standing, risk: Risk) -> str:
    terms = standing.terms
    allowed = _said(terms.allowed_repair_time)
    if risk is Risk.ALLOWANCE_SPENT:
        cause = (
            f"Downtime has reached {_said(standing.downtime)}, past the {_said(terms.allowance)} "
            f"that the target allows in {_said(terms.period)}."
        )
    elif risk is Risk.OVERRUN and (standing.down_for or 0.0) > terms.overrun_time:
        lasted = _said(standing.down_for or 0.0)
        cause = f"A repair is still running after {lasted}; the target allows a mean of {allowed}."
    elif risk is Risk.OVERRUN:
        cause = f"One repair took {_said(max(standing.downtimes))}; the target allows a mean of {allowed}."
    elif risk is Risk.SLOW_REPAIRS:
        cause = _slow_repairs(standing)
    else:
        cause = "Repairs have been too slow, and the contract is not safe again yet."
    return f"{cause} {_achieved(standing)}{_remedy(standing, risk)}"


def _remedy(standing: Standing, risk: Risk) -> str:
    """A repair that is running over has its own advice."""
    if standing.down_for is not None and risk is not Risk.SLOW_REPAIRS:
        return ""
    aim = standing.terms.planned_repair_time
    if risk is Risk.SLOW_REPAIRS:
        aim = min(aim, _affordable_repair_time(standing))
    return f" Shorten repairs to {_said(aim)} on average, to leave a margin: check spares, crews and access."


def _affordable_repair_time(standing: Standing) -> float:
    """At the pace at which failures have really come."""
    availability = standing.terms.availability
    return standing.uptime / len(standing.downtimes) * (1 - availability) / availability


def _slow_repairs(standing: Standing) -> str:
    terms, count = standing.terms, len(standing.downtimes)
    mean = standing.downtime / count
    if mean > terms.allowed_repair_time:
        return (
            f"Repairs are too slow: {count} outages have lasted {_said(mean)} on average, "
            f"and the target allows a mean of {_said(terms.allowed_repair_time)}."
        )
    affordable = _affordable_repair_time(standing)
    return (
        f"Failures come more often than planned: at this pace a repair may take {_said(affordable)}, "
        f"and {count} outages have lasted {_said(mean)} on average."
    )


def _achieved(standing: Standing) -> str:
    terms = standing.terms
    if standing.availability is None:
        return f"The availability target is {percent(terms.availability)}."
    subject = f"Availability of {terms.component}" if terms.component else "Availability"
    return (
        f"{subject} is {percent(standing.availability)} over {_said(standing.watched)}, "
        f"against a target of {percent(terms.availability)}."
    )


def _said(seconds: float) -> str:
    return duration(seconds, "second")
