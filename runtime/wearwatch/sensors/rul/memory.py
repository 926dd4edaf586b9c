"""What is remembered of an asset: running averages of its channels, and for a sequence network its last window."""

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.sensors.rul.design import Design
from wearwatch.sensors.rul.sensors import Sensors

# Ages are those of the first and the latest sample that had a usable reading.
_AGE, _FIRST_AGE, _SAMPLES, _LACKING, _SCALARS = range(5)
_LACKING_WEIGHT = 0.1
_WARM_SAMPLES = 10
# In windows.
_WARM_SPAN = 0.25
_STILL_NEW = 0.2


class Memory:
    """Averages decay with age, not with the count of samples, so sampling may be uneven."""

    def __init__(self, design: Design, sensors: Sensors) -> None:
        self._design, self._sensors = design, sensors
        self._forgetting = -np.array(design.forgetting) / design.window
        self._fading = -np.array(design.fading) / design.window
        self.averages, self.channels = len(design.forgetting), sensors.projection.shape[2]
        self._weights = slice(_SCALARS, _SCALARS + self.averages)
        self._means = slice(self._weights.stop, self._weights.stop + self.averages * self.channels)
        self.summary_size = self._means.stop
        self.size = self.summary_size + design.slots * (self.channels + 1)

    def new_state(self) -> Floats:
        return np.zeros(self.size)

    def advance(self, states: Floats, ages: Floats, standardised: Floats, regimes: Ints | None) -> None:
        """Take one sample of each asset, in place."""
        means = states[:, self._means].reshape(len(states), self.averages, self.channels)
        lacking = (np.isnan(standardised) * self._sensors.shares).sum(axis=1)
        channels = self._sensors.channels(standardised, regimes, means[:, 0])

        is_first, is_usable = states[:, _SAMPLES] == 0, lacking < 0.999
        ages = np.where(is_usable | is_first, ages, states[:, _AGE])
        first_ages = np.where(is_first, ages, states[:, _FIRST_AGE])
        steps = np.where(is_first, self._design.step, np.maximum(ages - states[:, _AGE], 0.0))
        # Samples that come faster than in training share one sample's weight.
        weight = np.minimum(steps / self._design.step, 1.0) * is_usable
        if self._design.slots:
            self._advance_window(states, ages, channels, weight)

        added = weight[:, None] * np.exp(np.maximum(ages - first_ages, 0.0)[:, None] * self._fading)
        weights = states[:, self._weights] * np.exp(steps[:, None] * self._forgetting) + added
        means += (added / (weights + 1e-12))[:, :, None] * (channels[:, None, :] - means)
        states[:, self._weights] = weights
        states[:, _AGE], states[:, _FIRST_AGE] = ages, first_ages
        states[:, _SAMPLES] += is_usable
        states[:, _LACKING] += np.where(is_first, 1.0, _LACKING_WEIGHT * weight) * (
            lacking - states[:, _LACKING]
        )

    def network_input(self, states: Floats) -> Floats:
        """Facts of age and sampling, then the averages [K, C], then the window [slots, C + 1]."""
        design, age, first_age = self._design, np.maximum(states[:, _AGE], 0.0), states[:, _FIRST_AGE]
        in_windows = np.column_stack([age, np.maximum(first_age, 0.0), np.maximum(age - first_age, 0.0)])
        in_windows /= design.window
        return np.column_stack(
            [
                self.seen_from_new(states),
                states[:, _LACKING],
                in_windows,
                np.log(in_windows + 0.1),
                np.log(states[:, self._weights] + 0.5),
                states[:, self._means.start :],
            ]
        )

    @property
    def facts(self) -> int:
        """How many columns of `network_input` come before the averages."""
        return 8 + self.averages

    def seen_from_new(self, states: Floats) -> Bools:
        from_new: Bools = states[:, _FIRST_AGE] <= max(_STILL_NEW * self._design.window, self._design.step)
        return from_new

    def warming_up(self, states: Floats) -> Bools:
        """Where a window holds only a few samples, as many as that are enough."""
        design = self._design
        enough = min(_WARM_SAMPLES, max(design.window / design.step, 3))
        span = states[:, _AGE] - states[:, _FIRST_AGE]
        warming: Bools = (states[:, _SAMPLES] < enough) | (span < _WARM_SPAN * design.window)
        return warming

    def cases(self, states: Floats) -> Ints:
        """Each is calibrated apart: 0 seen from new, 1 joined in mid-life, 2 and 3 the same while warming up."""
        cases: Ints = np.where(self.seen_from_new(states), 0, 1) + 2 * self.warming_up(states)
        return cases

    def drift(self, states: Floats) -> Floats:
        """[A, F]: the recent readings less the earliest, as the channels imply them, in deviations of noise."""
        means = states[:, self._means].reshape(len(states), self.averages, self.channels)
        moved = (means[:, 0] - means[:, -1])[:, None, :] @ self._sensors.loadings.mean(axis=0)
        return np.where(self.warming_up(states)[:, None], 0.0, moved[:, 0] / self._sensors.noise)

    def silence(self, states: Floats, ages: Floats) -> Floats:
        """The time since the last sample that had a usable reading."""
        return np.maximum(ages - states[:, _AGE], 0.0)

    def _advance_window(self, states: Floats, ages: Floats, channels: Floats, weight: Floats) -> None:
        """A slot holds the mean of its samples and their weight. One that had none is all zero."""
        design = self._design
        window = states[:, self._means.stop :].reshape(len(states), design.slots, self.channels + 1)
        width = design.window / design.slots
        passed = np.floor(ages / width + 1e-6) - np.floor(states[:, _AGE] / width + 1e-6)
        sources = np.arange(design.slots) + np.clip(passed, 0, design.slots).astype(np.int64)[:, None]
        moved = window[np.arange(len(states))[:, None], np.minimum(sources, design.slots - 1)]
        window[:] = moved * (sources < design.slots)[:, :, None]
        latest, added = window[:, -1], weight * design.step / width
        latest[:, -1] += added
        latest[:, :-1] += (added / (latest[:, -1] + 1e-12))[:, None] * (channels - latest[:, :-1])
