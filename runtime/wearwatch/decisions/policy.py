"""The costs and limits that a group of assets is run by."""

from typing import Annotated, Literal

import msgspec

from wearwatch.alerts.policy import AlertPolicy
from wearwatch.decisions.abort import AbortPolicy
from wearwatch.decisions.anomaly import AnomalyPolicy
from wearwatch.decisions.solvers import Solver
from wearwatch.decisions.surge import SurgePolicy
from wearwatch.ingest.tables import column_key
from wearwatch.signals.settings import WaveformSettings

Positive = Annotated[float, msgspec.Meta(gt=0)]
NotNegative = Annotated[float, msgspec.Meta(ge=0)]
Risk = Annotated[float, msgspec.Meta(ge=0.0001, le=0.5)]

NO_RISK_LIMIT = 0.5  # Work is never planned for after the median failure, which leaves the rest to the costs.
_DEFAULT_LEAD_SHARE = 0.04


class MaintenancePolicy(msgspec.Struct, frozen=True, kw_only=True):
    """Costs are in any one currency. Times are in the model's unit."""

    lead_time: NotNegative | None = None  # From the alert until the work can be done.
    replacement_cost: Positive = 1.0
    failure_cost: Positive = 10.0  # All that a failure costs, its replacement included.
    repair_cost: Positive | None = None  # Of an imperfect repair. Read only by a recovery model.
    components: tuple[str, ...] = ()  # Those whose wear the asset's one model of remaining life follows.
    urgency_cost: NotNegative = 0.0  # Added to work done at the last moment...
    urgency_rate: Positive = 0.1  # ...and falling by exp(-rate) with each unit of life left.
    risk_limit: Risk = (
        NO_RISK_LIMIT  # Never plan to run past this probability of failure, whatever the costs.
    )
    critical_risk: Risk | None = (
        None  # Of failing within the lead time: past it, the alert is raised anew as critical.
    )

    def __post_init__(self) -> None:
        if self.failure_cost < self.replacement_cost:
            raise ValueError(
                f"failure_cost ({self.failure_cost:g}) includes the replacement, so it cannot be below replacement_cost"
            )

    def covers(self, component: str | None) -> bool:
        """Whether work on this component, or a failure of it, counts as that of the asset."""
        return component is None or column_key(component) in map(column_key, self.components)

    def lead_time_for(self, horizon: float) -> float:
        """The stated lead time, or else 4% of how far the model looks ahead."""
        return _DEFAULT_LEAD_SHARE * horizon if self.lead_time is None else self.lead_time


class SamplingPolicy(msgspec.Struct, frozen=True, kw_only=True):
    """For readings that come with no age, or one sensor at a time."""

    age: Literal["sent", "count", "elapsed"] = "sent"
    starts_new: bool = False  # An asset whose age was never told is new at its first sample.
    min_step: NotNegative = 0.0  # Of age between two samples. What comes sooner is passed over.
    join_seconds: NotNegative = 1.0  # Readings within this time make one sample.
    hold_seconds: Positive = 3_600.0  # A sensor that is silent for longer counts as missing.
    counter_wraps_at: Positive | None = None  # The sent age starts again from 0 here, as at 65536.

    def __post_init__(self) -> None:
        if self.age == "count" and self.min_step > 1:
            raise ValueError('with age = "count" every sample is one step, so leave min_step out')


class Policy(msgspec.Struct, frozen=True, kw_only=True):
    maintenance: MaintenancePolicy = MaintenancePolicy()
    abort: AbortPolicy = AbortPolicy()
    surge: SurgePolicy = SurgePolicy()
    anomaly: AnomalyPolicy = AnomalyPolicy()
    alerts: AlertPolicy = msgspec.field(default_factory=AlertPolicy)
    sampling: SamplingPolicy = SamplingPolicy()
    waveforms: WaveformSettings = WaveformSettings()
    solver: Solver = Solver.AUTO
    stale_after: Positive = 86_400.0  # Seconds without a sample.
