"""The files of an exported `rul` model, and the facts in its `model.json`."""

import msgspec

DESIGN_FILE = "model.json"
GRAPH_FILE = "network.onnx"
SENSORS_FILE = "sensors.npz"
LIMITS_FILE = "limits.npz"
CALIBRATION_FILE = "calibration.npz"


class Design(msgspec.Struct, frozen=True, kw_only=True):
    """Times are in `unit`."""

    inputs: tuple[str, ...]
    unit: str
    typical_life: float
    life_spread: float  # The deviation of the logarithm of the age at failure.
    oldest_age: float
    cap: float
    window: float
    step: float  # The usual time between samples.
    # Each running average forgets old samples at a rate, or ignores late ones at a rate, per window.
    forgetting: tuple[float, ...]
    fading: tuple[float, ...]
    slots: int  # Into which the last window is cut for a sequence network; 0 where there is none.
    offset: float  # The network describes log(remaining life + offset).
