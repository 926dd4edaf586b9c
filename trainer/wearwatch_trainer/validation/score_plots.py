"""A detector's score over time, with the labelled periods and its alerts."""

from collections import Counter
from itertools import chain
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from numpy.typing import NDArray

from wearwatch.arrays import Bools
from wearwatch.evaluation.detection import ScoreTrack, stretches
from wearwatch.ingest.histories import Histories
from wearwatch_trainer.figures import new_figure

_SENSORS_SHOWN = 2


def course(track: ScoreTrack, labelled: Bools, histories: Histories) -> Figure:
    history = track.history
    named = [name for name, _ in Counter(chain.from_iterable(track.sensors)).most_common(_SENSORS_SHOWN)]
    figure = new_figure(9, 2.8 + 1.3 * len(named))
    panels = figure.subplots(
        1 + len(named), sharex=True, squeeze=False, height_ratios=[2, *[1] * len(named)]
    )[:, 0]
    when: NDArray[Any] = history.ages if histories.age_column else np.arange(1, len(history.ages) + 1)
    if history.times is not None:
        when = (1000 * history.times).astype("datetime64[ms]")
    _draw_score(panels[0], when, track)
    for panel, name in zip(panels[1:], named, strict=True):
        panel.plot(when, history.readings[:, histories.names.index(name)], color="0.3", linewidth=0.6)
        panel.set_title(name, loc="left", fontsize="medium")
    for number, rows in enumerate(stretches(labelled)):
        for panel in panels:
            label = "labelled period" if panel is panels[0] and not number else None
            panel.axvspan(
                when[rows[0]], when[rows[-1]], color="tab:orange", alpha=0.2, linewidth=0, label=label
            )
    if history.times is None:
        panels[-1].set_xlabel(f"age ({histories.time_unit})" if histories.age_column else "row")
    else:
        axis = panels[-1].xaxis
        axis.set_major_formatter(ConciseDateFormatter(axis.get_major_locator()))  # type: ignore[no-untyped-call]
    figure.legend(loc="outside upper left", ncols=4, frameon=False)
    return figure


def _draw_score(panel: Axes, when: NDArray[Any], track: ScoreTrack) -> None:
    panel.plot(when, np.where(track.warming_up, np.nan, track.scores), linewidth=0.7, label="score")
    panel.plot(when, track.limits, color="black", linestyle="--", linewidth=1, label="limit")
    for number, rows in enumerate(track.alerts):
        label = None if number else "alert open"
        panel.axvspan(when[rows[0]], when[rows[-1]], 0.95, 1, color="tab:red", label=label)
    panel.set(ylabel="score", ylim=(0, 1.15 * max(track.scores.max(), 1.3 * track.limits.max())))
