"""An export cut into lives, each with its own ages."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.errors import InputError
from wearwatch.ingest.histories import History
from wearwatch.ingest.intake import Intake, Taken, learn_intake, take_in
from wearwatch.ingest.lives.export import Export
from wearwatch.ingest.lives.near_ends import notes_on_near_ends
from wearwatch.ingest.lives.records import Fleet, Life, Outcome
from wearwatch.ingest.lives.rules import JoinRules
from wearwatch.ingest.lives.visits import Visit
from wearwatch.units import DAY, seconds_per

_LATE_STEPS, _SILENT_STEPS = 2, 10
_SILENT_DAYS = 7
_DIGITS = 10  # Of an age: more would be the rounding of seconds since 1970.
_UNSEEN = 0.2  # Of a life.


def intake_for(export: Export, rules: JoinRules) -> Intake | None:
    """What a model must carry for the daemon to take its readings as training does."""
    if rules.every and not export.is_dated:
        raise InputError("--every goes by the time, and the rows or the log have only ages. Leave it out.")
    if rules.every and export.has_own_ages:
        raise InputError(
            f"--every is for rows that go by their dates, and these go by '{export.telemetry.age_column}'. "
            "Name the dates with --time-column, or leave out --every."
        )
    if export.has_own_ages:
        return Intake(running=rules.running) if rules.running else None
    if not rules.changes_rows:
        return None
    assets = [(export.clock(own), own.readings) for own in export.telemetry.assets]
    return learn_intake(rules.running, rules.every, export.telemetry.names, assets)


def cut_lives(export: Export, rules: JoinRules, intake: Intake | None) -> Fleet:
    """With no log, each asset is one life, and ends as its file says."""
    tally: Counter[str] = Counter()
    lives: list[Life] = []
    closing = max(export.clock(own)[-1] for own in export.telemetry.assets)
    components: tuple[str | None, ...] = export.components or (None,)
    for history in export.telemetry.assets:
        for component in components:
            visits = export.visits[history.asset][component] if export.visits else None
            lives += _lives_of(export, history, component, visits, intake or Intake(), closing, tally)
    if not any(life.history for life in lives):
        cause = (
            f"--running '{intake.running}' holds on no row"
            if intake and intake.running
            else "No row is in a life"
        )
        raise InputError(f"{cause}. Check it against the readings.")
    notes = [
        *export.notes,
        *_notes(lives, tally, rules),
        *notes_on_near_ends(lives, rules, is_dated=export.is_dated),
    ]
    if rules.known_starts:
        lives = [life for life in lives if life.has_known_start]
        if not any(life.history for life in lives):
            raise InputError(
                "The log tells the start of no life that has readings. Leave out --known-starts."
            )
    return Fleet(
        tuple(lives), replace(export.telemetry, assets=()), intake, export.components, notes=tuple(notes)
    )


def samples_of(export: Export, history: History, intake: Intake, renewals: Floats) -> Taken:
    """As `take_in`, with ages in the telemetry's unit, and by its own counter where it has one."""
    clock, names = export.clock(history), export.telemetry.names
    if not (intake.running or intake.every or len(renewals)):
        return Taken(clock, history.ages, history.readings, np.zeros(len(clock), np.int64))
    taken = take_in(intake, names, clock, history.readings, renewals)
    if not export.has_own_ages:
        seconds = seconds_per(export.telemetry.time_unit) or 1.0
        return taken._replace(ages=np.round(taken.ages / seconds, _DIGITS))
    counter = export.counter_at(history, renewals)
    ages = history.ages[np.searchsorted(clock, taken.times)] - np.append(0.0, counter)[taken.lives]
    return taken._replace(ages=np.round(ages, _DIGITS) if len(renewals) else ages)


def _lives_of(
    export: Export,
    history: History,
    component: str | None,
    visits: Sequence[Visit] | None,
    intake: Intake,
    closing: float,
    tally: Counter[str],
) -> Iterator[Life]:
    clock = export.clock(history)
    first, last = float(clock[0]), float(clock[-1])
    # Each visit adds two bounds, so the even stretches are lives, and the odd ones the stands between them.
    bounds = np.array([bound for visit in visits or () for bound in (visit.ended, visit.renewed)])
    taken = samples_of(export, history, intake, bounds)
    edges = np.searchsorted(taken.lives, np.arange(len(bounds) + 2))
    tally["in a visit"] += int(np.count_nonzero(taken.lives % 2))

    def rows_of(number: int, name: str, failed: bool) -> History | None:
        rows = slice(edges[2 * number], edges[2 * number + 1])
        times = taken.times[rows] if export.is_dated else None
        is_empty = rows.start == rows.stop
        return None if is_empty else History(name, taken.ages[rows], taken.readings[rows], failed, times)

    if visits is None:
        outcome = Outcome.FAILED if history.failed else Outcome.RUNNING
        yield Life(history.asset, None, outcome, rows_of(0, history.asset, history.failed), first, last)
        return
    count = 0
    for number, (before, after) in enumerate(zip([None, *visits], [*visits, None], strict=True)):
        if after and after.ended <= first:
            continue
        if before and before.renewed >= last:
            tally["after the readings"] += bool(after and after.failed)
            continue
        if after and after.ended > last + _reach(export, after, closing):
            tally["after the readings"] += after.failed
            after = None
        outcome = Outcome.RUNNING if not after else Outcome.FAILED if after.failed else Outcome.PLANNED
        name = "-".join(filter(None, (history.asset, component, f"life{count + 1}")))
        own = rows_of(number, name, outcome is Outcome.FAILED)
        if own or after:
            count += 1
            start, end = before.renewed if before else first, after.ended if after else last
            tally["began earlier"] += start < first
            tally["failed just after"] += outcome is Outcome.FAILED and end > last
            seen = clock[np.searchsorted(clock, end, side="right") - 1]
            is_unseen = end - seen > max(_UNSEEN * (end - start), _SILENT_STEPS * export.usual_step)
            tally["failed unseen"] += bool(own and own.failed and is_unseen)
            yield Life(
                history.asset, component, outcome, own, start, end, bool(before) or export.has_own_ages
            )


def _reach(export: Export, visit: Visit, closing: float) -> float:
    """How long after an asset's last row an entry may still be the end of that life.

    An asset that fell silent while the others reported had probably failed, and the work order came late.
    """
    day = DAY if export.is_dated else 0.0
    if visit.failed and visit.ended < closing:
        return max(_SILENT_STEPS * export.usual_step, _SILENT_DAYS * day)
    return max(_LATE_STEPS * export.usual_step, day)


def _notes(lives: Sequence[Life], tally: Counter[str], rules: JoinRules) -> list[str]:
    tally["unknown start"] = sum(not life.has_known_start for life in lives)
    tally["no readings"] = sum(life.history is None for life in lives)
    unknown = (
        "are left out"
        if rules.known_starts
        else "count from their first row, so they may be older than they seem. --known-starts leaves them out"
    )
    sentences = {
        "unknown start": f"{{:,}} lives have no start in the log, and {unknown}.",
        "began earlier": "{:,} lives began before their first reading, and count from their start in the log.",
        "no readings": "{:,} of the lives that are counted have no readings, so no model learns from them.",
        "in a visit": "{:,} row(s) lie between the end of one life and the start of the next, and are left out.",
        "failed just after": "{:,} failure(s) came soon after an asset's last reading, and end that life.",
        "after the readings": "{:,} failure(s) came well after an asset's last reading, and are not counted.",
        "failed unseen": "{:,} failure(s) follow a long gap in the readings. Each is put at the last reading, "
        "which is too early if the asset ran on.",
    }
    return [sentence.format(tally[name]) for name, sentence in sentences.items() if tally[name]]
