"""From histories, or from none, to a `threshold` model and how it did on assets that it had not seen."""

import math
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from wearwatch.arrays import Floats
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Histories
from wearwatch.progress import progress_bar
from wearwatch.sensors.contract import LIVES_AHEAD
from wearwatch.sensors.threshold import ThresholdModel
from wearwatch.sensors.threshold.design import Design, Direction, Fleet, FleetPrior, Shape
from wearwatch_trainer.threshold import scoring
from wearwatch_trainer.threshold.likelihood import PRIORS, as_prior, likeliest_path
from wearwatch_trainer.threshold.runs import Runs, direction_of, runs_in, signal_only, usual_blanks

_PATHS = 48  # Of the fleet, that the daemon follows.
_WITHIN_PATH = 0.5  # The share of the spread of paces that each of them keeps, so that they overlap.
_CALIBRATED_ROWS = 25
_GOOD_R_HAT = 1.07


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    signal: str
    limit: float
    direction: Direction | None = None
    path: Shape | None = None
    draws: int = 2_000  # Of each chain.
    folds: int = 4  # For the verdict. 0 gives none.


@dataclass(frozen=True)
class Trained:
    model: ThresholdModel
    settings: Settings
    metrics: dict[str, Any] = field(default_factory=dict)


def train(histories: Histories, settings: Settings, seed: int = 0, *, progress: bool = False) -> Trained:
    """With no assets, `histories` only tells the unit of age."""
    if not math.isfinite(settings.limit):
        raise InputError(f"--limit is {settings.limit}. Give the value of the signal at which life ends.")
    if not settings.signal.strip():
        raise InputError("--signal is blank. Give the name of the reading that has the limit.")
    design = Design(
        signal=settings.signal,
        limit=settings.limit,
        unit=histories.time_unit,
        direction=settings.direction,
        path=settings.path,
    )
    if not histories.assets:
        return Trained(ThresholdModel(design), settings, {"assets": 0})
    readings = signal_only(histories, settings.signal)
    design = replace(
        design,
        direction=direction_of(readings, settings.limit, settings.direction),
        bridged=usual_blanks(histories, settings.signal),
    )
    has_reached = np.array([own.failed for own in ThresholdModel(design).lives_in(readings).assets])
    count = min(settings.folds, int(has_reached.sum())) if len(has_reached) > 1 else 0
    # Assets that never reach the limit cannot be scored, so they train every fold.
    folds = np.where(has_reached, (np.cumsum(has_reached) - 1) % max(count, 2), -1)
    left_out: list[scoring.Scored] = []
    with progress_bar("Fitting", count + 1, visible=progress) as step:
        model, figures = _fit(readings, design, settings.draws, seed, is_final=True)
        step("")
        for fold in range(count):
            own, _ = _fit(readings.subset(np.flatnonzero(folds != fold)), design, settings.draws // 3, seed)
            left_out += scoring.score(own, readings.subset(np.flatnonzero(folds == fold)))
            step("")
    counts = {"assets": len(has_reached), "reached_limit": int(has_reached.sum())}
    return Trained(model, settings, counts | figures | {"left_out": scoring.figures_of(left_out)})


def _fit(
    histories: Histories, design: Design, draws: int, seed: int, is_final: bool = False
) -> tuple[ThresholdModel, dict[str, Any]]:
    """Histories that show no wear say nothing of its pace, and leave the weak prior."""
    from wearwatch_trainer.threshold.sampling import sample_parameters

    if (runs := runs_in(histories, design)) is None:
        return ThresholdModel(design), {}
    mode = likeliest_path(runs, design.path)
    parameters, diagnostics = sample_parameters(mode, draws, seed)
    if is_final and diagnostics["r_hat"] > _GOOD_R_HAT:
        parameters, diagnostics = sample_parameters(mode, 3 * draws, seed)
    prior, lives = _next_asset(parameters, runs, seed)
    low, typical, high = np.quantile(lives, (0.05, 0.5, 0.95)).tolist()
    fleet = Fleet(
        way=runs.way,
        time_scale=runs.time_scale,
        typical_life=typical,
        life_spread=math.log(high / low) / 3.29,
        cap=float(f"{np.clip(2 * high, LIVES_AHEAD * typical, 5 * LIVES_AHEAD * typical):.2g}"),
    )
    design = replace(design, path=mode.likelihood.shape, fleet=fleet)
    widening = scoring.early_widening(
        scoring.score(ThresholdModel(design, prior), histories, _CALIBRATED_ROWS)
    )
    figures = {
        "flat_runs": runs.flat,
        "life": {"p05": low, "p50": typical, "p95": high},
        "parameters": dict(zip(PRIORS, np.median(parameters, axis=0).tolist(), strict=True)),
        "early_widening": widening,
        "sampler": diagnostics,
    }
    return ThresholdModel(replace(design, fleet=replace(fleet, early_widening=widening)), prior), figures


def _next_asset(parameters: Floats, runs: Runs, seed: int) -> tuple[FleetPrior, Floats]:
    """The posterior predictive: paths spread evenly from the slowest to the fastest, and a sample of whole lives."""
    random, pace, spread = np.random.default_rng(seed), *map(list(PRIORS).index, ("pace", "pace_spread"))
    drawn = np.tile(parameters, (5, 1))
    between, within, drift = random.standard_normal((3, len(drawn)))
    drawn[:, pace] *= np.exp(math.sqrt(1 - _WITHIN_PATH**2) * drawn[:, spread] * between)
    drawn[:, spread] *= _WITHIN_PATH
    each = as_prior(drawn)
    log_paces = (
        each.log_pace + each.pace_spread * within + np.hypot(each.pace_drift / 3**0.5, each.wander) * drift
    )
    picks = np.argsort(drawn[:, pace])[((np.arange(_PATHS) + 0.5) * len(drawn) / _PATHS).astype(int)]
    return as_prior(drawn[picks]), runs.time_scale * np.exp(-log_paces / each.exponent)
