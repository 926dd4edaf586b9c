"""A system's planned repair rate by the exported networks, and the range within which they are trusted."""

from collections.abc import Sequence

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.bundle import Bundle
from wearwatch.decisions.repair_rate.distribution import RequiredRate, SeriesRate
from wearwatch.errors import InputError, ModelError

WIDTH = 3  # Components, and availabilities, that a network takes at once.
INPUT = "log_rates"
GRAPH_FILES = ("fcnn.onnx", "lstm.onnx")  # Of the highest rate, and of the lowest.
_DRAWS = 6_000
_MOST_COMPONENTS = 30  # As far as the networks were measured.
_CONFIDENCES = (0.05, 0.99)  # Further out, too few of the draws lie beyond the quantile.
_ALLOWED_ERROR = 0.05


class RateNetworks:
    """One gives the highest of some sampled rates, and the other the lowest.

    A system in series needs the sum of its components' rates, for which the highest alone would be too little.
    But of two rates, the highest and the lowest together are the sum.
    """

    def __init__(self, bundle: Bundle) -> None:
        self._graphs = [bundle.graph_when_needed(name) for name in GRAPH_FILES]

    def series_rate(self, parts: Sequence[RequiredRate], confidence: float) -> float | str:
        """The rate that is fast enough with this confidence, or else why the networks do not give it."""
        if len(parts) > _MOST_COMPONENTS:
            return f"The networks reach only to {_MOST_COMPONENTS} components."
        if not _CONFIDENCES[0] <= confidence <= _CONFIDENCES[1]:
            return f"The networks serve only a confidence from {_CONFIDENCES[0]} to {_CONFIDENCES[1]}."
        # A Latin hypercube, and always the same, so that a replay agrees.
        random, levels = np.random.default_rng(0), (np.arange(_DRAWS) + 0.5) / _DRAWS
        unit_rates = 1 / np.sqrt(-np.log(levels))
        waiting = [np.log(part.scale * random.permutation(unit_rates)) for part in parts]
        try:
            while len(waiting) > 1:  # In rounds, so that a draw passes the networks as seldom as it can.
                waiting = [*waiting[2:], self._added(*waiting[:2])]
        except (InputError, ModelError) as error:
            return str(error)
        rate = float(np.exp(np.quantile(waiting[0], confidence)))
        miss = abs(rate / SeriesRate(parts).quantile(confidence) - 1)
        if miss <= _ALLOWED_ERROR:
            return rate
        return f"The networks miss the exact rate by {miss:.0%}. Train them with more --steps."

    def _added(self, one: Floats, other: Floats) -> Floats:
        """Of logarithms. They were trained with the last component repeated, and treat each availability alike."""
        pair = np.stack([own.reshape(-1, WIDTH) for own in (one, other, other)], axis=1)
        highest, lowest = (graph().run({INPUT: pair})[0].astype(np.float64) for graph in self._graphs)
        return np.asarray(np.logaddexp(highest, lowest).ravel())
