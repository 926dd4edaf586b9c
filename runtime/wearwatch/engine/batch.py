"""What one call of the engine gathers, and gives back."""

from dataclasses import dataclass, field
from operator import attrgetter, itemgetter
from typing import NamedTuple, TypeAlias

from wearwatch.engine.rejections import Cause, Rejection
from wearwatch.engine.state import Estimate
from wearwatch.engine.trend import TrendPoint
from wearwatch.ingest.inputs import Event
from wearwatch.messages import Alert, Health

Step: TypeAlias = tuple[int, Health, Estimate | None]


class UnsetClock(NamedTuple):
    """It goes before an input whose time was taken away."""

    ts: float


@dataclass
class Outputs:
    alerts: list[Alert] = field(default_factory=list)  # In the order of the inputs that caused them.
    changed: list[str] = field(default_factory=list)  # The assets whose state and health have changed.
    rejections: list[Rejection] = field(default_factory=list)
    # After each sample, where `each_sample` asks for them.
    health: list[Health] = field(default_factory=list)
    estimates: list[Estimate | None] = field(default_factory=list)
    # For the history.
    events: list[Event] = field(default_factory=list)
    trend: list[TrendPoint] = field(default_factory=list)


@dataclass
class Batch:
    """Assets are taken out of order, so each result carries the position of the input that caused it."""

    now: float | None
    latest_ts: float  # A later time comes from a wrong clock.
    each_sample: bool
    alerts: list[tuple[int, Alert]] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    events: list[tuple[int, Event]] = field(default_factory=list)
    trend: list[TrendPoint] = field(default_factory=list)

    def add(self, position: int, alerts: list[Alert]) -> None:
        self.alerts += [(position, alert) for alert in alerts]

    def reject(self, position: int, cause: Cause, message: str) -> None:
        self.rejections.append(Rejection(position, cause, message))

    def outputs(self, changed: list[str]) -> Outputs:
        self.steps.sort(key=itemgetter(0))
        return Outputs(
            [alert for _, alert in sorted(self.alerts, key=itemgetter(0))],
            changed,
            sorted(dict.fromkeys(self.rejections), key=attrgetter("position")),
            [health for _, health, _ in self.steps],
            [estimate for _, _, estimate in self.steps],
            [event for _, event in sorted(self.events, key=itemgetter(0))],
            self.trend,
        )
