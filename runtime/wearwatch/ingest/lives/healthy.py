"""The healthy running in an export: its running rows, less the time before each failure."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wearwatch.errors import InputError
from wearwatch.ingest.histories import History, Layout
from wearwatch.ingest.intake import Intake
from wearwatch.ingest.lives.cutting import intake_for, samples_of
from wearwatch.ingest.lives.export import Export, read_export
from wearwatch.ingest.lives.fleets import read_prepared, running_advice
from wearwatch.ingest.lives.giveaways import without_giveaways
from wearwatch.ingest.lives.records import Fleet, Life, Outcome
from wearwatch.ingest.lives.rules import JoinRules

_WORN = 0.4  # Of a life that ended in failure: wear seldom shows sooner.


def read_healthy(
    paths: Sequence[Path], layout: Layout, rules: JoinRules, keep: Sequence[str], before_failure: float | None
) -> Fleet:
    """One history for each machine, across its repairs. `before_failure` is in seconds."""
    if before_failure is not None and not rules.events:
        raise InputError("--before-failure is about the failures in a log. Give that with --events.")
    if prepared := read_prepared(paths, layout, rules):
        if any(life.outcome is Outcome.FAILED for life in prepared.lives) or prepared.components:
            raise InputError(
                f"{paths[0]} is not all healthy. Train on the exports themselves, with --events."
            )
        return prepared
    export = read_export(paths, replace(layout, needs_age=False), rules)
    if before_failure is not None and export.by_age:
        raise InputError("--before-failure is a span of time, and the log goes by age. Leave it out.")
    intake = intake_for(export, rules) if rules.running or rules.every else None
    lives, worn = [], 0
    for history in export.telemetry.assets:
        if rules.changes_rows:
            history, count = _healthy_rows(export, history, intake or Intake(), before_failure)
            worn += count
        if len(history.ages):
            lives.append(Life(history.asset, None, Outcome.RUNNING, history))
    if not lives:
        raise InputError("No row of healthy running is left. Check --running and --before-failure.")
    fleet = Fleet(tuple(lives), replace(export.telemetry, assets=()), intake, notes=export.notes)
    if rules.events:
        span = f"the last {_WORN:.0%} of a life that failed" if before_failure is None else "--before-failure"
        fleet = without_giveaways(fleet, export, keep).noting(
            f"{worn:,} row(s) lie within {span}, or within a repair, and are not taken for healthy."
            + " --before-failure sets another span." * (before_failure is None)
        )
    return fleet.noting(*running_advice(export, rules))


def _healthy_rows(
    export: Export, history: History, intake: Intake, span: float | None
) -> tuple[History, int]:
    """Also how many were left out as worn."""
    taken, clock = samples_of(export, history, intake, np.empty(0)), export.clock(history)
    kept = np.ones(len(taken.times), np.bool_)
    for visits in export.visits.get(history.asset, {}).values():
        for start, visit in zip([clock[0], *(own.renewed for own in visits)], visits, strict=False):
            worn = (_WORN * (visit.ended - start) if span is None else span) if visit.failed else 0.0
            kept &= (taken.times <= visit.ended - worn) | (taken.times > visit.renewed)
    times = taken.times[kept] if export.is_dated else None
    return History(history.asset, taken.ages[kept], taken.readings[kept], False, times), int((~kept).sum())
