"""Remaining life of the 17 FEMTO bearings: from raw windows, from derived readings, and from the age alone.

Bearing i is in fold i mod 3. Each model is trained by its command on two folds, with its estimator forced, and
follows the third through the engine. Costs are those of `measured_lives`. Snapshots are denser near failure, so each
counts for the time since the one before, and each bearing counts the same.
"""

import contextlib
import io
import logging
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.data import data_folder
from benchmarks.measured_lives import FOLDS, Judged, cost_ratios, fixed_age, follow, lead_time_of
from benchmarks.rul_models import parser
from wearwatch.cli.app import run_command
from wearwatch.cli.common import print_table
from wearwatch.decisions.policy import MaintenancePolicy, Policy
from wearwatch.engine import Group
from wearwatch.evaluation.predictions import LifeTrack, life_tracks, read_for
from wearwatch.ingest.histories import Layout, read_histories
from wearwatch.kinds import load_model

AGE = "age alone"
MODELS = {
    "hsmm on raw windows": ("hsmm", "--raw-windows", "--estimator", "hsmm"),
    "hsmm on derived readings": ("hsmm", "--estimator", "hsmm"),
    "rul on derived readings": ("rul", "--estimator", "network"),
    AGE: ("hsmm", "--estimator", "age"),
}
LAYOUT = Layout(time_unit="second")


@dataclass(frozen=True)
class Scored:
    """One unseen asset."""

    error: float  # The root mean square, of the mean remaining life.
    coverage: float
    width: float

    @classmethod
    def of(cls, track: LifeTrack) -> "Scored":
        """A quantile at a model's ceiling means "at least", and so covers any longer life."""
        ages, life = track.history.ages, track.life
        truth, spans = ages[-1] - ages, np.diff(ages, prepend=0.0)
        low, high = life.quantile(0.05), life.quantile(0.95)
        covered = (low <= truth) & (np.minimum(truth, life.cap) <= high)
        square, coverage, width = np.average([(life.mean - truth) ** 2, covered, high - low], 1, spans)
        return cls(square**0.5, coverage, width)


def trained(name: str, files: list[Path], seed: int, out: Path) -> Path:
    kind, *options = MODELS[name]
    command = ["train", kind, *files, *options, "--time-unit", "second", "--seed", seed, "--out", out]
    with contextlib.redirect_stdout(io.StringIO()):
        if not out.exists() and run_command(list(map(str, command))):
            raise RuntimeError(f"'{name}' could not be trained.")
    return out


def judged(name: str, seed: int, folder: Path) -> list[tuple[Scored, Judged]]:
    files = sorted((data_folder() / "waves").glob("Bearing*.npz"))
    lead_time, results = lead_time_of(read_histories(files, LAYOUT)), []
    for fold in range(FOLDS):
        unseen = files[fold::FOLDS]
        known = [own for own in files if own not in unseen]
        model = load_model(trained(name, known, seed, folder / f"{name} {fold} {seed}".replace(" ", "-")))
        group = Group([model], Policy(maintenance=MaintenancePolicy(lead_time=lead_time)))
        histories, age = read_for(group, unseen, LAYOUT), fixed_age(read_histories(known, LAYOUT))
        for track in life_tracks(group, histories):
            results.append((Scored.of(track), follow(group, histories, track.history, lead_time, age)))
    return results


def interval(values: np.ndarray, style: str) -> str:
    """The first is the figure, and the others are those of resampled bearings."""
    low, high = np.quantile(values[1:], (0.05, 0.95))
    return f"{values[0]:{style}} ({low:{style}} to {high:{style}})"


def resampled(values: np.ndarray) -> np.ndarray:
    draws = np.random.default_rng(0).integers(len(values), size=(2000, len(values)))
    return np.append(values.mean(), values[draws].mean(axis=1))


def figures(seeds: list[list[tuple[Scored, Judged]]], measure: str) -> np.ndarray:
    """[seeds, bearings]"""
    return np.array([[getattr(own, measure) for own, _ in results] for results in seeds])


def costs(seeds: list[list[tuple[Scored, Judged]]], way: str = "advice") -> np.ndarray:
    return np.array([cost_ratios([own for _, own in results], way) for results in seeds])


def row(name: str, seeds: list[list[tuple[Scored, Judged]]], by_age: list) -> tuple:
    errors, assets = figures(seeds, "error") / 60, [own for results in seeds for _, own in results]
    missed = sum(own.planned["advice"] >= own.history.ages[-1] for own in assets) / len(seeds)
    return (
        name,
        interval(resampled(errors.mean(axis=0)), ".0f"),
        interval(resampled(errors.mean(axis=0) - figures(by_age, "error").mean(axis=0) / 60), "+.0f"),
        interval(resampled(figures(seeds, "coverage").mean(axis=0)), ".0%"),
        f"{figures(seeds, 'width').mean() / 60:.0f}",
        interval(costs(seeds).mean(axis=0), ".1f"),
        interval((costs(seeds) - costs(by_age)).mean(axis=0), "+.1f"),
        f"{missed:.1f}",
        f"{sum(own.out_of_range for own in assets) / sum(len(own.quantiles) for own in assets):.0%}",
        ", ".join(
            f"{own:.0f}/{cost:.1f}" for own, cost in zip(errors.mean(axis=1), costs(seeds)[:, 0], strict=True)
        ),
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=2, help="Train so many times, and average.")
    options = arguments.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.cache or Path(scratch)
        results = {name: [judged(name, seed, folder) for seed in range(options.seeds)] for name in MODELS}
    print_table(
        "On unseen bearings, in minutes and in multiples of perfect foresight (90% interval over bearings)",
        (
            *("model", "RMSE", "less age's", "90% interval covers", "its width", "cost", "less age's"),
            *("failures of 17", "out of range", "RMSE/cost by seed"),
        ),
        [row(name, own, results[AGE]) for name, own in results.items()],
    )
    print(
        f"A fixed age costs {interval(costs(results[AGE], 'fixed age')[0], '.1f')}, and running to failure 10."
    )


if __name__ == "__main__":
    main()
