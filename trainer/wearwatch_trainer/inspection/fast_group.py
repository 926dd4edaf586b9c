"""A weak batch or a hard duty: a few units that wear faster than one gamma spread of rates explains.

The spread that is fitted to such a fleet draws a fast unit's pace towards the usual, and so understates its risk.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from wearwatch.arrays import Floats
from wearwatch_trainer.inspection.increments import Increments, Process, log_chance_of_totals, unit_totals

_LEAST_UNITS = 8
_LEAST_GAIN = 3.5  # In log likelihood. About 1 in 100 fleets with one gamma spread gains as much.
_LEAST_FACTOR, _MOST_SHARE = 1.5, 0.35
_STARTS = ((0.2, 2.0), (0.05, 3.0))  # Shares and factors.
_SPREADS = np.linspace(0.02, 1.0, 99)


@dataclass(frozen=True)
class FastGroup:
    share: float  # Of the units.
    factor: float  # Their pace, as a multiple of the others'.

    @property
    def covering_spread(self) -> float:
        """The least `pace_spread` by which so many units are at least as fast as this group."""
        rate = 1 / (self.share + self.factor * (1 - self.share))
        covers = stats.gamma.cdf(rate, _SPREADS**-2, scale=_SPREADS**2) >= self.share
        return float(_SPREADS[covers].min(initial=1.0))

    def __str__(self) -> str:
        return f"{100 * self.share:.2g}% of the units wear {self.factor:.1f} times as fast as the rest"


def fast_group(steps: Increments, process: Process) -> FastGroup | None:
    """By the likelihood ratio of two groups against one, on the units' total wear. `steps` are evened."""
    shapes, totals = unit_totals(steps, process)
    shapes, totals = shapes[totals > 0], totals[totals > 0]
    if len(totals) < _LEAST_UNITS:
        return None
    usual = float(np.median(shapes / totals))

    def chances(log_spread: float, log_rate: float) -> Floats:
        return log_chance_of_totals(shapes, totals, math.exp(-2 * log_spread), usual * math.exp(log_rate))

    def misfit_of_two(logs: Floats) -> float:
        spread, rate, share, factor = logs
        rest, fast = chances(spread, rate), chances(spread, rate - factor)
        return -float(np.logaddexp(rest + math.log1p(-math.exp(share)), fast + share).sum())

    bounds = np.log([(0.02, 1.5), (0.05, 20), (0.5 / len(totals), _MOST_SHARE), (_LEAST_FACTOR, 100)])
    one = optimize.minimize(lambda logs: -chances(*logs).sum(), np.log([0.3, 1.0]), bounds=bounds[:2])
    two = min(
        (optimize.minimize(misfit_of_two, np.log([0.15, 1.0, *own]), bounds=bounds) for own in _STARTS),
        key=lambda found: found.fun,
    )
    return FastGroup(*np.exp(two.x[2:]).tolist()) if one.fun - two.fun > _LEAST_GAIN else None
