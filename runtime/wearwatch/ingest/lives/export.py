"""A plant's export: its telemetry, and the times at which its logs say that a life ended or began."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError
from wearwatch.ingest.event_logs import stated_instant
from wearwatch.ingest.histories import Histories, History, Layout, read_histories
from wearwatch.ingest.lives.entries import Logbook, chosen_components, concerns, read_logbook
from wearwatch.ingest.lives.rules import DAY, JoinRules
from wearwatch.ingest.lives.visits import Visit, Watch, notes_on, visits_of
from wearwatch.ingest.running import running_rule
from wearwatch.ingest.tables import column_key
from wearwatch.units import seconds_per

_LONGEST_VISIT = 0.02  # Of an asset's record. On a test rig, one day may hold several lives.


class Renewal(NamedTuple):
    time: float  # When the new life began: seconds since 1970, or the asset's counter if the log goes by age.
    component: str | None
    failed: bool  # Whether the life before it ended in failure.


@dataclass(frozen=True)
class Export:
    telemetry: Histories
    visits: dict[str, dict[str | None, list[Visit]]] = field(
        default_factory=dict
    )  # asset -> component -> ...
    components: tuple[str, ...] = ()
    by_age: bool = False  # The log goes by the assets' counters.
    notes: tuple[str, ...] = ()  # What was assumed, for the user.

    @cached_property
    def renewals(self) -> dict[str, list[Renewal]]:
        """For every asset, in order. Where the log names components, each renewal is of one of them."""
        return {
            own.asset: sorted(
                (
                    Renewal(visit.renewed, component, visit.failed)
                    for component, visits in self.visits.get(own.asset, {}).items()
                    for visit in visits
                ),
                key=lambda renewal: renewal.time,
            )
            for own in self.telemetry.assets
        }

    @cached_property
    def has_own_ages(self) -> bool:
        """Whether the ages came with the rows, and were not reckoned from their dates."""
        seconds = seconds_per(self.telemetry.time_unit)
        return not (seconds and all(_is_elapsed(own, seconds) for own in self.telemetry.assets))

    @cached_property
    def is_dated(self) -> bool:
        return not self.by_age and all(own.times is not None for own in self.telemetry.assets)

    def clock(self, history: History) -> Floats:
        """The time of each row as the log counts it, rising strictly even where the plant's clock did not."""
        if history.times is None or not self.is_dated:
            return history.ages
        steps = np.diff(history.times)
        if (steps > 0).all():
            return history.times
        if self.has_own_ages:
            raise InputError(
                f"The dates of asset '{history.asset}' do not rise with its {self.telemetry.age_column}. If that "
                "counter is set back at repairs, name the column of dates with --age-column, and --ignore the counter."
            )
        return np.asarray(history.times[0] + history.ages * (seconds_per(self.telemetry.time_unit) or 1.0))

    @cached_property
    def usual_step(self) -> float:
        steps = np.concatenate([np.diff(self.clock(own)) for own in self.telemetry.assets])
        return float(np.median(steps)) if len(steps) else 1.0


def read_export(
    paths: Sequence[Path],
    layout: Layout,
    rules: JoinRules,
    *,
    readings: Sequence[str] | None = None,
    usual_columns: dict[str, str] | None = None,
    usual_unit: str | None = None,
) -> Export:
    """As `read_histories`, with the logs. `rules.running` also decides which entries tell of one end."""
    rules = replace(rules, log=replace(rules.log, date_order=rules.log.date_order or layout.date_order))
    if readings is not None:
        keys = set(map(column_key, readings))
        readings = (*readings, *(own for own in rules.running_columns if column_key(own) not in keys))
    if rules.events:
        layout = replace(layout, needs_age=False)
    telemetry = read_histories(
        paths, layout, readings=readings, usual_columns=usual_columns, usual_unit=usual_unit
    )
    notes: list[str] = []
    telemetry = _in_period(telemetry, rules, notes)
    if not rules.events:
        return Export(telemetry, components=chosen_components((), rules), notes=tuple(notes))
    logbook = read_logbook(rules, telemetry, notes)
    export = Export(telemetry, components=logbook.components, by_age=not logbook.is_dated)
    _check_clocks(export, rules)
    return replace(export, visits=_visits(export, logbook, rules, notes), notes=tuple(notes))


def _is_elapsed(history: History, seconds: float) -> bool:
    if history.times is None or history.ages[0]:
        return False
    steps = np.diff(history.times)
    return bool(np.allclose((np.diff(history.ages) * seconds)[steps > 0], steps[steps > 0], atol=1e-3))


def _period(rules: JoinRules) -> tuple[float, float]:
    since, until = rules.log.since, rules.log.until
    return (
        stated_instant(since, "--since", rules.log) if since else -np.inf,
        stated_instant(until, "--until", rules.log) if until else np.inf,
    )


def _in_period(telemetry: Histories, rules: JoinRules, notes: list[str]) -> Histories:
    if not (rules.log.since or rules.log.until):
        return telemetry
    (since, until), assets, outside = _period(rules), [], 0
    for own in telemetry.assets:
        if own.times is None:
            raise InputError("--since and --until are dates, and the telemetry has none. Leave them out.")
        rows = (own.times >= since) & (own.times <= until)
        outside += int(np.count_nonzero(~rows))
        if rows.any():
            is_elapsed = _is_elapsed(own, seconds_per(telemetry.time_unit) or 0.0) and bool(rules.events)
            ages = own.ages[rows] - (own.ages[rows][0] if is_elapsed else 0.0)
            failed = own.failed and bool(rows[-1])
            assets.append(
                replace(own, ages=ages, readings=own.readings[rows], failed=failed, times=own.times[rows])
            )
    if not assets:
        raise InputError("No row of the telemetry lies between --since and --until. Check the two dates.")
    if outside:
        notes.append(f"{outside:,} row(s) before --since or after --until are left out.")
    return replace(telemetry, assets=tuple(assets))


def _check_clocks(export: Export, rules: JoinRules) -> None:
    if export.by_age and not export.has_own_ages:
        raise InputError(
            f"{rules.events[0]} goes by age and the telemetry by date. Name the telemetry's counter with "
            "--age-column, or the log's dates with --log-time-column."
        )
    if not export.by_age and not export.is_dated:
        raise InputError(
            f"{rules.events[0]} goes by date, and the telemetry has no dates. Name its dates with --age-column, "
            "or the log's counter with --log-time-column."
        )
    if export.by_age and rules.visit:
        raise InputError("--visit is a span of time, and the log goes by age. Leave it out.")


def _visits(
    export: Export, logbook: Logbook, rules: JoinRules, notes: list[str]
) -> dict[str, dict[str | None, list[Visit]]]:
    telemetry, until = export.telemetry, _period(rules)[1]
    clocks = [export.clock(own) for own in telemetry.assets]
    usual_visit = (
        min(DAY, _LONGEST_VISIT * max(own[-1] - own[0] for own in clocks)) if export.is_dated else 0.0
    )
    visit = usual_visit if rules.visit is None else rules.visit
    components: tuple[str | None, ...] = export.components or (None,)
    tally: Counter[str] = Counter()
    visits = {}
    for history, times in zip(telemetry.assets, clocks, strict=True):
        runs = running_rule(rules.running).rows(telemetry.names, history.readings) if rules.running else ...
        watch = Watch(times[0], times[-1], times[runs], export.usual_step, visit, rules.visit is None)
        entries = [own for own in logbook.entries[history.asset] if own.when <= until]
        visits[history.asset] = {
            name: visits_of([own for own in entries if concerns(own, name)], watch, tally)
            for name in components
        }
    notes += notes_on(tally)
    return visits
