"""The readings of N snapshots of one channel."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.signals import spectra
from wearwatch.signals.recipe import SHAFT_ORDERS, VELOCITY_BAND, Recipe, Sampling

_MM_PER_S2 = {"g": 9_806.65, "m/s2": 1_000.0}


class Demodulated(NamedTuple):
    centred: Floats  # The waveforms, less their means.
    band: tuple[float, float]
    swings: Floats  # The envelopes, less theirs.
    spectrum: Floats  # Of the envelope.
    levels: Floats  # [N]: its mean
    lines: spectra.Lines  # At the fault orders.


class Derived(NamedTuple):
    readings: Floats  # [N, F], as `Recipe.names_of` names them
    spectrum: Floats
    envelope: Demodulated | None  # Where the recipe has fault orders.


def derive(samples: Floats, rate: float, shaft_hz: Floats, recipe: Recipe, sampling: Sampling) -> Derived:
    """`samples` [N, n] are finite and not flat. Their mean, such as gravity or a bias, does not count."""
    points = samples.shape[1]
    centred = samples - samples.mean(axis=1, keepdims=True)
    squares = centred * centred
    variance, peak = squares.mean(axis=1), np.sqrt(squares.max(axis=1))
    squares *= squares
    rms = np.sqrt(variance)
    columns = [rms, peak, peak / rms, squares.mean(axis=1) / variance**2]

    spectrum, bin_hz = spectra.amplitude_spectrum(centred), rate / points
    power = spectrum * spectrum
    if points % 2 == 0:
        power[:, -1] /= 2  # The last bin has no mirror image.
    if recipe.has_velocity(sampling):
        columns.append(_velocity_rms(power, bin_hz, recipe.unit))
    edges = [spectra.first_bin(own, bin_hz) if own < sampling.rate / 2 else None for own in sampling.bands]
    columns += [_rms(power[:, low:high]) for low, high in pairwise(edges)]

    demodulated = None
    shaft_bins = shaft_hz[:, None] / bin_hz
    if recipe.rpm:
        columns += list(spectra.lines_near(spectrum, shaft_bins * SHAFT_ORDERS).amplitudes.T)
    if recipe.orders:
        envelope = spectra.envelope(centred, rate, sampling.envelope_band)
        levels = envelope.mean(axis=1)
        envelope -= levels[:, None]
        of_envelope = spectra.amplitude_spectrum(envelope)
        lines = spectra.lines_near(of_envelope, shaft_bins * list(recipe.orders.values()))
        columns += list(lines.amplitudes.T)
        demodulated = Demodulated(centred, sampling.envelope_band, envelope, of_envelope, levels, lines)
    return Derived(np.array(columns).T, spectrum, demodulated)


def _rms(power: Floats) -> Floats:
    return np.asarray(np.sqrt(power.sum(axis=1) / (2 * spectra.NOISE_BANDWIDTH)))


def _velocity_rms(power: Floats, bin_hz: float, unit: str) -> Floats:
    """In mm/s. An acceleration is integrated by dividing each bin by its angular frequency."""
    first = max(spectra.first_bin(VELOCITY_BAND[0], bin_hz), 1)
    within = power[:, first : int(VELOCITY_BAND[1] / bin_hz + 1e-6) + 1]
    if unit not in _MM_PER_S2:
        return _rms(within)
    return _rms(
        within * (_MM_PER_S2[unit] / (2 * np.pi * bin_hz * (first + np.arange(within.shape[1])))) ** 2
    )
