"""The files of an exported `hsmm` model, and the facts in its `model.json`."""

import msgspec
import numpy as np

from wearwatch.arrays import Floats, Ints

DESIGN_FILE = "model.json"
GRAPH_FILE = "encoder.onnx"
SENSORS_FILE = "sensors.npz"
LIMITS_FILE = "limits.npz"
SCATTER_FILE = "scatter.npz"
CHAIN_FILE = "chain.npz"


class Design(msgspec.Struct, frozen=True, kw_only=True):
    """Times are in `unit`."""

    inputs: tuple[str, ...]
    unit: str
    typical_life: float
    oldest_age: float
    life_spread: float  # The deviation of the logarithm of a new asset's life.
    tick: float  # The chain's step in age. The samples within one tick make one observation.
    slots: int  # The ticks in the encoder's window.
    widening: float = 1.0  # Of the intervals, from runs that were held out.

    def tick_of(self, ages: Floats) -> Ints:
        """A tick includes its end: with a tick of 3, the ages 1, 2 and 3 lie in tick 0."""
        ticks: Ints = np.clip(np.ceil(ages / self.tick - 1e-9) - 1, 0, 2.0**52).astype(np.int64)
        return ticks

    def relative_age(self, ages: Floats) -> Floats:
        """The encoder's time. It stops at the oldest age seen, where the encoder's knowledge does."""
        return np.clip(ages / self.oldest_age, 0.0, 1.0)
