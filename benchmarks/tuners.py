"""Which tuner finds the best settings at one budget, on the training engines of C-MAPSS FD001.

Run as `python -m benchmarks.tuners [JOURNAL]`. Each point of a small grid is trained once and looked up
after that, so that many tuner seeds cost no more than one. With a JOURNAL file, a second run trains nothing.
"""

import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.data import data_folder
from wearwatch.cli.common import print_table, say
from wearwatch.ingest.histories import read_histories
from wearwatch.parallel import Workers
from wearwatch_trainer.rul import Settings
from wearwatch_trainer.tuning.rul_trials import Trials, changed
from wearwatch_trainer.tuning.search import TUNERS, search
from wearwatch_trainer.tuning.space import Point, Space

BASE = Settings(cap=125, window=30, folds=4, members=4, steps=400)
SPACE = Space(
    {
        "learning_rate": [0.0005, 0.0015, 0.005, 0.015, 0.05],
        "dropout": [0.0, 0.1, 0.3],
        "hidden_units": [(16, 16), (32, 32), (64, 64)],
        "window": [15.0, 30.0, 60.0],
    }
)
BUDGETS, SIDE_BY_SIDE, TUNER_SEEDS = (20, 30), 2, range(40)
SEARCH_SEED, NEW_SEED = 0, 1


def compare(trials: Trials) -> None:
    def errors(points: list[Point], seed: int = SEARCH_SEED) -> list[float]:
        return trials.errors([(changed(BASE, SPACE.at(point)), seed) for point in points])

    grid = errors(list(product(*map(range, SPACE.sizes))))
    runs = [search(SPACE, errors, list(TUNERS), max(BUDGETS), SIDE_BY_SIDE, seed) for seed in TUNER_SEEDS]
    rows = []
    for budget in BUDGETS:
        picks = {name: [min(list(run[name])[:budget], key=run[name].get) for run in runs] for name in TUNERS}
        found = {name: np.array(errors(own)) for name, own in picks.items()}
        again = {name: np.array(errors(own, NEW_SEED)) for name, own in picks.items()}
        rows += [
            (budget, name, _mean(found[name]), f"{np.mean(found[name] == min(grid)):.0%}", _mean(again[name]))
            for name in TUNERS
        ]
    print_table(
        f"Capped RMSE on held-out engines: mean of {len(runs)} tuner seeds, with its 95% interval",
        ("trials", "tuner", "best in the search", "found the grid's best", "on a new seed and new folds"),
        rows,
    )
    untuned = trials.errors([(BASE, SEARCH_SEED), (BASE, NEW_SEED)])
    say(
        f"The grid of {len(grid)}: best {min(grid):.3f}, median {np.median(grid):.3f}, worst {max(grid):.3f}."
    )
    say(f"Untuned: {untuned[0]:.3f} on the search's seed, and {untuned[1]:.3f} on the new one.")


def _mean(errors: np.ndarray) -> str:
    return f"{errors.mean():.3f} ± {stats.t.ppf(0.975, len(errors) - 1) * stats.sem(errors):.3f}"


def main() -> None:
    histories = read_histories([data_folder() / "cmapss" / "train_FD001.txt"])
    with tempfile.TemporaryDirectory() as scratch, Workers(processes=1) as workers:
        compare(Trials(histories, Path(sys.argv[1] if sys.argv[1:] else f"{scratch}/trials.jsonl"), workers))


if __name__ == "__main__":
    main()
