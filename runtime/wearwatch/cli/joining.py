"""The options that turn a plant's exports into lives. See `options.with_option_sets`."""

from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Annotated

import typer

from wearwatch.errors import InputError
from wearwatch.ingest.event_rows import LogLayout
from wearwatch.ingest.lives import JoinRules
from wearwatch.ingest.lives.rules import parse_meanings, parse_span
from wearwatch.ingest.readings import InputConfig
from wearwatch.ingest.running import running_rule

Logs = Annotated[
    list[Path] | None,
    typer.Option("--events", metavar="LOG", help="A log of failures and maintenance. May be repeated."),
]
Means = Annotated[
    list[str] | None,
    typer.Option(
        metavar="WORD=EVENT",
        help="What a code or a file's name means, as in PM01=failure. The events are failure, replaced, pm, "
        "restored, start, end and other. May be repeated.",
    ),
]
EventColumn = Annotated[
    str | None, typer.Option(help="The log's column that says what happened. Default: by its name.")
]
ComponentColumn = Annotated[
    str | None, typer.Option(help="The log's column that names the component. Default: by its name.")
]
Component = Annotated[str | None, typer.Option(help="Take only this component's events.")]


@dataclass(frozen=True)
class Joining:
    events: Logs = None
    running: Annotated[
        str | None,
        typer.Option(
            metavar="'COLUMN>VALUE'",
            help="When a machine runs, as in 'rpm>100'. Other rows are left out, and age counts running time only.",
        ),
    ] = None
    every: Annotated[
        str | None, typer.Option(metavar="SPAN", help="Average the readings over each such span, as in 1h.")
    ] = None
    means: Means = None
    log_asset_column: Annotated[
        str | None, typer.Option(help="The log's column that names the asset. Default: by its name.")
    ] = None
    log_time_column: Annotated[
        str | None, typer.Option(help="The log's column of dates or ages. Default: by its name.")
    ] = None
    log_zone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE",
            help="Of the log's times, such as America/Chicago, where the readings' times name theirs.",
        ),
    ] = None
    event_column: EventColumn = None
    component_column: ComponentColumn = None
    component: Component = None
    whole_asset: Annotated[
        bool, typer.Option("--whole-asset", help="Do not tell components apart: work on any ends the life.")
    ] = False
    visit: Annotated[
        str | None,
        typer.Option(
            metavar="SPAN",
            help="Entries this close together are one end, as in 3d. Default: those of one day.",
        ),
    ] = None
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="When the log begins. Earlier rows are left out.")
    ] = None
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="When it ends. Later rows and entries are left out.")
    ] = None
    known_starts: Annotated[
        bool, typer.Option("--known-starts", help="Leave out the lives whose start the log does not tell.")
    ] = False
    ran_to_failure: Annotated[
        bool,
        typer.Option(
            "--ran-to-failure", help="With no log: each asset is one life, and failed at its last row."
        ),
    ] = False

    @property
    def rules(self) -> JoinRules:
        self._check()
        log = LogLayout(
            *(self.log_asset_column, self.log_time_column, self.event_column, self.component_column),
            meanings=parse_meanings(self.means or ()),
            since=self.since,
            until=self.until,
            whole_asset=self.whole_asset,
            asset_option="--log-asset-column",
            time_option="--log-time-column",
            zone=self._zone(),
        )
        return JoinRules(
            events=tuple(self.events or ()),
            running=self.running,
            every=None if self.every is None else parse_span(self.every, "--every"),
            log=log,
            component=self.component,
            visit=None if self.visit is None else parse_span(self.visit, "--visit", may_be_zero=True),
            known_starts=self.known_starts,
            ran_to_failure=self.ran_to_failure,
        )

    def _zone(self) -> tzinfo:
        try:
            return InputConfig(zone=self.log_zone or "UTC").time_zone()
        except ValueError as error:
            raise InputError(f"--log-zone: {error}.") from None

    def _check(self) -> None:
        if self.running is not None:
            running_rule(self.running)
        if self.component and self.whole_asset:
            raise InputError(
                "--whole-asset does not tell components apart. Give it or --component, not both."
            )
        if self.events and self.ran_to_failure:
            raise InputError("The log tells which lives failed. Give --events or --ran-to-failure, not both.")
        of_a_log = ("means", "log_asset_column", "log_time_column", "event_column", "component_column")
        for name in () if self.events else (*of_a_log, "log_zone", "whole_asset", "visit", "known_starts"):
            if getattr(self, name):
                raise InputError(f"--{name.replace('_', '-')} is about a log. Give that with --events.")
