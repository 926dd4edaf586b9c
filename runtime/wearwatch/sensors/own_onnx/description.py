"""What a user says of their own ONNX model. The exported model keeps it as JSON."""

import math
from itertools import pairwise
from typing import Annotated, Literal

import msgspec

from wearwatch.ingest.tables import column_key

_Positive = Annotated[float, msgspec.Meta(gt=0)]
_Level = Annotated[float, msgspec.Meta(gt=0, lt=1)]
_MOST_VALUES = 100_000  # In a window, which is stored for each asset.


class Input(msgspec.Struct, frozen=True, kw_only=True):
    """The graph is given (reading - offset) / scale."""

    name: str
    unit: str | None = None
    offset: float = 0.0
    scale: float = 1.0
    usual_range: tuple[float, float] | None = None
    frozen_after: Annotated[int, msgspec.Meta(ge=2)] | None = None  # So many equal readings in a row.

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise ValueError("an input needs a name")
        if self.scale == 0:
            raise ValueError(f"'{self.name}' is divided by its scale, so that cannot be 0. Write 1")
        if self.usual_range and self.usual_range[0] >= self.usual_range[1]:
            raise ValueError(f"write the usual_range of '{self.name}' as [lowest, highest]")

    @property
    def is_age(self) -> bool:
        return column_key(self.name) in ("age", "cycle")


class Uncertainty(msgspec.Struct, frozen=True, kw_only=True):
    quantiles: tuple[_Level, ...] = ()  # The levels of the graph's outputs.
    calibration_data: str | tuple[str, ...] = ()  # Runs to failure that the model was not trained on.
    rmse: _Positive | None = None  # As measured on such runs.

    def __post_init__(self) -> None:
        if any(low >= high for low, high in pairwise(self.quantiles)):
            raise ValueError("list the quantiles from the lowest to the highest, each once")
        if self.quantiles and not self.quantiles[0] < 0.5 < self.quantiles[-1]:
            raise ValueError("quantiles needs a level below 0.5 and one above, such as [0.05, 0.5, 0.95]")

    @property
    def sources(self) -> list[str]:
        return [name for name in self.__struct_fields__ if getattr(self, name)]


class Columns(msgspec.Struct, frozen=True, kw_only=True):
    """Of data files, where their names are not the usual ones."""

    asset: str | None = None
    age: str | None = None
    failed: str | None = None


class Description(msgspec.Struct, frozen=True, kw_only=True):
    time_unit: Annotated[str, msgspec.Meta(min_length=1)]
    typical_life: _Positive
    inputs: tuple[Input, ...] = msgspec.field(name="input")
    uncertainty: Uncertainty = Uncertainty()
    cap: _Positive | None = None
    window: Annotated[int, msgspec.Meta(ge=1)] = 1  # Samples, the oldest first.
    sample_interval: _Positive | None = None  # The step in age between them.
    padding: Literal["first", "zeros"] = "first"  # What fills a window before there are enough samples.
    layout: tuple[str, ...] = ()
    output: str | tuple[str, ...] = ()
    output_scale: _Positive = 1.0  # Remaining life is output * output_scale + output_offset.
    output_offset: float = 0.0
    columns: Columns = Columns()
    credit: str | None = None

    def __post_init__(self) -> None:
        if len(self.uncertainty.sources) != 1:
            raise ValueError(
                "say how sure the model is, since wearwatch invents no interval. Under [uncertainty], give one of: "
                "quantiles (the levels that it outputs), calibration_data (runs to failure that it was not "
                "trained on), or rmse (its error on such runs)"
            )
        keys = ["age" if own.is_age else column_key(own.name) for own in self.inputs]
        if not set(keys) - {"age"}:
            raise ValueError(
                "give an [[input]] table for each reading, in the order that the graph takes them"
            )
        if twice := [own.name for own, key in zip(self.inputs, keys, strict=True) if keys.count(key) > 1]:
            raise ValueError(f"the input '{twice[-1]}' is listed twice. Remove one")
        if self.window > 1 and self.sample_interval is None:
            raise ValueError(
                "a window needs sample_interval, the step in age between the samples it was trained on"
            )
        if self.window * len(self.inputs) > _MOST_VALUES:
            raise ValueError(f"the window may hold {_MOST_VALUES:,} values at most. Use a shorter one")

    @property
    def ceiling(self) -> float:
        return self.cap or math.inf
