"""From files to lives: the one way that `prepare`, training and evaluation share."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from wearwatch.errors import InputError
from wearwatch.ingest.histories import Layout, read_histories
from wearwatch.ingest.lives.assumed_failures import ASSUMPTION, check_ran_to_failure
from wearwatch.ingest.lives.cutting import cut_lives, intake_for
from wearwatch.ingest.lives.entries import chosen_components
from wearwatch.ingest.lives.export import Export, read_export
from wearwatch.ingest.lives.giveaways import without_giveaways
from wearwatch.ingest.lives.prepared import prepared_fleet, read_sidecar
from wearwatch.ingest.lives.records import Fleet
from wearwatch.ingest.lives.resting import suggest_running
from wearwatch.ingest.lives.rules import JoinRules


def read_fleet(
    paths: Sequence[Path],
    layout: Layout,
    rules: JoinRules,
    *,
    readings: Sequence[str] | None = None,
    keep: Sequence[str] = (),
    needs_failures: bool = True,
) -> Fleet:
    """Lives to learn from. Without `needs_failures`, how they ended is not used, so nothing is assumed of it."""
    if prepared := read_prepared(paths, layout, rules, readings):
        return prepared
    export = read_export(paths, layout, rules, readings=readings)
    fleet = cut_lives(export, rules, intake_for(export, rules))
    if readings is not None:
        fleet = fleet.with_columns(fleet.frame.names[: len(readings)])
    elif needs_failures:
        fleet = without_giveaways(fleet, export, keep)
    if needs_failures:
        fleet = with_failures_checked(fleet, rules)
    return fleet.noting(*running_advice(export, rules))


def with_failures_checked(fleet: Fleet, rules: JoinRules) -> Fleet:
    """Failures that nothing states are either told of or, where the data denies them, refused."""
    if rules.events or rules.ran_to_failure or fleet.frame.failed_column:
        return fleet
    histories = fleet.histories()
    check_ran_to_failure(histories)
    return fleet.noting(ASSUMPTION.format(len(histories.assets)))


def running_advice(export: Export, rules: JoinRules) -> list[str]:
    rest = None if rules.running else suggest_running(export.telemetry)
    if rest is None:
        return []
    return [
        f"The machines seem to be at rest in {rest.share:.0%} of the rows, which are taken for running. "
        f"If they are off then, pass --running '{rest.rule}'."
    ]


def read_prepared(
    paths: Sequence[Path], layout: Layout, rules: JoinRules, readings: Sequence[str] | None = None
) -> Fleet | None:
    """The lives in a file that `prepare` wrote, or None for any other."""
    sidecars = {path: sidecar for path in paths if (sidecar := read_sidecar(path))}
    if not sidecars:
        return None
    path, sidecar = next(iter(sidecars.items()))
    if len(paths) > 1:
        raise InputError(f"{path} was prepared by itself. Give all the exports to one `wearwatch prepare`.")
    intake = sidecar.intake
    is_other = any(
        given is not None and given != getattr(intake, name, None)
        for name, given in (("running", rules.running), ("every", rules.every))
    )
    if rules.events or rules.log.since or rules.log.until or is_other:
        raise InputError(
            f"{path} is cut into lives already. Give these options to `wearwatch prepare` instead."
        )
    if layout.time_unit not in (None, sidecar.time_unit):
        raise InputError(f"{path} counts age in the unit '{sidecar.time_unit}'. Leave out --time-unit.")
    headings = {name: heading for heading, name in sidecar.readings.items()}
    histories = read_histories(
        paths,
        Layout("asset", "age", "failed", sidecar.time_unit, ignore=layout.ignore),
        readings=None if readings is None else [headings.get(name, name) for name in readings],
    )
    fleet = prepared_fleet(path, sidecar, histories)
    components = chosen_components(fleet.components, rules)
    lives = tuple(life for life in fleet.lives if not components or life.component in components)
    return replace(fleet, lives=lives, components=components)
