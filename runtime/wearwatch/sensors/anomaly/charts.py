"""Exponentially weighted control charts on each residual, and whom they blame."""

import numpy as np

from wearwatch.arrays import Bools, Floats

# The level over a few samples and over many; the rate of change, which shows a sudden move in a sensor
# whose level wanders; and the noise. Each with its span in samples.
QUICK, SLOW, SUDDEN, NOISE = range(4)
SPANS = np.array([5.0, 20.0, 5.0, 30.0])
_WEIGHTS = (2 / (SPANS + 1))[:, None]
_CARRIED = 1.2
_AS_LIKELY = 0.9


def smooth(charts: Floats, latest: Floats, taken: Bools, bounds: Floats) -> None:
    """Update `charts` [A, V, C] in place. `bounds` are their control limits.

    A chart goes far past its limit only while the samples do, so it is back soon after a spike or a fault.
    """
    charts += taken * _WEIGHTS * (latest - charts)
    reach = np.maximum(_CARRIED * bounds, taken * np.abs(latest))
    np.minimum(np.maximum(charts, -reach), reach, out=charts)


def by_sensor(standardised: Floats) -> Floats:
    """[A, S]: the largest of each sensor's charts [A, V, C], with its sign."""
    grouped = standardised.reshape(len(standardised), 2 * len(SPANS), -1)
    highest, lowest = grouped.max(axis=1), grouped.min(axis=1)
    largest: Floats = np.where(highest >= -lowest, highest, lowest)
    return largest


def blame(standardised: Floats, scales: Floats, coupling: Floats) -> Floats:
    """As `by_sensor`, without what the worst sensor does to the residuals of those that it helps predict."""
    plain = by_sensor(standardised)
    rows, count = np.arange(len(plain)), plain.shape[1]
    worst = np.abs(plain).argmax(axis=1)
    raw = (standardised * scales)[:, :, count:]
    echo = raw[rows, :, worst][:, :, None] * coupling[worst][:, None, :]
    echo[:, NOISE] = np.abs(echo[:, NOISE])
    remaining = standardised.copy()
    # Only ever towards 0: the correction must not accuse anyone.
    remaining[:, :, count:] = (
        np.clip(raw - echo, np.minimum(raw, 0), np.maximum(raw, 0)) / scales[..., count:]
    )
    # Of two sensors that only have each other, either may be the wrong one.
    suspects = np.abs(plain) >= _AS_LIKELY * np.abs(plain[rows, worst, None])
    return np.where(suspects, plain, by_sensor(remaining))
