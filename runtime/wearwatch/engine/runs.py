"""Taking runs of samples from all of a group's assets at once.

Most samples change no alert. That is decided for the whole batch in arrays, and such a run is taken in
one step. Any other goes through every rule, sample by sample, with the same result.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from wearwatch.engine.asset import Asset
from wearwatch.engine.batch import Batch
from wearwatch.engine.forecast import forecast
from wearwatch.engine.groups import Group
from wearwatch.engine.health import health_of
from wearwatch.engine.outlook import settled_rows
from wearwatch.engine.rejections import Cause
from wearwatch.engine.state import Estimate
from wearwatch.engine.trend import trend_points
from wearwatch.ingest.inputs import Sample

log = logging.getLogger(__name__)

_TREND_POINTS_PER_LIFE = 40


class Run(NamedTuple):
    """Samples of one asset, in order of age, with no event between."""

    asset: Asset
    positions: list[int]
    samples: list[Sample]


def take_runs(group: Group, runs: Sequence[Run], batch: Batch) -> None:
    model = group.prognoser
    if model is None:
        for run in runs:
            _take_each(run, repeat(None), repeat(0), batch)
        return
    assets, samples = [run.asset for run in runs], [run.samples for run in runs]
    try:
        repairs = [own.monitoring.state_of(group.modifier[0]) for own in assets] if group.modifier else []
        answer = forecast(group, model, [asset.state for asset in assets], samples, repairs)
        settled = settled_rows(answer)
        are_quiet = [
            not batch.each_sample and run.asset.is_quiet(run.samples, throughout, batch.latest_ts)
            for run, throughout in zip(
                runs, np.bitwise_and.reduceat(settled, answer.starts).tolist(), strict=True
            )
        ]
        spans = map(range, answer.starts.tolist(), [*answer.starts[1:].tolist(), len(answer.ages)])
        wanted = [rows[-1:] if is_quiet else rows for rows, is_quiet in zip(spans, are_quiet, strict=True)]
        estimates = iter(answer.estimates(list(chain.from_iterable(wanted))))
    except Exception as error:
        _find_culprit(group, runs, error, batch)
        return
    step = model.typical_life / _TREND_POINTS_PER_LIFE
    batch.trend += trend_points(assets, list(chain.from_iterable(samples)), answer, step)
    for run, is_quiet, rows, track, surge_track in zip(
        runs, are_quiet, wanted, answer.tracks, answer.surge_tracks, strict=True
    ):
        state = run.asset.state
        state.track, state.surge_track = track, surge_track
        if is_quiet:
            run.asset.take_quiet_samples(run.samples, next(estimates), batch.now)
        else:
            _take_each(run, estimates, settled[rows.start : rows.stop].tolist(), batch)


def fail(asset: Asset, position: int, error: Exception, batch: Batch) -> None:
    changes = asset.report_fault(error, batch.now)
    if changes:
        log.error("Asset %r could not be assessed.", asset.name, exc_info=error)
    batch.add(position, changes)
    batch.reject(position, Cause.INTERNAL, f"{type(error).__name__}: {error}")


def _take_each(run: Run, estimates: Iterator[Estimate | None], settled: Iterable[int], batch: Batch) -> None:
    asset = run.asset
    for position, sample, own in zip(run.positions, run.samples, settled, strict=False):
        estimate, alone = next(estimates), (sample,)
        try:
            if asset.is_quiet(alone, own, batch.latest_ts):
                asset.take_quiet_samples(alone, estimate, batch.now)
            elif changes := asset.take_sample(sample, estimate, batch.latest_ts, batch.now):
                batch.add(position, changes)
        except Exception as error:
            fail(asset, position, error, batch)
        if batch.each_sample:
            batch.steps.append((position, health_of(asset), estimate))


def _find_culprit(group: Group, runs: Sequence[Run], error: Exception, batch: Batch) -> None:
    """Take the samples of a failed call apart, so that only those at fault are lost."""
    if len(runs) > 1:
        parts = [runs[: len(runs) // 2], runs[len(runs) // 2 :]]
    elif len(runs[0].samples) > 1:
        asset, positions, samples = runs[0]
        parts = [
            [Run(own, [position], [sample])]
            for own, position, sample in zip(repeat(asset), positions, samples)
        ]
    else:
        error.__suppress_context__ = True  # The larger calls failed with the same error.
        fail(runs[0].asset, runs[0].positions[0], error, batch)
        return
    for part in parts:
        take_runs(group, part, batch)
