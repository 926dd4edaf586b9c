"""When a line in the envelope spectrum is clear enough to name the damaged part of a bearing."""

from enum import StrEnum
from typing import NamedTuple

import msgspec
import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.signals import spectra

# Times the noise floor. A bin of noise passes r times its median with probability 2^-(r^2).
STANDS_OUT, _HARMONIC = 5.0, 3.0
_BY_ITSELF = 10.0  # Where the envelope is spiky, so high a line needs no harmonic.
_SPIKY = 1.5  # Its mean square over its squared mean. Noise gives 1.27, and two tones less.
_LEAST_HARMONIC = 0.05  # Of the line itself.
_LEAST_SHARE = 0.005  # Of the waveform's RMS. The rounding of a pure tone makes lines below that.
# Of the envelope's mean. Impacts modulate it deeply. Bearings that are damaged elsewhere show shallow lines at
# the races' orders too, and a long record lifts those far above the floor.
_LEAST_DEPTH = 1 / 3
_LEAST_IMPACTS = 8
_LEAD = 2.0  # Over any other line that could be the cause.
_SHAFT_TOLERANCE = 0.01
_SPEED_REACH, _SPEED_ERROR, _SHAFT_SHARE = 1.4, 0.03, 0.2
_TWICE_MAINS = (100.0, 120.0)
_MAINS_TOLERANCE = 0.003


class Standing(StrEnum):
    """Of the line at a fault order."""

    CLEAR = "clear"
    UNSEEN = "unseen"  # The snapshot is too short, or its rate too low.
    NOISE = "noise"
    SHALLOW = "shallow"  # It hardly modulates the envelope.
    NO_HARMONIC = "no_harmonic"
    SHAFT = "shaft"  # It cannot be told from a harmonic of the shaft...
    MAINS = "mains"  # ...or from electrical hum.
    OFF_SPEED = "off_speed"  # The shaft seems to turn at another speed than was stated.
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
    swings: Floats  # The envelope, less that.
    waveform: Floats  # Less its mean.
    band: tuple[float, float]


def standings(envelope: Envelope, bins: Floats, amplitudes: Floats, ratios: Floats) -> list[Standing]:
    """Of the K lines that were found near the fault orders. One at most is clear."""
    found = [_by_itself(envelope, *own) for own in zip(bins, amplitudes, ratios, strict=True)]
    standing_out = [
        number
        for number, own in enumerate(found)
        if own not in (Standing.UNSEEN, Standing.NOISE, Standing.SHAFT)
    ]
    turn = envelope.shaft_hz / envelope.bin_hz
    for number in standing_out:
        # The cage carries a damaged element round, and so is no rival of it.
        rivals = [amplitudes[own] for own in standing_out if own != number and bins[own] > turn]
        is_rivalled = amplitudes[number] < _LEAD * max(rivals, default=0.0)
        if found[number] is Standing.CLEAR and (
            is_rivalled or _LEAD * amplitudes[number] < _strongest_stranger(envelope, bins[number])
        ):
            found[number] = Standing.RIVALLED
        elif found[number] is Standing.CLEAR and _is_off_speed(envelope, amplitudes[number]):
            found[number] = Standing.OFF_SPEED
    # Beside a damaged element, the cage's line says nothing more.
    clear = [number for number, own in enumerate(found) if own is Standing.CLEAR]
    for number in sorted(clear, key=lambda own: bins[own])[:-1]:
        found[number] = Standing.RIVALLED
    return found


def _by_itself(envelope: Envelope, place: float, amplitude: float, ratio: float) -> Standing:
    if np.isnan(place):
        return Standing.UNSEEN
    if ratio < STANDS_OUT or amplitude < _LEAST_SHARE * envelope.waveform.std():
        return Standing.NOISE
    if place < _LEAST_IMPACTS:
        return Standing.UNSEEN
    if _is_of_shaft(envelope, np.array([place]), 0.5)[0]:
        return Standing.SHAFT
    hz = place * envelope.bin_hz
    if any(abs(hz - own) <= max(_MAINS_TOLERANCE * own, envelope.bin_hz / 4) for own in _TWICE_MAINS):
        return Standing.MAINS
    if amplitude < _LEAST_DEPTH * envelope.level and _depth_without_noise(envelope, place) < _LEAST_DEPTH:
        return Standing.SHALLOW
    return Standing.CLEAR if _is_of_impacts(envelope, place, ratio) else Standing.NO_HARMONIC


def _is_of_impacts(envelope: Envelope, place: float, ratio: float) -> bool:
    """In the squared envelope, where two tones that beat make one line, and impacts make a row of them."""
    power = (envelope.swings[None] + envelope.level) ** 2
    if ratio >= _BY_ITSELF and power.mean() >= _SPIKY * envelope.level**2:
        return True
    spectrum = spectra.amplitude_spectrum(power - power.mean())
    lines = spectra.lines_near(spectrum, np.array([[place, 2 * place]]), 0.005)
    (first, second), floor = lines.amplitudes[0], spectra.noise_floor(spectrum, lines.bins)[0, 1]
    return bool(second >= max(_HARMONIC * floor, _LEAST_HARMONIC * first))


def _depth_without_noise(envelope: Envelope, place: float) -> float:
    """Broadband noise lifts the envelope's mean, and so makes even impacts look shallow."""
    cleaned = spectra.envelope_of_resonances(
        envelope.waveform, envelope.bin_hz * len(envelope.waveform), envelope.band
    )
    level = max(float(cleaned.mean()), 1e-300)
    line = spectra.lines_near(spectra.amplitude_spectrum(cleaned[None] - level), np.array([[place]]), 0.0)
    return float(np.nan_to_num(line.amplitudes.item())) / level


def _is_of_shaft(envelope: Envelope, places: Floats, least_bins: float) -> Bools:
    turn = envelope.shaft_hz / envelope.bin_hz
    off = np.abs(places - np.rint(places / turn) * turn)
    return np.asarray(off <= np.maximum(_SHAFT_TOLERANCE * places, least_bins))


def _strongest_stranger(envelope: Envelope, place: float) -> float:
    """The line may be only a sideband or a harmonic of one that no fault order lies at, as at a wrong speed."""
    places = np.arange(place // 3, min(1.9 * place, len(envelope.spectrum)))
    strangers = places[~_is_of_shaft(envelope, places, 1.5)].astype(np.int64)
    return float(envelope.spectrum[strangers].max(initial=0.0))


def _is_off_speed(envelope: Envelope, amplitude: float) -> bool:
    """Damage that turns with the shaft shows the true speed. At a wrong one, it would pass for another part's."""
    turn, spectrum = envelope.shaft_hz / envelope.bin_hz, envelope.spectrum
    slow = spectrum[2 : int(_SPEED_REACH * turn) + 1]
    if not len(slow) or slow.max() < _SHAFT_SHARE * amplitude:
        return False
    place = 2 + int(slow.argmax())
    is_beside = place * _SPEED_REACH > turn and abs(place - turn) > max(_SPEED_ERROR * turn, 1.0)
    return (
        is_beside
        and slow.max() >= STANDS_OUT * spectra.noise_floor(spectrum[None], np.array([[place]])).item()
    )
