"""Degradation paths, and a Kalman filter that follows many of them through a history at once.

With u the share of the way from new to the limit, wear is z = log(1 + bend u) / log(1 + bend), and it grows
with the clock (age / time scale) ^ exponent. A linear path has bend 0 and exponent 1; a power path has another
exponent; an exponential path has a bend, and runs 1 + bend times as fast at the limit as when new. Wear and its
pace both wander as Brownian motions, in proportion to the wear done.
"""

from dataclasses import dataclass, fields
from math import lgamma
from typing import TypeVar

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.sensors.threshold.stretches import STRETCHES, Stretches

# Assets differ in how noisy they are: all of an asset's variances share an inverse-gamma factor.
_FREEDOM = 5.0
_T_CONSTANTS = np.array(
    [
        lgamma((_FREEDOM + n) / 2) - lgamma(_FREEDOM / 2) - n / 2 * np.log(_FREEDOM * np.pi)
        for n in range(STRETCHES)
    ]
)
_LEAST_NOISE = 1e-4  # Of the way.
_MOST = 1e12  # Of a clock or a pace. It keeps absurd input from overflowing.


@dataclass(frozen=True)
class Paths:
    """H candidates for each of N assets. Each field broadcasts to [N, H]."""

    bend: Floats
    exponent: Floats
    origin: Floats  # The age at which the clock starts.
    stop: Floats  # The age at which it stops.
    time_scale: Floats
    start: Floats  # The level when new.
    way: Floats  # The unit of u.
    log_pace: Floats  # The prior's mean, or NaN to let the asset's own readings set the scale
    pace_spread: Floats  # and its standard deviation.
    pace_drift: Floats  # The relative change of pace over the whole way, as a standard deviation.
    wander: Floats  # The same of the wear itself.
    idle_wander: Floats  # The same over the history's span, wear or no wear, in the signal's unit.
    noise: Floats  # A factor on the scatter of the readings, which averages out.
    lasting_noise: Floats  # Noise that does not, in the signal's unit.

    def clock(self, ages: Floats) -> Floats:
        ticks: Floats = (
            np.maximum(np.minimum(ages, self.stop) - self.origin, 0.0) / self.time_scale
        ) ** self.exponent
        return np.minimum(ticks, _MOST)

    def wear(self, levels: Floats | float) -> tuple[Floats, Floats]:
        """And its slope against the level. Outside the way, it goes on straight."""
        bend = np.where(np.abs(self.bend) < 1e-6, 1e-6, self.bend)
        share, whole = (levels - self.start) / self.way, np.log1p(bend)
        inside = np.clip(share, 0.0, 1.0)
        slope = bend / whole / (1 + bend * inside)
        return np.log1p(bend * inside) / whole + slope * (share - inside), slope / self.way


@dataclass(frozen=True)
class Estimate:
    """At the latest reading, for each candidate: [N, H]."""

    wear: Floats
    pace: Floats
    wear_variance: Floats
    covariance: Floats
    pace_variance: Floats
    wander_rate: Floats  # The variance that a tick of the clock adds to the wear.
    pace_drift: Floats
    reading_variance: Floats  # As wear.
    done: Floats  # The wear from the first reading to the latest.
    log_evidence: Floats


Record = TypeVar("Record", Paths, Estimate)


def picked(record: Record, columns: Ints) -> Record:
    """Some of the candidates of each asset."""
    rows = np.arange(len(columns))[:, None]
    parts = np.broadcast_arrays(*(getattr(record, field.name) for field in fields(record)))
    return type(record)(*(part[rows, columns] for part in parts))


def follow(paths: Paths, history: Stretches) -> Estimate:
    """The evidence is the density of the levels after the first, so that any two candidates can be compared."""
    ages, levels, counts = (part.T[:, :, None] for part in (history.ages, history.levels, history.counts))
    clock, (wear, slope) = paths.clock(ages), paths.wear(levels)
    scatter = history.reading_variances().T[:, :, None] / np.maximum(counts, 1)
    noise = (paths.noise**2 * scatter + (paths.lasting_noise**2 + (_LEAST_NOISE * paths.way) ** 2)) * slope**2
    usual, pace, pace_variance = _first_pace(paths, wear, clock, noise)
    wander_rate, drift_rate = paths.wander**2 * usual, paths.pace_drift**2 * usual**3
    idle_rate = paths.idle_wander**2 / np.where(history.span > 0, history.span, 1.0)[:, None]

    level, variance, covariance = wear[0], noise[0], np.zeros_like(pace)
    squares, log_density = np.zeros_like(pace), np.zeros_like(pace)
    for now in range(1, STRETCHES):
        if not (is_used := counts[now - 1] > 0).any():
            continue
        tick = clock[now] - clock[now - 1]
        drift = drift_rate * tick
        variance = variance + tick * (2 * covariance + tick * (pace_variance + drift / 3) + wander_rate)
        variance += idle_rate * (ages[now] - ages[now - 1]) * slope[now] ** 2
        covariance = covariance + tick * (pace_variance + drift / 2)
        level = level + pace * tick
        total, surprise = variance + noise[now], wear[now] - level
        weight = is_used / total
        squares += surprise**2 * weight
        log_density += is_used * np.log(slope[now] ** 2 / total)
        level, pace = level + variance * weight * surprise, pace + covariance * weight * surprise
        pace_variance = np.maximum(pace_variance + drift - covariance**2 * weight, 0.0)
        kept = np.where(is_used, noise[now] * weight, 1.0)
        variance, covariance = variance * kept, covariance * kept

    seen = np.maximum((history.counts > 0).sum(axis=1, keepdims=True) - 1, 0)
    factor = (_FREEDOM + squares) / (_FREEDOM + seen)
    evidence = _T_CONSTANTS[seen] + log_density / 2 - (_FREEDOM + seen) / 2 * np.log1p(squares / _FREEDOM)
    return Estimate(
        wear=level,
        pace=pace,
        wear_variance=factor * variance,
        covariance=factor * covariance,
        pace_variance=factor * pace_variance,
        wander_rate=factor * wander_rate,
        pace_drift=np.sqrt(factor) * paths.pace_drift,
        reading_variance=factor * noise[-1],
        done=wear[-1] - wear[0],
        log_evidence=evidence,
    )


def _first_pace(paths: Paths, wear: Floats, clock: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """The size of the pace, and a normal prior for it: the lognormal one, made straight about that size."""
    done, ticks = wear[-1] - wear[0], np.maximum(clock[-1] - clock[0], 1 / _MOST)
    doubt = noise[0] + noise[-1]
    size = np.sqrt(done**2 + doubt)
    own = np.log(size / ticks)
    is_free = np.isnan(paths.log_pace)
    centre = np.where(is_free, own, paths.log_pace)
    spread = np.sqrt(paths.pace_spread**2 + paths.pace_drift**2 * np.clip(wear[0], 0.0, 1.0))
    # How much the readings say of the pace goes by the wear that they show, or that the prior expects of them.
    clarity = np.maximum(done**2, np.minimum(np.exp(centre) * ticks, _MOST) ** 2) / (
        doubt + paths.wander**2 * size
    )
    trust = spread**2 * clarity / (1 + spread**2 * clarity)
    shift = trust * (own - centre)
    usual = np.minimum(np.exp(centre + shift), _MOST) * (paths.pace_spread > 0)
    return usual, np.where(is_free, done / ticks * (usual > 0), usual * (1 - shift)), (usual * spread) ** 2
