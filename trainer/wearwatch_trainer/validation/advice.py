"""Whether following a model's alerts beats a fixed replacement age."""

from dataclasses import asdict, fields
from typing import Any

import msgspec

from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.engine import Group
from wearwatch.evaluation.backtest import replay_lives, summarise
from wearwatch.evaluation.costs import Comparison
from wearwatch.ingest.histories import Histories
from wearwatch.kinds import Model
from wearwatch_trainer.validation.results import Check, Findings

_LEAST_FAILURES = 3  # With fewer, no fixed age can be chosen without hindsight.


def check_verdict(model: Model) -> list[Check]:
    """Of the training's own held-out assets. A model of format 1 has no verdict."""
    if not (verdict := _verdict(model)):
        return []
    comparison = Comparison(**{own.name: verdict[own.name] for own in fields(Comparison)})
    return [_check("cost against a fixed age, in training", comparison)]


def measure_advice(model: Model, histories: Histories) -> Findings:
    """At the costs and the lead time of the model's verdict, or else the defaults."""
    if sum(own.failed and len(own.ages) > 1 for own in histories.assets) < _LEAST_FAILURES:
        return Findings()
    policy = msgspec.convert(_verdict(model), MaintenancePolicy)
    result = summarise(replay_lives(Group([model], Policy(maintenance=policy)), histories), policy)
    assert result.comparison is not None
    figures = asdict(result.comparison) | {"lead_time": result.lead_time}
    return Findings([_check("cost against a fixed age", result.comparison)], {"advice": figures})


def _verdict(model: Model) -> dict[str, Any]:
    verdict: dict[str, Any] = model.bundle.manifest.metrics.get("verdict", {})
    return verdict


def _check(name: str, own: Comparison) -> Check:
    detail = (
        f"{own.cost:.2f} times perfect foresight (90% between {own.cost_low:.2f} and {own.cost_high:.2f}); a fixed "
        f"age costs {own.fixed_age_cost:.2f}, and running to failure {own.run_to_failure_cost:.2f}"
    )
    if own.cost > min(own.fixed_age_cost, own.run_to_failure_cost):
        detail += (
            f". Prefer {own.rival}"
            if own.loses
            else ". That is dearer, but by little or by what chance allows"
        )
    return Check(name, not own.loses, detail)
