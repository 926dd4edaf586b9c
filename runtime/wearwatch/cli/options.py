"""Sets of options that several commands share, each declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from typing import Any

from wearwatch.cli import common
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.ingest.histories import Layout


@dataclass(frozen=True)
class Reading:
    """How to read sensor histories."""

    asset_column: common.AssetColumn = None
    age_column: common.AgeColumn = None
    failed_column: common.FailedColumn = None
    time_unit: common.TimeUnit = None
    date_order: common.DateOrderOption = None
    ignore: common.Ignore = None

    @property
    def layout(self) -> Layout:
        columns = (self.asset_column, self.age_column, self.failed_column)
        return Layout(*columns, self.time_unit, self.date_order, tuple(self.ignore or ()))


@dataclass(frozen=True)
class Costs:
    lead_time: common.LeadTime = None
    replacement_cost: common.ReplacementCost = None
    failure_cost: common.FailureCost = None

    def applied_to(self, policy: MaintenancePolicy) -> MaintenancePolicy:
        return common.with_costs(policy, self.lead_time, self.replacement_cost, self.failure_cost)


def with_option_sets(
    *, without: tuple[str, ...] = ()
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """For a command: a parameter whose type is a dataclass stands for that class's fields, less `without`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        declared = inspect.signature(command).parameters.values()
        sets: dict[str, Any] = {own.name: own.annotation for own in declared if is_dataclass(own.annotation)}
        flat = [
            option.replace(kind=inspect.Parameter.POSITIONAL_OR_KEYWORD)
            for own in declared
            for option in (
                inspect.signature(own.annotation).parameters.values() if own.name in sets else [own]
            )
            if option.name not in without
        ]
        signature = inspect.Signature(sorted(flat, key=lambda own: own.default is not own.empty))

        @wraps(command)
        def run(*positional: Any, **named: Any) -> None:
            given = signature.bind(*positional, **named).arguments
            made = {
                name: shape(**{own.name: given.pop(own.name) for own in fields(shape) if own.name in given})
                for name, shape in sets.items()
            }
            command(**given, **made)

        run.__signature__ = signature  # type: ignore[attr-defined]
        run.__annotations__ = {own.name: own.annotation for own in flat}
        return run

    return decorate
