"""What the trees read of each sensor: its level, its change since the first samples, its slopes and its scatter."""

from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.sensors.chosen.calibration import Guess

_MEMORIES = np.array([0.08, 0.3, 1.0])  # Of the running averages, in windows.
_FIRST_SAMPLES = 3  # The baseline begins at their median.
_BASELINE_SPAN, _BASELINE_SAMPLES = 0.25, 8  # It goes on for so many windows, and at least so many samples.
_LATEST, _FAST, _MIDDLE, _SLOW, _BASELINE, _SCATTER, _PER_SENSOR = range(7)
_FIRST_AGE, _LAST_AGE, _SAMPLES, _BASELINE_WEIGHT, _COUNTERS = range(5)
_LEAST_VARIANCE = 0.02**2


@dataclass(frozen=True)
class Scales:
    """Of F standardised sensors. Store it with `asdict`."""

    middle: Floats  # [F]
    width: Floats  # [F]: further than this from the middle, readings are taken on a logarithmic scale
    jumps: Floats  # [F]: see `SpikeFilter`


class Trends:
    """Averages decay with age, so sampling may be uneven. A missing reading stays as it was last read."""

    def __init__(self, scales: Scales, window: float, step: float) -> None:
        self._scales, self._window, self._step, self._count = scales, window, step, len(scales.middle)
        self._head = _COUNTERS + 2 * len(_MEMORIES)
        self._weights, self._ages = (
            slice(_COUNTERS, _COUNTERS + len(_MEMORIES)),
            slice(_COUNTERS + len(_MEMORIES), self._head),
        )
        self.size = self._head + _PER_SENSOR * self._count

    def new_state(self) -> Floats:
        return np.concatenate([np.zeros(self._head), np.full(self.size - self._head, np.nan)])

    def advance(self, states: Floats, ages: Floats, standardised: Floats, medians: Floats) -> None:
        """Take one sample of each asset, in place. `medians` are of each sensor's last three readings."""
        own = states[:, self._head :].reshape(len(states), _PER_SENSOR, self._count)
        latest, steady = self._compressed(standardised), self._compressed(medians)
        is_new = np.isnan(own[:, _LATEST]) & ~np.isnan(latest)
        if is_new.any():
            np.copyto(own[:, :_SCATTER], latest[:, None], where=is_new[:, None])
            np.copyto(own[:, _SCATTER], 0.0, where=is_new)
        missing = np.isnan(latest)
        latest, steady = (
            np.where(missing, own[:, _LATEST], latest),
            np.where(missing, own[:, _BASELINE], steady),
        )

        is_first = states[:, _SAMPLES] == 0
        states[:, _FIRST_AGE] = np.where(is_first, ages, states[:, _FIRST_AGE])
        steps = np.where(is_first, self._step, np.maximum(ages - states[:, _LAST_AGE], 0.0))
        added = np.clip(steps / self._step, 1e-9, 1.0)[:, None]
        weights = states[:, self._weights] * np.exp(-steps[:, None] / (self._window * _MEMORIES)) + added
        shares = added / weights
        own[:, _SCATTER] += shares[:, 1:2] * (np.abs(latest - own[:, _LATEST]) - own[:, _SCATTER])
        own[:, _FAST:_BASELINE] += shares[:, :, None] * (latest[:, None] - own[:, _FAST:_BASELINE])
        own[:, _LATEST] = latest
        states[:, self._ages] += shares * (ages[:, None] - states[:, self._ages])
        states[:, self._weights], states[:, _LAST_AGE] = weights, ages

        states[:, _SAMPLES] += 1
        is_young = states[:, _SAMPLES] <= _FIRST_SAMPLES
        is_early = ages - states[:, _FIRST_AGE] <= _BASELINE_SPAN * self._window
        is_early |= states[:, _SAMPLES] <= _BASELINE_SAMPLES
        states[:, _BASELINE_WEIGHT] = np.where(is_young, 1.0, states[:, _BASELINE_WEIGHT] + is_early)
        share = (is_young | is_early) / states[:, _BASELINE_WEIGHT]
        own[:, _BASELINE] += share[:, None] * (steady - own[:, _BASELINE])

    def features(self, states: Floats) -> Floats:
        """The age and the time since the first sample, in windows; then seven figures of each sensor."""
        own = np.nan_to_num(states[:, self._head :]).reshape(len(states), _PER_SENSOR, self._count)
        ages = np.column_stack([states[:, _LAST_AGE], states[:, self._ages]]) / self._window
        spans = np.maximum(ages[:, :2] - ages[:, 2:], 1e-6)[:, :, None]
        slopes = (own[:, _LATEST:_MIDDLE] - own[:, _MIDDLE:_BASELINE]) / spans
        first = states[:, _FIRST_AGE] / self._window
        parts = [
            own[:, _LATEST],
            own[:, _FAST],
            own[:, _MIDDLE],
            own[:, _FAST] - own[:, _BASELINE],
            slopes[:, 0],
            slopes[:, 1],
            own[:, _SCATTER],
        ]
        features: Floats = np.column_stack([ages[:, 0], ages[:, 0] - first, *parts]).clip(-1e30, 1e30)
        return features

    def _compressed(self, standardised: Floats) -> Floats:
        compressed: Floats = np.arcsinh((standardised - self._scales.middle) / self._scales.width)
        return compressed


def likeness_features(features: Floats) -> Floats:
    """Of `Trends.features`: the logarithm of the age, and each sensor's level and its change since its baseline."""
    count = (features.shape[1] - 2) // 7
    return np.column_stack(
        [np.log(np.maximum(features[:, 0], 0.0) + 0.2), features[:, 2 + 2 * count : 2 + 4 * count]]
    )


def trees_guess(answers: Floats, offset: float, elapsed: float | Floats = 0.0) -> Guess:
    """`answers` [N, 2] are the mean and the mean square of log(1 + remaining life / offset) in the trees' leaves."""
    mean, square = answers.astype(np.float64).T
    life, scale = offset * np.exp(mean), np.sqrt(np.maximum(square - mean**2, 0.0) + _LEAST_VARIANCE)
    return Guess.of(life - offset - elapsed, scale * life, offset)
