"""What the engine needs of a model kind that decides from events rather than from samples."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, runtime_checkable

import msgspec

from wearwatch.alerts.lifecycle import Concern
from wearwatch.arrays import Floats
from wearwatch.decisions.policy import Policy
from wearwatch.decisions.track_record import TrackRecord
from wearwatch.ingest.inputs import Event
from wearwatch.messages import Advice, AlertKind
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.units import seconds_per

State = TypeVar("State")


class Moment(msgspec.Struct, frozen=True):
    """A point in an asset's service. At least one of the two is known.

    `age` is in the monitor's unit, and None where the asset reports none that converts to it. It runs
    on across replacements, so that only until the first is it the age since new.
    """

    age: float | None
    ts: float | None

    def since(self, earlier: "Moment", unit: str) -> float | None:
        """The time between, by age where both have one, else by the calendar; None where neither can tell."""
        if self.age is not None and earlier.age is not None:
            return self.age - earlier.age
        seconds = seconds_per(unit)
        if seconds and self.ts is not None and earlier.ts is not None:
            return (self.ts - earlier.ts) / seconds
        return None

    def calendar_time_after(self, wait: float, unit: str) -> float | None:
        """The instant `wait` from here. None for an asset that counts usage, which only it can report."""
        seconds = seconds_per(unit)
        if self.age is not None or self.ts is None or not seconds:
            return None
        return self.ts + wait * seconds


@dataclass(frozen=True)
class Situation:
    now: Moment
    policy: Policy
    open_alerts: frozenset[AlertKind] = frozenset()  # For a deadband: keep a concern until it is well past.
    # From the asset's prognostic model, where it has one and that has an estimate.
    life: LifeDistribution | None = None  # One row.
    life_unit: str | None = None
    typical_life: float | None = None
    life_advice: Advice | None = None
    life_spread: float | None = (
        None  # The deviation of the logarithm of a new asset's life, where it is known.
    )
    earlier_lives: float = 0.0  # `now.age` less this is the age since new.
    track_record: TrackRecord | None = None  # The prognostic model's.


@dataclass(frozen=True)
class Finding:
    section: msgspec.Struct | None = None  # Goes into `health`, under the monitor's `section`.
    advice: Advice | None = None
    concerns: tuple[Concern, ...] = ()  # Present now. An alert clears when its concern is gone.
    next_check: float | None = None  # The instant at which time alone would change the advice or a concern.


@runtime_checkable
class Monitor(Protocol[State]):
    """Pure functions over a state that the engine stores for each asset.

    The state outlives the model: it may be read back under a retrained one, or by a later release.
    So it holds facts of the asset, and each of its fields has a default.
    """

    @property
    def section(self) -> str:
        """The key of its section in `health`."""

    @property
    def time_unit(self) -> str | None:
        """None takes ages in the unit that the asset sends them in."""

    @property
    def state_type(self) -> type[State]:
        """A `msgspec.Struct`. With no arguments it is the state of an asset that has sent nothing."""

    def on_event(self, state: State, event: Event, situation: Situation) -> State:
        """The state after any event, at `situation.now`, which for a late one lies in the past.

        An asset's first sample arrives as a `usage` event. Raise `InputError` to refuse an event: this
        monitor's state stays as it was, and the message is logged, counted and kept.
        """

    def assess(self, state: State, situation: Situation) -> Finding:
        """Called after each event and sample, and when `next_check` has passed."""


@runtime_checkable
class LifeModifier(Protocol):
    """A monitor that also knows what a `repair` did to remaining life.

    At a repair the engine starts the prognostic model afresh, as on an asset joined in mid-life.
    """

    def age_given_back(self, state: Any) -> float:
        """How much younger than its counter the prognostic model should take the asset to be."""

    def blend(self, state: Any, measured: LifeDistribution | None, ages: Floats) -> LifeDistribution | None:
        """Remaining life at `ages` (as in `Moment`), given what the samples say there.

        `measured` is None right at the repair. Return None to leave `measured` as it is.
        """
