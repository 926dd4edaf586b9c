"""From histories to a trained, calibrated model and its figures on held-out assets."""

import logging
import math
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from wearwatch.arrays import Floats, Ints
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.errors import InputError
from wearwatch.evaluation.accuracy import point_metrics, rmse
from wearwatch.ingest.histories import Histories
from wearwatch.sensors.chosen.calibration import Guess
from wearwatch.sensors.chosen.design import Choice
from wearwatch.sensors.distribution import LEVELS, LifeDistribution
from wearwatch.sensors.rul.calibration import Calibration, health_index, network_guess, to_location
from wearwatch.sensors.rul.design import Design
from wearwatch.sensors.rul.memory import Memory
from wearwatch.units import amount
from wearwatch_trainer.rul import conformal
from wearwatch_trainer.rul.channels import Signals, find_signals
from wearwatch_trainer.rul.examples import ExampleMaker, Examples
from wearwatch_trainer.rul.fitting import fit_network, held_out_answers, targets
from wearwatch_trainer.rul.jump_diffusion import JumpDiffusion, first_passage, fit_jump_diffusion
from wearwatch_trainer.rul.network import Ensemble
from wearwatch_trainer.rul.screening import long_enough, screen_columns
from wearwatch_trainer.rul.settings import Settings
from wearwatch_trainer.rul.spikes import without_spikes
from wearwatch_trainer.runs import Runs
from wearwatch_trainer.seeding import seeded
from wearwatch_trainer.selection.choosing import Learner, Selection, choose
from wearwatch_trainer.selection.groundwork import sensors_if_any, undecided, usual_window
from wearwatch_trainer.selection.views import Views, cases_of

log = logging.getLogger(__name__)

# Per window: five averages of the recent past, the mean of all samples, and two of the earliest samples.
_FORGETTING = (10.0, 4.0, 1.6, 0.7, 0.3, 0.0, 0.0, 0.0)
_FADING = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.5, 1.5)
_CAP_MARGIN = 1.05  # Times the longest remaining life in the data.
_OFFSET_SHARE = 0.25  # Of the cap, or of the median life if that is less.
_MOST_SLOTS = 30
_MOST_EXAMPLES = 300_000
_MOST_EXAMPLE_FLOATS = 30_000_000
_CALIBRATION_ROWS = 60_000
_KNOTS = (0.05, 0.35, 0.9)  # Shares of the cap.


@dataclass(frozen=True)
class Trained:
    settings: Settings  # As used: with the cap and window, and no more folds than failures.
    design: Design
    # These are None where no sensor is of use.
    signals: Signals | None
    network: Ensemble | None
    calibration: Calibration | None
    examples: NDArray[np.float32] | None  # A few of the network's inputs, for probes and parity checks.
    metrics: dict[str, Any]
    selection: Selection | None = None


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


def train(
    histories: Histories,
    settings: Settings,
    seed: int = 0,
    *,
    progress: bool = False,
    policy: MaintenancePolicy | None = None,
) -> Trained:
    """`policy` gives the costs and the lead time for the verdict. The model serves any others too."""
    runs, unit = long_enough(histories), histories.time_unit
    with seeded(seed) as random:
        signals = sensors_if_any(
            lambda: _signals(histories.names, runs, settings),
            settings.estimator if histories.names else "age",
        )
        settings = _completed(runs, settings, unit)
        if signals is None:
            design = _design((), runs, unit, settings)
            selection = choose(runs, _choice(design, runs), None, settings.estimator, policy, random)
            return Trained(settings, design, None, None, None, None, _metrics(runs, selection), selection)
        fit = _fit(signals, unit, settings, random, "Training" if progress else None)
        examples = fit.maker.as_recorded(fit.held_out, _CALIBRATION_ROWS)
        calibration, _, layer = _calibrate(fit, examples, random)
        choice = _choice(fit.design, runs)
        learner = Learner("network", fit.held_out, partial(_held_out_guess, fit, calibration, choice.offset))
        selection = choose(signals.runs, choice, learner, settings.estimator, policy, random, progress)
    metrics = _metrics(runs, selection)
    metrics |= {"regimes": len(signals.sensors.centre), "channels": signals.sensors.projection.shape[2]}
    if layer:
        metrics["jump_diffusion"] = asdict(layer)
    probes = examples.inputs[np.linspace(0, len(examples.inputs) - 1, 66).astype(np.int64)[1:-1]]
    return Trained(fit.settings, fit.design, signals, fit.network, calibration, probes, metrics, selection)


def held_out_error(histories: Histories, settings: Settings, seed: int = 0) -> float:
    """The capped RMSE over the rows of held-out assets: the figure to tune on.

    Its cost grows with `members` times `steps`. Give `complete_settings`, so that every trial has one cap.
    """
    runs, unit = long_enough(histories), histories.time_unit
    with seeded(seed) as random:
        fit = _fit(
            _signals(histories.names, runs, settings), unit, _completed(runs, settings, unit), random, None
        )
        examples = fit.maker.as_recorded(fit.held_out, _CALIBRATION_ROWS)
        life = _calibrate(fit, examples, random)[1]
    return rmse(life.mean[examples.failed], np.minimum(examples.remaining, life.cap)[examples.failed])


def complete_settings(histories: Histories, settings: Settings) -> Settings:
    """The same settings, with the cap and the window found from the data where they are not given."""
    return _completed(long_enough(histories), settings, histories.time_unit)


def _signals(names: tuple[str, ...], runs: Runs, settings: Settings) -> Signals:
    names, runs, kept = screen_columns(names, runs, settings.keep)
    return find_signals(names, without_spikes(runs), kept, settings.channels)


def _completed(runs: Runs, settings: Settings, unit: str) -> Settings:
    step = runs.usual_step
    for name, value in (("cap", settings.cap), ("window", settings.window)):
        if value is not None and not 2 * step <= value <= 10 * runs.ages.max():
            raise InputError(
                f"A {name} of {value:g} does not suit samples {amount(step, unit)} apart and ages up to "
                f"{amount(runs.ages.max(), unit)}. Give --{name} in the unit of age, or leave it out."
            )
    cap = settings.cap or _rounded(max(_CAP_MARGIN * float(runs.remaining.max()), 2.1 * step))
    return structs.replace(settings, cap=cap, window=settings.window or _rounded(usual_window(runs)))


def _fit(
    signals: Signals, unit: str, settings: Settings, random: np.random.Generator, title: str | None
) -> _Fit:
    runs = signals.runs
    count = min(settings.folds, runs.most_folds)
    settings = structs.replace(settings, folds=count, members=min(settings.members, count))
    folds = runs.folds(count, random)
    design = _design(signals.inputs, runs, unit, settings)
    memory, maker = Memory(design, signals.sensors), ExampleMaker(signals, design, random)
    wanted = min(
        settings.steps * settings.batch_size // 2, _MOST_EXAMPLES, _MOST_EXAMPLE_FLOATS // memory.size
    )
    network = Ensemble(settings, memory, design.slots)
    fit_network(network, maker.varied(settings, max(wanted, 2000)), folds, design, settings, title)
    return _Fit(settings, design, network, folds, maker)


def _design(inputs: tuple[str, ...], runs: Runs, unit: str, settings: Settings) -> Design:
    assert settings.cap and settings.window
    step = runs.usual_step
    return Design(
        inputs=inputs,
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
        offset=_OFFSET_SHARE * min(settings.cap, runs.median_life),
    )


def _choice(design: Design, runs: Runs) -> Choice:
    return undecided(
        runs, design.inputs, design.unit, design.typical_life, design.life_spread, design.cap, design.window
    )


def _held_out_guess(fit: _Fit, calibration: Calibration, offset: float, views: Views) -> Guess:
    answers = held_out_answers(fit.network, fit.maker.of_stretches(views.rows, views.lengths), fit.folds)
    return network_guess(fit.design, *calibration.with_first_passage(fit.design, *answers), offset)


def _calibrate(
    fit: _Fit, examples: Examples, random: np.random.Generator
) -> tuple[Calibration, LifeDistribution, JumpDiffusion | None]:
    design, layer = fit.design, None
    location, scale = held_out_answers(fit.network, examples, fit.folds)
    knots, weight = to_location(design, design.cap * np.array(_KNOTS)), fit.settings.stochastic_weight
    calibration = Calibration(knots, np.empty(0), np.empty(0), np.empty((0, len(LEVELS))), np.array(weight))
    if weight:
        layer, health, passage = _stochastic_layer(design, examples, location, random)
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
    design: Design, examples: Examples, location: Floats, random: np.random.Generator
) -> tuple[JumpDiffusion, Floats, Floats]:
    """Fitted to the health index of held-out assets, a few times a window: closer, its steps are mostly noise."""
    index, ages, assets = health_index(design, location), examples.ages, examples.assets
    marks = np.floor(examples.remaining / (design.window / 6))
    rows = np.flatnonzero((np.diff(marks, append=-1) != 0) | (np.diff(assets, append=-1) != 0))
    index, same_asset = index[rows], np.diff(assets[rows]) == 0
    layer = fit_jump_diffusion(
        index[:-1][same_asset], np.diff(index)[same_asset], np.diff(ages[rows])[same_asset]
    )
    threshold = float(np.median(index[np.append(~same_asset, True) & examples.failed[rows]]))
    health = np.linspace(float(health_index(design, np.array([np.inf]))[0]), threshold, 40)
    return layer, health, first_passage(layer, health, threshold, 3 * design.cap, random)


def _metrics(runs: Runs, selection: Selection) -> dict[str, Any]:
    views, choice = selection.views, selection.choice
    is_recorded = np.arange(len(views.rows)) < len(views.as_recorded().rows)
    is_warming_up = cases_of(views, choice)[:, 1] > 0
    parts = {
        "as_recorded": is_recorded,
        "joined_in_mid_life": ~is_recorded & ~is_warming_up,
        "warming_up": ~is_recorded & is_warming_up,
    }
    return selection.metrics | {
        "assets": len(runs.lengths),
        "failures": int(runs.failed.sum()),
        "cap": choice.cap,
        "window": choice.window,
        "held_out": {
            name: _accuracy(selection, np.flatnonzero(rows & views.failed)) for name, rows in parts.items()
        },
    }


def _accuracy(selection: Selection, rows: Ints) -> dict[str, float] | None:
    if not len(rows):
        return None
    life, truth = selection.life.take(rows), selection.views.remaining[rows]
    figures = {name: value for name, value in point_metrics(life, truth).items() if "score" not in name}
    figures["below_1_percent_quantile"] = float(np.mean(truth < life.quantile(0.01)))
    return {name: float(f"{value:.4g}") for name, value in figures.items()}


def _rounded(value: float) -> float:
    return round(value, 1 - math.floor(math.log10(value)))
