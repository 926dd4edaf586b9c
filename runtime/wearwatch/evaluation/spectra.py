"""One snapshot from a file, with all that went into its readings."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec import structs

from wearwatch.arrays import Floats
from wearwatch.errors import InputError, suggestion
from wearwatch.ingest.folders import files_in
from wearwatch.ingest.notes import Notes
from wearwatch.ingest.tables import find_name
from wearwatch.ingest.waveforms.captures import ASSUMED_UNIT, SPEED_NAMES, Capture, usual_unit
from wearwatch.ingest.waveforms.files import name_channels, read_capture
from wearwatch.ingest.waveforms.options import WaveformLayout
from wearwatch.limits import MAX_WAVEFORM_POINTS
from wearwatch.signals.analyser import Analyser, Snapshot, fault_lines, stacked
from wearwatch.signals.findings import Line, Standing
from wearwatch.signals.readings import derive
from wearwatch.signals.recipe import Recipe, Sampling
from wearwatch.signals.waveform import LEAST_POINTS, Flaw, FlawKind, Waveform
from wearwatch.signals.wording import flaw_in_words

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ChannelView:
    channel: str
    samples: Floats
    rate: float
    unit: str
    shaft_hz: float  # NaN where it is not known.
    orders: dict[str, float]
    readings: dict[str, float]
    flaw: Flaw | None
    finding: Line | None
    lines: list[tuple[Line, Standing]]
    spectrum: Floats
    envelope_band: tuple[float, float]
    envelope_spectrum: Floats


def view_snapshot(
    path: Path, layout: WaveformLayout, channels: Sequence[str], number: int | None
) -> list[ChannelView]:
    """Of each channel that can be used. `number` counts from 1, and None is the last."""
    notes, settings = Notes(), layout.settings
    if path.is_dir():
        files = files_in([path])
        path, number = files[_row(path, len(files), number)], None
        log.warning("Showing %s.", path)
    capture = read_capture(
        path, settings.rate, notes, (settings.rpm,) if isinstance(settings.rpm, str) else ()
    )
    name_channels(capture, layout.channel_names)
    notes.tell()
    row = _row(path, len(capture), number)
    if number is None and len(capture) > 1:
        log.warning("Showing the last of %d snapshots. --snapshot chooses another.", len(capture))
    chosen = _chosen(capture, channels)
    units = [capture.channels[name][row].unit for name in chosen]
    is_unscaled = capture.is_pcm and not settings.scale
    recipe = Recipe(unit=usual_unit(units, is_unscaled), rpm=find_name(list(capture.scalars), SPEED_NAMES))
    recipe = recipe.with_settings(settings)
    rpm = _speed(capture, row, recipe.speed_reading) if recipe.speed_reading else math.nan
    views = [_view(name, _cut(name, capture.channels[name][row]), rpm, recipe, layout) for name in chosen]
    usable = [own for own in views if isinstance(own, ChannelView)]
    if not usable:
        raise InputError(f"{path}: {views[0]}")
    for problem in (own for own in views if isinstance(own, str)):
        log.warning("Warning: %s", problem)
    if recipe.unit == "g" and not (settings.unit or any(units)):
        log.warning("%s: %s", path, ASSUMED_UNIT)
    return usable


def _row(path: Path, count: int, number: int | None) -> int:
    if number is not None and number > count:
        raise InputError(f"{path} has {count} snapshot(s). Give --snapshot from 1 to {count}.")
    return (number or count) - 1


def _chosen(capture: Capture, wanted: Sequence[str]) -> list[str]:
    known, chosen = list(capture.channels), []
    for name in wanted:
        if not (found := find_name(known, [name])):
            raise InputError(f"{capture.path} has no channel '{name}'. {suggestion(name, known)}")
        chosen.append(found)
    return list(dict.fromkeys(chosen)) or known


def _speed(capture: Capture, row: int, reading: str) -> float:
    name = find_name([key for key, own in capture.scalars.items() if own.dtype.kind in "iuf"], [reading])
    if name is None:
        raise InputError(f"{capture.path} has no reading '{reading}' for --rpm. Give the speed as a number.")
    return float(capture.scalars[name][row])


def _cut(channel: str, waveform: Waveform) -> Waveform:
    if waveform.points <= MAX_WAVEFORM_POINTS:
        return waveform
    log.warning(
        "Only the first %s points of '%s' are read, as no snapshot may be longer.",
        f"{MAX_WAVEFORM_POINTS:,}",
        channel,
    )
    return structs.replace(waveform, data=waveform.packed[:MAX_WAVEFORM_POINTS].tobytes())


def _view(
    channel: str, waveform: Waveform, rpm: float, recipe: Recipe, layout: WaveformLayout
) -> ChannelView | str:
    """Or why there is none."""
    rate, points, snapshot = waveform.rate or recipe.rate, waveform.points, Snapshot({channel: waveform}, rpm)
    if rate and recipe.rate and not math.isclose(rate, recipe.rate, rel_tol=0.005):
        raise InputError(
            f"The file says {rate:g} Hz, and the option {recipe.rate:g}. Correct one, or leave it out."
        )
    if not rate or points < LEAST_POINTS:
        return flaw_in_words(channel, Analyser(recipe).analyse([snapshot])[0].flaws[channel])
    sampling = Sampling.usual(rate, points, points, layout.bands, layout.envelope_band)
    analyser = Analyser(structs.replace(recipe, channels={channel: sampling}))
    (analysis,) = analyser.analyse([snapshot])
    flaw = analysis.flaws.get(channel)
    if flaw and flaw.kind is FlawKind.FLAT:
        return f"'{channel}' holds one value throughout: it is a scalar, or its sensor is dead."
    if flaw and not flaw.leaves_readings:
        return flaw_in_words(channel, flaw)
    samples, shaft_hz = stacked([waveform], points, recipe)[0], analyser.shaft_hz([snapshot])
    # The envelope is worth a look even with no order to look for.
    derived = derive(
        samples[None], rate, shaft_hz, structs.replace(recipe, orders=recipe.orders or {"": 1.0}), sampling
    )
    assert derived.envelope is not None
    lines = (
        next(fault_lines(derived, recipe, rate / points, shaft_hz, of_all=True))[1] if recipe.orders else []
    )
    return ChannelView(
        channel,
        samples,
        rate,
        recipe.unit,
        float(shaft_hz[0]),
        recipe.orders,
        analysis.readings,
        flaw,
        analysis.findings.get(channel),
        lines,
        derived.spectrum[0],
        sampling.envelope_band,
        derived.envelope.spectrum[0],
    )
