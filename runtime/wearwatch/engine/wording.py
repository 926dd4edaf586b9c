"""The sentences on remaining life and maintenance."""

from functools import lru_cache

from wearwatch.decisions.maintenance import MaintenanceRule
from wearwatch.engine.state import Estimate
from wearwatch.units import amount, deadline, spoken


@lru_cache(maxsize=8_192)
def life_in_words(low: float, median: float, high: float, capped: bool, unit: str) -> str:
    if capped:
        return (
            f"Remaining life is probably {amount(median, unit)} or more, and 95% sure to reach {spoken(low)}."
        )
    return f"Remaining life is about {amount(median, unit)} (90% between {spoken(low)} and {spoken(high)})."


def moved_sentence(estimate: Estimate) -> str:
    moves = ", ".join([f"{own.sensor} {'up' if own.deviations > 0 else 'down'}" for own in estimate.moved])
    return f" Sensors that have moved most: {moves}." if moves else ""


def why_maintain(rule: MaintenanceRule, estimate: Estimate, due_in: float, unit: str) -> str:
    """`due_in` is the estimate's, as it is shown."""
    when = f"within {amount(due_in, unit)}" if due_in else "now"
    age = rule.strategy.replacement_age
    if estimate.due_in >= age - (estimate.age - estimate.age_given_back):
        return (
            f"Maintain {when}: this advice goes by age, and replacing at {deadline(age, unit)} costs least."
        )
    after = "after that " if due_in else ""
    if rule.is_by_age or rule.is_limited(estimate.due_in, estimate.life_at(estimate.age)):
        return f"Maintain {when}: {after}the risk of failure is over the limit of {100 * rule.risk_limit:g}%."
    return f"Maintain {when}: {after}the risk of failure outweighs the life gained."


def unmet_risk_limit(rule: MaintenanceRule, model: str, unit: str) -> str:
    return (
        f"maintenance.risk_limit = {rule.policy.risk_limit:g} cannot be met: by model {model}, even a new asset has "
        f"a risk of {100 * rule.new_asset_risk:.2g}% of failing within the lead time of "
        f"{amount(rule.lead_time, unit)} and the wait for its next sample. Replacing would not help, so the advice "
        "goes by the costs alone. Raise the limit, or shorten the lead time."
    )
