"""Past lives to measure a model on, cut and aged as its training data was."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from wearwatch.engine import Group
from wearwatch.errors import InputError
from wearwatch.evaluation.predictions import age_factor
from wearwatch.formatting import listed
from wearwatch.ingest.histories import Histories, Layout
from wearwatch.ingest.intake import Intake
from wearwatch.ingest.lives import Export, JoinRules, read_export
from wearwatch.ingest.lives.cutting import cut_lives, intake_for
from wearwatch.ingest.lives.entries import chosen_components
from wearwatch.ingest.lives.fleets import read_prepared, with_failures_checked
from wearwatch.ingest.lives.records import Fleet
from wearwatch.ingest.names import name_key
from wearwatch.kinds import Components

log = logging.getLogger(__name__)


def component_groups(group: Group, rules: JoinRules) -> dict[str | None, Group]:
    """One for each component that is asked for or, under None, the group itself."""
    parts = [own.logic.models for own in group.models if isinstance(own.logic, Components)]
    if not parts:
        return {None: group}
    if len(group.models) > 1 or rules.log.whole_asset:
        raise InputError("A model of components is measured by itself, and not with --whole-asset.")
    return {name: Group([parts[0][name]], group.policy) for name in chosen_components(list(parts[0]), rules)}


def read_model_lives(
    groups: Mapping[str | None, Group],
    paths: Sequence[Path],
    layout: Layout,
    rules: JoinRules,
    *,
    ends_are_failures: bool = True,
    also: Sequence[str] = (),
) -> dict[str | None, Histories]:
    """For each of `component_groups`, the columns that it reads and those in `also`, with ages in its unit.

    Without `ends_are_failures`, something else tells how the lives ended, so the data is not checked for that.
    """
    leader = next(iter(groups.values()))
    readings = tuple(dict.fromkeys((*(name for own in groups.values() for name in own.readings), *also)))
    fleet = read_prepared(paths, layout, rules, readings)
    if fleet:
        _check_prepared(fleet.intake or Intake(), leader.intake, paths[0])
    else:
        fleet = _cut_for(leader, paths, layout, rules, readings)
        fleet = with_failures_checked(fleet, rules) if ends_are_failures else fleet
    for note in fleet.notes:
        log.warning("%s", note)
    factor = age_factor(paths[0], fleet.frame.time_unit, leader.unit)
    lives = {
        name: fleet.with_columns((*own.readings, *also)).histories(_in_fleet(name, fleet))
        for name, own in groups.items()
    }
    return {name: own if factor == 1 else own.rescaled(factor, leader.unit) for name, own in lives.items()}


def _cut_for(
    group: Group, paths: Sequence[Path], layout: Layout, rules: JoinRules, readings: Sequence[str]
) -> Fleet:
    carried = group.intake or Intake()
    for name in ("running", "every"):
        given, own = getattr(rules, name), getattr(carried, name)
        if given and own and str(given).replace(" ", "") != str(own).replace(" ", ""):
            raise InputError(f"The model was trained with another --{name}, which it carries. Leave it out.")
    merged = replace(rules, running=rules.running or carried.running, every=rules.every or carried.every)
    # A model that counts its own ages goes by the dates, wherever the file has any.
    layout = replace(
        layout, by_date=bool(carried.usual_step) and not layout.age_column, analyser=group.analyser
    )
    export, merged = _read(group, paths, layout, rules, merged, readings)
    is_carried = carried.usual_step and (merged.running, merged.every) == (carried.running, carried.every)
    intake = carried if is_carried and not export.has_own_ages else intake_for(export, merged)
    return cut_lives(export, merged, intake)


def _read(
    group: Group,
    paths: Sequence[Path],
    layout: Layout,
    given: JoinRules,
    merged: JoinRules,
    readings: Sequence[str],
) -> tuple[Export, JoinRules]:
    """Also the rules that apply. A file with its own ages may hold samples already, and lack what the model's need."""
    columns = next((own for model in group.models if (own := model.bundle.manifest.training.columns)), None)

    def read(rules: JoinRules) -> Export:
        return read_export(
            paths, layout, rules, readings=readings, usual_columns=columns, usual_unit=group.unit
        )

    try:
        export = read(merged)
    except InputError:
        if merged.running == given.running:
            raise
        merged = replace(merged, running=given.running)
        export = read(merged)
        if not export.has_own_ages:
            raise
    return export, merged if export.is_dated else replace(merged, every=given.every)


def _check_prepared(used: Intake, carried: Intake | None, path: Path) -> None:
    if carried and (used.running, used.every) != (carried.running, carried.every):
        raise InputError(
            f"{path} was prepared with another --running or --every than the model. Give the exports themselves, "
            "with --events."
        )


def _in_fleet(component: str | None, fleet: Fleet) -> str | None:
    """The data's name for the model's component."""
    if component is None and len(fleet.components) > 1:
        raise InputError(
            f"The data has the components {listed(fleet.components)}, and this is one model. Say which it is of "
            "with --component, or pass --whole-asset."
        )
    if component is None:
        return None
    for own in fleet.components:
        if name_key(own) == name_key(component):
            return own
    raise InputError(
        f"The model has a component '{component}', and the data tells of no such. Give a log that names it with "
        "--events, or choose another with --component."
    )
