"""What `validate` asks of a model kind, and what the kind answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wearwatch.checks import Check
from wearwatch.engine import Group
from wearwatch.evaluation.lives import read_model_lives
from wearwatch.ingest.histories import Histories, Layout
from wearwatch.ingest.lives import JoinRules

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Check", "Evidence", "Findings", "Plot"]


@dataclass(frozen=True)
class Evidence:
    """The user's files to measure a model on."""

    data: tuple[Path, ...] = ()
    truth: Path | None = None
    layout: Layout = field(default_factory=Layout)
    max_rmse: float | None = None
    label_column: str | None = None
    max_false_alarms: float | None = None
    rules: JoinRules = field(default_factory=JoinRules)
    lives: Histories | None = None  # Those of one component, where the data has been read for all.

    def lives_for(self, group: Group, *, ends_are_failures: bool = True) -> Histories:
        return (
            self.lives
            or read_model_lives(
                {None: group}, self.data, self.layout, self.rules, ends_are_failures=ends_are_failures
            )[None]
        )


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    draw: Callable[[], "Figure"]  # Called only when a report is asked for.


@dataclass
class Findings:
    checks: list[Check] = field(default_factory=list)
    metrics: dict[str, Any] = field(default_factory=dict)  # Plain numbers, in nested dictionaries.
    plots: list[Plot] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return all(check.ok for check in self.checks)

    def extend(self, more: "Findings") -> None:
        self.checks += more.checks
        self.metrics |= more.metrics
        self.plots += more.plots
