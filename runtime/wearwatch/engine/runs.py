"""Taking runs of samples from all of a group's assets at once.

Most samples change no alert. That is decided for the whole batch in arrays, and such a run is taken in
one step. Any other goes through every rule, sample by sample, with the same result.
"""

import logging
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, repeat
from typing import NamedTuple

import numpy as np

from wearwatch.engine.asset import Asset
from wearwatch.engine.batch import Batch
from wearwatch.engine.forecast import Forecast, forecast
from wearwatch.engine.groups import Group
from wearwatch.engine.health import health_of
from wearwatch.engine.outlook import STAYS_CLEAR, settled_rows
from wearwatch.engine.rejections import Cause
from wearwatch.engine.scoring import score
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


class _Answers:
    """Of all the group's sensor models. One row a sample, the runs end to end. Asking changes no state."""

    def __init__(self, group: Group, runs: Sequence[Run]) -> None:
        assets, samples = [run.asset for run in runs], [run.samples for run in runs]
        self.forecast: Forecast | None = None
        if group.prognoser:
            repairs = [own.monitoring.state_of(group.modifier[0]) for own in assets] if group.modifier else []
            self.forecast = forecast(group, group.prognoser, [own.state for own in assets], samples, repairs)
            self.settled = settled_rows(self.forecast)
        else:
            self.settled = np.full(sum(map(len, samples)), 0 if group.monitors else STAYS_CLEAR)
        self.scorings = [
            score(detector, [own.watchings[number].watch for own in assets], samples)
            for number, detector in enumerate(group.detectors)
        ]
        for scoring in self.scorings:
            self.settled *= scoring.is_plain

    def estimates(self, rows: list[int]) -> Iterator[Estimate | None]:
        return iter(self.forecast.estimates(rows)) if self.forecast else repeat(None)

    def keep_states(self, runs: Sequence[Run]) -> None:
        if answer := self.forecast:
            for run, track, surge_track in zip(runs, answer.tracks, answer.surge_tracks, strict=True):
                run.asset.state.track, run.asset.state.surge_track = track, surge_track
        for number, scoring in enumerate(self.scorings):
            for run, track, clock in zip(runs, scoring.tracks, scoring.clocks, strict=True):
                watch = run.asset.watchings[number].watch
                watch.track, watch.clock = track, clock

    def show_scores(self, asset: Asset, row: int, age: float) -> None:
        for watching, scoring in zip(asset.watchings, self.scorings, strict=True):
            watching.take(scoring.score_at(row), age)


def take_runs(group: Group, runs: Sequence[Run], batch: Batch) -> None:
    ends = list(accumulate(len(run.samples) for run in runs))
    starts = [0, *ends[:-1]]
    try:
        answers = _Answers(group, runs)
        throughout = np.bitwise_and.reduceat(answers.settled, starts).tolist()
        are_quiet = [
            not batch.each_sample and run.asset.is_quiet(run.samples, settled, batch.latest_ts)
            for run, settled in zip(runs, throughout, strict=True)
        ]
        spans = map(range, starts, ends)
        wanted = [rows[-1:] if is_quiet else rows for rows, is_quiet in zip(spans, are_quiet, strict=True)]
        estimates = answers.estimates(list(chain.from_iterable(wanted)))
    except Exception as error:
        _find_culprit(group, runs, error, batch)
        return
    if (answer := answers.forecast) and group.prognoser:
        life = group.prognoser.typical_life if answer.typical_lives is None else answer.typical_lives
        samples = [sample for run in runs for sample in run.samples]
        batch.trend += trend_points(
            [run.asset for run in runs], samples, answer, life / _TREND_POINTS_PER_LIFE
        )
    answers.keep_states(runs)
    for run, is_quiet, rows in zip(runs, are_quiet, wanted, strict=True):
        if not is_quiet:
            _take_each(run, rows, answers, estimates, batch)
            continue
        if answers.scorings:
            answers.show_scores(run.asset, rows[0], run.samples[-1].age)
        run.asset.take_quiet_samples(run.samples, next(estimates), batch.now)


def fail(asset: Asset, position: int, error: Exception, batch: Batch) -> None:
    changes = asset.report_fault(error, batch.now)
    if changes:
        log.error("Asset %r could not be assessed.", asset.name, exc_info=error)
    batch.add(position, changes)
    batch.reject(position, Cause.INTERNAL, f"{type(error).__name__}: {error}")


def _take_each(
    run: Run, rows: range, answers: _Answers, estimates: Iterator[Estimate | None], batch: Batch
) -> None:
    asset, settled = run.asset, answers.settled[rows.start : rows.stop].tolist()
    for position, sample, row, own in zip(run.positions, run.samples, rows, settled, strict=True):
        estimate, alone = next(estimates), (sample,)
        try:
            answers.show_scores(asset, row, sample.age)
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
