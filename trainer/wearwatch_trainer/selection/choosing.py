"""Which estimator a model uses, with the track record and the verdict that go with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec import structs

from wearwatch.decisions.maintenance import planning_horizon
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.decisions.track_record import TrackRecord
from wearwatch.progress import progress_bar
from wearwatch.sensors.age import AgeLaw
from wearwatch.sensors.chosen.calibration import Shape
from wearwatch.sensors.chosen.design import Choice
from wearwatch.sensors.chosen.neighbours import Neighbours
from wearwatch.sensors.chosen.trends import Scales
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch_trainer.runs import Runs
from wearwatch_trainer.selection.contest import Contest, Learner, short
from wearwatch_trainer.selection.record import record_by_age, with_condition
from wearwatch_trainer.selection.trees import Forest
from wearwatch_trainer.selection.verdict import judge
from wearwatch_trainer.selection.views import Views, draw_views, spans_of

__all__ = ["Learner", "Selection", "choose"]


@dataclass(frozen=True)
class Selection:
    choice: Choice
    law: AgeLaw
    record: TrackRecord
    views: Views
    life: LifeDistribution  # At each row of the views, held out.
    by_age: LifeDistribution  # The same from the age alone.
    metrics: dict[str, Any]
    scales: Scales | None = None
    shape: Shape | None = None
    forest: Forest | None = None
    neighbours: Neighbours | None = None


def choose(
    runs: Runs,
    choice: Choice,
    learner: Learner | None,
    wanted: str,
    policy: MaintenancePolicy | None,
    random: np.random.Generator,
    progress: bool = False,
) -> Selection:
    """`runs` are standardised and `choice` describes them. `wanted` is an estimator, or "auto".

    Without a `learner`, no sensor is of use. The policy weighs in the choice and sets the verdict's costs.
    """
    policy = policy or MaintenancePolicy()
    policy = structs.replace(
        policy, lead_time=policy.lead_time_for(planning_horizon(choice.ceiling, choice.typical_life))
    )
    views = draw_views(
        runs, learner.assets if learner else np.arange(len(runs.lengths)), choice.window, random
    )
    contest = Contest(views, choice, policy, random)
    if learner:
        with progress_bar("Comparing estimators", 4, visible=progress) as advance:
            contest.enter_sensors(learner, advance)
    name = next((own for own in contest.candidates if own == wanted), None) or contest.winner()
    chosen, spans = contest.candidates[name], views.as_recorded().spans
    choice = structs.replace(choice, estimator=name, inputs=() if name == "age" else choice.inputs)
    record = record_by_age(spans if chosen.trial else spans_of(runs), choice)
    if chosen.trial:
        record = with_condition(record, chosen.trial, choice)
    verdict = judge(spans, chosen.tally, record, choice, policy, wanted == name)
    metrics = {
        "verdict": verdict.figures(),
        "estimators": contest.figures(),
        "weibull": {"shape": short(contest.weibull.shape), "scale": short(contest.weibull.scale)},
    }
    trees = (contest.forest, contest.neighbours) if name in ("trees", "blend") else (None, None)
    by_age = contest.candidates["age"].life
    return Selection(
        choice, contest.law, record, views, chosen.life, by_age, metrics, contest.scales, chosen.shape, *trees
    )
