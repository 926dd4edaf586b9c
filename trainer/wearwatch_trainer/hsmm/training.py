"""`train hsmm`: the model from all runs, with its intervals checked on runs that were held out in turn."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.errors import InputError
from wearwatch.evaluation.accuracy import rmse
from wearwatch.ingest.histories import Histories
from wearwatch.prognostics.distribution import LifeDistribution
from wearwatch.prognostics.hsmm.model import widened
from wearwatch.progress import progress_bar
from wearwatch_trainer.hsmm.fitting import Fitted, Material, fit_model
from wearwatch_trainer.hsmm.settings import Settings
from wearwatch_trainer.rul.runs import Runs
from wearwatch_trainer.rul.screening import screen_columns, without_short

log = logging.getLogger(__name__)

_LEAST_FAILURES = 2
_LEAST_SAMPLES = 5
_MANY_FAILURES = 30
_WIDENINGS = np.linspace(1.0, 3.0, 41)
_COVERAGE = 0.9


@dataclass(frozen=True)
class HeldOut:
    """Every row of the failed runs, as a model that had not seen that run judged it."""

    runs: Ints
    ages: Floats
    truth: Floats
    life: LifeDistribution
    by_age: Floats  # The estimate of a predictor that knows only the age.

    def coverage(self, life: LifeDistribution) -> float:
        """Each run counts the same."""
        inside = (life.quantile(0.05) <= self.truth) & (self.truth <= life.quantile(0.95))
        return float(np.average(inside, weights=1 / np.bincount(self.runs)[self.runs]))


@dataclass(frozen=True)
class Trained:
    fitted: Fitted
    settings: Settings
    assets: tuple[str, ...]
    held_out: HeldOut | None
    metrics: dict[str, Any]


def train(histories: Histories, settings: Settings, seed: int = 0, *, progress: bool = False) -> Trained:
    assets, material = screened(histories, settings)
    failures = int(material.runs.failed.sum())
    with progress_bar("Training", 1 + min(settings.folds, failures), visible=progress) as advance:
        fitted = fit_model(material, settings, seed)
        advance("on all runs")
        held_out = hold_out(material, settings, seed, advance) if settings.folds else None
    metrics: dict[str, Any] = {
        "failures": failures,
        "still_running": len(assets) - failures,
        "typical_life": fitted.design.typical_life,
        "em_iterations": len(fitted.log_likelihoods) - 1,
    }
    if held_out:
        tick, unwidened = fitted.design.tick, held_out.coverage(held_out.life)
        widening = next(
            (own for own in _WIDENINGS if held_out.coverage(widened(held_out.life, own, tick)) >= _COVERAGE),
            _WIDENINGS[-1],
        )
        fitted = replace(fitted, design=msgspec.structs.replace(fitted.design, widening=float(widening)))
        held_out = replace(held_out, life=widened(held_out.life, widening, tick))
        metrics["held_out"] = {
            "rmse": rmse(held_out.life.mean, held_out.truth),
            "rmse_by_age_alone": rmse(held_out.by_age, held_out.truth),
            "coverage_90_before_widening": unwidened,
            "widening": float(widening),
            "coverage_90": held_out.coverage(held_out.life),
        }
    _warn(metrics)
    return Trained(fitted, settings, assets, held_out, metrics)


def screened(histories: Histories, settings: Settings) -> tuple[tuple[str, ...], Material]:
    """The names of the assets that are fit to learn from, and their usable columns."""
    assets = without_short(histories, _LEAST_SAMPLES)
    failures = sum(history.failed for history in assets)
    if failures < _LEAST_FAILURES:
        raise InputError(
            f"The data has {failures} run(s) to failure, and `train hsmm` needs at least {_LEAST_FAILURES}. Give "
            "more files or, if one file holds several assets, name their column with --asset-column."
        )
    material = Material(*screen_columns(histories.names, Runs.of(assets), settings.keep), histories.time_unit)
    return tuple(history.asset for history in assets), material


def hold_out(
    material: Material, settings: Settings, seed: int, advance: Callable[[str], None] = lambda note: None
) -> HeldOut:
    """Everything is learned again in each fold, from the choice of sensors on."""
    runs = material.runs
    folds = np.where(runs.failed, (np.cumsum(runs.failed) - 1) % max(settings.folds, 2), -1)
    rows, lives, by_age = [], [], []
    for fold in range(folds.max() + 1):
        fitted = fit_model(material.of_assets(folds != fold), settings, seed)
        rows.append(np.flatnonzero(folds[runs.assets] == fold))
        lives.append(fitted.predict(material.of_assets(folds == fold)))
        by_age.append(fitted.law.remaining(runs.ages[rows[-1]]).mean)
        advance("with runs held out")
    held = np.concatenate(rows)
    return HeldOut(
        runs.assets[held],
        runs.ages[held],
        runs.remaining[held],
        LifeDistribution.pooled(lives),
        np.concatenate(by_age),
    )


def _warn(metrics: dict[str, Any]) -> None:
    if metrics["failures"] >= _MANY_FAILURES:
        log.info("With %d runs to failure, `train rul` is likely to do better.", metrics["failures"])
    if (figures := metrics.get("held_out")) and figures["rmse"] >= figures["rmse_by_age_alone"]:
        log.warning(
            "Warning: on held-out runs the model does no better than age alone (RMSE %.4g against %.4g). "
            "Either these lives are much alike, or the sensors say little about the life that remains.",
            *(figures["rmse"], figures["rmse_by_age_alone"]),
        )
