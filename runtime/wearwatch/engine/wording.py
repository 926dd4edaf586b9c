"""The sentences on remaining life and maintenance."""

from functools import lru_cache

from wearwatch.decisions.maintenance import MaintenanceRule
from wearwatch.decisions.maintenance_due import Ground
from wearwatch.engine.state import Estimate
from wearwatch.messages import MissionOutlook
from wearwatch.units import amount, deadline, spoken

FAILED = "The asset has failed, and has not been restored since."
NO_ESTIMATE = "There is no estimate yet."
TOO_FEW = "There are too few samples yet for a firm estimate. "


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


def why_maintain(rule: MaintenanceRule, ground: Ground, due_in: float, unit: str) -> str:
    when, after = (f"within {amount(due_in, unit)}", "after that ") if due_in else ("now", "")
    if ground is Ground.AGE:
        age = deadline(rule.strategy.replacement_age, unit)
        return f"Maintain {when}: this advice goes by age, and replacing at {age} costs least."
    if ground is Ground.RISK_LIMIT:
        return f"Maintain {when}: {after}the risk of failure is over the limit of {100 * rule.risk_limit:g}%."
    return f"Maintain {when}: {after}the risk of failure outweighs the life gained."


def surge(fall: float, unit: str) -> str:
    return (
        f"Inspect now: within a few samples, remaining life fell by {amount(fall, unit)} more than was used."
    )


def unreliable(why: str) -> str:
    return f"The estimate cannot be relied on. {why}"


def in_doubt(sentence: str, why: str) -> str:
    return f"{sentence} The estimate is in doubt. {why}"


def caveat(mission: MissionOutlook | None) -> str:
    if mission and mission.beyond_cap:
        return f" Mission {mission.mission} is longer than the model can see, so it cannot be vouched for."
    if mission and mission.failure_probability is None:
        return f" Mission {mission.mission} cannot be vouched for until there is."
    return ""


def unmet_risk_limit(rule: MaintenanceRule, model: str, unit: str) -> str:
    return (
        f"maintenance.risk_limit = {rule.policy.risk_limit:g} cannot be met: by model {model}, even a new asset has "
        f"a risk of {100 * rule.new_asset_risk:.2g}% of failing within the lead time of "
        f"{amount(rule.lead_time, unit)} and the wait for its next sample. Replacing would not help, so the advice "
        "goes by the costs alone. Raise the limit, or shorten the lead time."
    )
