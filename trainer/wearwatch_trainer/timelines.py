"""Each asset's lives along the calendar, to check a log against the telemetry by eye."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wearwatch.ingest.lives.records import Fleet, Life, Outcome
from wearwatch.units import DAY
from wearwatch_trainer.figures import new_figure

_STYLES = {
    Outcome.FAILED: ("#d55e00", "X", "failed"),
    Outcome.PLANNED: ("#0072b2", "o", "ended by planned work"),
    Outcome.RUNNING: ("#009e73", ">", "still running"),
}
_MOST_LANES = 160
_PIXELS = 1_000  # A shorter pause in the readings would not show.


def timelines(fleet: Fleet) -> Figure:
    """A lane for each asset or component: a line for each life, thick where it has readings."""
    lanes: dict[str, list[Life]] = {}
    for life in fleet.lives:
        lanes.setdefault(" ".join(filter(None, (life.machine, life.component))), []).append(life)
    shown = list(lanes)[:_MOST_LANES]
    is_dated = any(own.times is not None for own in fleet.histories().assets)
    span = max(life.end for life in fleet.lives) - min(life.start for life in fleet.lives)
    figure = new_figure(11.0, 1.6 + 0.2 * len(shown))
    axes = figure.subplots()
    for outcome in Outcome:
        own = [
            (lane, life) for lane, name in enumerate(shown) for life in lanes[name] if life.outcome is outcome
        ]
        _draw(axes, own, outcome, DAY if is_dated else 1.0, span / _PIXELS)
    axes.set_yticks(range(len(shown)), [name[:40] for name in shown])
    axes.set_ylim(len(shown) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)
    if is_dated:
        locator = AutoDateLocator()  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        axes.set_xlabel(f"{fleet.frame.age_column} ({fleet.frame.time_unit})")
    which = f" The first {len(shown)} of {len(lanes)}." if len(shown) < len(lanes) else ""
    axes.set_title(f"Lives, thick where there are readings of running.{which}", loc="left")
    keys = [
        Line2D([], [], color=colour, marker=mark, label=label) for colour, mark, label in _STYLES.values()
    ]
    figure.legend(handles=keys, loc="outside upper right", ncols=len(keys), frameon=False)
    return figure


def _draw(
    axes: Axes, lives: Sequence[tuple[int, Life]], outcome: Outcome, per_unit: float, pixel: float
) -> None:
    if not lives:
        return
    colour, mark, _ = _STYLES[outcome]
    lanes, starts, ends = np.array([(lane, life.start, life.end) for lane, life in lives]).T
    axes.hlines(lanes, starts / per_unit, ends / per_unit, colors=colour, linewidths=0.8)
    axes.plot(ends / per_unit, lanes, mark, color=colour, markersize=6.5, markeredgecolor="white", zorder=3)
    if read := [(lane, *own) for lane, life in lives for own in _stretches(life, pixel)]:
        lanes, starts, ends = np.array(read).T
        axes.hlines(lanes, starts / per_unit, ends / per_unit, colors=colour, linewidths=6, alpha=0.45)


def _stretches(life: Life, pixel: float) -> list[tuple[float, float]]:
    if life.history is None:
        return []
    ages, times = life.history.ages, life.history.times
    clock = ages + (life.end - ages[-1]) if times is None else times
    steps = np.diff(clock)
    usual = float(np.median(steps)) if len(steps) else 0.0
    parts = np.split(clock, np.flatnonzero(steps > max(pixel, 1.5 * usual)) + 1)
    return [(max(own[0] - max(usual, pixel), life.start), own[-1]) for own in parts]
