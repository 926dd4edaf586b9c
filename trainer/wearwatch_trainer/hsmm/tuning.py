"""Bayesian optimisation of the encoder, over the hyperparameters of Komninos and others' Table A.1."""

import logging

import msgspec
import numpy as np
import optuna

from wearwatch.errors import RunError
from wearwatch.ingest.histories import Histories
from wearwatch.progress import progress_bar
from wearwatch.sensors.distribution import LEVELS
from wearwatch_trainer.hsmm.settings import RawSettings, Settings
from wearwatch_trainer.hsmm.training import HeldOut, hold_out, screened

log = logging.getLogger(__name__)

_RANDOM_TRIALS = 5


def tune(
    histories: Histories,
    settings: Settings,
    trials: int,
    seed: int = 0,
    *,
    progress: bool = False,
    raw: RawSettings | None = None,
) -> Settings:
    """The best on held-out runs of `settings` and so many variations of them. `raw` is not varied."""
    material = screened(histories, settings, raw, seed)[1]
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=seed, n_startup_trials=_RANDOM_TRIALS)
    )
    with progress_bar("Tuning", trials + 1, visible=progress) as advance:
        start = _quantile_loss(hold_out(material, settings, seed))
        best, least = settings, start
        advance(f"loss {least:.4g}")
        for _ in range(trials):
            trial = study.ask()
            varied = _varied(settings, trial)
            try:
                loss = _quantile_loss(hold_out(material, varied, seed))
            except RunError:
                loss = np.inf
            study.tell(trial, loss)
            if loss < least:
                best, least = varied, loss
            advance(f"loss {least:.4g}")
    log.info(
        "Tuning took the held-out quantile loss from %.4g to %.4g. The same runs give the figures below, so "
        "these flatter the model.",
        *(start, least),
    )
    return best


def _varied(settings: Settings, trial: optuna.Trial) -> Settings:
    def steps(name: str, usual: int) -> int:
        return trial.suggest_int(name, (usual + 1) // 2, 2 * usual)

    return msgspec.structs.replace(
        settings,
        features=trial.suggest_int("features", 3, 32, log=True),
        hidden_units=trial.suggest_int("hidden_units", 32, 128, log=True),
        learning_rate=trial.suggest_float("learning_rate", 1e-4, 5e-3, log=True),
        clustering_rate=trial.suggest_float("clustering_rate", 5e-5, 1e-3, log=True),
        steps=steps("steps", settings.steps),
        clustering_steps=steps("clustering_steps", settings.clustering_steps),
        alpha=trial.suggest_float("alpha", 0.7, 2.0),
        beta=trial.suggest_float("beta", 0.01, 5.0, log=True),
        dropout=trial.suggest_float("dropout", 0.0, 0.3),
    )


def _quantile_loss(held_out: HeldOut) -> float:
    """It judges the whole distribution, where RMSE would judge only its mean."""
    errors = held_out.truth[:, None] - held_out.life.quantiles
    return float(np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean())
