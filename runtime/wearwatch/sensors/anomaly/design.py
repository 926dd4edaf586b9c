"""What an `anomaly` model stores.

Of its F inputs, S are sensors and the rest tell the load. The graph turns a sample into C = 2 S residuals:
each sensor less what the load predicts, then each sensor less what the load and the other sensors predict.
Each residual is followed by V control charts.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Bools, Floats

GRAPH_FILE = "residuals.onnx"
INPUTS_FILE = "inputs.npz"
NORMAL_FILE = "normal.npz"
CHARTS_FILE = "charts.npz"
WARM_UP = 30  # samples


@dataclass(frozen=True)
class InputHabits:
    """How F inputs arrive when nothing is wrong with them."""

    is_load: Bools
    centre: Floats
    low: Floats  # A load outside these is one that the model does not know. For a sensor they only...
    high: Floats  # ...keep the arithmetic finite.
    stale_after: Floats  # So many repeats of a value, and it is no longer used.
    frozen_after: Floats  # So many, and it is a fault. Infinite for an input that may stand still.
    bridged: Floats  # So many missing readings in a row are no fault.
    usual_step: Floats  # []
    # Vibration scatters and grows by factors, so it is judged as in decibels. The fields above then are too.
    is_logarithmic: Bools = field(default_factory=lambda: np.array(False))


@dataclass(frozen=True)
class Normal:
    """How the C residuals behave in health."""

    coupling: Floats  # [S, S]: row i is what a unit more of sensor i adds to the last S residuals
    spread: Floats  # [C]: the standard deviation about the baseline
    noise: Floats  # [C]: the usual change between two samples, as the square of its mean root
    memory: Floats  # [C]: the baseline's time constant, in samples
    span: Floats  # []: of an asset's training data, in samples
    # Variances, each [C].
    drift: Floats  # Of the baseline over that span.
    between_assets: Floats  # Of the baselines of different assets.
    warm_up_error: Floats  # Of the mean of a warm-up.
    long_run: Floats  # Of the mean of n samples, times n.
    assets: NDArray[np.str_]  # [K], those in the training data
    baselines: Floats  # [K, C]. That of the training data as a whole is 0.
    noisiness: Floats  # [K, C]: an asset's noise as a multiple of `noise`, and at least 1
    warm_up: Floats = field(default_factory=lambda: np.array(WARM_UP))  # []: in samples


@dataclass(frozen=True)
class ControlLimits:
    scales: Floats  # [V, C]: each chart's standard deviation on healthy rows that the fit had not seen
    limit: Floats  # [], in those standard deviations


def on_own_scale(readings: Floats, is_logarithmic: Bools) -> Floats:
    if not is_logarithmic.any():
        return readings
    return np.where(is_logarithmic, np.log(np.maximum(readings, 1e-30)), readings)
