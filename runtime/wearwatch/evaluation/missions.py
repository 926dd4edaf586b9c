"""What each abort rule would have done with random missions on past lives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.decisions.abort import HIGHEST_FAILURE_COST, AbortPolicy, AbortRule
from wearwatch.decisions.maintenance import planning_horizon
from wearwatch.engine import Group
from wearwatch.evaluation.flights import FAILURES, NEEDLESS, STARTED, WENT_ON, Trial, first_aborts, fly
from wearwatch.evaluation.predictions import LifeTrack, life_tracks, prognoser_of
from wearwatch.ingest.histories import Histories

__all__ = ["MissionBacktest", "Trial", "backtest_missions", "compare_rules", "first_aborts"]

STATIC, NEVER = "static_threshold", "never_abort"
# Shares of how far the model looks ahead.
_MARGINS = (0, 0.02, 0.04, 0.06, 0.08, 0.12, 0.16, 0.2, 0.25, 0.3, 0.4, 0.6, 1, 2)
_THRESHOLDS = (*np.geomspace(0.01, 1, 64).tolist(), 1.1, 1.25, 1.5, 2, 3)
_DECAYS = (0.5, 1, 2, 3, 5, 8)  # Per horizon.
_RISKS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5)
_FAILURE_COSTS = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300, 500, 1_000, 3_000, 10_000)
_FOLDS = 5
_RESAMPLES = 1_000
_MOST_FAILED, _MOST_ASSETS = 300, 1_000


@dataclass(frozen=True)
class RuleOutcome:
    rule: str
    tuned: bool  # If so, each asset was judged by settings chosen without it.
    settings: dict[str, Any]  # For [group.abort]. Tuned ones are chosen on all assets.
    went_on: int  # Missions that were not aborted in time...
    failures: int  # ...and those of them that failed in flight.
    needless_aborts: int  # Of missions that would have been completed.
    started: int  # Missions allowed to start...
    started_doomed: int  # ...and those of them that could not have been completed.
    cost: float  # Per mission, in needless aborts.
    # 90% intervals, from resampling the assets: of the cost, and of that less the best static threshold's.
    cost_interval: tuple[float, float] | None = None
    over_static: tuple[float, float] | None = None


@dataclass(frozen=True)
class CurvePoint:
    settings: dict[str, Any]
    failure_rate: float  # Of the missions that went on.
    needless_rate: float  # Of those that would have been completed.


@dataclass(frozen=True)
class MissionBacktest:
    assets: int
    missions: int
    doomed: int  # Longer than the life that was left.
    trial: Trial
    rules: list[RuleOutcome]
    baselines: list[RuleOutcome] = field(
        default_factory=list
    )  # The best static threshold, and never aborting.
    # By rule, the settings that none of its others beats in both errors, the safest first. All in hindsight.
    curves: dict[str, list[CurvePoint]] = field(default_factory=dict)

    def needless_at(self, failure_rate: float) -> dict[str, float | None]:
        """By rule, the fewest needless aborts with no more failures than this. None where it cannot be so safe."""
        return {
            rule: min((own.needless_rate for own in curve if own.failure_rate <= failure_rate), default=None)
            for rule, curve in self.curves.items()
        }


def backtest_missions(
    group: Group,
    histories: Histories,
    missions_per_asset: int,
    failure_cost: float | None,
    seed: int,
    turn_back: float | None = None,
) -> MissionBacktest | None:
    """On a random sample of a large fleet.

    What is not given is as the abort policy has it. Without that, turning back takes the lead time of maintenance.
    """
    failed = np.array([history.failed for history in histories.assets])
    if not (failed.any() and missions_per_asset):
        return None
    order = np.random.default_rng(seed).permutation(len(failed))[:_MOST_ASSETS]
    tracks = life_tracks(group, histories.subset(np.sort(order[failed[order].cumsum() <= _MOST_FAILED])))
    life, policy = prognoser_of(group).typical_life, group.policy.abort
    life = (
        life
        if np.isfinite(life)
        else float(np.mean([own.ages[-1] for own in histories.assets if own.failed]))
    )
    horizon = planning_horizon(tracks[0].life.cap, life)
    ways_back = (turn_back, policy.turn_back, group.policy.maintenance.lead_time_for(horizon))
    turn_back = next(own for own in ways_back if own is not None)
    failure_cost = failure_cost or policy.costs.failure / policy.costs.abort
    return compare_rules(tracks, policy, Trial(horizon, turn_back, missions_per_asset, failure_cost, seed))


def compare_rules(
    tracks: Sequence[LifeTrack], configured: AbortPolicy, trial: Trial
) -> MissionBacktest | None:
    """None with fewer than two runs to failure. Tracks from several folds' models can be pooled."""
    tracks = [track for track in tracks if len(track.history.ages) > 1]
    if sum(track.history.failed for track in tracks) < 2:
        return None
    plain = [configured if configured.rule is rule else _untuned(rule, trial) for rule in AbortRule]
    policies, spans = list(plain), {}
    for rule, grid in _grids(trial.horizon, plain[-1]).items():
        spans[rule] = np.arange(len(policies), len(policies) + len(grid))
        policies += grid
    random = np.random.default_rng(trial.seed)
    counts = np.array([fly(track, policies, trial, random) for track in tracks])  # [assets, policies + 1, 5]
    costs = trial.failure_cost * counts[:, :, FAILURES] + counts[:, :, NEEDLESS]
    folds, missions = random.permutation(len(tracks)) % _FOLDS, counts[:, -1, STARTED]
    resamples = random.multinomial(len(tracks), np.full(len(tracks), 1 / len(tracks)), _RESAMPLES)
    settings = [*map(_settings, policies), {}]

    def cheapest(rule: str, left_out: int | None = None) -> int:
        return int(spans[rule][costs[folds != left_out][:, spans[rule]].sum(axis=0).argmin()])

    def interval(by_asset: Floats) -> tuple[float, float]:
        low, high = np.quantile(resamples @ by_asset / np.maximum(resamples @ missions, 1), (0.05, 0.95))
        return float(low), float(high)

    def outcome(rule: str, shown: int, applied: Ints | None = None) -> RuleOutcome:
        own = np.arange(len(tracks)), shown if applied is None else applied
        went_on, failures, needless, started, doomed = counts[own].sum(axis=0).tolist()
        return RuleOutcome(
            rule,
            applied is not None,
            settings[shown],
            *(went_on, failures, needless, started, doomed),
            float(costs[own].sum() / missions.sum()),
            interval(costs[own]),
            interval(costs[own] - costs[:, static]),
        )

    static, totals = cheapest(STATIC), counts.sum(axis=0)
    rules = [outcome(policy.rule.value, index) for index, policy in enumerate(plain)]
    for rule in spans:
        held_out = np.array([cheapest(rule, fold) for fold in range(_FOLDS)])
        rules.append(outcome(rule, cheapest(rule), held_out[folds]))
    flown, doomed = int(missions.sum()), int(totals[-1, FAILURES])
    curves = {
        rule: _curve([settings[index] for index in span], totals[span], flown - doomed)
        for rule, span in spans.items()
    }
    baselines = [outcome(STATIC, static), outcome(NEVER, -1)]
    return MissionBacktest(len(tracks), flown, doomed, trial, rules, baselines, curves)


def _curve(settings: Sequence[dict[str, Any]], totals: Ints, sound: int) -> list[CurvePoint]:
    points = [
        CurvePoint(own, tally[FAILURES] / max(tally[WENT_ON], 1), tally[NEEDLESS] / max(sound, 1))
        for own, tally in zip(settings, totals.tolist(), strict=True)
    ]
    curve: list[CurvePoint] = []
    for point in sorted(points, key=lambda own: (own.failure_rate, own.needless_rate)):
        if not curve or point.needless_rate < curve[-1].needless_rate:
            curve.append(point)
    return curve


def _untuned(rule: AbortRule, trial: Trial) -> AbortPolicy:
    """The rule by expected cost is told what a user would know: the cost of a failure, and the way back."""
    if rule is not AbortRule.EXPECTED_COST:
        return AbortPolicy(rule=rule)
    turn_back = trial.turn_back if math.isfinite(trial.turn_back) else None
    return AbortPolicy(
        rule=rule, failure_cost=min(trial.failure_cost, HIGHEST_FAILURE_COST), turn_back=turn_back
    )


def _grids(horizon: float, by_cost: AbortPolicy) -> dict[str, list[AbortPolicy]]:
    def scaled(shares: Sequence[float], factor: float) -> list[float]:
        return list(dict.fromkeys(float(f"{share * factor:.2g}") for share in shares))

    margins, decaying = scaled(_MARGINS, horizon), AbortRule.DECAYING_THRESHOLD
    return {
        AbortRule.RISK.value: [AbortPolicy(risk_limit=limit) for limit in _RISKS],
        AbortRule.REMAINING_LIFE.value: [
            AbortPolicy(rule=AbortRule.REMAINING_LIFE, margin=own) for own in margins
        ],
        decaying.value: [
            AbortPolicy(rule=decaying, margin=margin, decay=decay)
            for margin in margins
            for decay in (None, *scaled(_DECAYS, 1 / horizon))
        ],
        by_cost.rule.value: [
            msgspec.structs.replace(by_cost, failure_cost=max(own * by_cost.costs.abort, by_cost.costs.delay))
            for own in _FAILURE_COSTS
        ],
        STATIC: [
            AbortPolicy(rule=decaying, initial_threshold=own, decay=0) for own in scaled(_THRESHOLDS, horizon)
        ],
    }


def _settings(policy: AbortPolicy) -> dict[str, Any]:
    names: tuple[str, ...] = {
        AbortRule.RISK: ("risk_limit",),
        AbortRule.EXPECTED_COST: ("abort_cost", "failure_cost", "delay_cost", "turn_back"),
    }.get(policy.rule, ("margin" if policy.initial_threshold is None else "initial_threshold", "decay"))
    stated = {name: value for name in names if (value := getattr(policy, name)) is not None}
    return {"rule": policy.rule.value} | stated
