"""What every format's adapter gives to the one parser of samples."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Literal

from wearwatch.errors import InputError
from wearwatch.limits import MAX_RECORDS_PER_MESSAGE


class Extent(Enum):
    WHOLE = auto()
    PIECE = auto()  # One sample may be spread over several of a message's frames.
    CHANGES = auto()  # The readings left out are as the sender last told them.


@dataclass(slots=True)
class Frame:
    """One sender's readings at one time. Names are case-folded, and values are as they were sent."""

    members: dict[str, Any]
    ts: float | None = None
    labels: dict[str, Any] = field(default_factory=dict)  # What may name the asset.
    series: str = ""  # Tells apart readings of one name in one message.
    extent: Extent = Extent.WHOLE
    is_remembered: bool = False  # Frames of changes may follow.


Format = Literal[
    "JSON",
    "JSON with nested readings",
    "SenML",
    "Telegraf JSON",
    "OPC UA PubSub JSON",
    "InfluxDB line protocol",
    "a bare value",
    "Sparkplug B",
]


def check_count(records: int) -> None:
    """Before they are unpacked, which takes far more memory than their text."""
    if records > MAX_RECORDS_PER_MESSAGE:
        raise InputError(f"A message may hold {MAX_RECORDS_PER_MESSAGE} records at most. Send fewer in each.")
