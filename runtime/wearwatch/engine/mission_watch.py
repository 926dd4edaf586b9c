"""An asset's mission: how it stands, whether it must be aborted, and who takes it over."""

from typing import Any

import numpy as np

from wearwatch.alerts.lifecycle import Concern
from wearwatch.arrays import Floats
from wearwatch.decisions.abort import AbortPolicy, AbortRule, Flight, life_needed, life_threshold
from wearwatch.engine.state import AssetState, Mission
from wearwatch.engine.wording import with_answer
from wearwatch.ingest.inputs import Handover, Segment
from wearwatch.messages import Alert, AlertKind, MissionOutlook, RemainingLife, Severity, tidy, whole
from wearwatch.units import amount, spoken


def mission_outlook(state: AssetState, mission: Mission) -> MissionOutlook:
    needed, flown, _ = _progress(state, mission)
    remaining, needs = tidy(max(mission.length - flown[0], 0.0)), tidy(needed[0])
    if mission.start_age is None or state.age is None or state.estimate is None:
        return MissionOutlook(mission.name, remaining, None, False, needs)
    if state.estimate.sees_no_end and needed[0] > (state.estimate.endurance or 0.0):
        return MissionOutlook(mission.name, remaining, None, True, needs)
    life = state.estimate.life_at(state.age)
    risk = float(life.failure_probability(needed)[0])
    return MissionOutlook(mission.name, remaining, round(risk, 4), bool(needed[0] > life.cap), needs)


def must_abort(state: AssetState, mission: Mission, policy: AbortPolicy) -> bool:
    if state.failed:
        return True
    if mission.start_age is None or state.age is None or state.estimate is None or state.estimate.sees_no_end:
        return False
    return bool(_flight(state, mission).must_abort(policy)[0])


def abort_grounds(
    state: AssetState, mission: Mission, policy: AbortPolicy, life: RemainingLife | None, unit: str
) -> tuple[str, dict[str, Any]]:
    """The sentence and the evidence for a mission that `must_abort`."""
    outlook = mission_outlook(state, mission)
    evidence = {
        "mission": mission.name,
        "remaining": outlook.remaining,
        "needed": outlook.needed,
        "failure_probability": 1.0 if state.failed else outlook.failure_probability,
        "rule": policy.rule.value,
        "rul_p50": 0 if state.failed or life is None else life.p50,
        "unit": unit,
    }
    needs = f"Abort {mission.name}: it needs {amount(outlook.remaining, unit)} more"
    if outlook.needed and outlook.needed > outlook.remaining:
        needs += f" ({amount(outlook.needed, unit)} with its margins)"
    if state.failed:
        return f"{needs}, and the asset has failed.", evidence
    risk = outlook.failure_probability or 0.0
    in_words = "over 99%" if risk > 0.99 else f"{'at least ' * outlook.beyond_cap}{100 * risk:.2g}%"
    at_risk = f"{needs}, and the risk of failing first is {in_words}"
    if policy.rule is AbortRule.RISK:
        return f"{at_risk} (limit {100 * policy.risk_limit:g}%).", evidence | {
            "risk_limit": policy.risk_limit
        }
    if policy.rule is AbortRule.EXPECTED_COST:
        flight, abort = _flight(state, mission), policy.costs.abort
        cost = float(flight.cost_to_go_on(policy)[0])
        times = f"{spoken(cost / abort)} times as much as" if cost >= 1.05 * abort else "just more than"
        why = f"Going on is expected to cost {times} aborting now."
        if cost <= abort:
            why = "The mission outlasts the model's ceiling, so the true risk and its cost may be far higher."
        return f"{at_risk}. {why}", evidence | {
            "cost_to_go_on": tidy(cost),
            "cost_to_abort": whole(abort),
            "unwarned_risk": round(float(flight.unwarned_risk(policy)[0]), 4),
        }
    threshold = tidy(life_threshold(policy, *_progress(state, mission))[0])
    sentence = f"{needs}, and remaining life does not clear the threshold of {amount(threshold, unit)}."
    return sentence, evidence | {"threshold": threshold}


def silence_concern(mission: Mission, policy: AbortPolicy) -> Concern:
    message = (
        f"Mission {mission.name} is not being watched: no sample has come for {amount(policy.silent_after, 's')}. "
        "Contact the crew and check the link, or send 'mission_end' if it is over."
    )
    evidence = {"cause": "silent", "mission": mission.name, "silent_after": whole(policy.silent_after)}
    return Concern(AlertKind.DATA_QUALITY, Severity.CRITICAL, message, evidence, "silent")


def with_handover(
    abort: Alert, handover: Handover, unit: str, grounds: str | None = None
) -> tuple[str, dict[str, Any]]:
    """An abort's message and evidence with the coordinator's answer, in place of any earlier one.

    `grounds` is what goes before the answer.
    """
    answer = handover.reason or (
        f"{handover.stand_in} takes over." if handover.stand_in else "no asset can stand in."
    )
    if grounds is None:
        grounds = f"Abort {abort.evidence['mission']}." if "stand_in" in abort.evidence else abort.message
    costs = {name: whole(cost) for name, cost in handover.costs.items()}
    return with_answer(grounds, answer), abort.evidence | {
        "stand_in": handover.stand_in,
        "costs": costs,
        "handover": answer,
    }


def _flight(state: AssetState, mission: Mission) -> Flight:
    estimate, age = state.estimate, state.age
    assert estimate is not None and age is not None
    return Flight(estimate.life_at(age), *_progress(state, mission), estimate.unwatched_at(age))


def _progress(state: AssetState, mission: Mission) -> tuple[Floats, Floats, Floats]:
    """One row each: the life still needed, the usage flown, and the life needed at the start."""
    flown = 0.0 if mission.start_age is None or state.age is None else max(state.age - mission.start_age, 0.0)
    needed = life_needed(mission.segments or (Segment(mission.length),), np.array([flown, 0.0]))
    return needed[:1], np.array([flown]), needed[1:]
