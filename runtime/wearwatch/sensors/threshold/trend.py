"""Whether an asset's readings justify a date."""

from enum import StrEnum

import numpy as np

from wearwatch.arrays import Bools, Ints
from wearwatch.sensors.threshold.candidates import LEAST_READINGS
from wearwatch.sensors.threshold.design import Fleet, seen_from_new
from wearwatch.sensors.threshold.posterior import Posterior
from wearwatch.sensors.threshold.screening import PLAIN_WEAR, Screened


class Trend(StrEnum):
    UNKNOWN = "unknown"  # The readings cannot tell yet.
    NONE = "none"  # Flat, moving away from the limit, or too slow to give a date.
    APPROACHING = "approaching"
    REACHED = "reached"


UNKNOWN, NONE, APPROACHING, REACHED = range(len(Trend))

# Probabilities of wear. With no fleet to expect it, noise gets a new chance to pass for wear at every sample, so a
# date needs near certainty. Between `_LIKELY` and that, neither a date nor "no trend" would be honest.
_EVEN, _LIKELY, _SURE = 0.5, 0.8, 0.99
_FEW, _PLAIN_MOVE = 3, 0.2  # So few readings are a trend if they go this share of the way in step.
_RESTED = 0.4  # Of the span: after a leap, so much of it must pass before the signal counts as flat.


def trends_of(assets: Screened, fleet: Fleet | None, posterior: Posterior, is_in_sight: Bools) -> Ints:
    """Places in `Trend`. `is_in_sight` is where the median time to the limit lies within the cap."""
    levels, counts = assets.history.levels, assets.history.counts.sum(axis=1)
    first, latest, wearing = levels[:, 0], levels[:, -1], posterior.wearing * is_in_sight
    has_moved = (counts >= _FEW) & (latest - first > _PLAIN_MOVE * np.abs(first)) & (fleet is None)
    is_wearing = (wearing > _SURE) & ((counts >= LEAST_READINGS) | has_moved)
    is_flat = (wearing < _LIKELY) & (counts >= LEAST_READINGS)
    if fleet:
        # The fleet vouches neither for one reading that shows an asset as worn, nor for a new asset that looks so.
        is_doubted = (first > -fleet.way / 2) & ((counts == 1) | seen_from_new(assets, fleet.time_scale))
        is_usual = (counts > 0) & ~is_doubted
        is_wearing = np.where(is_usual, wearing > _EVEN, is_wearing)
        is_flat = (wearing <= _EVEN) & (is_usual | is_flat)
    is_touching = is_wearing & (latest >= 0) & (posterior.level > -posterior.noise)
    has_reached = (counts > 1) & (posterior.level >= 0) | is_touching
    has_reached |= assets.is_at_limit | assets.is_near & ~is_wearing
    # Where one more such leap would end the life, the calm before the last one vouches for nothing.
    is_fresh = assets.history.ages[:, -1] - assets.leap_ages < _RESTED * assets.history.span
    is_unsettled = (assets.leaps > -posterior.level) & is_fresh
    is_wearing &= ~is_unsettled | (latest - first > PLAIN_WEAR * posterior.noise)
    is_flat &= ~is_unsettled
    return np.select([has_reached, is_wearing, is_flat], [REACHED, APPROACHING, NONE], UNKNOWN)


def is_young(assets: Screened, posterior: Posterior) -> Bools:
    """Where a date rests on few readings, or on a small part of the way and no fleet that has gone the rest."""
    counts, first = assets.history.counts.sum(axis=1), assets.history.levels[:, 0]
    is_early = (counts < LEAST_READINGS) | (posterior.level - first < _PLAIN_MOVE * np.abs(first))
    young: Bools = np.where(posterior.like_fleet > _EVEN, counts < _FEW, is_early)
    return young
