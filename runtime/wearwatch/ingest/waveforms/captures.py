"""What one file holds: the snapshots of some channels, and the scalars beside them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Floats
from wearwatch.errors import InputError
from wearwatch.signals.settings import Unit
from wearwatch.signals.waveform import Waveform

RATE_NAMES = ("rate", "sample_rate", "sampling_rate", "samplerate", "fs", "sampling_frequency", "sr")
SPEED_NAMES = ("rpm", "speed_rpm", "shaft_rpm", "shaft_speed", "speed")
ASSUMED_UNIT = "the waveforms are taken to be in g. If they are not, pass --waveform-unit."


@dataclass
class Capture:
    path: Path
    channels: dict[str, Sequence[Waveform]]  # One for each row.
    scalars: dict[str, NDArray[Any]] = field(default_factory=dict)  # Numbers, text or dates, likewise.
    has_names: bool = True  # Without, the channels are ch1, ch2, ...
    is_one: bool = True  # It is a single snapshot, and its name may tell when it was taken.
    began: float | None = None  # By its own clock, in seconds.
    is_pcm: bool = False  # The points are shares of the recorder's range.

    def __len__(self) -> int:
        return len(next(iter(self.channels.values())))


def numbered_channels(waveforms: Sequence[Waveform]) -> dict[str, Sequence[Waveform]]:
    return {f"ch{number}": [own] for number, own in enumerate(waveforms, 1)}


def rate_of_clock(seconds: Floats) -> float | None:
    """None where the times do not rise. Their rounding leaves about four good digits."""
    span = seconds[-1] - seconds[0]
    if not (span > 0 and (np.diff(seconds) >= 0).all()):
        return None
    return float(f"{(len(seconds) - 1) / span:.4g}")


def has_gaps(seconds: Floats) -> bool:
    """Beyond what the rounding of the times explains."""
    steps = np.diff(seconds)
    return bool(steps.max() > 2.5 * max(steps.mean(), steps[steps > 0].min()))


def content_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error


def usual_unit(stated: Iterable[Unit | None], is_unscaled_pcm: bool) -> Unit:
    """For files that no option says the unit of."""
    return next(filter(None, stated), "other" if is_unscaled_pcm else "g")
