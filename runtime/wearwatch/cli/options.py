"""Sets of options that several commands share, each declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from typing import Annotated, Any

from wearwatch.cli import common
from wearwatch.cli.waveform_options import WaveformOptions
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.ingest.histories import Layout

TimeColumn = Annotated[
    str | None,
    common.option("COLUMN", "Go by this column of dates, even where the file has a column of ages."),
]
TagColumn = Annotated[
    str | None,
    common.option(
        "COLUMN",
        "In a file with a row for each reading: the column that names the sensor. Default: by its name.",
    ),
]
ValueColumn = Annotated[
    str | None,
    common.option("COLUMN", "In such a file: the column that holds the reading. Default: by its name."),
]
QualityColumn = Annotated[
    str | None,
    common.option(
        "COLUMN", "A reading counts as missing unless this column says it is good. Default: by its name."
    ),
]
GoodQuality = Annotated[
    list[str] | None,
    common.option("CODE", "A quality that means good. May be repeated. Default: Good, OK, true and 192."),
]
MissingWord = Annotated[
    list[str] | None,
    common.option("WORD", "A word or number that stands for no reading, such as -9999. May be repeated."),
]
AssetFromTag = Annotated[
    str | None,
    common.option(
        "PATTERN", "Where a tag or column name holds the asset: '{asset}.{tag}' for Pump7.Vibration."
    ),
]
AssetFromName = Annotated[
    str | None,
    common.option("PATTERN", "Where a file's name holds the asset: 'pump_{asset}_*' for pump_7_march.csv."),
]


@dataclass(frozen=True)
class _Columns:
    asset_column: common.AssetColumn = None
    age_column: common.AgeColumn = None
    failed_column: common.FailedColumn = None
    time_unit: common.TimeUnit = None
    date_order: common.DateOrderOption = None
    ignore: common.Ignore = None
    time_column: TimeColumn = None
    tag_column: TagColumn = None
    value_column: ValueColumn = None
    quality_column: QualityColumn = None
    good_quality: GoodQuality = None
    missing_word: MissingWord = None
    asset_from_tag: AssetFromTag = None
    asset_from_name: AssetFromName = None


@dataclass(frozen=True)
class Reading(WaveformOptions, _Columns):
    """How to read sensor histories."""

    @property
    def layout(self) -> Layout:
        return Layout(
            asset_column=self.asset_column,
            age_column=self.age_column,
            failed_column=self.failed_column,
            time_unit=self.time_unit,
            date_order=self.date_order,
            ignore=tuple(self.ignore or ()),
            time_column=self.time_column,
            tag_column=self.tag_column,
            value_column=self.value_column,
            quality_column=self.quality_column,
            good_quality=tuple(self.good_quality or ()),
            missing=tuple(self.missing_word or ()),
            asset_from_tag=self.asset_from_tag,
            asset_from_name=self.asset_from_name,
            waveforms=self.waveform_layout,
        )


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
