"""Random missions on one past life, flown under many abort policies at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.decisions.abort import USUAL_FAILURE_COST, AbortPolicy, Flight
from wearwatch.engine.cadence import next_sample_in, recent_steps
from wearwatch.evaluation.predictions import LifeTrack
from wearwatch.sensors.distribution import AT_CAP, LifeDistribution

WENT_ON, FAILURES, NEEDLESS, STARTED, STARTED_DOOMED = range(5)  # The last axis of a tally.
_LENGTHS = (0.08, 0.8)  # Shares of how far the model looks ahead.


@dataclass(frozen=True)
class Trial:
    """How missions are drawn and scored."""

    horizon: float  # How far the model looks ahead.
    turn_back: float  # An abort in flight is too late with less life than this.
    missions_per_asset: int = 50
    failure_cost: float = USUAL_FAILURE_COST  # In needless aborts.
    seed: int = 0


@dataclass(frozen=True)
class CutShort(LifeTrack):
    """A life whose samples stop before it fails. From there the last estimate only ages, as in the daemon."""

    samples: int

    @classmethod
    def of(cls, track: LifeTrack, life_left: float, step: float = 1.0) -> "CutShort":
        """`life_left` is the truth at the last sample, and the usage is told at each `step` from there."""
        used, life = np.append(np.arange(step, life_left, step), life_left), track.life
        last = life.quantiles[-1]
        aged = np.where(last >= AT_CAP * life.cap, last, last - used[:, None])
        ages = np.append(track.history.ages, track.history.ages[-1] + used)
        whole = LifeDistribution.pooled([life, LifeDistribution.from_quantiles(aged, life.cap)])
        return cls(replace(track.history, ages=ages, failed=True), whole, len(life))


def first_aborts(track: LifeTrack, starts: Ints, lengths: Floats, policies: Sequence[AbortPolicy]) -> Floats:
    """[policies, missions]: the age of each abort, or infinity. The last row is the failure, and decides nothing."""
    ages = track.history.ages
    sizes = np.minimum(np.searchsorted(ages, ages[starts] + lengths), len(ages) - 1) - starts
    mission, firsts = np.repeat(np.arange(len(starts)), sizes), np.cumsum(sizes) - sizes
    rows = starts[mission] + np.arange(len(mission)) - firsts[mission]
    at, length = ages[rows], lengths[mission]
    flown = at - ages[starts[mission]]
    flight = Flight(track.life.take(rows), length - flown, flown, length, _unwatched(track)[rows])
    return np.array(
        [np.minimum.reduceat(np.where(flight.must_abort(own), at, np.inf), firsts) for own in policies]
    )


def fly(track: LifeTrack, policies: Sequence[AbortPolicy], trial: Trial, random: np.random.Generator) -> Ints:
    """[policies + 1, 5]: a tally for each, and last that of never aborting.

    Of an asset that has not failed, only missions that end within its record count: the others' fate is unknown.
    """
    ages = track.history.ages
    starts = random.integers(0, min(_samples(track), len(ages) - 1), trial.missions_per_asset)
    lengths = trial.horizon * random.uniform(*_LENGTHS, len(starts))
    doomed, aborted_at = ages[starts] + lengths >= ages[-1], first_aborts(track, starts, lengths, policies)
    aborted_at = np.vstack([aborted_at, np.full(len(starts), np.inf)])
    started, is_aborted = aborted_at > ages[starts], np.isfinite(aborted_at)
    failures = doomed & started & (aborted_at > ages[-1] - trial.turn_back)
    outcomes = (failures | ~is_aborted, failures, is_aborted & ~doomed, started, started & doomed)
    is_known = ~doomed | track.history.failed
    return np.column_stack([own[:, is_known].sum(axis=1) for own in outcomes])


def _samples(track: LifeTrack) -> int:
    return track.samples if isinstance(track, CutShort) else len(track.life)


def _unwatched(track: LifeTrack) -> Floats:
    """At each row, the usage until the next sample, as the engine would have expected it."""
    ages = track.history.ages
    steps = recent_steps([None], np.array([len(ages)]), ages, float(np.median(np.diff(ages))))
    unwatched: Floats = np.maximum(next_sample_in(steps), ages - ages[_samples(track) - 1])
    return unwatched
