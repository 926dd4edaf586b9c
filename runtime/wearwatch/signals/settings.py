"""What a user says of a machine and its sensors: its speed, its bearing, and what the waveforms measure."""

import math
import re
from typing import Annotated, Literal

import msgspec

Positive = Annotated[float, msgspec.Meta(gt=0, le=1e12)]
Unit = Literal["g", "m/s2", "mm/s", "other"]
_MOST_ORDERS = 16
_HIGHEST_ORDER = 70  # No rolling bearing has so many elements.


class Bearing(msgspec.Struct, frozen=True):
    """A rolling bearing whose inner race turns with the shaft. The diameters are in any one unit."""

    elements: Annotated[int, msgspec.Meta(ge=3, le=500)]
    element_diameter: Positive
    pitch_diameter: Positive
    contact_angle: Annotated[float, msgspec.Meta(ge=0, le=90)] = 0.0  # Degrees.

    def __post_init__(self) -> None:
        if self.element_diameter >= self.pitch_diameter * math.sin(math.pi / self.elements) * 1.02:
            raise ValueError(
                f"{self.elements} elements of diameter {self.element_diameter:g} do not fit on a pitch circle of "
                f"{self.pitch_diameter:g}. Give both diameters in one unit"
            )

    @property
    def orders(self) -> dict[str, float]:
        """BPFI, BPFO, twice BSF (a damaged element strikes both races in each turn), and FTF."""
        ratio = self.element_diameter / self.pitch_diameter * math.cos(math.radians(self.contact_angle))
        return {
            "inner": self.elements * (1 + ratio) / 2,
            "outer": self.elements * (1 - ratio) / 2,
            "ball": self.pitch_diameter / self.element_diameter * (1 - ratio**2),
            "cage": (1 - ratio) / 2,
        }


class WaveformSettings(msgspec.Struct, frozen=True, kw_only=True):
    """Each takes the place of what the model recorded."""

    rate: Positive | None = None  # Of waveforms that name none.
    unit: Unit | None = None
    scale: Positive | None = None  # What turns the points into that unit.
    rpm: Positive | str | None = None  # Of the shaft, or the name of the reading that tells it.
    orders: dict[str, Annotated[float, msgspec.Meta(gt=0)]] = {}  # In multiples of that speed.
    bearing: Bearing | None = None
    full_scale: Positive | None = None  # A waveform that reaches it is clipped.

    def __post_init__(self) -> None:
        if len(self.orders) > _MOST_ORDERS or not all(
            re.fullmatch(r"\w[\w -]{0,39}", own) for own in self.orders
        ):
            raise ValueError(f"give at most {_MOST_ORDERS} orders, each with a plain name such as outer")

        if not max(self.orders.values(), default=0) <= _HIGHEST_ORDER:
            raise ValueError("an order is a fault's frequency over the shaft's, such as 3.585, and not in Hz")

    @property
    def fault_orders(self) -> dict[str, float]:
        return (self.bearing.orders if self.bearing else {}) | self.orders

    def under(self, other: "WaveformSettings") -> "WaveformSettings":
        """With whatever the other states in place of its own."""
        stated = {name: own for name, own in msgspec.structs.asdict(other).items() if own}
        merged = {"orders": self.fault_orders | other.fault_orders, "bearing": None}
        return msgspec.structs.replace(self, **stated | merged)
