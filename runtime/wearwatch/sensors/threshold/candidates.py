"""The paths that an asset may be on, with their prior weights.

Beside the fleet's paths there is the weak prior, which is all that a model with no fleet has. It takes every scale
from the asset's own readings, so it holds for any unit of age or signal.
"""

from dataclasses import fields
from enum import IntEnum

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.sensors.threshold.design import Design, FleetPrior, Shape
from wearwatch.sensors.threshold.paths import Paths
from wearwatch.sensors.threshold.screening import Screened
from wearwatch.sensors.threshold.stretches import STRETCHES, Stretches

LEAST_READINGS = 5  # Fewer cannot tell an asset's own trend from its noise.
_UNLIKE_FLEET = 0.04
# A pace of any size is possible, so one of about the size that the readings show has only this share of the prior.
_THIS_SIZE = 0.2
_ONSET_RISE = 4.0  # Standard deviations of the plateau. Less may be load or weather.
_TURNS = STRETCHES - 5
_SETTLED_FOR = 0.4  # Of the span. A shorter rest is a pause.


class Course(IntEnum):
    FLEET = 0
    OWN = 1  # It wears from the start, at a pace of its own.
    ONSET = 2  # It wears after a plateau.
    SETTLED = 3  # It has moved, as in a run-in, and then stood still.
    FLAT = 4


# How many paths of each course the weak prior has, and their weight together.
_WEAK = {
    Course.OWN: (48, 0.42 * _THIS_SIZE),
    Course.ONSET: (2 * _TURNS, 0.05 * _THIS_SIZE),
    Course.SETTLED: (12, 0.03 * _THIS_SIZE),
    Course.FLAT: (8, 0.5),
}


class Candidates:
    def __init__(self, design: Design, prior: FleetPrior | None) -> None:
        self._fleet = (prior, design.fleet) if prior and design.fleet else None
        counts, weights = map(np.array, zip(*_WEAK.values(), strict=True))
        self._courses = courses = np.repeat(list(_WEAK), counts)
        self.courses = np.concatenate([np.full(len(prior.bend) if prior else 0, Course.FLEET), courses])
        self._log_weights = np.log(np.repeat(weights / counts, counts) * (_UNLIKE_FLEET if prior else 1.0))
        kinds, sizes, drifts, wanders, noises, lasting, idle, turns = np.hstack([_evenly(n) for n in counts])
        # The stretch of the onset or the settling. Each onset has a straight path and a curved one, and the curve is
        # mild, or the first few readings after a plateau would look like the end.
        is_onset, place = courses == Course.ONSET, np.arange(len(courses)) - counts[0]
        self._turns = 2 + np.where(is_onset, place // 2, turns * _TURNS).astype(np.int64)
        is_straight = is_onset & (place % 2 == 0)
        kinds, sizes = np.where(is_onset, 0.5 * is_straight, kinds), np.where(is_onset, 0.4, sizes)
        self._bend, self._exponent = _shapes(None if prior else design.path, kinds, sizes)
        self._drift = np.where(is_onset, 0.5, _between(0.1, 1.0, drifts))
        self._wander = _between(0.005, 0.15, wanders)
        if prior:
            # An asset that is unlike the fleet in pace or noise is still likely to bend as the fleet does.
            draws = np.arange(len(courses)) % len(prior.bend)
            is_alike = (courses == Course.OWN) | is_onset & ~is_straight
            self._bend = np.where(is_alike, prior.bend[draws], self._bend)
            self._exponent = np.where(is_alike, prior.exponent[draws], self._exponent)
            self._drift = np.maximum(self._drift, prior.pace_drift[draws])
        self._bend[courses >= Course.SETTLED] = 0.0
        self._exponent[courses == Course.SETTLED] = _between(0.3, 1.0, sizes[courses == Course.SETTLED])
        self._noise = np.where(courses == Course.OWN, _between(0.2, 1.5, noises), 1.0)
        self._lasting = _between(0.05, 1.0, lasting)
        self._idle = np.where(courses == Course.OWN, 0.0, _between(0.1, 5.0, idle))

    def of(self, assets: Screened) -> tuple[Paths, Floats]:
        """The paths, and the logs of their weights [N, H]."""
        log_weights = np.where(self._are_open(assets.history, assets.swings), self._log_weights, -np.inf)
        if self._fleet is None:
            return self._weak(assets, assets.history.levels[:, :1]), log_weights
        prior, fleet = self._fleet
        usual = prior.paths(assets, fleet.way, fleet.time_scale)
        weak, shape = self._weak(assets, usual.start), (len(log_weights), len(prior.bend))
        joined = (
            np.hstack(
                [
                    np.broadcast_to(getattr(usual, field.name), shape),
                    np.broadcast_to(getattr(weak, field.name), log_weights.shape),
                ]
            )
            for field in fields(Paths)
        )
        return Paths(*joined), np.hstack([np.full(shape, -np.log(shape[1])), log_weights])

    def _weak(self, assets: Screened, when_new: Floats) -> Paths:
        history, courses = assets.history, self._courses
        roughness, turns = history.roughness()[:, None], history.ages[:, self._turns]
        start = np.where(courses == Course.OWN, when_new, history.levels[:, :1])
        origin = np.where(courses == Course.ONSET, turns, assets.renewed[:, None])
        scale = history.ages[:, -1:] - origin
        least_way = (
            1e-3 * np.abs(history.levels).max(axis=1, keepdims=True) + 1e-30
        )  # It may start at the limit.
        return Paths(
            bend=self._bend,
            exponent=self._exponent,
            origin=origin,
            stop=np.where(courses == Course.SETTLED, turns, np.inf),
            time_scale=np.where(scale > 0, scale, 1.0),
            start=start,
            way=np.maximum(np.abs(start), least_way),
            log_pace=np.array(np.nan),
            pace_spread=np.where(courses == Course.FLAT, 0.0, 1.0),
            pace_drift=self._drift,
            wander=self._wander,
            idle_wander=self._idle * roughness,
            noise=self._noise,
            lasting_noise=np.hypot(self._lasting * roughness, assets.swings[:, None] / 2),
        )

    def _are_open(self, history: Stretches, swings: Floats) -> Bools:
        counts = history.counts.cumsum(axis=1)
        before, seen = counts[:, self._turns], counts[:, -1:]
        means, deviations = (part[:, self._turns] for part in history.so_far())
        rise = history.levels[:, -2:].min(axis=1, keepdims=True) - means
        has_begun = (rise > _ONSET_RISE * np.hypot(deviations, swings[:, None] / 2)) & (
            before >= LEAST_READINGS
        )
        rest = history.ages[:, -1:] - history.ages[:, self._turns]
        has_settled = (rest >= _SETTLED_FOR * history.span[:, None]) & (seen - before >= 2 * LEAST_READINGS)
        is_open: Bools = np.select(
            [self._courses == Course.ONSET, self._courses == Course.SETTLED],
            [has_begun, has_settled & (before > 1)],
            True,
        ) & (seen >= (LEAST_READINGS if self._fleet else 0))
        return is_open


def _shapes(stated: Shape | None, kinds: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Bends and exponents. Wear speeds up more often than it slows down."""
    has_bend = kinds < 0.45 if stated is None else stated.has_bend
    has_exponent = kinds > 0.8 if stated is None else stated.has_exponent
    return (
        np.where(has_bend, _between(1.5, 30.0, sizes) - 1, 0.0),
        np.where(has_exponent, _between(0.5, 3.0, sizes if stated is None else kinds), 1.0),
    )


def _evenly(count: int) -> Floats:
    """[8, count] points that fill the unit cube evenly and need no seed: a Kronecker sequence, by rank."""
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])
    points: Floats = ((np.outer(steps, np.arange(1, count + 1)) % 1).argsort().argsort() + 0.5) / count
    return points


def _between(low: float, high: float, shares: Floats) -> Floats:
    values: Floats = low * (high / low) ** shares
    return values
