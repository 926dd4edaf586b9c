"""A backtest on the training data itself, each asset judged by a model that has not seen it."""

import tempfile
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from wearwatch.decisions.policy import Policy
from wearwatch.engine import Group
from wearwatch.errors import InputError
from wearwatch.evaluation.backtest import Life, replay_lives
from wearwatch.ingest.histories import Histories
from wearwatch.kinds import model_in
from wearwatch.parallel import Workers
from wearwatch.progress import progress_bar
from wearwatch_trainer.rul import Settings, train, write_model
from wearwatch_trainer.runs import Runs


def cross_validated_lives(
    group: Group, histories: Histories, folds: int, seed: int, workers: Workers
) -> list[Life]:
    """Trains anew for each fold, with the settings of the group's model. Machines are dealt to the folds in turn."""
    if [model.kind for model in group.models] != ["rul"]:
        raise InputError(
            "--folds trains a model again from its settings, so it takes one model, of kind rul."
        )
    if folds > (count := Runs.of(histories.assets).kin.max() + 1):
        raise InputError(f"--folds {folds} needs as many assets, and the data has {count}.")
    settings = msgspec.convert(group.models[0].bundle.manifest.training.settings, Settings)
    lives: list[Life] = []
    with progress_bar("Cross-validating", folds) as step:
        for own in workers.map(partial(_fold, histories, settings, group.policy, folds, seed), range(folds)):
            lives += own
            step("")
    return lives


def _fold(
    histories: Histories, settings: Settings, policy: Policy, folds: int, seed: int, fold: int
) -> list[Life]:
    is_held_out = Runs.of(histories.assets).kin % folds == fold
    trained = train(histories.subset(np.flatnonzero(~is_held_out)), settings, seed + fold)
    with tempfile.TemporaryDirectory(prefix="wearwatch-") as scratch:
        model = model_in(write_model(trained, Path(scratch, "model")))
    return replay_lives(Group([model], policy), histories.subset(np.flatnonzero(is_held_out)))
