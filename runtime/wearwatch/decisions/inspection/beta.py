"""The distribution of gamma wear whose rate is itself gamma: an incomplete beta function, in numpy alone."""

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.decisions.inspection.gamma import log_factorial, normal_cdf

_LEAST_SPREAD = 1e-4  # Below it, differences of the log gamma function lose their digits.
_LARGE_SHAPE = 300.0
_NEGLIGIBLE = -22.0  # The logarithm of a tail that is taken as 0.
_TERMS_AT_ONCE = 4
_MOST_TERMS = 400


def uncertain_gamma_cdf(shapes: Floats, values: Floats, spreads: Floats) -> Floats:
    """P(X <= value), to within 5e-6, where the rate has mean 1 and standard deviation `spreads` [B].

    Shapes [B, T] and values [B, J] give [B, T, J]. With b = 1 / spread², X / (X + b) is Beta(shape, b).
    """
    a = np.maximum(shapes, 1e-300)[:, :, None]
    b = np.maximum(spreads, _LEAST_SPREAD)[:, None, None] ** -2.0
    odds = np.maximum(values[:, None, :] / b, 1e-300)
    x = odds / (1 + odds)
    log_beta = log_factorial(a - 1 + (a < 1)) - np.log(np.minimum(a, 1.0))
    log_beta += log_factorial(b) - np.log(b) - log_factorial(a + b) + np.log(a + b)
    leading = a * -np.log1p(1 / odds) - b * np.log1p(odds) - log_beta
    is_high = x > (a + 1) / (a + b + 2)
    cdf = is_high.astype(np.float64)
    matters = leading - np.log(np.minimum(np.where(is_high, b, a), 1.0)) > _NEGLIGIBLE
    a, b, x = (np.broadcast_to(own, cdf.shape)[matters] for own in (a, b, x))
    is_high, leading = is_high[matters], leading[matters]
    # Each tail is worked out from its own end.
    a, b, x = np.where(is_high, b, a), np.where(is_high, a, b), np.where(is_high, 1 - x, x)
    tail, is_large = np.empty(len(x)), np.minimum(a, b) >= _LARGE_SHAPE
    tail[is_large] = _saddlepoint(a[is_large], b[is_large], x[is_large])
    rest = ~is_large
    tail[rest] = np.exp(leading[rest] - np.log(a[rest])) * _continued_fraction(a[rest], b[rest], x[rest])
    cdf[matters] = np.where(is_high, 1 - tail, tail)
    return np.asarray(np.clip(cdf, 0.0, 1.0))


def _continued_fraction(a: Floats, b: Floats, x: Floats) -> Floats:
    """1 / (1 + d1 / (1 + d2 / ...)) of DLMF 8.17.22, by Wallis's recurrence, until each has settled."""
    result, rows, m = np.empty(len(x)), np.arange(len(x)), 0
    # Numerators and denominators of the last two convergents.
    even, odd = np.ones((2, 2, len(x)))
    odd[1] -= (a + b) * x / (a + 1)
    while rows.size:
        for _ in range(_TERMS_AT_ONCE):
            m, last = m + 1, odd
            place = a + 2 * m
            scaled = x / place
            even *= m * (b - m) * scaled / (place - 1)
            even += odd
            odd = even - (a + m) * (a + b + m) * scaled / (place + 1) * odd
        result[rows] = whole = odd[0] / odd[1]
        still = np.flatnonzero((np.abs(whole - last[0] / last[1]) > 1e-7 * whole) & (m < _MOST_TERMS))
        a, b, x, even, odd = (own.take(still, axis=-1) for own in (a, b, x, even, odd))
        rows = rows[still]
        even, odd = even / odd[1], odd / odd[1]  # Or they would underflow.
    return result


def _saddlepoint(a: Floats, b: Floats, x: Floats) -> Floats:
    """Lugannani and Rice's formula, whose correction cancels near the mean and is replaced by its limit there."""
    excess = x * (a + b) - a
    deviance = -a * np.log1p(excess / a) - b * np.log1p(-excess / b)
    plain = excess * np.sqrt(1 / a + 1 / b)
    is_near = np.abs(plain) < 0.02
    score = np.sign(excess) * np.sqrt(2 * np.maximum(deviance, 0.0))
    far = 1 / np.where(is_near, 1.0, score) - 1 / np.where(is_near, 1.0, plain)
    correction = np.where(is_near, (b - a) / (3 * np.sqrt(a * b * (a + b))), far)
    return np.asarray(normal_cdf(score) + np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) * correction)
