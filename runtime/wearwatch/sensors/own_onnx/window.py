"""An asset's latest samples, at the spacing that a model was trained on."""

import numpy as np

from wearwatch.arrays import Bools, Floats
from wearwatch.sensors.own_onnx.description import Description


class Window:
    """Its state is the slots [time, input], how many of them samples have reached, and the newest one's age."""

    def __init__(self, description: Description, longest_step: float) -> None:
        self._length, self._inputs = description.window, len(description.inputs)
        self._interval, self._longest_step = description.sample_interval or 1.0, longest_step
        self._pads_with_zeros = description.padding == "zeros"
        self.size = self._length * self._inputs + 2

    def new_state(self) -> Floats:
        return np.append(np.full(self.size - 2, np.nan), (0.0, np.nan))

    def advance(self, states: Floats, ages: Floats, values: Floats) -> tuple[Floats, Bools]:
        """Returns the windows [A, time, input], NaN for an input never yet read, and which are not full.

        Samples that come faster than the interval replace the newest slot. Slots that slower ones skip are
        interpolated. After a gap the window starts again, since most of it would be made up.
        """
        slots = states[:, :-2].reshape(-1, self._length, self._inputs)
        newest, elapsed = slots[:, -1], ages - states[:, -1]
        values = np.where(np.isnan(values), newest, values)
        restarts = ~(np.abs(elapsed) <= self._longest_step)
        shifts = np.where(restarts, 0.0, np.maximum(np.round(elapsed / self._interval), 0.0))

        sources = np.arange(self._length) + shifts[:, None]
        past_newest = sources - (self._length - 1)
        kept = slots[np.arange(len(slots))[:, None], np.minimum(sources, self._length - 1).astype(np.int64)]
        shares = np.maximum(past_newest, 0.0) / np.maximum(shifts, 1.0)[:, None]
        windows = kept + shares[:, :, None] * (values - newest)[:, None]
        windows[:, -1] = values
        windows = np.where(restarts[:, None, None] | np.isnan(windows), values[:, None], windows)

        filled = np.where(restarts, 1.0, np.minimum(states[:, -2] + shifts, self._length))
        states[:, -1] = np.where(restarts, ages, states[:, -1] + shifts * self._interval)
        states[:, :-2], states[:, -2] = windows.reshape(len(windows), -1), filled
        if self._pads_with_zeros:
            windows[np.arange(self._length) < self._length - filled[:, None]] = 0.0
        return windows, filled < self._length
