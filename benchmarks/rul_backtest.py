"""Cross-validated on the C-MAPSS training engines: the cost of following the alerts, and the risks' honesty."""

from dataclasses import replace

import numpy as np

from benchmarks.rul_models import CAP, SETS, Fold, cmapss_folds, parser
from wearwatch.cli.common import print_table
from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.engine import Group
from wearwatch.evaluation.accuracy import point_metrics, true_life
from wearwatch.evaluation.backtest import replay_lives, summarise
from wearwatch.evaluation.predictions import life_tracks
from wearwatch.ingest.histories import Histories
from wearwatch.sensors.distribution import LifeDistribution

MAINTENANCE = MaintenancePolicy(lead_time=5, replacement_cost=1, failure_cost=10)
RISKS = (0.001, 0.01, 0.05)
JOINS = 6
SEEN_AFTER_JOINING = 40


def main() -> None:
    options = parser(__doc__, SETS).parse_args()
    costs, risks = [], []
    for name in options.sets:
        folds = list(cmapss_folds(name, options.cache))
        costs.append((name, *backtest(folds)))
        risks.append((name, "from new", *calibration(folds)))
        risks.append(
            (name, "mid-life", *calibration([replace(f, held_out=joined(f.held_out)) for f in folds]))
        )
    print_table(
        "Cost against perfect foresight (lead time 5, a failure costs 10 replacements)",
        (
            "set",
            "wearwatch",
            "best fixed age",
            "run to failure",
            "failures",
            "unused life",
            "alerted once",
            "engines",
        ),
        costs,
    )
    print_table(
        "All rows of held-out engines, and the % of the longest missions allowed at each risk that would fail",
        ("set", "seen", "capped RMSE", "90% coverage", *(f"at {100 * risk:g}%" for risk in RISKS)),
        risks,
    )


def backtest(folds: list[Fold]) -> tuple[float, ...]:
    policy = Policy(maintenance=MAINTENANCE)
    lives = [life for fold in folds for life in replay_lives(Group([fold.model], policy), fold.held_out)]
    outcomes = summarise(lives, MAINTENANCE).policies
    ratios = (outcomes[way].cost_ratio for way in ("wearwatch", "best_fixed_age", "run_to_failure"))
    ours = outcomes["wearwatch"]
    return (*ratios, ours.failures, ours.unused_life, sum(life.alerts == 1 for life in lives), len(lives))


def calibration(folds: list[Fold]) -> tuple[float, ...]:
    """Only rows where a mission is allowed and the cap does not cut it short count: the others flatter."""
    tracks = [track for fold in folds for track in life_tracks(Group([fold.model]), fold.held_out)]
    life = LifeDistribution.pooled([track.life for track in tracks])
    left = [float(track.history.asset.partition("+")[2] or 0) for track in tracks]
    truth = np.concatenate([true_life(track, own) for track, own in zip(tracks, left, strict=True)])
    figures, failing = point_metrics(life, truth), []
    for risk in RISKS:
        longest = life.quantile(risk)
        failing.append(100 * float(np.mean((truth < longest)[(longest > 0) & (longest < CAP)])))
    return figures["rmse"], figures["coverage_90"], *failing


def joined(histories: Histories) -> Histories:
    """Stretches of each life from random ages on. After the + in its name is the life left at a stretch's end."""
    random, assets = np.random.default_rng(0), []
    for history in histories.assets:
        for start in random.choice(len(history.ages) - 1, JOINS, replace=False) + 1:
            rows = slice(start, start + SEEN_AFTER_JOINING)
            name = f"{history.asset}@{start}+{history.ages[-1] - history.ages[rows][-1]}"
            assets.append(
                replace(history, asset=name, ages=history.ages[rows], readings=history.readings[rows])
            )
    return replace(histories, assets=tuple(assets))


if __name__ == "__main__":
    main()
