"""Advice for each asset of a log, as of its last row."""

import numpy as np

from wearwatch.decisions.pm.condition import Condition
from wearwatch.decisions.pm.model import Description, PmAdvice, PmModel
from wearwatch.errors import InputError
from wearwatch.ingest.event_logs import Entry, EventLog, Record


def part_for(description: Description, log: EventLog) -> EventLog:
    """The records that a model is about."""
    if description.component and log.components:
        return log.of_component(description.component)
    if len(log.components) > 1:
        raise InputError(
            f"The log has several components ({', '.join(log.components[:10])}), and the model names none. "
            "Train it from this log, with --component or --whole-asset."
        )
    return log


def advise_fleet(model: PmModel, log: EventLog) -> dict[str, PmAdvice]:
    """By asset, the most urgent first. The log must count in the model's unit."""
    records = part_for(model.description, log).records
    advice = {
        record.asset: model.advise(_condition_of(record, model), record.end)
        for record in records
        if record.component or not log.components
    }
    return dict(
        sorted(
            advice.items(), key=lambda item: (item[1].due_in is None, item[1].due_in, -item[1].effective_age)
        )
    )


def _condition_of(record: Record, model: PmModel) -> Condition:
    condition = Condition()
    depths = np.nan_to_num(record.restorations, nan=1.0).tolist()
    for age, entry, depth in zip(record.ages.tolist(), record.entries.tolist(), depths, strict=True):
        if entry == Entry.FAILURE:
            condition = condition.after_failure(age)
        elif entry == Entry.PM:
            condition = condition.after_pm(age, depth, model.problem)
        elif entry == Entry.REPLACED:
            condition = Condition.replaced(age)
    return condition
