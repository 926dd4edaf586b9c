"""A plant's export: its telemetry, and the times at which its logs say that a life ended or began."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Histories, History, Layout, read_histories
from wearwatch.ingest.lives.entries import Logbook, chosen_components, concerns, notes_on_cover, read_logbook
from wearwatch.ingest.lives.rules import JoinRules
from wearwatch.ingest.lives.visits import Visit, Watch, notes_on, visits_of
from wearwatch.ingest.logs.dated import stated_instant
from wearwatch.ingest.running import running_rule
from wearwatch.ingest.tables import column_key
from wearwatch.units import DAY

_BY_DATES = (
    "Age is counted from the dates. The telemetry's own counter is not used, as it does not rise on every "
    "row. To count only running time, pass --running."
)
_LONGEST_VISIT = 0.02  # Of an asset's record. On a test rig, one day may hold several lives.


class Renewal(NamedTuple):
    time: float  # When the new life began: seconds since 1970, or the asset's counter if the log goes by age.
    component: str | None
    failed: bool  # Whether the life before it ended in failure.
    failed_at: float | None = None  # For a failure that left the asset down until `time`, or still does.
    is_mended: bool = True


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
                    Renewal(
                        visit.renewed,
                        component,
                        visit.failed,
                        visit.ended if visit.failed else None,
                        visit.is_mended,
                    )
                    for component, visits in self.visits.get(own.asset, {}).items()
                    for visit in visits
                ),
                key=lambda renewal: renewal.time,
            )
            for own in self.telemetry.assets
        }

    @property
    def has_own_ages(self) -> bool:
        """Whether the ages came with the rows, and were not reckoned from their dates."""
        return not self.telemetry.is_dated

    @cached_property
    def is_dated(self) -> bool:
        """Whether the rows go by their dates, which may stand beside their ages."""
        return not self.by_age and _dates_rise(self.telemetry)

    def clock(self, history: History) -> Floats:
        """The time of each row as the log counts it. It rises strictly."""
        return history.times if history.times is not None and self.is_dated else history.ages

    def counter_at(self, history: History, times: Floats) -> Floats:
        """The asset's own age at these times. Before its first row, it is taken to have risen at its usual pace."""
        clock, ages = self.clock(history), history.ages
        pace = (ages[-1] - ages[0]) / (clock[-1] - clock[0]) if len(clock) > 1 else float(self.by_age)
        counter: Floats = np.interp(times, clock, ages) - pace * np.maximum(clock[0] - times, 0.0)
        return np.maximum(counter, 0.0)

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
    read = partial(
        read_histories, paths, readings=readings, usual_columns=usual_columns, usual_unit=usual_unit
    )
    notes: list[str] = []
    if not rules.events:
        telemetry = _in_period(read(layout), rules, notes)
        return Export(telemetry, components=chosen_components((), rules), notes=tuple(notes))
    telemetry, logbook = _read_with_log(read, layout, rules, notes)
    telemetry = _in_period(telemetry, rules, notes)
    export = Export(telemetry, components=logbook.components, by_age=not logbook.is_dated)
    _check_clocks(export, rules)
    if export.is_dated:
        notes += notes_on_cover(logbook, [export.clock(own) for own in telemetry.assets])
    if export.has_own_ages:
        notes.append(
            f"A life's age is how far '{telemetry.age_column}' has risen since its start. Send the daemon that age, "
            "and not the counter itself."
        )
    return replace(export, visits=_visits(export, logbook, rules, notes), notes=tuple(notes))


def _dates_rise(telemetry: Histories) -> bool:
    return all(own.times is not None and (np.diff(own.times) > 0).all() for own in telemetry.assets)


def _read_with_log(
    read: Callable[[Layout], Histories], layout: Layout, rules: JoinRules, notes: list[str]
) -> tuple[Histories, Logbook]:
    """By the telemetry's own ages where they are a counter that runs on through every life, and else by its dates."""
    layout = replace(layout, needs_age=False)
    is_open = not (layout.age_column or layout.by_date)
    try:
        telemetry = read(layout)
    except InputError:  # Such as one age on two rows. An error of any other kind comes again.
        if not is_open:
            raise
        telemetry, is_open = read(replace(layout, by_date=True)), False
        notes.append(_BY_DATES)
    logbook = read_logbook(rules, telemetry, notes)
    if is_open and logbook.is_dated and not _dates_rise(telemetry):
        telemetry = read(replace(layout, by_date=True))
        notes.append(_BY_DATES)
    return telemetry, logbook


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
            is_elapsed = telemetry.is_dated and bool(rules.events)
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
            f"{rules.events[0]} goes by date, and the telemetry has no dates that rise. Name them with --time-column, "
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
        runs = _surely_running(rules, telemetry.names, history.readings)
        watch = Watch(times[0], times[-1], times[runs], export.usual_step, visit, rules.visit is None)
        entries = [own for own in logbook.entries[history.asset] if own.when <= until]
        visits[history.asset] = {
            name: visits_of([own for own in entries if concerns(own, name)], watch, tally)
            for name in components
        }
    notes += notes_on(tally)
    return visits


def _surely_running(rules: JoinRules, names: Sequence[str], readings: Floats) -> Bools:
    """A row that lacks the rule's reading, just before a stop, does not show that a failed machine ran again."""
    if not rules.running:
        return np.ones(len(readings), np.bool_)
    runs, keys = (
        running_rule(rules.running).rows(names, readings),
        set(map(column_key, rules.running_columns)),
    )
    is_unread = np.isnan(readings[:, [column_key(own) in keys for own in names]]).any(axis=1)
    return np.asarray(runs & ~(is_unread & ~np.append(runs[1:], True)))
