"""The left-to-right HSMM with Gaussian emissions and a free table of durations, fitted by EM in log space.

After Komninos and others, Appendix B. A run starts in the first state, visits each in turn, and fails as
it leaves the last. Each run also has a hidden offset b, and its observations in state k are normal with
the mean level[k] + b * spread[k]. With the single offset 0 this is the paper's model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearwatch.arrays import Floats

_TOLERANCE = 0.5
_MOST_ITERATIONS = 60
# As shares of the deviation of all observations.
_LEAST_DEVIATION = 0.03
_LEAST_SPREAD = 0.02


@dataclass(frozen=True)
class Track:
    """One run's observations, one for each tick since new. NaN is a tick with no sample."""

    observations: Floats
    failed: bool = True


@dataclass(frozen=True)
class Hsmm:
    levels: Floats  # [K]
    spreads: Floats  # [K]
    deviations: Floats  # [K]
    durations: Floats  # [K, D + 1]: the probability of staying 0 to D ticks. That of 0 is 0.
    offsets: Floats  # [B]
    offset_weights: Floats  # [B]

    @property
    def means(self) -> Floats:
        return self.levels + self.offsets[:, None] * self.spreads


@dataclass(frozen=True)
class Posterior:
    """Of one run."""

    log_likelihood: float
    occupancy: Floats  # [B, K, T]: the probability of this offset, and of this state at this tick
    durations: Floats  # [K, D + 1]: how long each state lasted. The part not yet seen follows the model.


@dataclass(frozen=True)
class Fit:
    model: Hsmm
    posteriors: list[Posterior]
    log_likelihoods: list[float]  # At the start, and after each iteration.


def fit(tracks: Sequence[Track], start: Hsmm, iterations: int = _MOST_ITERATIONS) -> Fit:
    model, course = start, []
    while True:
        posteriors = [posterior(model, track) for track in tracks]
        course.append(sum(own.log_likelihood for own in posteriors))
        if len(course) > iterations or (len(course) > 1 and course[-1] - course[-2] < _TOLERANCE):
            return Fit(model, posteriors, course)
        model = _maximised(model, tracks, posteriors)


def first_guess(tracks: Sequence[Track], states: int, offsets: Floats, offset_weights: Floats) -> Hsmm:
    """Cuts each failed run into phases that shorten towards its end, where wear changes fastest."""
    failed = [track.observations for track in tracks if track.failed]
    edges = 1 - np.linspace(1, 0, states + 1) ** 1.4
    filled = [_interpolated(run) for run in failed]
    middles = (edges[:-1] + edges[1:]) / 2
    phases = np.array([np.interp(middles, np.linspace(0, 1, len(run)), run) for run in filled])
    scale = _scale(tracks)
    stays = np.arange(max(len(track.observations) for track in tracks) + states + 1)
    usual = np.diff(edges)[:, None] * np.mean([len(run) for run in failed])
    durations = (stays > 0) / (1 + np.log((stays + 1) / (usual + 1)) ** 2 / 0.5) ** 3
    return Hsmm(
        phases.mean(axis=0),
        np.maximum(phases.std(axis=0), _LEAST_SPREAD * scale),
        np.full(states, 0.25 * scale),
        durations / durations.sum(axis=1, keepdims=True),
        offsets,
        offset_weights,
    )


def posterior(model: Hsmm, track: Track) -> Posterior:
    """The forward and backward passes, over the ticks 0 to T at which one state may give way to the next."""
    count, length = len(model.levels), len(track.observations)
    errors = (track.observations - model.means[:, :, None]) / model.deviations[:, None]
    densities = np.nan_to_num(-0.5 * errors**2 - np.log(np.sqrt(2 * np.pi) * model.deviations[:, None]))
    sums = np.cumsum(np.pad(densities, ((0, 0), (0, 0), (1, 0))), axis=2)
    ticks = np.arange(length + 1)
    stays = np.maximum(ticks - ticks[:, None], 0)  # [from, to]
    table = np.pad(model.durations, ((0, 0), (0, max(length + 1 - model.durations.shape[1], 0))))
    at_least = np.cumsum(table[:, ::-1], axis=1)[:, ::-1]
    with np.errstate(divide="ignore"):
        lasting = np.log(table)[:, stays]
        if not track.failed:
            lasting[:, :-1, -1] = np.log(at_least)[:, stays[:-1, -1]]
            lasting[1:, -1, -1] = 0.0  # States that the run has not reached take no time.
    segments = lasting + sums[:, :, None, :] - sums[:, :, :, None]  # [B, K, from, to]

    forward, backward = np.full((2, len(model.offsets), count + 1, length + 1), -np.inf)
    forward[:, 0, 0], backward[:, -1, -1] = np.log(model.offset_weights), 0.0
    for early, late in zip(range(count), reversed(range(count)), strict=True):
        forward[:, early + 1] = _log_sum(forward[:, early, :, None] + segments[:, early], 1)
        backward[:, late] = _log_sum(segments[:, late] + backward[:, late + 1, None, :], 2)
    total = float(_log_sum(forward[:, -1, -1], 0))

    passed = np.cumsum(np.exp(forward + backward - total), axis=2)
    occupancy = np.maximum(passed[:, :-1, :-1] - passed[:, 1:, :-1], 0.0)
    spans = _exp(forward[:, :-1, :, None] + segments + backward[:, 1:, None, :] - total).sum(axis=0)
    unfinished = np.zeros_like(table)
    if not track.failed:
        begun = spans[:, ::-1, -1] / np.maximum(at_least[:, : length + 1], 1e-300)
        unfinished = table * np.cumsum(np.pad(begun, ((0, 0), (0, table.shape[1] - length - 1))), axis=1)
        spans[:, :, -1] = 0.0
    seen = np.array([np.bincount(stays.ravel(), own.ravel(), table.shape[1]) for own in spans])
    return Posterior(total, occupancy, (seen + unfinished)[:, : model.durations.shape[1]])


def _maximised(model: Hsmm, tracks: Sequence[Track], posteriors: Sequence[Posterior]) -> Hsmm:
    """For each state, a weighted regression of the observations on the offsets."""
    values = np.concatenate([track.observations for track in tracks])
    weights = np.concatenate([own.occupancy for own in posteriors], axis=2) * ~np.isnan(values)
    values, offsets, scale = np.nan_to_num(values), model.offsets[:, None, None], _scale(tracks)
    totals = weights.sum(axis=(0, 2))

    def mean(terms: Floats) -> Floats:
        average: Floats = (weights * terms).sum(axis=(0, 2)) / np.maximum(totals, 1e-300)
        return average

    centred = offsets - mean(offsets)[:, None]
    spreads = mean(centred * values) / np.maximum(mean(centred**2), 1e-12)
    spreads = np.clip(spreads, _LEAST_SPREAD * scale, None)
    levels = mean(values - offsets * spreads[:, None])
    deviations = np.sqrt(mean((values - levels[:, None] - offsets * spreads[:, None]) ** 2))
    durations = np.sum([own.durations for own in posteriors], axis=0)
    is_seen = totals > 1e-6
    return replace(
        model,
        levels=np.where(is_seen, levels, model.levels),
        spreads=np.where(is_seen, spreads, model.spreads),
        deviations=np.where(is_seen, np.maximum(deviations, _LEAST_DEVIATION * scale), model.deviations),
        durations=durations / durations.sum(axis=1, keepdims=True),
    )


def _scale(tracks: Sequence[Track]) -> float:
    return float(np.nanstd(np.concatenate([track.observations for track in tracks]))) or 1.0


def _interpolated(run: Floats) -> Floats:
    seen = np.flatnonzero(~np.isnan(run))
    return np.interp(np.arange(len(run)), seen, run[seen])


def _log_sum(terms: Floats, axis: int) -> Floats:
    """As scipy's logsumexp, which takes five times as long on arrays of this size."""
    top = terms.max(axis=axis, keepdims=True)
    sums = _exp(terms - np.where(np.isfinite(top), top, 0.0)).sum(axis=axis)
    total: Floats = top.squeeze(axis) + np.log(np.maximum(sums, 1.0))
    return total


def _exp(terms: Floats) -> Floats:
    """Most terms are impossible or negligible, and those are the slow ones."""
    return np.exp(terms, out=np.zeros_like(terms), where=terms > -700)
