"""The default model on the C-MAPSS test sets: one estimate an engine, through the exported model and the engine."""

import numpy as np

from benchmarks.rul_models import (
    CMAPSS_SETTINGS,
    SETS,
    cached_model,
    cmapss,
    last_estimates,
    last_rows,
    parser,
    true_lives,
)
from wearwatch.cli.common import print_table
from wearwatch.evaluation.accuracy import point_metrics
from wearwatch.sensors.distribution import LifeDistribution

NEAR_FAILURE = 50


def main() -> None:
    arguments = parser(__doc__, SETS)
    arguments.add_argument("--seeds", type=int, default=5)
    options = arguments.parse_args()
    models = {
        name: [
            cached_model(name, cmapss(name), CMAPSS_SETTINGS, seed, options.cache)
            for seed in range(options.seeds)
        ]
        for name in options.sets
    }
    errors, intervals = [], []
    for seen, rows in (("from new", None), ("last 30 cycles", 30)):
        lives, truths = [], []
        for name, seeds in models.items():
            engines = cmapss(name, "test") if rows is None else last_rows(cmapss(name, "test"), rows)
            own = [last_estimates(model, engines) for model in seeds]
            errors.append((name, seen, *over_seeds([point_metrics(life, true_lives(name)) for life in own])))
            lives += own
            truths += [true_lives(name)] * len(own)
        life, truth = LifeDistribution.pooled(lives), np.concatenate(truths)
        everywhere, near = point_metrics(life, truth), truth <= NEAR_FAILURE
        covered_near = point_metrics(life.take(near), truth[near])["coverage_90"]
        below = float(np.mean(truth < life.quantile(0.01)))
        engines_count = len(truth) // options.seeds
        intervals.append(
            (
                seen,
                engines_count,
                everywhere["coverage_90"],
                covered_near,
                everywhere["interval_width"],
                below,
            )
        )
    print_table(
        f"Mean of {options.seeds} seeds",
        ("set", "seen", "RMSE", "its deviation", "score", "RMSE uncapped", "score uncapped"),
        errors,
    )
    print_table(
        "The 90% interval, over all sets and seeds",
        (
            "seen",
            "engines",
            "coverage",
            f"with {NEAR_FAILURE} or less left",
            "mean width",
            "below the 1% quantile",
        ),
        intervals,
    )
    seconds = [[model.bundle.manifest.metrics["cpu_seconds"] for model in seeds] for seeds in models.values()]
    print_table(
        "Training", ("set", "CPU seconds"), zip(models, np.mean(seconds, axis=1).tolist(), strict=True)
    )


def over_seeds(figures: list[dict[str, float]]) -> list[float]:
    names = ("rmse", "score", "rmse_uncapped", "score_uncapped")
    rmse, *others = (float(np.mean([own[name] for own in figures])) for name in names)
    return [rmse, float(np.std([own["rmse"] for own in figures])), *others]


if __name__ == "__main__":
    main()
