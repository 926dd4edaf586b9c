"""From healthy histories to a model of normal behaviour."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from msgspec import structs

from wearwatch.arrays import Bools, Floats
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Histories
from wearwatch.ingest.tables import find_name
from wearwatch.sensors.anomaly import AnomalyModel
from wearwatch.sensors.anomaly.design import ControlLimits, InputHabits, Normal
from wearwatch_trainer.anomaly import regression
from wearwatch_trainer.anomaly.calibration import calibrate
from wearwatch_trainer.anomaly.dynamics import describe, residuals_of
from wearwatch_trainer.anomaly.regression import Regression
from wearwatch_trainer.anomaly.screening import (
    Healthy,
    far_out,
    habits_of,
    resolution_of,
    screen,
    shifted,
    spikes,
)
from wearwatch_trainer.anomaly.settings import Settings
from wearwatch_trainer.anomaly.short_records import from_few_rows, uncoupled

_MOST_EPISODES = 30
_FEW_ROWS = 0.1
_ONE_SPEED = 0.03  # An induction motor slips by so much between no load and full.


@dataclass(frozen=True)
class Trained:
    names: tuple[str, ...]
    unit: str
    settings: Settings
    regression: Regression
    habits: InputHabits
    normal: Normal
    limits: ControlLimits
    metrics: dict[str, Any]

    def model(self) -> AnomalyModel:
        graph = regression.graph_of(self.regression)
        return AnomalyModel(self.names, self.unit, graph, self.habits, self.normal, self.limits)


def train(histories: Histories, settings: Settings, seed: int = 0) -> Trained:
    if not 0 < settings.false_alarms < 0.5:
        raise InputError(
            "--false-alarms is the share of healthy rows that may score above the limit. "
            "Give a number above 0 and under 0.5, such as 0.001."
        )
    rng = np.random.default_rng(seed)
    histories, settings = _with_speed_as_load(histories, settings)
    healthy, wild, left_out = screen(histories, settings.load)
    habits = habits_of(healthy)
    if healthy.is_short:
        fitted = uncoupled(regression.fit(healthy, np.ones(len(wild), bool), rng))
        normal, limits = from_few_rows(healthy, fitted, settings.false_alarms)
        held_out: dict[str, Any] = {"by": "none", "rows": 0}
    else:
        healthy, wild = _cleaned(_without_rows(healthy, wild), wild, rng)
        fitted = regression.fit(healthy, np.ones(len(wild), bool), rng)
        normal = describe(healthy, fitted)
        calibration = calibrate(healthy, habits, normal, settings.false_alarms, rng)
        limits, scores = calibration.limits, calibration.scores
        held_out = {
            "by": calibration.held_out,
            "rows": len(scores),
            "false_alarms": float(np.mean(scores > limits.limit)),
        }
    metrics = {
        "assets": len(healthy.assets),
        "assets_too_short": len(histories.assets) - len(healthy.assets),
        "rows": len(wild),
        "rows_set_aside": int(wild.sum()),
        "columns_left_out": left_out,
        "false_alarms": settings.false_alarms,
        "limit": float(limits.limit),
        "held_out": held_out,
    }
    return Trained(healthy.names, histories.time_unit, settings, fitted, habits, normal, limits, metrics)


def _with_speed_as_load(histories: Histories, settings: Settings) -> tuple[Histories, Settings]:
    """The jitter of a machine that runs at one speed explains nothing, and would set far too narrow a range."""
    reading = histories.recipe and histories.recipe.speed_reading
    if settings.load or not reading or not (speed := find_name(histories.names, [reading])):
        return histories, settings
    column = histories.names.index(speed)
    speeds = np.abs(np.concatenate([own.readings[:, column] for own in histories.assets]))
    if np.nanmax(speeds) > (1 + _ONE_SPEED) * np.nanmin(speeds):
        return histories, structs.replace(settings, load=(speed,))
    assets = tuple(replace(own, readings=np.delete(own.readings, column, axis=1)) for own in histories.assets)
    return replace(
        histories, names=tuple(own for own in histories.names if own != speed), assets=assets
    ), settings


def _cleaned(healthy: Healthy, wild: Bools, rng: np.random.Generator) -> tuple[Healthy, Bools]:
    """Also returns the rows that lost a reading. What is odd in many rows is how the machine runs, and stays."""
    cleaned, aside = healthy, wild
    for _ in range(2):  # The first fit is itself bent by what it finds.
        cleaned, odd = _without_odd_readings(cleaned, rng)
        cleaned, aside = _without_rows(cleaned, odd), aside | odd
        if not odd.any():
            break
    is_habit = (aside & ~wild).mean() > _FEW_ROWS and np.count_nonzero(np.diff(aside)) > 2 * _MOST_EPISODES
    return (healthy, wild) if is_habit else (cleaned, aside)


def _without_rows(healthy: Healthy, rows: Bools) -> Healthy:
    """The other readings of a bad row are suspect too, and go with it where that can be afforded."""
    if rows.mean() > _FEW_ROWS:
        return healthy
    readings = np.where(rows[:, None], np.nan, healthy.readings)
    return healthy if np.isnan(readings).all(axis=0).any() else replace(healthy, readings=readings)


def _without_odd_readings(healthy: Healthy, rng: np.random.Generator) -> tuple[Healthy, Bools]:
    """Drop the readings that are in their range, but far from their neighbours or from what is predicted."""
    fitted = regression.fit(healthy, np.ones(len(healthy.ages), bool), rng)
    residuals = regression.less_own_mean(residuals_of(healthy, fitted), healthy.owners)
    count = len(fitted.coupling)
    odd = np.column_stack([far_out(column) | spikes(column) for column in residuals.T])
    # One odd reading upsets the predictions of the other sensors, which are not to go with it.
    upset = np.nan_to_num(np.abs(residuals[:, count:]) / _spread(residuals[:, count:])) * odd[:, count:]
    dropped = np.zeros(healthy.readings.shape, bool)
    dropped[:, ~healthy.is_load] = odd[:, :count] | (upset > 0.8 * upset.max(axis=1, keepdims=True))
    # A faulty stretch goes whole, as a fault seldom keeps to one sensor.
    resolutions = ([resolution_of(column) for column in healthy.readings.T] / fitted.scale)[~healthy.is_load]
    for column, resolution in zip(residuals.T, np.tile(resolutions, 2), strict=True):
        dropped[shifted(column, resolution)] |= ~healthy.is_load
    kept = replace(healthy, readings=np.where(dropped, np.nan, healthy.readings))
    return kept, np.asarray(dropped.any(axis=1))


def _spread(values: Floats) -> Floats:
    spread: Floats = np.maximum(regression.mean_of(np.abs(values)), 1e-12)
    return spread
