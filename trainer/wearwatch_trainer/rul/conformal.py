"""Quantiles of the standardised error on held-out assets (split conformal, with censoring)."""

import numpy as np
from scipy import stats

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.sensors.distribution import LEVELS

CASES = 4
_LOW, _MEDIAN, _HIGH = np.searchsorted(LEVELS, (0.05, 0.5, 0.95)).tolist()
# Some hundred assets cannot show a risk of 1 in 1,000, so the tails are at least those of Student's t.
_TAIL_FREEDOM = 10
_LEAST_ROWS = 200
_BORROWED = 0.1  # The weight of rows that lie at another distance from failure.


def error_quantiles(
    errors: Floats, exact: Bools, locations: Floats, cases: Ints, knots: Floats, failures: int
) -> Floats:
    """[case, knot, LEVELS]. Where not `exact`, the error is at least as given. `failures` counts assets."""
    order = np.argsort(errors, kind="stable")
    errors, exact, locations, cases = errors[order], exact[order], locations[order], cases[order]
    table = np.empty((CASES, len(knots), len(LEVELS)))
    for case in range(CASES):
        # A case with few exact rows, such as new assets that all outlive the cap, borrows from its like.
        choices = (cases == case, cases // 2 == case // 2, cases >= 0)
        rows = next((rows for rows in choices if exact[rows].sum() >= _LEAST_ROWS), choices[-1])
        for knot, peak in enumerate(np.eye(len(knots))):
            weights = _BORROWED + np.interp(locations[rows], knots, peak)
            table[case, knot] = _with_safe_tails(_kaplan_meier(errors[rows], exact[rows], weights), failures)
    return table


def _kaplan_meier(ordered: Floats, exact: Bools, weights: Floats) -> Floats:
    at_risk = np.cumsum(weights[::-1])[::-1]
    below = 1 - np.cumprod(1 - exact * weights / at_risk)
    return ordered[np.minimum(np.searchsorted(below, LEVELS), len(ordered) - 1)]


def _with_safe_tails(quantiles: Floats, failures: int) -> Floats:
    """Rows of one asset err together, so the sample's size is the number of assets."""
    freedom = max(failures - 1, 2)
    centre, normal = quantiles[_MEDIAN], stats.norm.ppf(LEVELS)
    offsets = quantiles - centre
    heavy = stats.t.ppf(LEVELS, _TAIL_FREEDOM)
    offsets[:_LOW] = np.minimum(offsets[:_LOW], offsets[_LOW] * heavy[:_LOW] / heavy[_LOW])
    offsets[_HIGH:] = np.maximum(offsets[_HIGH:], offsets[_HIGH] * heavy[_HIGH:] / heavy[_HIGH])
    small_sample = np.divide(
        stats.t.ppf(LEVELS, freedom), normal, out=np.ones(len(LEVELS)), where=normal != 0
    )
    widened: Floats = np.sort(centre + offsets * small_sample * np.sqrt(1 + 1 / max(failures, 1)))
    return widened
