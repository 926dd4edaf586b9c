"""The course of an asset's remaining life, thinned out to be kept."""

from collections.abc import Sequence

import msgspec
import numpy as np

from wearwatch.arrays import Floats
from wearwatch.engine.asset import Asset
from wearwatch.engine.forecast import Forecast
from wearwatch.ingest.inputs import Sample
from wearwatch.sensors.distribution import LEVELS

_BAND = np.searchsorted(LEVELS, (0.05, 0.5, 0.95))


class TrendPoint(msgspec.Struct, frozen=True, gc=False):
    asset: str
    number: int  # Counts the asset's points.
    age: float
    usage: float  # As `age`, but running on across replacements.
    ts: float | None
    p05: float
    p50: float
    p95: float


def trend_points(
    assets: Sequence[Asset], samples: Sequence[Sample], answer: Forecast, step: float | Floats
) -> list[TrendPoint]:
    """A point for each sample that is the first in its `step` of age. Call it before the samples are taken."""
    earlier = np.roll(answer.ages, 1)
    earlier[answer.starts] = [np.nan if (age := own.state.order.last_age) is None else age for own in assets]
    is_first = answer.ages // step != earlier // step
    withheld = answer.prognosis.withheld
    rows = np.flatnonzero(is_first if withheld is None else is_first & ~withheld)
    runs = np.searchsorted(answer.starts, rows, side="right") - 1
    points = []
    for row, run, band in zip(
        rows.tolist(), runs.tolist(), answer.life.quantiles[rows][:, _BAND].tolist(), strict=True
    ):
        state, sample = assets[run].state, samples[row]
        usage = sample.age + state.earlier_lives
        points.append(TrendPoint(sample.asset, state.trend_points, sample.age, usage, sample.ts, *band))
        state.trend_points += 1
    return points
