"""After an abort: who takes the mission, and what each choice costs. After Faizanbasha and Rizwan, Eq. 29."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from wearwatch.decisions.abort import life_needed
from wearwatch.ingest import inputs
from wearwatch.missions.spec import Asset, Segment, Spec, in_scenario, is_certified
from wearwatch.missions.standing import Standing, segments_named
from wearwatch.units import amount, spoken


@dataclass(frozen=True)
class Job:
    """What is left of an aborted mission."""

    mission: str
    remaining: float
    needed: float  # With margins.
    penalty: float | None  # For leaving it undone. None for a mission that is not in the spec.
    segments: tuple[Segment, ...]  # The first may be partly flown.

    def loss(self, spec: Spec) -> float:
        """What a failure in flight costs."""
        return spec.costs.of_failure + (self.penalty or 0.0)


class Decision(msgspec.Struct, frozen=True):
    stand_in: str | None
    # Expected totals: `continue`, `shift`, `abandon`, where each can be known. And `abort` and `transfer`.
    costs: dict[str, float]
    cheapest: str
    reason: str
    passed_over: dict[str, str]  # Why each other asset cannot stand in.


def job_left(spec: Spec, mission: str, remaining: float, needed: float = 0.0) -> Job:
    """Margins are those of the likeliest scenario, or `needed` where that asks for more."""
    found = segments_named(spec, mission)
    if found is None:
        return Job(mission, remaining, max(needed, remaining), None, ())
    whole, segments = found
    stretches = [inputs.Segment(own.length, own.margin_in(spec.likeliest)) for own in segments]
    ends = np.cumsum([own.length for own in segments])
    flown = ends[-1] - remaining
    needed = max(needed, remaining, float(life_needed(stretches, np.array([flown]))[0]))
    left = tuple(own for own, end in zip(segments, ends, strict=True) if end > flown + 1e-9)
    return Job(mission, remaining, needed, whole.penalty * min(remaining / whole.length, 1.0), left)


def unfitness(spec: Spec, job: Job, asset: Asset, standing: Standing) -> str | None:
    """Why the asset cannot take the job, to follow "it"."""
    scenario = spec.likeliest
    if standing.hindrance:
        return standing.hindrance
    if standing.mission:
        return f"is on mission {standing.mission.mission}"
    if not is_certified(asset, job.segments):
        return "lacks a certification"
    if job.segments and asset.available_from >= job.segments[0].window[1]:
        return f"is not available until hour {asset.available_from:g}"
    if standing.endurance < job.needed:
        return f"is good for {amount(standing.endurance, spec.unit)}, and {amount(job.needed, spec.unit)} are needed"
    wear = scenario.high_thrust_wear * sum(segment.high_thrust for segment in job.segments)
    return "would pass its wear limit" if wear > in_scenario(asset.wear_limit, scenario, np.inf) else None


def candidates(spec: Spec, job: Job, standings: Mapping[str, Standing]) -> list[str]:
    """The fit assets, the best first: the least risk, which is the least cost, and then the most life."""
    fit = [asset.name for asset in spec.assets if not unfitness(spec, job, asset, standings[asset.name])]
    return sorted(fit, key=lambda name: (standings[name].risk(job.needed), -standings[name].median))


def match(choices: Sequence[Sequence[str]]) -> list[str | None]:
    """One stand-in for as many jobs as possible, and never one for two. Earlier jobs come first.

    A job gives its favourite up only to one that would otherwise have none.
    """
    holder: dict[str, int] = {}

    def place(job: int, tried: set[str]) -> bool:
        for name in sorted(choices[job], key=lambda name: name in holder):
            if name not in tried:
                tried.add(name)
                if name not in holder or place(holder[name], tried):
                    holder[name] = job
                    return True
        return False

    for job in range(len(choices)):
        place(job, set())
    chosen = {job: name for name, job in holder.items()}
    return [chosen.get(job) for job in range(len(choices))]


def decide(
    spec: Spec,
    job: Job,
    risk: float,
    stand_in: str | None,
    standings: Mapping[str, Standing],
    *,
    must_abort: bool = True,
    is_live: bool = False,
) -> Decision:
    """`risk` is the aborted asset's, of failing if it goes on. `must_abort` says that its rule forbids that.

    A live answer stands beside the asset's own figures, which move on, so its words repeat none of them.
    """
    flying, fees = spec.cost_per_cycle(spec.likeliest) * job.remaining, spec.costs
    totals = {"continue": flying + risk * job.loss(spec)}
    if stand_in is not None:
        own_risk = standings[stand_in].risk(job.needed)
        totals["shift"] = fees.abort + fees.transfer + flying + own_risk * job.loss(spec)
    if job.penalty is not None:
        totals["abandon"] = fees.abort + job.penalty
    cheapest = min(totals, key=lambda choice: (totals[choice], choice != "shift"))
    hindrances = {asset.name: unfitness(spec, job, asset, standings[asset.name]) for asset in spec.assets}
    return Decision(
        stand_in,
        {
            name: round(cost, 2)
            for name, cost in (totals | {"abort": fees.abort, "transfer": fees.transfer}).items()
        },
        cheapest,
        _for_the_crew(stand_in, totals)
        if is_live
        else _in_words(
            stand_in, amount(job.remaining, spec.unit), risk, totals, must_abort and cheapest == "continue"
        ),
        {
            name: f"It {why}."
            for name, why in hindrances.items()
            if why and name != stand_in and not standings[name].is_aborting
        },
    )


def _for_the_crew(stand_in: str | None, totals: dict[str, float]) -> str:
    """Costs never cancel an abort, so going on is not offered."""
    opening = f"{stand_in} takes over." if stand_in else "no asset is fit to take over."
    figures = ", ".join(
        f"{spoken(cost)} to {choice}" for choice, cost in totals.items() if cost and choice != "continue"
    )
    return f"{opening} Expected cost: {figures}." if figures else opening


def _in_words(
    stand_in: str | None, rest: str, risk: float, totals: dict[str, float], is_tempting: bool
) -> str:
    opening = (
        f"{stand_in} takes the remaining {rest}."
        if stand_in
        else f"no asset is fit for the remaining {rest}."
    )
    if not any(totals.values()):
        return opening
    choices = {"continue": f"continue at a risk of {risk:.1%}"}
    figures = ", ".join(f"{spoken(cost)} to {choices.get(choice, choice)}" for choice, cost in totals.items())
    return f"{opening} Expected cost: {figures}." + " Continuing breaks the abort rule." * (
        is_tempting and len(totals) > 1
    )
