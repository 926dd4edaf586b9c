"""The lives that were found in an export."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

from wearwatch.ingest.histories import Histories, History
from wearwatch.ingest.intake import Intake


class Outcome(StrEnum):
    """The last two are censored: the life would have been longer."""

    FAILED = "failed"
    PLANNED = "planned"
    RUNNING = "running"


@dataclass(frozen=True)
class Life:
    machine: str
    component: str | None
    outcome: Outcome
    history: History | None  # Under the life's own name. None: the log tells of it, and it has no readings.
    start: float = 0.0  # On the log's clock.
    end: float = 0.0
    has_known_start: bool = True


@dataclass(frozen=True)
class Fleet:
    lives: tuple[Life, ...]
    frame: Histories  # With no assets: the readings' names, the unit, and the telemetry's own columns.
    intake: Intake | None = None
    components: tuple[str, ...] = ()
    left_out: dict[str, str] = field(default_factory=dict)  # Column -> how it gives the answer away.
    notes: tuple[str, ...] = ()

    def of(self, component: str | None) -> list[Life]:
        """With None, all."""
        return [life for life in self.lives if component in (None, life.component)]

    def histories(self, component: str | None = None) -> Histories:
        assets = (replace(own, machine=life.machine) for life in self.of(component) if (own := life.history))
        return replace(self.frame, assets=tuple(assets))

    def counts(self, component: str | None = None) -> dict[str, int]:
        lives = self.of(component)
        outcomes = Counter(life.outcome for life in lives)
        return {outcome.value: outcomes[outcome] for outcome in Outcome} | {
            "without_readings": sum(life.history is None for life in lives),
            "unknown_start": sum(not life.has_known_start for life in lives),
        }

    def with_columns(self, names: Sequence[str]) -> "Fleet":
        if tuple(names) == self.frame.names:
            return self
        kept = [self.frame.names.index(name) for name in names]
        lives = tuple(
            replace(life, history=replace(own, readings=own.readings[:, kept]))
            if (own := life.history)
            else life
            for life in self.lives
        )
        return replace(self, lives=lives, frame=replace(self.frame, names=tuple(names)))

    def noting(self, *notes: str) -> "Fleet":
        return replace(self, notes=(*self.notes, *notes))
