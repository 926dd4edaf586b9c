"""The demo's preventive-maintenance scene: two simulated die-casting machines that report only events."""

import numpy as np

from wearwatch.bundle import open_bundle
from wearwatch.decisions.pm.condition import Condition
from wearwatch.decisions.pm.model import PmModel
from wearwatch.demo.scene import Scene
from wearwatch.ingest.inputs import Event, EventType, Input

MODEL = "pm-example"
_DAYS = 36
_DAYS_TO_ACT = {"caster-1": 3, "caster-2": _DAYS}
_SEED = 3


def scene() -> Scene:
    model, random = PmModel.from_bundle(open_bundle(MODEL)), np.random.default_rng(_SEED)
    script: list[tuple[float, Input]] = []
    for asset, days_to_act in _DAYS_TO_ACT.items():
        condition, days_due = Condition(), 0
        events = [Event(asset, EventType.USAGE, 0)]
        for day in range(1, _DAYS + 1):
            risk = model.problem.failure_probability(condition.age_at(day - 1), condition.failures_since_pm)
            has_failed = random.random() < risk
            events.append(Event(asset, EventType.FAILURE if has_failed else EventType.USAGE, day))
            condition = condition.after_failure(day) if has_failed else condition
            days_due += model.advise(condition, day).due_in == 0
            if days_due > days_to_act:
                events.append(Event(asset, EventType.PM, day))
                condition, days_due = condition.after_pm(day, 1.0, model.problem), 0
        script += [((event.age or 0) / _DAYS, event) for event in events]
    return Scene(
        "Two die-casting machines have no sensors. Failures make a PM due; one gets it, and the other's alert stays.",
        "caster-*",
        (MODEL,),
        script,
    )
