"""From histories to a trained, calibrated model and its figures on held-out assets."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import torch
from msgspec import structs
from numpy.typing import NDArray

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.errors import InputError
from wearwatch.evaluation.accuracy import point_metrics, rmse
from wearwatch.ingest.histories import Histories
from wearwatch.prognostics.distribution import LEVELS, LifeDistribution
from wearwatch.prognostics.rul.calibration import Calibration, health_index, to_life, to_location
from wearwatch.prognostics.rul.design import Design
from wearwatch.prognostics.rul.memory import Memory
from wearwatch.units import amount
from wearwatch_trainer.rul import conformal
from wearwatch_trainer.rul.channels import Signals, find_signals
from wearwatch_trainer.rul.examples import ExampleMaker, Examples, joined
from wearwatch_trainer.rul.fitting import fit_network, held_out_answers, targets
from wearwatch_trainer.rul.jump_diffusion import JumpDiffusion, first_passage, fit_jump_diffusion
from wearwatch_trainer.rul.network import Ensemble
from wearwatch_trainer.rul.runs import Runs
from wearwatch_trainer.rul.screening import screen
from wearwatch_trainer.rul.settings import Settings

log = logging.getLogger(__name__)

# Per window: five averages of the recent past, the mean of all samples, and two of the earliest samples.
_FORGETTING = (10.0, 4.0, 1.6, 0.7, 0.3, 0.0, 0.0, 0.0)
_FADING = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.5, 1.5)
_WINDOW_SHARE = 0.15  # Of the median life.
_OFFSET_SHARE = 0.25  # Of the cap, or of the median life if that is less.
_MOST_SLOTS = 30
_MOST_EXAMPLES = 300_000
_MOST_EXAMPLE_FLOATS = 30_000_000
_CALIBRATION_ROWS = 60_000
_KNOTS = (0.05, 0.35, 0.9)  # Shares of the cap.
_PILOT = Settings(folds=4, members=4, steps=600)
_PILOT_EXPLAINS = 0.92


@dataclass(frozen=True)
class Trained:
    settings: Settings  # As used: with the cap and window, and no more folds than failures.
    design: Design
    signals: Signals
    network: Ensemble
    calibration: Calibration
    examples: NDArray[np.float32]  # A few of the network's inputs, for probes and parity checks.
    metrics: dict[str, Any]


@dataclass(frozen=True)
class _Fit:
    settings: Settings
    design: Design
    network: Ensemble
    folds: Ints
    maker: ExampleMaker

    @property
    def held_out(self) -> Ints:
        return np.flatnonzero(self.folds < self.settings.members)


def train(histories: Histories, settings: Settings, seed: int = 0, *, progress: bool = False) -> Trained:
    with _seeded(seed) as random:
        signals, settings = _prepare(histories, settings, progress)
        fit = _fit(signals, histories.time_unit, settings, random, "Training" if progress else None)
        recorded = fit.maker.as_recorded(fit.held_out, 2 * _CALIBRATION_ROWS)
        examples = joined([recorded, fit.maker.joined_in_mid_life(fit.held_out, _CALIBRATION_ROWS)])
        is_recorded = np.arange(len(examples.ages)) < len(recorded.ages)
        calibration, life, layer = _calibrate(fit, examples, is_recorded, random)
    metrics = _describe(signals, fit.design) | {
        "held_out": {
            "as_recorded": _accuracy(life, examples, is_recorded),
            "joined_in_mid_life": _accuracy(life, examples, ~is_recorded & (examples.cases < 2)),
            "warming_up": _accuracy(life, examples, ~is_recorded & (examples.cases >= 2)),
        }
    }
    if layer:
        metrics["jump_diffusion"] = asdict(layer)
    probes = examples.inputs[np.linspace(0, len(examples.inputs) - 1, 66).astype(np.int64)[1:-1]]
    return Trained(fit.settings, fit.design, signals, fit.network, calibration, probes, metrics)


def held_out_error(histories: Histories, settings: Settings, seed: int = 0) -> float:
    """The capped RMSE over the rows of held-out assets: the figure to tune on.

    Its cost grows with `members` times `steps`. Give `complete_settings`, so that every trial has one cap.
    """
    with _seeded(seed) as random:
        signals, settings = _prepare(histories, settings, False)
        fit = _fit(signals, histories.time_unit, settings, random, None)
        examples = fit.maker.as_recorded(fit.held_out, _CALIBRATION_ROWS)
        life = _calibrate(fit, examples, np.full(len(examples.ages), True), random)[1]
    return rmse(life.mean[examples.failed], np.minimum(examples.remaining, life.cap)[examples.failed])


def complete_settings(histories: Histories, settings: Settings) -> Settings:
    """The same settings, with the cap and the window found from the data where they are not given."""
    return _prepare(histories, settings, False)[1]


@contextmanager
def _seeded(seed: int) -> Iterator[np.random.Generator]:
    """On one thread: the matrices are too small to gain from more, and the result is the same on any machine."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield np.random.default_rng(seed)
    finally:
        torch.set_num_threads(threads)


def _prepare(histories: Histories, settings: Settings, progress: bool) -> tuple[Signals, Settings]:
    signals = find_signals(*screen(histories, settings.keep), settings.channels)
    runs, step, unit = signals.runs, float(signals.limits.steps[0]), histories.time_unit
    for name, value in (("cap", settings.cap), ("window", settings.window)):
        if value is not None and not 2 * step <= value <= 10 * runs.ages.max():
            raise InputError(
                f"A {name} of {value:g} does not suit samples {amount(step, unit)} apart and ages up to "
                f"{amount(runs.ages.max(), unit)}. Give --{name} in the unit of age, or leave it out."
            )
    window = settings.window or _rounded(max(_WINDOW_SHARE * _median_life(runs), 3 * step))
    cap = settings.cap or _find_cap(signals, unit, window, progress)
    return signals, structs.replace(settings, cap=cap, window=window)


def _find_cap(signals: Signals, unit: str, window: float, progress: bool) -> float:
    """The longest horizon within which a quick uncapped model explains nearly all of the variance of life."""
    longest = float(signals.runs.remaining[signals.runs.failed[signals.runs.assets]].max())
    with _seeded(0) as random:
        pilot = structs.replace(_PILOT, cap=longest, window=window)
        fit = _fit(signals, unit, pilot, random, "Finding the cap" if progress else None)
        examples = fit.maker.as_recorded(np.flatnonzero(signals.runs.failed), _CALIBRATION_ROWS)
    predicted = to_life(fit.design, held_out_answers(fit.network, examples, fit.folds)[0])
    shortest = min(0.5 * _median_life(signals.runs), longest)
    for cap in np.geomspace(longest, shortest, 30):
        truth = np.minimum(examples.remaining, cap)
        if np.mean((np.minimum(predicted, cap) - truth) ** 2) <= (1 - _PILOT_EXPLAINS) * truth.var():
            break
    return _rounded(max(float(cap), 2.1 * fit.design.step))


def _fit(
    signals: Signals, unit: str, settings: Settings, random: np.random.Generator, title: str | None
) -> _Fit:
    runs = signals.runs
    count = min(settings.folds, int(runs.failed.sum()))
    settings = structs.replace(settings, folds=count, members=min(settings.members, count))
    # Dealt out in turn, the failed ones first, so that each fold has its share of failures.
    folds = np.empty(len(runs.lengths), np.int64)
    folds[np.lexsort((random.random(len(folds)), ~runs.failed))] = np.arange(len(folds)) % count
    design = _design(signals, unit, settings)
    memory, maker = Memory(design, signals.sensors), ExampleMaker(signals, design, random)
    wanted = min(
        settings.steps * settings.batch_size // 2, _MOST_EXAMPLES, _MOST_EXAMPLE_FLOATS // memory.size
    )
    network = Ensemble(settings, memory, design.slots)
    fit_network(network, maker.varied(settings, max(wanted, 2000)), folds, design, settings, title)
    return _Fit(settings, design, network, folds, maker)


def _design(signals: Signals, unit: str, settings: Settings) -> Design:
    assert settings.cap and settings.window
    runs, step = signals.runs, float(signals.limits.steps[0])
    return Design(
        inputs=signals.inputs,
        unit=unit,
        typical_life=float(runs.last_ages[runs.failed].mean()),
        life_spread=float(np.log(runs.last_ages[runs.failed]).std(ddof=1)),
        oldest_age=float(runs.ages.max()),
        cap=settings.cap,
        window=settings.window,
        step=step,
        forgetting=_FORGETTING,
        fading=_FADING,
        slots=min(round(settings.window / step), _MOST_SLOTS) if settings.reads_sequence else 0,
        offset=_OFFSET_SHARE * min(settings.cap, _median_life(runs)),
    )


def _calibrate(
    fit: _Fit, examples: Examples, is_recorded: Bools, random: np.random.Generator
) -> tuple[Calibration, LifeDistribution, JumpDiffusion | None]:
    design, layer = fit.design, None
    location, scale = held_out_answers(fit.network, examples, fit.folds)
    knots, weight = to_location(design, design.cap * np.array(_KNOTS)), fit.settings.stochastic_weight
    calibration = Calibration(knots, np.empty(0), np.empty(0), np.empty((0, len(LEVELS))), np.array(weight))
    if weight:
        layer, health, passage = _stochastic_layer(design, examples, is_recorded, location, random)
        calibration = replace(calibration, health=health, passage=passage)
    location, scale = calibration.with_first_passage(design, location, scale)
    truth, exact = targets(design, examples)
    failures = len(np.unique(examples.assets[examples.failed]))
    errors = conformal.error_quantiles(
        (truth - location) / scale, exact, location, examples.cases, knots, failures
    )
    calibration = replace(calibration, errors=errors)
    return calibration, calibration.life(design, location, scale, examples.cases), layer


def _stochastic_layer(
    design: Design, examples: Examples, is_recorded: Bools, location: Floats, random: np.random.Generator
) -> tuple[JumpDiffusion, Floats, Floats]:
    """Fitted to the health index of held-out assets, a few times a window: closer, its steps are mostly noise."""
    index, ages, assets = health_index(design, location[is_recorded]), examples.ages, examples.assets
    marks = np.floor(examples.remaining[is_recorded] / (design.window / 6))
    ends = (np.diff(marks, append=-1) != 0) | (np.diff(assets[is_recorded], append=-1) != 0)
    rows = np.flatnonzero(is_recorded)[ends]
    index, same_asset = index[ends], np.diff(assets[rows]) == 0
    layer = fit_jump_diffusion(
        index[:-1][same_asset], np.diff(index)[same_asset], np.diff(ages[rows])[same_asset]
    )
    threshold = float(np.median(index[np.append(~same_asset, True) & examples.failed[rows]]))
    health = np.linspace(float(health_index(design, np.array([np.inf]))[0]), threshold, 40)
    return layer, health, first_passage(layer, health, threshold, 3 * design.cap, random)


def _accuracy(life: LifeDistribution, examples: Examples, rows: Bools) -> dict[str, float] | None:
    rows = rows & examples.failed
    if not rows.any():
        return None
    life, truth = life.take(rows), examples.remaining[rows]
    figures = {name: value for name, value in point_metrics(life, truth).items() if "score" not in name}
    figures["below_1_percent_quantile"] = float(np.mean(truth < life.quantile(0.01)))
    return {name: float(f"{value:.4g}") for name, value in figures.items()}


def _describe(signals: Signals, design: Design) -> dict[str, Any]:
    return {
        "assets": len(signals.runs.lengths),
        "failures": int(signals.runs.failed.sum()),
        "regimes": len(signals.sensors.centre),
        "channels": signals.sensors.projection.shape[2],
        "cap": design.cap,
        "window": design.window,
    }


def _median_life(runs: Runs) -> float:
    return float(np.median(runs.last_ages[runs.failed]))


def _rounded(value: float) -> float:
    return round(value, 1 - math.floor(math.log10(value)))
