"""What each abort rule would have done with random missions on past lives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.decisions.abort import AbortPolicy, AbortRule, should_abort
from wearwatch.decisions.maintenance import planning_horizon
from wearwatch.engine import Group
from wearwatch.evaluation.predictions import LifeTrack, life_tracks, prognoser_of
from wearwatch.ingest.histories import Histories

STATIC = "static_threshold"
# Shares of how far the model looks ahead.
_LENGTHS = (0.08, 0.8)
_MARGINS = (0, 0.02, 0.04, 0.06, 0.08, 0.12, 0.16, 0.2, 0.25, 0.3, 0.4)
_THRESHOLDS = (0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.14, 0.16, 0.2, 0.25, 0.3, 0.4, 0.6, 0.8)
_DECAYS = (0.5, 1, 2, 3, 5, 8)  # Per horizon.
_RISKS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5)
_FOLDS = 5
_MOST_ASSETS = 300


@dataclass(frozen=True)
class Trial:
    """How missions are drawn and scored."""

    horizon: float  # How far the model looks ahead.
    turn_back: float  # An abort in flight is too late with less life than this.
    missions_per_asset: int = 50
    failure_cost: float = 100.0  # In needless aborts.
    seed: int = 0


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


@dataclass(frozen=True)
class MissionBacktest:
    assets: int
    missions: int
    doomed: int  # Longer than the life that was left.
    trial: Trial
    rules: list[RuleOutcome]


def backtest_missions(
    group: Group, histories: Histories, missions_per_asset: int, failure_cost: float, seed: int
) -> MissionBacktest | None:
    """On a random sample of a large fleet. An abort must leave the lead time of maintenance to turn back."""
    failed = [index for index, history in enumerate(histories.assets) if history.failed]
    if not (failed and missions_per_asset):
        return None
    sample = np.sort(np.random.default_rng(seed).permutation(failed)[:_MOST_ASSETS])
    tracks = life_tracks(group, histories.subset(sample))
    life = prognoser_of(group).typical_life
    life = life if np.isfinite(life) else float(np.mean([own.history.ages[-1] for own in tracks]))
    horizon = planning_horizon(tracks[0].life.cap, life)
    turn_back = group.policy.maintenance.lead_time_for(horizon)
    return compare_rules(
        tracks, group.policy.abort, Trial(horizon, turn_back, missions_per_asset, failure_cost, seed)
    )


def compare_rules(
    tracks: Sequence[LifeTrack], configured: AbortPolicy, trial: Trial
) -> MissionBacktest | None:
    """None with fewer than two runs to failure. Tracks from several folds' models can be pooled."""
    failed = [track for track in tracks if track.history.failed and len(track.history.ages) > 1]
    if len(failed) < 2:
        return None
    plain = [configured if configured.rule is rule else AbortPolicy(rule=rule) for rule in AbortRule]
    grids = _grids(trial.horizon)
    policies = plain + [policy for grid in grids.values() for policy in grid]
    random = np.random.default_rng(trial.seed)
    flights = [_fly(track, policies, trial, random) for track in failed]
    counts = np.array([own for own, _ in flights])  # [assets, policies, counts]
    costs = trial.failure_cost * counts[:, :, 1] + counts[:, :, 2]
    folds, missions = random.permutation(len(failed)) % _FOLDS, len(failed) * trial.missions_per_asset

    def outcome(rule: str, is_tuned: bool, shown: int, applied: int | Ints) -> RuleOutcome:
        own = np.arange(len(failed)), applied
        went_on, failures, needless, started, doomed = counts[own].sum(axis=0).tolist()
        cost = float(costs[own].sum() / missions)
        return RuleOutcome(
            rule, is_tuned, _settings(policies[shown]), went_on, failures, needless, started, doomed, cost
        )

    rules, first = (
        [outcome(policy.rule.value, False, index, index) for index, policy in enumerate(plain)],
        len(plain),
    )
    for rule, grid in grids.items():
        own = costs[:, first : first + len(grid)]
        held_out = np.array([own[folds != fold].sum(axis=0).argmin() for fold in range(_FOLDS)])
        rules.append(outcome(rule, True, first + int(own.sum(axis=0).argmin()), first + held_out[folds]))
        first += len(grid)
    return MissionBacktest(len(failed), missions, sum(doomed for _, doomed in flights), trial, rules)


def _grids(horizon: float) -> dict[str, list[AbortPolicy]]:
    def scaled(shares: Sequence[float], factor: float) -> list[float]:
        return [float(f"{share * factor:.2g}") for share in shares]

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
        STATIC: [
            AbortPolicy(rule=decaying, initial_threshold=own, decay=0) for own in scaled(_THRESHOLDS, horizon)
        ],
    }


def _settings(policy: AbortPolicy) -> dict[str, Any]:
    names = ("risk_limit",) if policy.rule is AbortRule.RISK else ("margin", "initial_threshold", "decay")
    stated = {name: value for name, value in msgspec.structs.asdict(policy).items() if name in names}
    if policy.initial_threshold is not None:
        del stated["margin"]
    return {"rule": policy.rule.value} | {name: value for name, value in stated.items() if value is not None}


def first_aborts(track: LifeTrack, starts: Ints, lengths: Floats, policies: Sequence[AbortPolicy]) -> Floats:
    """[policies, missions]: the age of each abort, or infinity. The last row is the failure, and decides nothing."""
    ages = track.history.ages
    sizes = np.minimum(np.searchsorted(ages, ages[starts] + lengths), len(ages) - 1) - starts
    mission, firsts = np.repeat(np.arange(len(starts)), sizes), np.cumsum(sizes) - sizes
    rows = starts[mission] + np.arange(len(mission)) - firsts[mission]
    life, flown, length = track.life.take(rows), ages[rows] - ages[starts[mission]], lengths[mission]
    return np.array(
        [
            np.minimum.reduceat(
                np.where(should_abort(policy, life, length - flown, flown, length), ages[rows], np.inf),
                firsts,
            )
            for policy in policies
        ]
    )


def _fly(
    track: LifeTrack, policies: Sequence[AbortPolicy], trial: Trial, random: np.random.Generator
) -> tuple[Ints, int]:
    """[policies, 5] counts in the order of `RuleOutcome`, and how many missions were doomed."""
    ages = track.history.ages
    starts = random.integers(0, len(ages) - 1, trial.missions_per_asset)
    lengths = trial.horizon * random.uniform(*_LENGTHS, len(starts))
    doomed, aborted_at = ages[starts] + lengths >= ages[-1], first_aborts(track, starts, lengths, policies)
    started, is_aborted = aborted_at > ages[starts], np.isfinite(aborted_at)
    failures = doomed & started & (aborted_at > ages[-1] - trial.turn_back)
    outcomes = (failures | ~is_aborted, failures, is_aborted & ~doomed, started, started & doomed)
    return np.column_stack([own.sum(axis=1) for own in outcomes]), int(doomed.sum())
