"""When a line in the envelope spectrum is clear enough to name the damaged part of a bearing."""

from enum import StrEnum
from typing import NamedTuple

import msgspec
import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.signals import spectra

# Times the noise floor. A bin of noise passes r times its median with probability 2^-(r^2).
STANDS_OUT, _BY_ITSELF, _HARMONIC = 5.0, 10.0, 3.0
_LEAST_SHARE = 0.005  # Of the waveform's RMS. The rounding of a pure tone makes lines below that.
# Of the envelope's mean. Impacts modulate it deeply. Bearings that are damaged elsewhere show shallow lines at
# the races' orders too, and a long record lifts those far above the floor.
_LEAST_DEPTH = 1 / 3
_LEAST_IMPACTS = 8
_LEAD = 2.0  # Over any other line that could be the cause.
_SHAFT_TOLERANCE = 0.01
_TWICE_MAINS = (100.0, 120.0)
_MAINS_TOLERANCE = 0.003


class Standing(StrEnum):
    """Of the line at a fault order."""

    CLEAR = "clear"
    UNSEEN = "unseen"  # The snapshot is too short, or its rate too low.
    NOISE = "noise"
    SHALLOW = "shallow"  # It hardly modulates the envelope.
    FAINT = "faint"
    SHAFT = "shaft"  # It cannot be told from a harmonic of the shaft...
    MAINS = "mains"  # ...or from electrical hum.
    RIVALLED = "rivalled"  # Another line is about as strong, or stronger.


class Line(msgspec.Struct, frozen=True):
    name: str  # Of the fault order.
    hz: float
    times_floor: float


class Envelope(NamedTuple):
    """Of one snapshot."""

    spectrum: Floats
    bin_hz: float
    shaft_hz: float
    level: float  # The envelope's mean.
    rms: float  # Of the waveform.


def standings(envelope: Envelope, bins: Floats, amplitudes: Floats, ratios: Floats) -> list[Standing]:
    """Of the K lines that were found near the fault orders. One at most is clear."""
    found = [_by_itself(envelope, *own) for own in zip(bins, amplitudes, ratios, strict=True)]
    standing_out = [
        number
        for number, own in enumerate(found)
        if own not in (Standing.UNSEEN, Standing.NOISE, Standing.SHAFT)
    ]
    for number in standing_out:
        rivals = [amplitudes[own] for own in standing_out if own != number]
        is_rivalled = amplitudes[number] < _LEAD * max(rivals, default=0.0)
        if found[number] is Standing.CLEAR and (
            is_rivalled or _LEAD * amplitudes[number] < _strongest_stranger(envelope, bins[number])
        ):
            found[number] = Standing.RIVALLED
    return found


def _by_itself(envelope: Envelope, place: float, amplitude: float, ratio: float) -> Standing:
    if np.isnan(place):
        return Standing.UNSEEN
    if ratio < STANDS_OUT or amplitude < _LEAST_SHARE * envelope.rms:
        return Standing.NOISE
    if place < _LEAST_IMPACTS:
        return Standing.UNSEEN
    if _is_of_shaft(envelope, np.array([place]), 0.5)[0]:
        return Standing.SHAFT
    hz = place * envelope.bin_hz
    if any(abs(hz - own) <= max(_MAINS_TOLERANCE * own, envelope.bin_hz / 4) for own in _TWICE_MAINS):
        return Standing.MAINS
    if amplitude < _LEAST_DEPTH * envelope.level:
        return Standing.SHALLOW
    if ratio >= _BY_ITSELF:
        return Standing.CLEAR
    spectrum = envelope.spectrum[None]
    second = spectra.lines_near(spectrum, np.array([[2 * place]]), 0.002)
    has_harmonic = second.amplitudes >= _HARMONIC * spectra.noise_floor(spectrum, second.bins)
    return Standing.CLEAR if has_harmonic.item() else Standing.FAINT


def _is_of_shaft(envelope: Envelope, places: Floats, least_bins: float) -> Bools:
    turn = envelope.shaft_hz / envelope.bin_hz
    off = np.abs(places - np.rint(places / turn) * turn)
    return np.asarray(off <= np.maximum(_SHAFT_TOLERANCE * places, least_bins))


def _strongest_stranger(envelope: Envelope, place: float) -> float:
    """The line may be only a sideband or a harmonic of one that no fault order lies at, as at a wrong speed."""
    places = np.arange(place // 3, min(1.9 * place, len(envelope.spectrum)))
    strangers = places[~_is_of_shaft(envelope, places, 1.5)].astype(np.int64)
    return float(envelope.spectrum[strangers].max(initial=0.0))
