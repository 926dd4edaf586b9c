"""Remaining life from a handful of runs: `hsmm` beside age alone, gradient boosting and HiMAP.

python -m benchmarks.hsmm_accuracy fd001     five training engines, scored at each test engine's last row
python -m benchmarks.hsmm_accuracy panels    each composite panel held out in turn, scored at every tick
python -m benchmarks.hsmm_accuracy develop   as fd001, scored on other training engines: for choosing settings

HiMAP is not a dependency. Its rows need `pip install himap`.
"""

import argparse
import logging
import tempfile
import time
from collections import defaultdict
from dataclasses import astuple, replace
from importlib.util import find_spec
from pathlib import Path

import msgspec
import numpy as np
import torch

from benchmarks import hsmm_rivals as rivals
from benchmarks.data import data_folder
from benchmarks.hsmm_rivals import CAP, Answers, Encoded
from wearwatch.cli.common import print_table
from wearwatch.engine import Group
from wearwatch.evaluation.accuracy import rmse
from wearwatch.evaluation.predictions import life_tracks
from wearwatch.ingest.histories import Layout, read_histories
from wearwatch.ingest.truth import read_truth
from wearwatch.kinds import model_in
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch_trainer.hsmm import RECIPES, train, write_model
from wearwatch_trainer.hsmm.fitting import Material
from wearwatch_trainer.runs import Runs

HIMAP_STATES = 12  # The best of 4, 6, 8 and 12 on `develop`.


def through_engine(trained, histories):
    """At every row, from the exported model."""
    with tempfile.TemporaryDirectory() as folder:
        group = Group([model_in(write_model(trained, Path(folder) / "model"))])
        return LifeDistribution.pooled([track.life for track in life_tracks(group, histories)])


def compete(known, unseen, life_left, seed, *, last_only, with_paper):
    """Each predictor's answers, the truth, and the CPU seconds that our training took."""
    start = time.process_time()
    trained = train(known, RECIPES["adaptive"], seed)
    seconds, fitted = time.process_time() - start, trained.fitted
    learned, asked = (
        Encoded.of(fitted, Material(own.names, Runs.of(own.assets), np.zeros(0, bool), own.time_unit))
        for own in (known, unseen)
    )
    runs, lives = Runs.of(unseen.assets), Runs.of(known.assets).last_ages
    rows = np.flatnonzero(np.append(np.diff(asked.runs) != 0, True) | (not last_only))
    samples = [
        np.flatnonzero((runs.assets == asked.runs[row]) & (runs.ages == asked.ages[row]))[0] for row in rows
    ]
    answers = {"hsmm": Answers.of(through_engine(trained, unseen).take(samples))}
    if with_paper:
        paper = train(known, msgspec.structs.replace(RECIPES["paper"], folds=0), seed)
        answers["hsmm, paper's recipe"] = Answers.of(through_engine(paper, unseen).take(samples))
    answers["age: mean life less age"] = rivals.mean_life_less_age(lives, asked.ages[rows])
    answers["age: lognormal life"] = Answers.of(fitted.law.remaining(asked.ages[rows]))
    answers["gradient boosting"] = rivals.gradient_boosting(learned, lives, asked, rows)
    if find_spec("himap"):
        himap = rivals.Himap(learned, fitted.design.tick, HIMAP_STATES)
        answers["HiMAP"] = himap.answers(asked, rows, helped=False)
        answers["HiMAP, helped"] = himap.answers(asked, rows, helped=True)
    return answers, (runs.remaining + life_left[runs.assets])[samples], seconds


def figures(answers, truth):
    mean, capped_mean, low, high = astuple(answers)
    inside = (low <= truth) & (truth <= high)
    return rmse(mean, truth), rmse(capped_mean, np.minimum(truth, CAP)), inside.mean(), np.mean(high - low)


def turbofan_contests(draws, develop):
    folder = data_folder() / "cmapss"
    engines = read_histories([folder / "train_FD001.txt"])
    tests = read_histories([folder / "test_FD001.txt"])
    for draw in range(draws):
        random = np.random.default_rng(1000 * develop + draw)
        order = random.permutation(len(engines.assets))
        if not develop:
            yield engines.subset(order[:5]), tests, read_truth(folder / "RUL_FD001.txt", tests)
            continue
        others = engines.subset(order[5:])
        left = np.array([random.integers(5, min(150, len(own.ages) - 30)) for own in others.assets])
        cut = [
            replace(own, ages=own.ages[:-rest], readings=own.readings[:-rest])
            for own, rest in zip(others.assets, left, strict=True)
        ]
        yield engines.subset(order[:5]), replace(others, assets=tuple(cut)), left


def panel_contests():
    """On the six strain indicators that all five panels have."""
    files = sorted((data_folder() / "sensors").glob("FOD*_strain_HI.csv"))
    panels = read_histories(files, Layout(), readings=[f"Sensor {number}" for number in range(6)])
    for held in range(len(files)):
        yield panels.subset(np.delete(np.arange(len(files)), held)), panels.subset([held]), np.zeros(1)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", choices=("fd001", "panels", "develop"))
    parser.add_argument("--draws", type=int, default=8)
    parser.add_argument("--no-paper", action="store_true", help="leave out the paper's recipe, which is slow")
    options = parser.parse_args()
    torch.set_num_threads(1)
    logging.disable(logging.WARNING)
    is_panels = options.data == "panels"
    contests = panel_contests() if is_panels else turbofan_contests(options.draws, options.data == "develop")
    scores, times = defaultdict(list), []
    for seed, contest in enumerate(contests):
        answers, truth, seconds = compete(
            *contest, seed, last_only=not is_panels, with_paper=not options.no_paper
        )
        times.append(seconds)
        for name, own in answers.items():
            scores[name].append(figures(own, truth))
    rows = []
    for name, own in scores.items():
        errors, capped, coverage, width = np.array(own).T
        rows.append(
            (
                name,
                f"{errors.mean():.1f} ({errors.min():.1f} to {errors.max():.1f})",
                None if is_panels else f"{capped.mean():.1f}",
                f"{coverage.mean():.0%} ({coverage.min():.0%} to {coverage.max():.0%})",
                f"{width.mean():.0f}",
            )
        )
    header = ("predictor", "RMSE", f"RMSE, capped at {CAP:g}", "90% interval covers", "its width")
    print_table(f"{options.data}: mean (and range) over {len(times)} training sets, in cycles", header, rows)
    print(f"Training an hsmm took {np.mean(times):.1f} CPU seconds, with its held-out folds.")
    if not find_spec("himap"):
        print("HiMAP is not installed, so its rows are missing.")


if __name__ == "__main__":
    main()
