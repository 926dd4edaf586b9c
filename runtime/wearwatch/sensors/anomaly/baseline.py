"""An asset's own normal level of each residual: found in a warm-up, then following slow drift."""

from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.sensors.anomaly.design import Normal

SHORTEST_MEMORY = 100.0
_SPIKE = 4.0
_APART = 3.0  # Standard deviations from the training data's baseline that chance does not explain.
_NOISIER = 2.0  # The same, for the ratio of noise.
_NOISE_MARGIN = 1.15  # The standard error of that ratio after a warm-up.
_PACE_IN_ALARM, _MOST_GAIN_IN_ALARM = 0.25, 1 / 2000
_GONE, _WORTH_UNDOING = 0.7, 0.1  # Of a control limit.


class Memory(NamedTuple):
    """Views [A, C] of the assets' states."""

    level: Floats
    variance: Floats  # Of the error in `level`.
    provisional: Floats  # The part of `level` that was learned in alarm.
    noisiness: Floats
    seen: Floats  # Samples, up to the end of the warm-up.
    latest: Floats  # The last residual.
    before: Floats  # In the warm-up: the one before that, without its spike.
    roaming: Floats  # The variance that an accepted drift adds. See `seasons`.


def warm_up(
    normal: Normal, scales: Floats, memory: Memory, residuals: Floats, taken: Bools
) -> tuple[Bools, Bools]:
    """Take the `taken` residuals into their warm-up, during which `level` and `noisiness` are sums.

    `scales` [C] say how far a healthy asset's mean over some samples strays from its baseline.
    Returns, for each asset, whether it has just got a baseline of its own, and whether that lies apart.
    """
    level, variance, _, noisiness, count, latest, before, _ = memory
    median = np.clip(latest, np.minimum(before, residuals), np.maximum(before, residuals))
    band = _SPIKE * np.maximum(normal.spread, normal.noise * (noisiness / np.maximum(count - 3, 1)) ** 2)
    cleaned = np.where(count >= 2, np.clip(latest, median - band, median + band), latest)
    level += taken * (count >= 2) * cleaned
    noisiness += taken * (count >= 3) * np.sqrt(np.abs(cleaned - before) / normal.noise)
    np.copyto(before, cleaned, where=taken)
    count += taken
    ended = taken & (count == normal.warm_up)
    averaged = normal.warm_up - 2  # Each needs both its neighbours, to tell whether it is a spike.

    # A short mean is noisy, so it is believed only as far as assets are known to differ, or plainly do.
    mean, prior = level / averaged, normal.between_assets + normal.drift
    apart = ended & (mean**2 > _APART**2 * (prior + scales**2))
    is_apart = apart.any(axis=1, keepdims=True)
    prior = np.where(apart, mean**2, prior)
    trust = prior / (prior + normal.warm_up_error)
    ratio = (noisiness / (averaged - 1)) ** 2
    noisier = ratio > np.where(is_apart, _NOISE_MARGIN**2, _NOISIER)
    np.copyto(level, trust * mean, where=ended)
    np.copyto(noisiness, np.where(noisier, _NOISE_MARGIN * ratio, 1.0), where=ended)
    np.copyto(variance, trust * normal.warm_up_error * noisiness**2, where=ended)
    return (ended & ((trust > 0.5) | noisier)).any(axis=1), is_apart[:, 0]


def restart(memory: Memory, where: Bools) -> None:
    for part in (memory.level, memory.variance, memory.provisional, memory.noisiness, memory.seen):
        part[where] = 0.0


def follow(normal: Normal, memory: Memory, deviations: Floats, paces: Floats, in_alarm: Bools) -> None:
    """A Kalman filter of a constant, whose gain falls no lower than 1 / `normal.memory`.

    In alarm it goes on slowly: a lasting fault must not be learned away soon, nor a harmless change alarm
    for good. `paces` are the weights of the samples.
    """
    least = np.where(memory.roaming > 0, 1 / SHORTEST_MEMORY, 1 / normal.memory)
    gains = np.maximum(memory.variance / (memory.variance + normal.long_run), least)
    gains = paces * np.where(in_alarm, np.minimum(_PACE_IN_ALARM / normal.memory, _MOST_GAIN_IN_ALARM), gains)
    moves = gains * deviations
    memory.level[:] += moves
    memory.variance[:] *= 1 - gains
    memory.provisional[:] += np.where(in_alarm.any(axis=1, keepdims=True), moves, -gains * memory.provisional)


def take_back(memory: Memory, charts: Floats, bounds: Floats) -> Bools:
    """Undo what was learned of a fault once it has gone, or its end would alarm too. Returns where.

    `charts` [A, V, C] are those of the level, and `bounds` their control limits.
    """
    gone: Bools = np.any(charts * np.sign(memory.provisional)[:, None] < -_GONE * bounds, axis=1)
    gone &= np.abs(memory.provisional) > _WORTH_UNDOING * bounds.min(axis=1)
    memory.level[:] -= gone * memory.provisional
    memory.provisional[gone] = 0.0
    return gone


def follow_noise(normal: Normal, memory: Memory, excess: Floats) -> None:
    """Only noise that differed from the start is followed: in any other asset, more noise is a symptom.

    `excess` is the root of the latest change over the usual one, less 1.
    """
    noisiness = memory.noisiness
    np.copyto(noisiness, np.maximum(noisiness * (1 + 2 * excess / normal.span), 1.0), where=noisiness > 1)
