"""The sentences on remaining life, maintenance and anomalies."""

from collections.abc import Sequence
from functools import lru_cache

from wearwatch.decisions.maintenance import MaintenanceRule
from wearwatch.decisions.maintenance_due import Ground
from wearwatch.engine.state import Estimate, Score
from wearwatch.messages import MissionOutlook
from wearwatch.sensors.contract import Baseline
from wearwatch.units import amount, deadline, spoken

FAILED = "The asset has failed, and has not been restored since."
STOPPED = "The machine is stopped."
RUNNING_TIME = " These are times of running: stops do not count."
NO_ESTIMATE = "There is no estimate yet."
TOO_FEW = "There are too few samples yet for a firm estimate. "
RECEDED = "Maintenance was due, and no longer seems so. The alert stays open until that is certain. "
STAYS_OPEN = " Maintenance was due sooner, and that alert stays open."
PARTLY_WATCHED = "The asset cannot be watched in full."


@lru_cache(maxsize=8_192)
def life_in_words(
    low: float, median: float, high: float, capped: bool, unit: str, high_capped: bool = False
) -> str:
    if not high:
        return "No life is left."
    if capped and spoken(low) == spoken(median):
        return f"Remaining life is 95% sure to be {amount(median, unit)} or more."
    if capped:
        return f"Remaining life is probably {amount(median, unit)} or more, and 95% sure to reach {amount(low, unit)}."
    if high_capped or spoken(low) == spoken(high):
        return f"Remaining life is about {amount(median, unit)}, and 95% sure to reach {amount(low, unit)}."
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


def abort_stands(mission: str) -> str:
    return f"Abort {mission}: the estimate has recovered, but an abort stands until its mission ends."


def with_answer(grounds: str, answer: str) -> str:
    return f"{grounds} Handover: {answer}"


def clearing(kind: str) -> str:
    return f"The cause of the {kind} alert is gone, and it clears once that has lasted."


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


def anomaly(score: Score) -> str:
    sensors = ", ".join(f"{own.sensor} ({'high' if own.deviations > 0 else 'low'})" for own in score.moved)
    ratio = score.value / score.limit
    times = f"{spoken(ratio)} times" if ratio >= 1.05 else "just over"
    where = f", most of all in {sensors}" if sensors else ""
    return f"Inspect: the asset has left its normal behaviour{where}. The score is {times} its limit."


def anomaly_fading(sensors: Sequence[str], samples_left: int) -> str:
    return (
        f"Inspect: the asset had left its normal behaviour, in {', '.join(sensors) or 'its sensors'}. The alert "
        f"clears after {amount(samples_left, 'more normal sample')}."
    )


def normal(score: Score | None) -> str:
    if score is None or score.warming_up:
        return "There are too few samples yet to tell whether the asset behaves normally."
    if score.baseline is Baseline.OWN_APART:
        return (
            "The asset behaves as it did in its first samples. Those were unlike the training data, so a fault "
            "that it had from the start would not show."
        )
    if score.baseline is Baseline.DRIFTED:
        return (
            "The asset behaves normally, but for a slow drift in several sensors. That has lasted so long that it is "
            "taken for the season."
        )
    return "The asset behaves normally."
