"""A snapshot's waveform, spectrum and envelope spectrum."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from wearwatch.evaluation.spectra import ChannelView
from wearwatch.signals.recipe import SHAFT_ORDERS
from wearwatch.signals.wording import line_in_words, part_named
from wearwatch_trainer.figures import new_figure, save_figure

log = logging.getLogger(__name__)

_MOST_CHANNELS = 3
_HARMONICS = 3
_INK = "0.2"


def plot_spectra(views: Sequence[ChannelView], path: Path) -> None:
    if len(views) > _MOST_CHANNELS:
        log.warning("The plot shows the first %d channels. --channel chooses others.", _MOST_CHANNELS)
    shown = views[:_MOST_CHANNELS]
    figure = new_figure(4 + 4.5 * len(shown), 8.0)
    for view, column in zip(shown, figure.subplots(3, len(shown), squeeze=False).T, strict=True):
        unit = "as in the file" if view.unit == "other" else view.unit
        for axes, draw in zip(column, (_waveform, _spectrum, _envelope), strict=True):
            draw(axes, view)
            axes.set_ylabel(f"amplitude, {unit}")
    save_figure(figure, path)


def _waveform(axes: Axes, view: ChannelView) -> None:
    axes.plot(np.arange(len(view.samples)) / view.rate, view.samples, _INK, linewidth=0.4)
    axes.set(xlabel="s", xlim=(0, len(view.samples) / view.rate))
    flaw = f" ({view.flaw.kind.replace('_', ' ')})" if view.flaw else ""
    axes.set_title(f"{view.channel}: waveform{flaw}", loc="left")


def _spectrum(axes: Axes, view: ChannelView) -> None:
    hz = np.fft.rfftfreq(len(view.samples), 1 / view.rate)
    axes.semilogx(hz[1:], view.spectrum[1:], _INK, linewidth=0.6)
    axes.axvspan(*view.envelope_band, color="C0", alpha=0.08, label="band of the envelope")
    for order in SHAFT_ORDERS if view.shaft_hz > 0 else ():
        label = "shaft, 1 to 3 times" if order == 1 else None
        axes.axvline(order * view.shaft_hz, color="0.5", linestyle=":", linewidth=1, label=label, zorder=1)
    _mark_faults(axes, view, 1, with_labels=False)
    lowest = max(hz[1], min(view.rate / 2_000, view.shaft_hz / 3 if view.shaft_hz > 0 else math.inf))
    axes.set(xlabel="Hz", xlim=(lowest, hz[-1]), ylim=(0, None))
    axes.xaxis.set_major_formatter("{x:,.12g}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.set_title("spectrum", loc="left")
    axes.legend(loc="upper left", fontsize=8)


def _envelope(axes: Axes, view: ChannelView) -> None:
    hz = np.fft.rfftfreq(len(view.samples), 1 / view.rate)
    highest = max(view.orders.values(), default=0.0) * view.shaft_hz
    top = min((_HARMONICS + 0.3) * highest if highest > 0 else 1_000.0, hz[-1])
    within = slice(1, max(int(np.searchsorted(hz, top)) + 1, 4))
    axes.plot(hz[within], view.envelope_spectrum[within], _INK, linewidth=0.8)
    _mark_faults(axes, view, _HARMONICS, with_labels=True)
    axes.set(xlabel="Hz", xlim=(0, top), ylim=(0, 1.3 * view.envelope_spectrum[within].max() or None))
    verdict = line_in_words(view.finding) if view.finding else "no clear finding"
    axes.set_title("envelope spectrum" + f": {verdict}" * bool(view.orders), loc="left")
    if highest > 0:
        axes.legend(loc="upper right", fontsize=8, ncols=2, title="dashed: harmonics", title_fontsize=8)


def _mark_faults(axes: Axes, view: ChannelView, harmonics: int, *, with_labels: bool) -> None:
    for number, (name, order) in enumerate(view.orders.items() if view.shaft_hz > 0 else ()):
        hz = order * view.shaft_hz
        for harmonic in range(1, harmonics + 1):
            label = f"{part_named(name)}, {hz:.4g} Hz" if with_labels and harmonic == 1 else None
            style = "-" if harmonic == 1 else "--"
            axes.axvline(
                harmonic * hz, color=f"C{number + 1}", linestyle=style, alpha=0.5, label=label, zorder=1
            )
