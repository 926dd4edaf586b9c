"""The columns of an export that repeat its log, or count down to the end of a life."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.errors import InputError, suggestion
from wearwatch.ingest.answers import follows_from_end, is_named_as_answer
from wearwatch.ingest.histories import History
from wearwatch.ingest.lives.export import Export
from wearwatch.ingest.lives.records import Fleet
from wearwatch.ingest.names import name_key
from wearwatch.ingest.running import running_rule
from wearwatch.ingest.tables import column_key

_LEAST_LIVES = 5  # With fewer, a sensor may follow the remaining life by chance.
_MOST_ROWS = 100_000
_NEARLY_ALL = 0.9


def without_giveaways(fleet: Fleet, export: Export, keep: Sequence[str]) -> Fleet:
    """What gives one component's end away is kept from the others too: the machine does not send it."""
    names, kept = fleet.frame.names, set(map(column_key, keep))
    for name in keep:
        if column_key(name) not in map(column_key, names):
            raise InputError(f"There is no column of readings '{name}' to keep. {suggestion(name, names)}")
    found = _marking_entries(export, fleet.intake.running if fleet.intake else None)
    for component in fleet.components or (None,):
        found |= _foretelling(names, fleet.histories(component).assets)
    parts = {name_key(own) for own in fleet.components}
    found |= {name: "by its name" for name in names if is_named_as_answer(name)}
    found |= {name: "by its name" for name in names if name_key(name) in parts and _is_flag(export, name)}
    left_out = {name: found[name] for name in names if name in found and column_key(name) not in kept}
    return replace(fleet.with_columns([name for name in names if name not in left_out]), left_out=left_out)


def _is_flag(export: Export, name: str) -> bool:
    column = export.telemetry.names.index(name)
    return all(
        np.isin(np.nan_to_num(own.readings[:, column]), (0, 1)).all() for own in export.telemetry.assets
    )


def _marking_entries(export: Export, running: str | None) -> dict[str, str]:
    """Those that leave their usual value only on the rows next to the log's entries."""
    if not export.visits:
        return {}
    names, assets = export.telemetry.names, export.telemetry.assets
    near = np.concatenate([_near_entries(export, own) for own in assets])
    if not 0 < near.mean() < 0.5:
        return {}
    runs = np.ones(len(near), np.bool_)
    if running:
        runs = np.concatenate([running_rule(running).rows(names, own.readings) for own in assets])
    found = {}
    for column, name in enumerate(names):
        values = np.nan_to_num(np.concatenate([own.readings[:, column] for own in assets]))
        marked = runs & (values != np.median(values[:: 1 + len(values) // _MOST_ROWS]))
        if marked.sum() >= 3 and near[marked].mean() >= _NEARLY_ALL:
            found[name] = "it marks the log's entries"
    return found


def _near_entries(export: Export, history: History) -> Bools:
    """The row before each end and start, and the row after."""
    clock, near = export.clock(history), np.zeros(len(history.ages), np.bool_)
    visits = [visit for own in export.visits[history.asset].values() for visit in own]
    times = np.array([time for visit in visits for time in (visit.ended, visit.renewed)])
    times = times[(times >= clock[0]) & (times <= clock[-1] + export.usual_step)]
    after = np.searchsorted(clock, times, side="right")
    near[after - 1] = near[np.minimum(after, len(clock) - 1)] = True
    return near


def _foretelling(names: Sequence[str], lives: Sequence[History]) -> dict[str, str]:
    failed = [own for own in lives if own.failed]
    if len(failed) < _LEAST_LIVES:
        return {}
    rows = slice(None, None, 1 + sum(len(own.ages) for own in failed) // _MOST_ROWS)
    readings = np.concatenate([own.readings[rows] for own in failed])
    lengths = np.concatenate([np.full_like(own.ages[rows], own.ages[-1]) for own in failed])
    # A countdown may go by the calendar, and the age by running time.
    clocks = [[own.ages for own in failed], [own.times for own in failed if own.times is not None]]
    countdowns = [np.concatenate([own[-1] - own[rows] for own in clock]) for clock in clocks if clock]
    found = {}
    for column, name in enumerate(names):
        read = ~np.isnan(readings[:, column])
        for remaining in countdowns:
            if why := follows_from_end(readings[read, column], remaining[read], lengths[read]):
                found[name] = why
        if _tells_outcome([own.readings[:, column] for own in lives], [own.failed for own in lives]):
            found[name] = "it tells how each life ended"
    return found


def _tells_outcome(columns: Sequence[Floats], failed: Sequence[bool]) -> bool:
    """One value throughout the lives that failed, and never that one in the others."""
    mark = columns[failed.index(True)][0]
    return failed.count(False) >= _LEAST_LIVES and all(
        (own == mark).all() if has_failed else (own != mark).all() and not np.isnan(own).any()
        for own, has_failed in zip(columns, failed, strict=True)
    )
