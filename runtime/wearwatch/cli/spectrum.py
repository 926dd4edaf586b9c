"""`spectrum`: one snapshot, looked at closely."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from wearwatch.cli import common
from wearwatch.cli.options import with_option_sets
from wearwatch.cli.waveform_options import WaveformOptions
from wearwatch.evaluation.spectra import ChannelView, view_snapshot
from wearwatch.formatting import listed
from wearwatch.signals.findings import Standing
from wearwatch.signals.wording import STANDINGS, flaw_in_words, line_in_words, part_named

log = logging.getLogger(__name__)

_SIDE_BY_SIDE = 6


@with_option_sets()
def spectrum(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="WAV, .npz, or a CSV file with a row for each point.")
    ],
    *,
    options: WaveformOptions,
    rate: Annotated[float | None, typer.Option(hidden=True)] = None,
    channels: Annotated[
        list[str] | None, typer.Option("--channel", metavar="NAME", help="Only this one. May be repeated.")
    ] = None,
    snapshot: Annotated[
        int | None, typer.Option(min=1, help="Which of a file's snapshots, from 1. Default: the last.")
    ] = None,
    plot: common.PlotFile = None,
    as_json: common.AsJson = False,
) -> None:
    """Show a waveform's readings and, where its envelope spectrum makes that clear, the damaged part of a bearing.

    Example: wearwatch spectrum motor.wav --rpm 1797 --orders inner=5.415,outer=3.585,ball=4.714 --plot motor.png
    """
    if rate is not None:
        options = replace(options, sample_rate=rate)
    views = view_snapshot(file, options.waveform_layout, channels or (), snapshot)
    if plot:
        with common.needs_extra():
            from wearwatch_trainer.spectrum_plots import plot_spectra

            plot_spectra(views, plot)
    for view in views:
        if view.flaw:
            log.warning("Warning: %s", flaw_in_words(view.channel, view.flaw))
    if as_json:
        common.print_json(_as_json(views))
    else:
        _print(views)


def _as_json(views: list[ChannelView]) -> dict[str, object]:
    found = [(own.finding, own) for own in views if own.finding]
    is_agreed = len({line.name for line, _ in found}) == 1
    line, view = max(found, key=lambda own: own[0].times_floor) if is_agreed else (None, None)
    return {
        "finding": line and line.name,
        "finding_channel": view and view.channel,
        "finding_text": line and line_in_words(line),
        "readings": {name: own for view in views for name, own in view.readings.items()},
        "channels": {
            own.channel: {
                "rate": own.rate,
                "points": len(own.samples),
                "rpm": 60 * own.shaft_hz,
                "flaw": own.flaw and own.flaw.kind,
                "finding": own.finding and own.finding.name,
                "lines": {
                    line.name: {"hz": line.hz, "times_floor": line.times_floor, "standing": standing}
                    for line, standing in own.lines
                },
            }
            for own in views
        },
    }


def _print(views: list[ChannelView]) -> None:
    for start in range(0, len(views), _SIDE_BY_SIDE):
        shown = views[start : start + _SIDE_BY_SIDE]
        columns = [
            {name[len(own.channel) + 1 :]: value for name, value in own.readings.items()} for own in shown
        ]
        names = dict.fromkeys(name for own in columns for name in own)
        rows = [[name, *(_figure(own.get(name)) for own in columns), _unit(name, views[0])] for name in names]
        common.print_table(_heading(shown[0]), ("reading", *(own.channel for own in shown), ""), rows)
    lines = [
        (
            own.channel,
            part_named(line.name),
            _figure(line.hz),
            _figure(line.times_floor, 1),
            STANDINGS[standing],
        )
        for own in views
        for line, standing in own.lines
    ]
    if lines:
        header = ("channel", "fault", "highest line near it, Hz", "times the noise floor", "")
        common.print_table("In the envelope spectrum", header, lines)
    for view in views:
        if view.finding:
            common.say(f"Finding in '{view.channel}': {line_in_words(view.finding)}.")
    if not views[0].orders:
        common.say("To look for a damaged bearing, give --rpm, and --orders or --bearing.")
    elif unnamed := [own.channel for own in views if not own.finding]:
        is_unseen = all(standing is Standing.UNSEEN for own in views for _, standing in own.lines)
        common.say_wrapped(
            f"No clear finding in {listed(unnamed)}. That does not show the bearing to be sound"
            + (": these frequencies could not be looked at." if is_unseen else ": some faults leave no line.")
        )


def _heading(view: ChannelView) -> str:
    speed = "" if math.isnan(view.shaft_hz) else f", the shaft at {60 * view.shaft_hz:,.6g} rpm"
    points = len(view.samples)
    return f"{points:,} points at {view.rate:,.7g} Hz ({points / view.rate:.3g} s){speed}"


def _figure(value: float | None, decimals: int | None = None) -> float | None:
    if value is None or math.isnan(value):
        return None
    return value if decimals is None else round(value, decimals)


def _unit(reading: str, view: ChannelView) -> str:
    if reading in ("crest_factor", "kurtosis") or view.unit == "other":
        return ""
    return "mm/s, 10 to 1,000 Hz" if reading == "velocity_rms" else view.unit
