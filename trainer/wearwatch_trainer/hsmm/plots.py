"""Plots of what an `hsmm` model has learned."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from numpy.typing import NDArray

from wearwatch.arrays import Bools, Floats
from wearwatch.evaluation.predictions import LifeTrack
from wearwatch.ingest.histories import History
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.sensors.hsmm.chain import Chain
from wearwatch.sensors.hsmm.design import Design
from wearwatch_trainer.figures import new_figure
from wearwatch_trainer.validation.life_plots import bands

Columns: TypeAlias = Mapping[str, NDArray[Any]]
_MOST_RUNS = 8


def clusters(courses: Columns, unit: str) -> Figure:
    figure = new_figure(9.5, 3.8)
    left, right = figure.subplots(1, 2)
    centred = courses["features"] - courses["features"].mean(axis=0)
    plane = np.pad(centred @ np.linalg.svd(centred, full_matrices=False)[2].T, ((0, 0), (0, 1)))
    figure.colorbar(left.scatter(plane[:, 0], plane[:, 1], c=courses["clusters"], s=10), label="cluster")
    left.set(xlabel="first direction", ylabel="second direction")
    for name, rows in list(_runs(courses))[:_MOST_RUNS]:
        right.step(courses["ages"][rows], courses["clusters"][rows], linewidth=1, label=f"asset {name[:30]}")
    right.set(xlabel=f"age ({unit})", ylabel="cluster")
    right.legend()
    return figure


def states(courses: Columns, chain: Chain, design: Design) -> Figure:
    figure = new_figure(9.5, 3.8)
    left, right = figure.subplots(1, 2)
    ticks = round(0.5 * design.typical_life / design.tick)
    hazards = np.split(chain.hazards, np.cumsum(chain.cells)[:-1])
    stays = np.array([_stays(own, ticks) for own in hazards]).reshape(*chain.cells.shape, ticks)
    colours = colormaps["viridis"](np.linspace(0, 0.95, len(chain.levels)))
    for state, shares in enumerate(np.tensordot(chain.pace_weights, stays, 1)):
        left.axhline(chain.levels[state], color=colours[state], linewidth=1)
        right.plot(design.tick * np.arange(1, ticks + 1), shares, color=colours[state], label=str(state + 1))
    for _, rows in list(_runs(courses))[:_MOST_RUNS]:
        left.plot(courses["ages"][rows], courses["observations"][rows], color="0.25", linewidth=0.8)
    left.set(xlabel=f"age ({design.unit})", ylabel="observation")
    left.grid(visible=False)
    right.set(xlabel=f"stay ({design.unit})", ylabel="probability", xlim=(0, None))
    right.legend(title="state", ncols=2)
    return figure


def held_out_bands(held_out: Columns, unit: str) -> Figure:
    life, tracks = LifeDistribution(held_out["mean"], held_out["quantiles"], np.inf), []
    for name, rows in _runs(held_out):
        tracks.append(
            LifeTrack(History(name, held_out["ages"][rows], np.empty((rows.sum(), 0))), life.take(rows))
        )
    return bands(tracks, [track.history.ages[-1] - track.history.ages for track in tracks], unit)


def _runs(columns: Columns) -> Iterator[tuple[str, Bools]]:
    for name in dict.fromkeys(columns["assets"].tolist()):
        yield name, columns["assets"] == name


def _stays(hazards: Floats, ticks: int) -> Floats:
    each = hazards[np.minimum(np.arange(ticks), len(hazards) - 1)]
    shares: Floats = each * np.cumprod(np.append(1.0, 1 - each[:-1]))
    return shares
