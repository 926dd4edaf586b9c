"""Pairs of before and after, worked out from sensor histories, a log of repairs, and a prognostic model."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.engine import Group
from wearwatch.errors import InputError, excerpt, suggestion
from wearwatch.evaluation.predictions import prognoser_of, read_for
from wearwatch.ingest.event_rows import Entry, LogFile, LogLayout, Row, read_log_file
from wearwatch.ingest.histories import Histories, History, Layout
from wearwatch.ingest.lives.entries import on_clock_of
from wearwatch.ingest.names import as_known, spellings_in_words
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.tables import column_key, read_table
from wearwatch.kinds import load_model
from wearwatch.sensors.contract import Prognoser, advance_runs
from wearwatch.units import conversion_factor
from wearwatch_trainer.recovery.pairs import Pair

log = logging.getLogger(__name__)

_FIRST_GUESS = 0.7
_ROUNDS = 3

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Repair:
    age: float
    place: str
    after_failure: bool = False


def pairs_from_files(
    paths: Sequence[Path],
    layout: Layout,
    events: Path,
    means: Sequence[str],
    model: str,
    component: str | None = None,
) -> list[Pair]:
    """`means` are a plant's own words for events, each as WORD=EVENT. Rows of `component` count as the asset's."""
    group = Group([load_model(model)])
    histories = read_for(group, paths, layout)
    meanings = {word: event for word, _, event in (own.rpartition("=") for own in means)}
    asset_column = layout.asset_column and read_table(events, Notes()).find(layout.asset_column)
    log_layout = LogLayout(asset_column or None, date_order=layout.date_order, meanings=meanings)
    return pairs_from(prognoser_of(group), histories, _read_repairs(events, histories, log_layout, component))


def _read_repairs(
    path: Path, histories: Histories, layout: LogLayout, component: str | None
) -> dict[str, list[Repair]]:
    """Each asset's repairs in order. A log by date is matched to the histories' own times."""
    file = read_log_file(path, on_clock_of(histories, layout))
    known = {history.asset: history for history in histories.assets}
    logged = list(dict.fromkeys(row.asset for row in file.rows))
    spelt = dict(zip(logged, as_known(logged, known), strict=True))
    if respelt := [[name, own] for name, own in spelt.items() if name != own]:
        file.notes.append(
            f"Names that differ only in spelling are taken for one asset: {spellings_in_words(respelt)}."
        )
    for note in file.notes:
        log.warning("%s", note)
    repairs: dict[str, list[Repair]] = {}
    failed: set[str] = set()
    named = {column_key(row.component): row.component for row in file.rows if row.component}
    if component and column_key(component) not in named:
        raise InputError(f"{path} names no component '{component}'. {suggestion(component, named.values())}")
    for row in sorted(file.rows, key=lambda row: (row.when, row.entry)):
        asset = next(iter(known)) if len(known) == 1 and row.asset == "asset" else spelt[row.asset]
        if row.entry is Entry.RESTORED and asset not in known:
            raise InputError(
                f"{row.place}: asset {excerpt(asset)} has no sensor history. {suggestion(asset, known)}"
            )
        if (row.component and column_key(row.component) != column_key(component or "")) or asset not in known:
            continue
        age, own = _age_of(row, file, known[asset], histories.time_unit), repairs.setdefault(asset, [])
        if row.entry is Entry.FAILURE:
            failed.add(asset)
        elif row.entry is Entry.RESTORED and (not own or own[-1].age < age):
            own.append(Repair(age, row.place, asset in failed))
            failed.discard(asset)
        elif row.entry is Entry.REPLACED and known[asset].ages[0] < age < known[asset].ages[-1]:
            raise InputError(
                f"{row.place}: asset {excerpt(asset)} is replaced within its history. "
                "Give each life its own asset name."
            )
    if not any(repairs.values()):
        raise InputError(
            f"{path} has no 'repair' event of {component or 'a whole asset'}. If it has another word for one, pass "
            "--means WORD=restored."
            + " For those of a component, pass --component."
            * bool(named and not component)
        )
    return repairs


def pairs_from(model: Prognoser, histories: Histories, repairs: dict[str, list[Repair]]) -> list[Pair]:
    pairs = [
        pair
        for history in histories.assets
        for pair in _pairs_of(model, history, repairs.get(history.asset, []))
    ]
    if not pairs:
        raise InputError(
            "No repair has a firm estimate of remaining life both before and after it. The histories must run "
            "across the repairs, with the age counting on."
        )
    return pairs


def _age_of(row: Row, file: LogFile, history: History, unit: str) -> float:
    if file.is_dated:
        if history.times is None:
            raise InputError(
                f"{file.path} has dates and the histories have none. Give the log a column 'age'."
            )
        return float(np.interp(row.when, history.times, history.ages))
    factor = conversion_factor(file.unit or unit, unit)
    if factor is None:
        raise InputError(
            f"{file.path} counts in {file.unit}s and the model in {unit}s. Give ages in {unit}s."
        )
    return row.when * factor


def _pairs_of(model: Prognoser, history: History, repairs: Sequence[Repair]) -> list[Pair]:
    """The life when new is the asset's own, as the model saw it at the first repair."""
    if not repairs:
        return []
    ends = [repair.age for repair in repairs[1:]] + [np.inf]
    failure_age = _failure_age(model, history, history.ages <= repairs[0].age, 0.0)
    new_life = (
        repairs[0].age if repairs[0].after_failure else max(failure_age or model.typical_life, repairs[0].age)
    )
    pairs = []
    for repair, end in zip(repairs, ends, strict=True):
        before = (
            0.0 if repair.after_failure else failure_age and max(failure_age - repair.age, 0.0) / new_life
        )
        rows, after = (history.ages > repair.age) & (history.ages <= end), _FIRST_GUESS
        # The model reads the age too, and the age that the repair gave back is what is being sought.
        for _ in range(_ROUNDS):
            failure_age = _failure_age(model, history, rows, repair.age - (1 - after) * new_life)
            if failure_age is None:
                break
            after = min((failure_age - repair.age) / new_life, 1.0)
        if before is None or failure_age is None or before >= 1:
            log.warning(
                "%s: left out. The model has no firm estimate below its ceiling %s this repair.",
                *(repair.place, "after" if failure_age is None else "before"),
            )
            continue
        if after == 1:
            log.info(
                "%s: the asset looks better than new after this repair, which counts as new.", repair.place
            )
        pairs.append(Pair(before, after, repair.place))
    return pairs


def _failure_age(model: Prognoser, history: History, rows: Bools, given_back: float) -> float | None:
    """As the last firm estimate on these rows has it. The first ones after a repair only echo the guess."""
    if not rows.any():
        return None
    ages: Floats = history.ages[rows]
    features = advance_runs(
        model, model.new_state()[None], [len(ages)], ages - given_back, history.readings[rows]
    )
    prognosis = model.assess(features)
    firm = np.flatnonzero(~(prognosis.warming_up | prognosis.out_of_range | prognosis.life.capped))
    return float(ages[firm[-1]] + prognosis.life.mean[firm[-1]]) if len(firm) else None
