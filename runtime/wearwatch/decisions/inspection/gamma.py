"""The gamma distribution function on a grid of shapes by values, in numpy alone.

The daemon runs without scipy. On a grid, the power series is also one matrix product, which is several
times faster than evaluating each cell by itself.
"""

import math
from collections.abc import Callable

import numpy as np

from wearwatch.arrays import Floats

_LARGE_SHAPE = 100.0
_SURELY_ABOVE = 205.0  # A gamma variable of a smaller shape exceeds this with probability under 1e-15.


def gamma_cdf(shapes: Floats, values: Floats) -> Floats:
    """P(X <= value) at rate 1, to within 1e-9: shapes [B, T] and values [B, J] give [B, T, J]."""
    values = np.maximum(values, 1e-300)
    is_large = shapes >= _LARGE_SHAPE
    if is_large.all():
        return _uniform_expansion(shapes[:, :, None], values[:, None, :])
    cdf = _power_series(np.minimum(shapes, _LARGE_SHAPE), np.minimum(values, _SURELY_ABOVE))
    if is_large.any():
        cdf[is_large] = _uniform_expansion(shapes[is_large][:, None], values[np.nonzero(is_large)[0]])
    return cdf


def normal_cdf(scores: Floats) -> Floats:
    return 0.5 * _each(math.erfc, -scores / math.sqrt(2))


def log_factorial(numbers: Floats) -> Floats:
    return _each(math.lgamma, numbers + 1)


def _power_series(shapes: Floats, values: Floats) -> Floats:
    """x^a e^-x / Gamma(a + 1) times the sum over k of x^k / ((a + 1) ... (a + k)). No term is negative."""
    largest = float(values.max())
    steps = np.arange(1.0, largest + 7.5 * math.sqrt(largest) + 8)
    of_shape = np.cumprod(largest / (shapes[:, :, None] + steps), axis=2)
    of_value = np.exp(steps[:, None] * np.log(values / largest)[:, None, :])
    cdf: Floats = of_shape @ of_value
    cdf += 1
    leading = shapes[:, :, None] * np.log(values)[:, None, :]
    leading -= values[:, None, :]
    leading -= log_factorial(shapes)[:, :, None]
    cdf *= np.exp(leading, out=leading)
    return np.minimum(cdf, 1.0, out=cdf)


def _uniform_expansion(shapes: Floats, values: Floats) -> Floats:
    """Temme's expansion for large shapes, to its third coefficient."""
    excess = np.maximum(values / shapes - 1, -0.999)
    eta = np.sign(excess) * np.sqrt(2 * np.maximum(excess - np.log1p(excess), 0.0))
    # The closed forms cancel near the mean, where their Taylor series take over.
    is_near = np.abs(eta) < 0.01
    far_excess, far_eta = np.where(is_near, 1.0, excess), np.where(is_near, 1.0, eta)
    first = np.where(
        is_near, -1 / 3 + eta / 12 - 2 * eta**2 / 135 + eta**3 / 864, 1 / far_excess - 1 / far_eta
    )
    second = np.where(
        is_near,
        -1 / 540 - eta / 288 + eta**2 / 378,
        far_eta**-3 - far_excess**-3 - far_excess**-2 - 1 / (12 * far_excess),
    )
    third = 25 / 6048 - 139 / 51840 * eta
    density = np.exp(-shapes * eta**2 / 2) / np.sqrt(2 * np.pi * shapes)
    cdf = normal_cdf(eta * np.sqrt(shapes)) - density * (first + second / shapes + third / shapes**2)
    return np.asarray(np.clip(cdf, 0.0, 1.0))


def _each(function: Callable[[float], float], numbers: Floats) -> Floats:
    return np.fromiter(map(function, numbers.ravel().tolist()), np.float64, numbers.size).reshape(
        numbers.shape
    )
