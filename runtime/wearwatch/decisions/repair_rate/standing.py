"""How an asset, or one component, stands against the contract."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from wearwatch.decisions.repair_rate.outages import Outage
from wearwatch.decisions.solvers import AnsweredBy

_OUTAGES_THAT_SHOW_A_PATTERN = 3
_DEADBAND = 0.1  # An alert clears once this share of the allowed downtime is spare again.


class Risk(StrEnum):
    """Why the contract is at risk."""

    ALLOWANCE_SPENT = "allowance_spent"
    OVERRUN = "overrun"
    SLOW_REPAIRS = "slow_repairs"
    RECOVERING = "recovering"


@dataclass(frozen=True)
class Terms:
    """What the contract asks of the asset or of one component. Times are in seconds."""

    component: str | None
    availability: float
    period: float
    allowed_repair_time: float  # The mean that just meets the target at the expected failure rate.
    planned_repair_time: float  # The mean that meets it with the plan's confidence.
    overrun_time: float
    answered_by: AnsweredBy = AnsweredBy.EXACT  # What gave the planned time...
    fallback: str | None = None  # ...and why not the networks, where they were asked for.

    @property
    def allowance(self) -> float:
        return (1 - self.availability) * self.period


@dataclass(frozen=True)
class Standing:
    """Over the period up to now, or as much of it as has been watched."""

    terms: Terms
    watched: float
    downtimes: list[float]  # Of each outage. Those that overlap count as one.
    down_for: float | None  # The length so far of the outage that is still running.

    @property
    def downtime(self) -> float:
        return sum(self.downtimes)

    @property
    def uptime(self) -> float:
        return max(self.watched - self.downtime, 0.0)

    @property
    def availability(self) -> float | None:
        return self.uptime / self.watched if self.watched > 0 else None

    @property
    def repairs(self) -> int:
        return len(self.downtimes) - (self.down_for is not None)

    @property
    def mean_repair_time(self) -> float | None:
        """A running repair adds its time and no completion: the estimate for a censored exponential."""
        return self.downtime / self.repairs if self.repairs else None

    def risk(self, *, is_alarmed: bool) -> Risk | None:
        """One slow repair is no alarm, unless it is far too long and also costs the target."""
        terms, downtime, longest = self.terms, self.downtime, max(self.downtimes, default=0.0)
        earned = self.uptime * (1 - terms.availability) / terms.availability
        if downtime > terms.allowance:
            return Risk.ALLOWANCE_SPENT
        if longest > terms.overrun_time and downtime > earned:
            return Risk.OVERRUN
        # A running repair is reported while about one repair's time is left to save the target.
        if (self.down_for or 0.0) > terms.overrun_time and downtime + terms.allowed_repair_time > earned:
            return Risk.OVERRUN
        if len(self.downtimes) >= _OUTAGES_THAT_SHOW_A_PATTERN and downtime - longest > earned:
            return Risk.SLOW_REPAIRS
        if is_alarmed and downtime > (1 - _DEADBAND) * earned:
            return Risk.RECOVERING
        return None


def standing_at(now: float, since: float, outages: Iterable[Outage], terms: Terms) -> Standing:
    """`outages` are in the order of their starts. One that took no time tells nothing, and is left out."""
    opening = max(since, now - terms.period)
    spans: list[list[float]] = []
    is_down = False
    for outage in outages:
        end = now if outage.end is None else outage.end
        if outage.end is not None and end <= max(opening, outage.start):
            continue
        is_down = is_down or outage.end is None
        if spans and outage.start < spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([outage.start, end])
    downtimes = [end - max(start, opening) for start, end in spans]
    return Standing(terms, now - opening, downtimes, now - spans[-1][0] if is_down else None)
