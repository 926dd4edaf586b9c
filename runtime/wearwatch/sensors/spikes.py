"""A lone wild reading is a glitch and not wear, so the median of the last three takes its place."""

from dataclasses import dataclass

import numpy as np

from wearwatch.arrays import Floats, Ints

_LARGEST = 1e30  # Beyond it, differences would overflow.


@dataclass(frozen=True)
class FalseStarts:
    """Assets whose third sample shows that one of the first two held a glitch, and those two as mended."""

    assets: Ints  # [A]
    ages: Floats  # [2, A]
    readings: Floats  # [2, A, F]


@dataclass(frozen=True)
class Despiked:
    readings: Floats  # [A, F]
    medians: Floats  # [A, F], of each sensor's last three readings
    false_starts: FalseStarts | None


class SpikeFilter:
    """A true jump is believed at its second sample. The state is the last two samples, and a count."""

    def __init__(self, jumps: Floats) -> None:
        """`jumps` [F]: how far a standardised reading may lie from that median."""
        count = len(jumps)
        self._jumps, self.size = jumps, 2 * count + 3
        self._older, self._last, self._ages = slice(0, count), slice(count, 2 * count), slice(-3, -1)

    def new_state(self) -> Floats:
        return np.append(np.full(self.size - 1, np.nan), 0.0)

    def take(self, states: Floats, ages: Floats, standardised: Floats) -> Despiked:
        """Take one sample of each of A assets, and update `states` in place."""
        older, last = states[:, self._older], states[:, self._last]
        latest = np.clip(standardised, -_LARGEST, _LARGEST)
        medians = np.minimum(np.maximum(latest, np.minimum(older, last)), np.maximum(older, last))
        medians = np.where(np.isnan(medians), latest, medians)
        false_starts = self._false_starts(states, medians) if (states[:, -1] == 2).any() else None
        present = ~np.isnan(latest)
        np.copyto(older, last, where=present)
        np.copyto(last, latest, where=present)
        states[:, -3], states[:, -2], states[:, -1] = states[:, -2], ages, np.minimum(states[:, -1] + 1, 3)
        return Despiked(self._mended(standardised, medians), medians, false_starts)

    def _false_starts(self, states: Floats, medians: Floats) -> FalseStarts | None:
        first_two = np.stack([states[:, self._older], states[:, self._last]])
        has_glitch = (np.abs(first_two - medians) > self._jumps) & ~np.isnan(first_two[0])
        assets = np.flatnonzero((states[:, -1] == 2) & has_glitch.any(axis=(0, 2)))
        if not len(assets):
            return None
        mended = np.where(has_glitch, medians, first_two)
        return FalseStarts(assets, states[assets, self._ages].T, mended[:, assets])

    def _mended(self, readings: Floats, medians: Floats) -> Floats:
        return np.where(np.abs(readings - medians) > self._jumps, medians, readings)
