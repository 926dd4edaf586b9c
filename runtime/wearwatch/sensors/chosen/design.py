"""The files that hold the choice of an estimator, and the facts in `choice.json`."""

import math
from typing import Literal, TypeAlias

import msgspec
import numpy as np

from wearwatch.arrays import Floats

CHOICE_FILE = "choice.json"
AGE_FILE = "age.npz"
RECORD_FILE = "track_record.npz"
SCALES_FILE = "scales.npz"
SHAPE_FILE = "shape.npz"
NEIGHBOURS_FILE = "neighbours.npz"
TREES_FILE = "trees.onnx"
TREES_INPUT = "trends"

# `network` and `hsmm` are the learners of the kinds `rul` and `hsmm`. A blend is that learner with the trees.
# The trees' guess is averaged with that of the nearest moments of past lives.
Estimator: TypeAlias = Literal["age", "trees", "network", "hsmm", "blend"]

_WARM_SAMPLES = 10
# In windows.
_WARM_SPAN = 0.25
_STILL_NEW = 0.2


class Choice(msgspec.Struct, frozen=True, kw_only=True):
    """Times are in `unit`."""

    estimator: Estimator
    inputs: tuple[str, ...]
    unit: str
    typical_life: float
    life_spread: float  # The deviation of the logarithm of the age at failure.
    oldest_age: float
    cap: float | None
    window: float
    step: float  # The usual time between samples.
    offset: float  # Estimators describe log(remaining life + offset).

    @property
    def ceiling(self) -> float:
        return self.cap or math.inf

    def cases(self, first_ages: Floats, ages: Floats, samples: Floats) -> Floats:
        """[N, 2]: whether an asset was joined in mid-life, and whether it is still warming up."""
        enough = min(_WARM_SAMPLES, max(self.window / self.step, 3))
        warming_up = (samples < enough) | (ages - first_ages < _WARM_SPAN * self.window)
        is_joined = first_ages > max(_STILL_NEW * self.window, self.step)
        return np.column_stack([is_joined, warming_up]).astype(np.float64)
