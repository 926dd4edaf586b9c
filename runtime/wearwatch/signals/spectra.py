"""Spectra of N snapshots of one length at once, and the lines in them. No row depends on another."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Floats

NOISE_BANDWIDTH = 1.5  # Of the Hann window, in bins.
_SPEED_TOLERANCE = 0.02  # Rolling elements slip by 1 to 2%, and a stated speed is seldom exact.
_LOWEST_BIN = 2  # The window spreads what is left of the mean over those below.
_FILTER_PARTS = 24
_FLOOR_REACH = 30  # Bins on each side.


@lru_cache(maxsize=16)
def _hann(points: int) -> Floats:
    """Scaled so that a sine of amplitude 1 gives a line of height 1."""
    return np.hanning(points + 1)[:-1] * (4 / points)


def first_bin(hz: float, bin_hz: float) -> int:
    """At or above the frequency."""
    return math.ceil(hz / bin_hz - 1e-6)


def amplitude_spectrum(centred: Floats) -> Floats:
    """[N, n // 2 + 1] peak amplitudes."""
    return np.abs(np.fft.rfft(centred * _hann(centred.shape[1])))


def _bins_in(centred: Floats, rate: float, band: tuple[float, float]) -> NDArray[np.complex128]:
    """Moved down to 0 Hz, which leaves the envelope as it is."""
    first, last = (first_bin(own, rate / centred.shape[-1]) for own in band)
    return np.fft.rfft(centred)[..., max(first, 1) : last]


def envelope(centred: Floats, rate: float, band: tuple[float, float]) -> Floats:
    """The magnitude of the analytic signal of what lies in the band."""
    return np.abs(np.fft.ifft(2 * _bins_in(centred, rate, band), centred.shape[1]))


def envelope_of_resonances(centred: Floats, rate: float, band: tuple[float, float]) -> Floats:
    """As `envelope`, of one snapshot [n], after a Wiener filter has taken out the flat noise between its resonances."""
    bins = _bins_in(centred, rate, band)
    parts = np.array_split(np.abs(bins) ** 2, min(_FILTER_PARTS, len(bins)))
    power = np.array([own.mean() for own in parts])
    gains = np.maximum(1 - np.quantile(power, 0.25) / np.maximum(power, 1e-300), 0.0)
    return np.abs(np.fft.ifft(2 * bins * np.repeat(gains, [len(own) for own in parts]), len(centred)))


class Lines(NamedTuple):
    """Each [N, K], and NaN where the spectrum does not reach, or is too coarse."""

    bins: Floats  # Fractional.
    amplitudes: Floats


def lines_near(spectrum: Floats, bins: Floats, tolerance: float = _SPEED_TOLERANCE) -> Lines:
    """The highest line near each of the [N, K] places, freed of the loss from falling between two bins."""
    last = spectrum.shape[1] - 1
    is_seen = (bins >= _LOWEST_BIN) & (bins * (1 + tolerance) <= last - 2)
    aimed = np.where(is_seen, bins, _LOWEST_BIN)
    low, high = (np.rint(aimed * (1 + own)).astype(np.int64) for own in (-tolerance, tolerance))
    near = np.minimum(low[..., None] + np.arange((high - low).max(initial=0) + 1), high[..., None])
    rows = np.arange(len(spectrum))[:, None]
    top = low + spectrum[rows[..., None], near].argmax(axis=2)
    before, height, after = (spectrum[rows, top + own] for own in (-1, 0, 1))
    # Under a Hann window, the ratio of the two highest bins tells where a sine lies between them.
    ratio = np.minimum(np.maximum(before, after) / np.maximum(height, 1e-300), 1.0)
    offset = np.maximum((2 * ratio - 1) / (ratio + 1), 0.0)
    return Lines(
        np.where(is_seen, top + np.copysign(offset, after - before), np.nan),
        np.where(is_seen, height * (1 - offset**2) / np.sinc(offset), np.nan),
    )


def noise_floor(spectrum: Floats, bins: Floats) -> Floats:
    """The median height around each of the [N, K] places, which a few lines there do not move."""
    width = min(2 * _FLOOR_REACH + 1, spectrum.shape[1] - _LOWEST_BIN)
    centres = np.where(np.isnan(bins), 0, bins).astype(np.int64)
    first = np.minimum(np.maximum(centres - _FLOOR_REACH, _LOWEST_BIN), spectrum.shape[1] - width)
    around = spectrum[np.arange(len(spectrum))[:, None, None], first[..., None] + np.arange(width)]
    around.sort(axis=2)
    return np.asarray(np.maximum(around[..., width // 2], 1e-300))
