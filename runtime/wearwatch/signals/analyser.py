"""Waveforms as they come, of any channel, length and soundness, into readings, flaws and findings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.limits import MAX_WAVEFORM_POINTS
from wearwatch.signals import spectra
from wearwatch.signals.findings import STANDS_OUT, Envelope, Line, Standing, standings
from wearwatch.signals.readings import Derived, derive
from wearwatch.signals.recipe import Recipe, Sampling
from wearwatch.signals.settings import Unit
from wearwatch.signals.units import conversion
from wearwatch.signals.waveform import LEAST_POINTS, Flaw, FlawKind, Waveform, clipped_rows

if TYPE_CHECKING:
    from wearwatch.signals.windows import WindowEncoder

RATE_TOLERANCE = 0.02  # Cheap sensors' clocks differ by so much.
_LENGTH_FACTOR = 2  # The peak and the noise in a line change with the length.
_POINTS_AT_ONCE = 1 << 16  # More would not stay in the processor's cache.
_LARGEST, _SMALLEST = 1e30, 1e-30  # Their fourth powers are still numbers.


class Snapshot(NamedTuple):
    """An asset's waveforms of one moment, by channel."""

    waveforms: Mapping[str, Waveform]
    rpm: float = math.nan  # As the recipe's speed reading tells it.


class Analysis(NamedTuple):
    readings: dict[str, float]
    flaws: dict[str, Flaw]  # This and the findings are by channel.
    findings: dict[str, Line]


class _Alike(NamedTuple):
    channel: str
    rate: float
    points: int


class Analyser:
    """A snapshot's analysis does not depend on which others share the call."""

    def __init__(self, recipe: Recipe, encoder: "WindowEncoder | None" = None) -> None:
        self.recipe, self.encoder = recipe, encoder
        self._names = {name: recipe.names_of(name, own) for name, own in recipe.channels.items() if own}

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.recipe.names, *(self.encoder.names if self.encoder else ()))

    def analyse(self, snapshots: Sequence[Snapshot]) -> list[Analysis]:
        """The readings of a waveform that cannot be used are NaN."""
        analyses = [Analysis({}, {}, {}) for _ in snapshots]
        alike: dict[_Alike, list[int]] = {}
        for number, (snapshot, analysis) in enumerate(zip(snapshots, analyses, strict=True)):
            for channel, waveform in snapshot.waveforms.items():
                # Now, so that the order of the readings does not depend on the batch.
                analysis.readings.update(dict.fromkeys(self._names.get(channel, ()), math.nan))
                rate = waveform.rate or self.recipe.rate or 0.0
                if flaw := _flaw_in_form(waveform, rate, self.recipe.channels.get(channel), self.recipe.unit):
                    analysis.flaws[channel] = flaw
                else:
                    alike.setdefault(_Alike(channel, rate, waveform.points), []).append(number)
        for form in sorted(alike):
            for part in _in_parts(alike[form], form.points):
                self._take(form, [snapshots[own] for own in part], [analyses[own] for own in part])
        if self.encoder:
            _encode(self.encoder, self.recipe, snapshots, analyses)
        return analyses

    def shaft_hz(self, snapshots: Sequence[Snapshot]) -> Floats:
        stated = self.recipe.rpm
        return np.abs([stated if isinstance(stated, float | int) else own.rpm for own in snapshots]) / 60

    def sampling_of(self, channel: str, rate: float, points: int) -> Sampling:
        return self.recipe.channels.get(channel) or Sampling.usual(rate, points, points)

    def _take(self, form: _Alike, snapshots: list[Snapshot], analyses: list[Analysis]) -> None:
        channel, recipe = form.channel, self.recipe
        samples = stacked([own.waveforms[channel] for own in snapshots], form.points, recipe)
        shaft_hz, flaws = self.shaft_hz(snapshots), _flaws_in_points(samples, recipe.full_scale)
        for row in np.flatnonzero(np.isnan(shaft_hz)).tolist() if recipe.rpm else ():
            flaws.setdefault(row, Flaw(FlawKind.NO_SPEED, detail=recipe.speed_reading))
        for row, flaw in flaws.items():
            analyses[row].flaws[channel] = flaw
        if unusable := {row for row, flaw in flaws.items() if not flaw.leaves_readings}:
            rows = [row for row in range(len(samples)) if row not in unusable]
            samples, shaft_hz, analyses = samples[rows], shaft_hz[rows], [analyses[row] for row in rows]
        if not analyses:
            return
        sampling = self.sampling_of(*form)
        derived = derive(samples, form.rate, shaft_hz, recipe, sampling)
        names = self._names.get(channel) or recipe.names_of(channel, sampling)
        for analysis, readings in zip(analyses, derived.readings.tolist(), strict=True):
            analysis.readings.update(zip(names, readings, strict=True))
        for row, lines in fault_lines(derived, recipe, form.rate / form.points, shaft_hz):
            for line, standing in lines:
                if standing is Standing.CLEAR:
                    analyses[row].findings[channel] = line


def stacked(waveforms: Sequence[Waveform], points: int, recipe: Recipe) -> Floats:
    samples = np.empty((len(waveforms), points))
    with np.errstate(all="ignore"):
        for row, waveform in zip(samples, waveforms, strict=True):
            row[:] = waveform.packed[:points]
            if (
                factor := waveform.scale * recipe.scale * (conversion(waveform.unit, recipe.unit) or 1.0)
            ) != 1:
                row *= factor
    return samples


def fault_lines(
    derived: Derived, recipe: Recipe, bin_hz: float, shaft_hz: Floats, *, of_all: bool = False
) -> Iterator[tuple[int, list[tuple[Line, Standing]]]]:
    """Of each row in which some line stands out, or `of_all`."""
    if derived.envelope is None:
        return
    centred, band, swings, spectrum, levels, lines = derived.envelope
    ratios = lines.amplitudes / spectra.noise_floor(spectrum, lines.bins)
    for row in np.flatnonzero((ratios >= STANDS_OUT).any(axis=1) | of_all).tolist():
        envelope = Envelope(
            spectrum[row], bin_hz, shaft_hz[row], levels[row], swings[row], centred[row], band
        )
        found = map(Line, recipe.orders, (lines.bins[row] * bin_hz).tolist(), ratios[row].tolist())
        judged = standings(envelope, lines.bins[row], lines.amplitudes[row], ratios[row])
        yield row, list(zip(found, judged, strict=True))


def _in_parts(numbers: list[int], points: int) -> Iterator[list[int]]:
    step = max(_POINTS_AT_ONCE // points, 1)
    return (numbers[start : start + step] for start in range(0, len(numbers), step))


def _flaw_in_form(waveform: Waveform, rate: float, trained: Sampling | None, unit: Unit) -> Flaw | None:
    points = waveform.points
    if waveform.problem:
        return Flaw(FlawKind.UNREADABLE, detail=waveform.problem)
    if not points:
        return Flaw(FlawKind.EMPTY)
    if not rate:
        return Flaw(FlawKind.NO_RATE)
    if conversion(waveform.unit, unit) is None:
        return Flaw(FlawKind.WRONG_UNIT, detail=f"{waveform.unit}, and the others in {unit}")
    if trained and abs(rate / trained.rate - 1) > RATE_TOLERANCE:
        return Flaw(FlawKind.WRONG_RATE, rate, trained.rate)
    if points < (least := max(LEAST_POINTS, trained.shortest // _LENGTH_FACTOR + 1 if trained else 0)):
        return Flaw(FlawKind.TOO_SHORT, points, least)
    most = min(MAX_WAVEFORM_POINTS, trained.longest * _LENGTH_FACTOR if trained else MAX_WAVEFORM_POINTS)
    return Flaw(FlawKind.TOO_LONG, points, most) if points > most else None


def _flaws_in_points(samples: Floats, full_scale: float | None) -> dict[int, Flaw]:
    lowest, highest = samples.min(axis=1), samples.max(axis=1)
    reach = np.maximum(highest, -lowest)
    with np.errstate(all="ignore"):
        is_unread, is_flat = ~(reach < _LARGEST), highest - lowest <= 1e-12 * reach + _SMALLEST
        is_clipped = clipped_rows(samples, lowest, highest, full_scale)
    flaws = {}
    for row in np.flatnonzero(is_unread | is_flat | is_clipped).tolist():
        kind = FlawKind.NOT_FINITE if is_unread[row] else FlawKind.FLAT if is_flat[row] else FlawKind.CLIPPED
        flaws[row] = Flaw(kind, None if is_unread[row] else float(reach[row]))
    return flaws


def _encode(
    encoder: "WindowEncoder", recipe: Recipe, snapshots: Sequence[Snapshot], analyses: Sequence[Analysis]
) -> None:
    by_points: dict[int, list[int]] = {}
    for number, (snapshot, analysis) in enumerate(zip(snapshots, analyses, strict=True)):
        analysis.readings.update(dict.fromkeys(encoder.names, math.nan))
        unusable = {channel for channel, flaw in analysis.flaws.items() if not flaw.leaves_readings}
        if all(own in snapshot.waveforms and own not in unusable for own in encoder.channels):
            points = min(snapshot.waveforms[own].points for own in encoder.channels)
            by_points.setdefault(points, []).append(number)
    for points, numbers in by_points.items():
        for part in _in_parts(numbers, points):
            channels = [
                stacked([snapshots[own].waveforms[name] for own in part], points, recipe)
                for name in encoder.channels
            ]
            for number, codes in zip(part, encoder.encode(np.stack(channels, axis=2)).tolist(), strict=True):
                analyses[number].readings.update(zip(encoder.names, codes, strict=True))
