"""`tune rul`: search, try the finalists again on new seeds, and write the best settings."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from scipy import stats

from wearwatch.errors import InputError, RunError
from wearwatch.progress import progress_bar
from wearwatch_trainer.rul import Settings
from wearwatch_trainer.tuning.rul_trials import Trials, changed
from wearwatch_trainer.tuning.search import search
from wearwatch_trainer.tuning.space import Point, Space

UNTUNED = "untuned"


@dataclass(frozen=True)
class Budget:
    tuners: Sequence[str]
    trials: int  # For each tuner.
    side_by_side: int
    repeats: int
    seed: int


@dataclass(frozen=True)
class Finalist:
    """A tuner's best settings, or the untuned ones."""

    settings: dict[str, Any]  # Those that were searched.
    errors: list[float]  # Of each of its trials, in order.
    search_rmse: float  # The lowest of them: flattered by having been chosen.
    repeat_rmse: float | None  # The mean over new seeds, and so over new folds.
    within_noise: (
        bool | None
    )  # Of the winner, by a paired t-test at 5%. None for the winner, or with too few repeats.


@dataclass(frozen=True)
class Study:
    winner: str
    finalists: dict[str, Finalist]
    settings: Settings  # The winner's.


def tune(trials: Trials, base: Settings, space: Space, budget: Budget) -> Study:
    steps = (
        1 + len(budget.tuners) * min(budget.trials, space.size) + (1 + len(budget.tuners)) * budget.repeats
    )
    with progress_bar("Tuning", steps) as advance:

        def errors_of(settings: Sequence[tuple[Settings, int]]) -> list[float]:
            return trials.errors(settings, lambda error: advance(f"(last RMSE {error:.4g})"))

        def score(points: list[Point]) -> list[float]:
            return errors_of([(changed(base, space.at(point)), budget.seed) for point in points])

        tried = search(space, score, budget.tuners, budget.trials, budget.side_by_side, budget.seed)
        best = {UNTUNED: base}
        best |= {name: changed(base, space.at(min(own, key=own.__getitem__))) for name, own in tried.items()}
        seeds = range(budget.seed + 1, budget.seed + 1 + budget.repeats)
        untuned, *again = errors_of(
            [(base, budget.seed), *((own, seed) for own in best.values() for seed in seeds)]
        )
    errors = {UNTUNED: [untuned]} | {name: list(own.values()) for name, own in tried.items()}
    repeats = {name: again[number * len(seeds) :][: len(seeds)] for number, name in enumerate(best)}
    final = {name: float(np.mean(repeats[name] or [min(errors[name])])) for name in best}
    winner = min(final, key=final.__getitem__)
    if not math.isfinite(final[winner]):
        raise RunError("Every training diverged. Search lower values of learning_rate with --space.")
    finalists = {
        name: Finalist(
            {key: getattr(settings, key) for key in space.values},
            errors[name],
            min(errors[name]),
            final[name] if seeds else None,
            None if name == winner else is_within_noise(repeats[name], repeats[winner]),
        )
        for name, settings in best.items()
    }
    return Study(winner, finalists, best[winner])


def is_within_noise(errors: Sequence[float], others: Sequence[float]) -> bool | None:
    """Whether the 95% interval of the paired differences holds 0. None for fewer than two pairs."""
    if len(errors) < 2:
        return None
    if not np.isfinite([errors, others]).all():
        return False
    differences = np.subtract(errors, others)
    margin = stats.t.ppf(0.975, len(errors) - 1) * differences.std(ddof=1) / math.sqrt(len(errors))
    return bool(abs(differences.mean()) <= margin)


def write_settings(path: Path, study: Study) -> None:
    """All settings, so that the file gives the same model under any `--architecture`."""
    lines = [f"# From `wearwatch tune rul` ({study.winner}). Use it with `wearwatch train rul --settings`."]
    lines += [
        f"{name} = {json.dumps(value, ensure_ascii=False)}"
        for name, value in msgspec.to_builtins(study.settings).items()
        if value is not None
    ]
    fresh = path.with_name(f".{path.name}.new")
    try:
        fresh.write_text("\n".join(lines) + "\n", encoding="utf-8")
        fresh.replace(path)
    except OSError as error:
        raise InputError(f"The settings cannot be written to {path}: {error.strerror}.") from error
