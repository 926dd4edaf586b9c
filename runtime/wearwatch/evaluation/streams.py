"""A plant's export run through the engine message by message, as a daemon would have heard it."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from wearwatch.engine import Cause, Engine, Group
from wearwatch.errors import InputError, RunError
from wearwatch.formatting import listed
from wearwatch.ingest.histories import Layout
from wearwatch.ingest.intake import Intake, learn_intake
from wearwatch.ingest.lives import Export, JoinRules, read_export
from wearwatch.ingest.lives.messages import messages_of
from wearwatch.ingest.running import running_rule
from wearwatch.messages import Health
from wearwatch.units import conversion_factor

log = logging.getLogger(__name__)

_INPUTS_PER_BATCH = 2_000


def needs_stream(group: Group, rules: JoinRules) -> bool:
    """Whether the files are more than one life for each asset, with its ages as the model takes them."""
    return bool(group.intake or group.components or rules.changes_rows or rules.log.since or rules.log.until)


def streamed_health(
    group: Group, paths: Sequence[Path], layout: Layout, rules: JoinRules, *, last: bool
) -> Iterator[Health]:
    """After each row or, with `last`, of each asset and component after its last."""
    reader = group if group.reads_sensors else next(iter(group.components.values()), None)
    if reader is None:
        raise InputError(
            f"{group.models[0].bundle.name} does not read sensor histories. Give a model that does."
        )
    rules = _with_those_of(reader.intake, rules)
    export = read_export(
        paths,
        replace(layout, needs_age=False, by_date=group.counts_age, analyser=group.analyser),
        rules,
        readings=group.readings,
        usual_columns=next(
            (own.bundle.manifest.training.columns for own in reader.models if own.bundle.manifest.inputs),
            None,
        ),
        usual_unit=group.unit,
    )
    for note in export.notes:
        log.warning("%s", note)
    if export.components and not (group.components or rules.component):
        raise InputError(
            f"The log names components ({listed(export.components)}), and the model is of one life at a time. "
            "Say whose with --component, or pass --whole-asset."
        )
    return _healths(Engine([_taking_in(group, export, rules)]), _in_unit(export, group), last)


def _with_those_of(intake: Intake | None, rules: JoinRules) -> JoinRules:
    if intake is None:
        return rules
    if rules.every not in (None, intake.every) or (
        rules.running and running_rule(rules.running) != intake.rule
    ):
        raise InputError(
            "The model carries the --running and --every that it was trained with, and these differ. Leave them "
            "out, or train it again."
        )
    return replace(rules, running=intake.running, every=intake.every)


def _taking_in(group: Group, export: Export, rules: JoinRules) -> Group:
    """A model that was trained on plain lives gets the way in that the options describe."""
    if group.components and export.has_own_ages:
        raise InputError(
            "A model of components counts their ages from dates, and the rows have none. Name them with --time-column."
        )
    if group.intake or group.components:
        return group
    if export.has_own_ages:
        if rules.every:
            raise InputError(
                "--every averages by date, and these rows go by their age. Name the dates with --time-column."
            )
        return Group(group.models, group.policy, intake=Intake(running=rules.running))
    series = [(export.clock(own), own.readings) for own in export.telemetry.assets]
    return Group(
        group.models,
        group.policy,
        intake=learn_intake(rules.running, rules.every, export.telemetry.names, series),
    )


def _in_unit(export: Export, group: Group) -> Export:
    unit = export.telemetry.time_unit
    if not export.has_own_ages or not group.prognoser or conversion_factor(unit, group.unit) == 1:
        return export
    raise InputError(
        f"The rows count age in {unit}s and the model in {group.unit}s. Name another column with --age-column, or "
        f"pass --time-unit {group.unit} if they are the same thing."
    )


def _healths(engine: Engine, export: Export, last: bool) -> Iterator[Health]:
    components = engine.groups[0].components or None
    for history in export.telemetry.assets:
        inputs, changed = (item for _, item in messages_of(export, history, components)), dict[str, None]()
        while batch := list(islice(inputs, _INPUTS_PER_BATCH)):
            outputs = engine.process(batch, each_sample=not last)
            for rejection in outputs.rejections:
                if rejection.cause in (Cause.INTERNAL, Cause.UNKNOWN_ASSET):
                    error = RunError if rejection.cause is Cause.INTERNAL else InputError
                    raise error(f"Asset '{history.asset}': {rejection.message}")
                log.warning("Asset '%s': %s", history.asset, rejection.message)
            changed |= dict.fromkeys(outputs.changed)
            yield from outputs.health
        yield from map(engine.health, changed if last else ())
