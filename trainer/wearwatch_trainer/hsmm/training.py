"""`train hsmm`: the model from all runs, calibrated and judged on runs that were held out in turn."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import msgspec
import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.errors import InputError
from wearwatch.evaluation.accuracy import rmse
from wearwatch.ingest.histories import Histories
from wearwatch.progress import progress_bar
from wearwatch.sensors.chosen.calibration import Guess
from wearwatch.sensors.distribution import LEVELS, LifeDistribution
from wearwatch.sensors.hsmm.model import HsmmModel, widened
from wearwatch_trainer.hsmm.fitting import Fitted, Material, fit_model
from wearwatch_trainer.hsmm.lives import LifeLaw
from wearwatch_trainer.hsmm.raw.learning import RawPart, RawRows
from wearwatch_trainer.hsmm.settings import RawSettings, Settings
from wearwatch_trainer.rul.screening import screen_columns, without_short
from wearwatch_trainer.rul.spikes import without_spikes
from wearwatch_trainer.runs import Runs
from wearwatch_trainer.seeding import seeded
from wearwatch_trainer.selection.choosing import Learner, Selection, choose
from wearwatch_trainer.selection.groundwork import NoSignalError, sensors_if_any, undecided
from wearwatch_trainer.selection.views import Views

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
    fitted: Fitted | None  # None where no sensor is of use.
    settings: Settings
    assets: tuple[str, ...]
    held_out: HeldOut | None
    metrics: dict[str, Any]
    selection: Selection | None = None
    raw: RawPart | None = None


def train(
    histories: Histories,
    settings: Settings,
    seed: int = 0,
    *,
    progress: bool = False,
    policy: MaintenancePolicy | None = None,
    raw: RawSettings | None = None,
) -> Trained:
    """`policy` gives the costs and the lead time for the verdict. The model serves any others too.

    With `raw`, it reads windows of raw rows: those of the histories' snapshots, or else the rows as hits.
    """
    assets, runs = _long_enough(histories)
    rows = RawRows(histories, runs, raw, settings.keep, seed) if raw else None
    material = rows.material if rows else partial(_material, histories, runs, settings)
    runs = rows.runs if rows else runs
    failures, law = int(runs.failed.sum()), LifeLaw.fitted(runs.last_ages, runs.failed)
    metrics: dict[str, Any] = {
        "failures": failures,
        "still_running": len(assets) - failures,
        "typical_life": law.mean,
    }
    if failures >= _MANY_FAILURES:
        log.info("With %d runs to failure, `train rul` is likely to do better.", failures)
    with progress_bar("Training", 1 + min(settings.folds, failures), visible=progress) as advance:
        learned = sensors_if_any(partial(_learn, material, settings, seed, advance), settings.estimator)
    choice = undecided(runs, (), histories.time_unit, law.mean, law.spread)
    if learned is None:
        with seeded(seed) as random:
            selection = choose(runs, choice, None, settings.estimator, policy, random)
        return Trained(None, settings, assets, None, selection.metrics | metrics, selection)
    fitted, folds = learned
    part = rows.part(fitted.signals.inputs) if rows else None
    metrics["em_iterations"] = len(fitted.log_likelihoods) - 1
    if folds is None:
        return Trained(fitted, settings, assets, None, metrics, raw=part)
    alone, tick = folds.held_out(), fitted.design.tick
    widening = next(
        (own for own in _WIDENINGS if alone.coverage(widened(alone.life, own, tick)) >= _COVERAGE),
        _WIDENINGS[-1],
    )
    fitted = replace(fitted, design=msgspec.structs.replace(fitted.design, widening=float(widening)))
    choice = msgspec.structs.replace(
        choice, inputs=fitted.signals.inputs, life_spread=law.spread * float(widening)
    )
    learner = Learner(
        "hsmm",
        np.arange(len(assets)),
        partial(folds.guess, choice.offset),
        partial(folds.life, float(widening)),
        folds.as_each_saw_them() if rows else (),
    )
    with seeded(seed) as random:
        selection = choose(fitted.signals.runs, choice, learner, settings.estimator, policy, random, progress)
    held_out = _as_chosen(selection)
    metrics["held_out"] = {
        "rmse": rmse(held_out.life.mean, held_out.truth),
        "rmse_by_age_alone": rmse(held_out.by_age, held_out.truth),
        "coverage_90_before_widening": alone.coverage(alone.life),
        "widening": float(widening),
        "coverage_90": held_out.coverage(held_out.life),
    }
    return Trained(fitted, settings, assets, held_out, selection.metrics | metrics, selection, part)


def screened(
    histories: Histories, settings: Settings, raw: RawSettings | None = None, seed: int = 0
) -> tuple[tuple[str, ...], Material]:
    """The names of the assets that are fit to learn from, and their usable columns."""
    assets, runs = _long_enough(histories)
    if raw:
        return assets, RawRows(histories, runs, raw, settings.keep, seed).material()
    return assets, _material(histories, runs, settings)


def hold_out(
    material: Material, settings: Settings, seed: int, advance: Callable[[str], None] = lambda note: None
) -> HeldOut:
    return _Folds(material, settings, seed, advance).held_out()


class _Folds:
    """Everything is learned again in each fold, from the encoder of raw rows and the choice of sensors on."""

    def __init__(
        self, material: Material, settings: Settings, seed: int, advance: Callable[[str], None]
    ) -> None:
        count = min(max(settings.folds, 2), material.runs.most_folds)
        self._runs, self._folds, self._models = material.runs, material.runs.folds(count), []
        self._materials: list[Material] = []
        for fold in range(count):
            self._materials.append(
                material.relearned(self._folds != fold) if material.relearned else material
            )
            others = self._materials[fold].of_assets(self._folds != fold)
            try:
                self._models.append(fit_model(others, settings, seed))
            except NoSignalError:  # What all runs together show, fewer may not.
                self._models.append(
                    fit_model(replace(others, kept=np.ones_like(others.kept)), settings, seed)
                )
            advance("with runs held out")

    def held_out(self) -> HeldOut:
        runs = self._runs
        rows, lives, by_age = [], [], []
        for fold, fitted in enumerate(self._models):
            own = (self._folds == fold) & runs.failed
            rows.append(np.flatnonzero(own[runs.assets]))
            lives.append(fitted.predict(self._materials[fold].of_assets(own)))
            by_age.append(fitted.law.remaining(runs.ages[rows[-1]]).mean)
        held = np.concatenate(rows)
        life = LifeDistribution.pooled(lives)
        return HeldOut(runs.assets[held], runs.ages[held], runs.remaining[held], life, np.concatenate(by_age))

    def as_each_saw_them(self) -> list[tuple[Bools, Runs]]:
        return [
            (self._folds == fold, fitted.standardised(self._materials[fold]))
            for fold, fitted in enumerate(self._models)
        ]

    def guess(self, offset: float, views: Views) -> Guess:
        guesses = np.empty((2, len(views.rows)))
        for rows, model, features in self._each_fold(views):
            guesses[:, rows] = model.guess(features, offset)[:2]
        return Guess(*guesses)

    def life(self, widening: float, views: Views) -> LifeDistribution:
        mean, quantiles = np.empty(len(views.rows)), np.empty((len(views.rows), len(LEVELS)))
        for rows, model, features in self._each_fold(views):
            life = widened(model.assess(features).life, widening, model.design.tick)
            mean[rows], quantiles[rows] = life.mean, life.quantiles
        return LifeDistribution(mean, quantiles, np.inf)

    def _each_fold(self, views: Views) -> Iterator[tuple[Bools, HsmmModel, Floats]]:
        folds = self._folds[views.assets]
        for fold, fitted in enumerate(self._models):
            if (rows := folds == fold).any():
                lengths = views.lengths[rows[views.starts]]
                yield rows, fitted.model, fitted.features(self._materials[fold], views.rows[rows], lengths)


def _long_enough(histories: Histories) -> tuple[tuple[str, ...], Runs]:
    assets = without_short(histories, _LEAST_SAMPLES)
    failures = sum(history.failed for history in assets)
    if failures < _LEAST_FAILURES:
        raise InputError(
            f"The data has {failures} run(s) to failure, and `train hsmm` needs at least {_LEAST_FAILURES}. Give "
            "more files or, if one file holds several assets, name their column with --asset-column."
        )
    return tuple(history.asset for history in assets), Runs.of(assets)


def _material(histories: Histories, runs: Runs, settings: Settings) -> Material:
    names, runs, kept = screen_columns(histories.names, runs, settings.keep)
    return Material(names, without_spikes(runs), kept, histories.time_unit)


def _learn(
    gather: Callable[[], Material], settings: Settings, seed: int, advance: Callable[[str], None]
) -> tuple[Fitted, _Folds | None]:
    material = gather()
    fitted = fit_model(material, settings, seed)
    advance("on all runs")
    return fitted, _Folds(material, settings, seed, advance) if settings.folds else None


def _as_chosen(selection: Selection) -> HeldOut:
    views = selection.views.as_recorded()
    rows = np.flatnonzero(views.failed)
    return HeldOut(
        views.assets[rows],
        views.ages[rows],
        views.remaining[rows],
        selection.life.take(rows),
        selection.by_age.mean[rows],
    )
