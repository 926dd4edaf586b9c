"""What is wrong with a model's input, as typed values."""

from collections.abc import Sequence
from enum import StrEnum
from typing import TypeAlias

import msgspec


class FaultKind(StrEnum):
    # Of one sensor.
    OUTSIDE = "outside"
    FROZEN = "frozen"
    MISSING = "missing"
    AT_ODDS = "at_odds"
    HASTY = "hasty"
    # Of the sample.
    GAP = "gap"  # `size` is its length.
    TOO_OLD = "too_old"  # `size` is the oldest age in the training data.
    INCREDIBLE = "incredible"  # `size` is the longest life that could be believed.


class Fault(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    kind: FaultKind
    sensor: str | None = None
    size: float | None = None
    unit: str | None = None  # Of `size`.
    since: float | None = None  # The asset's age when it was first reported. The engine fills it in.


Faults: TypeAlias = tuple[Fault, ...]


def dated(faults: Faults, earlier: Sequence[Fault], age: float) -> Faults:
    """A fault that the last sample had too goes on from then."""
    began = {(own.kind, own.sensor): own.since for own in earlier}
    return tuple(msgspec.structs.replace(own, since=began.get((own.kind, own.sensor), age)) for own in faults)
